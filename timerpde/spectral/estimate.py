"""A fine solve's values, with an error from a coarse solve and from its own shorter series."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.problem import Problem
from timerpde.spectral.march import March
from timerpde.spectral.periods import period_ends

_SHORTER = 0.7, 0.85  # shares of a series. There are two, so that no chance agreement hides it
_SAFETY = 2.0  # on a shortened series, which near a kink converges only like a power
_NEIGHBOURS = np.array([0, -0.1, 0.1])  # deviations in spot: an error passes through zero
_ROUNDING = 1e-12  # of the scale: what the amplification in Bromwich's series leaves at best
_DELAY = 1e-3  # of the time to the next date, for the central difference that is d_time


def with_neighbours(
    deviation: float, budget: Array, variance: Array, spot: Array
) -> tuple[Array, Array, Array]:
    """The points at which the error of these points is looked for."""
    spots = np.outer(np.exp(_NEIGHBOURS * min(deviation, 1)), spot).ravel()
    return np.tile(budget, _NEIGHBOURS.size), np.tile(variance, _NEIGHBOURS.size), spots


def shortenings(march: March, quantity: str, *points: Array) -> Array:
    """What shorter series change, as [frequencies or terms in p, share, point], with a margin."""
    whole = march.series()(quantity, *points)
    waves = [march.series(share)(quantity, *points) for share in _SHORTER]
    terms = [march.series()(quantity, *points, share=share) for share in _SHORTER]
    return _SAFETY * (np.array([waves, terms]) - whole)


class Term(NamedTuple):
    """A weight on a quantity of an estimate."""

    weight: float
    estimate: "SpectralEstimate"
    quantity: str


@dataclass(frozen=True, eq=False)
class SpectralEstimate:
    problem: Problem
    coarse: March
    fine: March
    deviation: float
    threads: int
    safety: float  # on the gap between the two solves
    doubt: float = 1.0  # on the whole error, if the refinement stopped far from converged

    def __call__(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        parts = (
            weight * each.fine.series()(name, budget, variance, spot)
            for weight, each, name in self._terms(quantity)
        )
        return sum(parts, np.zeros(spot.size))

    def error(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        points = with_neighbours(self.deviation, budget, variance, spot)
        values, gaps = np.zeros((2, points[0].size))
        shortened = np.zeros((2, len(_SHORTER), points[0].size))
        for weight, each, name in self._terms(quantity):
            fine = each.fine.series()(name, *points)
            values += weight * fine
            gaps += weight * (fine - each.coarse.series()(name, *points))
            shortened += weight * shortenings(each.fine, name, *points)
        errors = self.safety * np.abs(gaps) + np.abs(shortened).max(axis=1).sum(axis=0)
        if quantity == "d_time":  # the central difference's own error
            errors += _DELAY**2 * np.abs(values)
        errors += _ROUNDING * (self.problem.scale if quantity == "price" else np.abs(values))
        return self.doubt * errors.reshape(_NEIGHBOURS.size, -1).max(axis=0)

    def _terms(self, quantity: str) -> list[Term]:
        """The weighted quantities of estimates that add up to this quantity."""
        return self._central_difference if quantity == "d_time" else [Term(1.0, self, quantity)]

    @cached_property
    def _central_difference(self) -> list[Term]:
        delay = _DELAY * float(min([period_ends(self.problem)[0], *self.problem.curve_dates[:1]]))
        if delay == np.inf:
            return []
        return [Term(-0.5 / each, self._delayed(each), "price") for each in (delay, -delay)]

    def _delayed(self, delay: float) -> "SpectralEstimate":
        coarse, fine = (
            March(self.problem, each.layout, self.threads, delay)
            for each in (self.coarse, self.fine)
        )
        return replace(self, coarse=coarse, fine=fine)
