"""The time that one call may take."""

import math
from dataclasses import dataclass

DEFAULT_SECONDS = 30.0


@dataclass
class Allowance:
    """Seconds at a nominal speed. They are counted from the work, so load changes no result."""

    total: float
    spent: float = 0.0

    @classmethod
    def of(cls, max_seconds: float | None) -> "Allowance":
        return cls(math.inf if max_seconds is None else max_seconds)

    @property
    def left(self) -> float:
        return max(self.total - self.spent, 0.0)
