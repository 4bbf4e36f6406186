"""Spot levels that knock a contract out or in."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from timerpde.base import checks
from timerpde.base.errors import InputError


@dataclass(frozen=True)
class Barrier:
    """Spot levels, watched continuously or only on `dates`. A spot on or beyond one triggers it.

    A knock-out pays its `rebate` when it is triggered. A knock-in pays its `rebate` at expiry,
    if it never was.
    """

    lower: float | None = None
    upper: float | None = None
    knock: str = "out"
    rebate: float = 0.0
    dates: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        remedy = "Leave it None for no barrier on that side."
        checks.store(
            self,
            lower=None if self.lower is None else checks.positive("lower", self.lower, remedy),
            upper=None if self.upper is None else checks.positive("upper", self.upper, remedy),
            knock=checks.choice("knock", self.knock, ("out", "in")),
            rebate=checks.non_negative("rebate", self.rebate),
            dates=None if self.dates is None else checks.dates("dates", self.dates),
        )
        if self.lower is None and self.upper is None:
            raise InputError("a Barrier needs a level. Give lower, upper or both.")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise InputError(
                f"the barriers are crossed: lower must be below upper, got lower={self.lower!r} "
                f"and upper={self.upper!r}. Swap them."
            )

    @property
    def levels(self) -> tuple[float, ...]:
        return tuple(level for level in (self.lower, self.upper) if level)

    @property
    def log_levels(self) -> tuple[float, float]:
        """The logarithms of the lower and the upper level, infinite where there is none."""
        return math.log(self.lower) if self.lower else -math.inf, math.log(self.upper or math.inf)

    def breached(self, spot: ArrayLike) -> NDArray[np.bool_]:
        """Whether each spot is on or beyond a barrier."""
        spots = np.asarray(spot)
        return (spots <= (self.lower or -np.inf)) | (spots >= (self.upper or np.inf))
