"""What a contract pays, as a function of the spot when it ends."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError
from timerpde.problem.kinks import find_kinks

_SAME_KINK = 1e-6  # a kink found within this share of a given one is that one
_NEARBY = np.geomspace(0.5, 2, 33)  # multiples of the spot whose payments set the scale


class Payoff(ABC):
    """A function of the spot, with the little that a solver must know about its shape."""

    #: Whether the payoff is a straight line in the spot below and above all its kinks.
    linear_tails: ClassVar[bool] = True

    @abstractmethod
    def __call__(self, spot: ArrayLike) -> Array:
        """The amounts paid at these spots."""

    @abstractmethod
    def scale(self, spot: float) -> float:
        """The amount to which a solver's `tol` is relative."""

    @property
    def breaks(self) -> tuple[float, ...]:
        """The positive spots at which the payoff or its slope jumps, in increasing order."""
        return ()


@dataclass(frozen=True)
class StrikePayoff(Payoff):
    """A payoff that changes its form at one strike."""

    strike: float

    def __post_init__(self) -> None:
        checks.store(self, strike=checks.non_negative("strike", self.strike))

    def scale(self, spot: float) -> float:
        return max(spot, self.strike)

    @property
    def breaks(self) -> tuple[float, ...]:
        return (self.strike,) if self.strike > 0 else ()


class Call(StrikePayoff):
    """Pays max(S − strike, 0)."""

    def __call__(self, spot: ArrayLike) -> Array:
        return np.maximum(np.asarray(spot, dtype=float) - self.strike, 0.0)


class Put(StrikePayoff):
    """Pays max(strike − S, 0)."""

    def __call__(self, spot: ArrayLike) -> Array:
        return np.maximum(self.strike - np.asarray(spot, dtype=float), 0.0)


class DigitalCall(StrikePayoff):
    """Pays 1 if S > strike."""

    def __call__(self, spot: ArrayLike) -> Array:
        return (np.asarray(spot) > self.strike).astype(float)

    def scale(self, spot: float) -> float:
        return 1.0


class DigitalPut(StrikePayoff):
    """Pays 1 if S ≤ strike, so that with `DigitalCall` it makes one unit of cash."""

    def __call__(self, spot: ArrayLike) -> Array:
        return (np.asarray(spot) <= self.strike).astype(float)

    def scale(self, spot: float) -> float:
        return 1.0


@dataclass(frozen=True)
class Cash(Payoff):
    """Pays a fixed amount."""

    amount: float = 1.0

    def __post_init__(self) -> None:
        checks.store(self, amount=checks.real("amount", self.amount))

    def __call__(self, spot: ArrayLike) -> Array:
        return np.full(np.shape(spot), self.amount)

    def scale(self, spot: float) -> float:
        return abs(self.amount) or 1.0


@dataclass(frozen=True)
class Share(Payoff):
    """Pays one share."""

    def __call__(self, spot: ArrayLike) -> Array:
        return np.array(spot, dtype=float)

    def scale(self, spot: float) -> float:
        return spot


@dataclass(frozen=True)
class CustomPayoff(Payoff):
    """Pays `function(S)`, a numpy function of an array of spots.

    `kinks` are the spots at which the function or its slope jumps. A solver looks for others,
    but can miss those within 1% of each other. Its scale is the largest amount paid at a kink,
    or between half and twice the spot.
    """

    function: Callable[[Array], Any]
    kinks: tuple[float, ...] = ()

    linear_tails: ClassVar[bool] = False

    def __post_init__(self) -> None:
        checks.instance("function", self.function, Callable, "a numpy function of the spot")
        kinks = {checks.positive("a kink", kink) for kink in checks.reals("kinks", self.kinks)}
        checks.store(self, kinks=tuple(sorted(kinks)))

    def __call__(self, spot: ArrayLike) -> Array:
        spots = np.asarray(spot, dtype=float)
        amounts = checks.evaluate("the payoff function", self.function, spots)
        if not np.isfinite(amounts).all():
            where = spots[~np.isfinite(amounts)].flat[0]
            raise InputError(
                f"the payoff function must be finite at every positive spot, but is not at "
                f"{where:g}. Define it there too."
            )
        return amounts

    def completed(self, spot: float) -> "CustomPayoff":
        """The payoff with the kinks added that a search around `spot` finds."""
        found = find_kinks(self, spot, self.scale(spot))
        new = [x for x in found if not any(abs(x - kink) < _SAME_KINK * x for kink in self.kinks)]
        return CustomPayoff(self.function, (*self.kinks, *new))

    def scale(self, spot: float) -> float:
        spots = np.append(spot * _NEARBY, self.kinks)
        return float(np.abs(self(spots)).max()) or 1.0

    @property
    def breaks(self) -> tuple[float, ...]:
        return self.kinks
