"""The time that one call may take."""

import math
from dataclasses import dataclass

from timerpde.base import checks
from timerpde.base.errors import warn
from timerpde.problem import Problem
from timerpde.solving.support import Solver, alternatives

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


def checked_seconds(max_seconds: object) -> float | None:
    remedy = "Use None for no limit."
    return None if max_seconds is None else checks.positive("max_seconds", max_seconds, remedy)


def warn_of_shortfall(solver: Solver, problem: Problem, error: float, whole: bool, on: str) -> None:
    """Say that this relative `error` misses the tolerance, at today's point or in the window."""
    tol, seconds = (getattr(solver, name) for name in ("tol", "max_seconds"))
    limit = "the limits of rounding and memory" if seconds is None else f"max_seconds={seconds:g}"
    found = f"The estimated error is {error * problem.scale:.1e} in price units"
    remedy = "Ask for a larger tol, or raise max_seconds."
    if whole:
        found = "The surface's error is in error_at()"
        remedy = (
            "Ask for a larger tol or a smaller window (spots=, variances=), or raise max_seconds."
        )
    if better := alternatives(type(solver), problem):
        remedy += f" {' or '.join(better[:2])} may do better."
    warn(
        f"tol={tol:g} is out of reach within the work limit, {limit}. {found} "
        f"({error:.1e} relative), on {on}. {remedy}"
    )
