"""Dividends that are paid on a date."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base import checks, limits
from timerpde.base.arrays import Array


@dataclass(frozen=True)
class Dividend:
    """At `time`, in years, the spot loses this `fraction` and then this `cash`, down to zero.

    The drop spends no budget. Of all that can happen at the same time, only exercise comes before.
    """

    time: float
    cash: float = 0.0
    fraction: float = 0.0

    def __post_init__(self) -> None:
        remedy = "Give years from today. Today's spot is already net of earlier dividends."
        checks.store(
            self,
            time=checks.positive("a dividend's time", self.time, remedy),
            cash=checks.non_negative("cash", self.cash),
            fraction=checks.non_negative("fraction", self.fraction),
        )
        if self.fraction >= 1:
            raise checks.refuse("fraction", "below 1", self.fraction, "Write 2% as 0.02.")

    def after(self, spot: ArrayLike) -> Array:
        """The spot just after the drop, from that just before it."""
        return np.maximum(np.multiply(spot, 1 - self.fraction) - self.cash, 0.0)

    def before(self, spot: float) -> float:
        """The spot that drops to this positive one."""
        return (spot + self.cash) / (1 - self.fraction)


def checked_dividends(dividends: Any) -> tuple[Dividend, ...]:
    """Sorted by time. Those of one time keep their order."""
    name, example = "discrete_dividends", "Dividend(0.5, cash=1.2)"
    if isinstance(dividends, str) or not np.iterable(dividends):
        raise checks.refuse(name, f"a sequence, such as [{example}]", dividends)
    given = checks.members(name, dividends, limits.DIVIDENDS)
    for i, each in enumerate(given):
        checks.instance(f"{name}[{i}]", each, Dividend, f"a Dividend, such as {example}")
    return tuple(sorted(given, key=attrgetter("time")))
