"""A fine solve's values, with an error from a coarse solve and from its own shorter series."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.problem import Problem
from timerpde.spectral.march import March
from timerpde.spectral.periods import period_ends

SHORTER = 0.7, 0.85  # shares of a series. There are two, so that no chance agreement hides it
_SAFETY = 2.0  # on a shortened series, which near a kink converges only like a power
NEIGHBOURS = np.array([0, -0.1, 0.1])  # deviations in spot: an error passes through zero
ROUNDING = 1e-12  # of the scale: what the amplification in Bromwich's series leaves at best
_DELAY = 1e-3  # of the time to the next date, for the central difference that is d_time


def neighbours(deviation: float) -> Array:
    """The moves of the log-spot at which an error is looked for. The first is none."""
    return NEIGHBOURS * min(deviation, 1)


def with_neighbours(
    deviation: float, budget: Array, variance: Array, spot: Array
) -> tuple[Array, Array, Array]:
    """The points at which the error of these points is looked for."""
    spots = np.outer(np.exp(neighbours(deviation)), spot).ravel()
    return np.tile(budget, NEIGHBOURS.size), np.tile(variance, NEIGHBOURS.size), spots


def shortenings(march: March, quantity: str, *points: Array) -> Array:
    """What shorter series change, as [frequencies or terms in p, share, point], with a margin."""
    whole = march.series()(quantity, *points)
    waves = [march.series(share)(quantity, *points) for share in SHORTER]
    terms = [march.series()(quantity, *points, share=share) for share in SHORTER]
    return shortened_by(whole, np.array([waves, terms]))


def shortened_by(whole: Array, shorter: Array) -> Array:
    return _SAFETY * (shorter - whole)


def solve_errors(gaps: Array, shortened: Array, safety: float) -> Array:
    """The error of a fine solve, from its `gaps` to a coarse one and from its `shortenings`."""
    return safety * np.abs(gaps) + np.abs(shortened).max(axis=1).sum(axis=0)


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
        shortened = np.zeros((2, len(SHORTER), points[0].size))
        for weight, each, name in self._terms(quantity):
            fine = each.fine.series()(name, *points)
            values += weight * fine
            gaps += weight * (fine - each.coarse.series()(name, *points))
            shortened += weight * shortenings(each.fine, name, *points)
        errors = solve_errors(gaps, shortened, self.safety)
        if quantity == "d_time":  # the central difference's own error
            errors += _DELAY**2 * np.abs(values)
        errors += ROUNDING * (self.problem.scale if quantity == "price" else np.abs(values))
        return self.doubt * errors.reshape(NEIGHBOURS.size, -1).max(axis=0)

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
        return replace(self, coarse=self.coarse.delayed(delay), fine=self.fine.delayed(delay))
