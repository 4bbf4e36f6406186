"""Laplace inversion in the budget, refined until it agrees with itself."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array, Complex
from timerpde.base.errors import UnsupportedError

STEP = math.sqrt(2)  # the ratio of resolutions from one level to the next
_PHASE_NOISE = 1e-15  # the rounding of pₖu, for each unit of k

# Work is counted in evaluations of Heston's transform, of which ten million take about a second.
_WORK_PER_POINT = 5e5
_WORK_IN_ALL = 6e7
_DAMPING = 4, 11  # the range of a·u: less needs a long period, and more amplifies errors
_FIRST_TERMS = 20.0  # for each budget in the period: enough for a smooth f
_SHORTER = 0.75  # the share of the terms in the sum that gauges the truncation
_ABOVE_ROUNDING = 4  # a difference within so many roundings is no reason to refine
_DOMINANT = 30  # the level waits while the truncation is so many times its error
_SAFETY, _UNFINISHED_SAFETY = 2, 5  # on an error; unfinished, it may fall only at first order
_KAISER_SLOPE, _KAISER_MOST = 1.3, 34  # β grows with the window, until e^{−β} is rounding


class Inversion(ABC):
    """A family of functions f(u), known by their Laplace transforms, and wanted at u = `budget`.

    Bromwich's integral by the trapezoidal rule, on the line Re p = a, is the Fourier series

        f(u) ≈ (1/P) Σₖ σₖ e^{pₖu} f̂(pₖ),        pₖ = a + 2πik/P.

    The period P is long enough for the alias e^{−aP} f(u + P) to be below `target`. The factor
    e^{au} is small enough for the relative `noise` in f̂ to stay below it too. The filter σ
    confines the effect of a kink in f to its neighbourhood.

    The number of terms, and the level at which f̂ is computed, only ever rise from one call to the
    next. So an oscillation is followed as it quickens, and cannot slip past the last term unseen.
    """

    #: A bound on ln|f| at budgets beyond ours.
    growth = 0.0

    def __init__(self, budget: float, target: float, noise: float = 2e-15) -> None:
        self.budget, self.target, self.noise = budget, target, noise
        self.abscissa = float(np.clip(math.log(target / noise), *_DAMPING)) / budget
        self._terms, self._level, self._work = _FIRST_TERMS, 0, 0.0

    @abstractmethod
    def transform(self, points: NDArray[Any], p: Complex, level: int) -> Complex:
        """f̂, with a row for each point of the family and a column for each p."""

    @abstractmethod
    def cost(self, level: int) -> float:
        """The work in one value of the transform."""

    @property
    def exhausted(self) -> bool:
        return self._work > _WORK_IN_ALL

    def __call__(self, points: NDArray[Any], allowed: Any) -> tuple[Complex, Array]:
        """f at each point and an estimate of its error, within `allowed` if the work permits."""
        period = max(2 * self.budget, (self.growth - math.log(self.target / 4)) / self.abscissa)
        while True:
            terms = math.ceil(self._terms * period / self.budget)
            fewer = math.ceil(_SHORTER * terms)
            fine = self._series(points, period, terms, self._level + 1)
            coarse = self._series(points, period, fewer, self._level) @ _filter(fewer)
            value, shorter = fine @ _filter(terms), fine[:, terms - fewer : terms + fewer + 1]
            truncation = np.abs(value - shorter @ _filter(fewer))
            resolution = np.abs(shorter @ _filter(fewer) - coarse)
            phases = np.abs(np.arange(-terms, terms + 1)) * _PHASE_NOISE
            rounding = (np.abs(fine) * (self.noise + phases)).max(axis=1)

            limit = np.maximum(allowed, _ABOVE_ROUNDING * rounding)
            blurred = (resolution > np.maximum(limit, truncation / _DOMINANT)).any()
            short = (truncation > np.maximum(limit, resolution)).any()
            dear = 2 * terms * STEP * self.cost(self._level + 1 + blurred) > _WORK_PER_POINT
            if not (blurred or short):
                return value, _SAFETY * (truncation + resolution) + rounding + self.target / 2
            if dear or self.exhausted:
                slow = _UNFINISHED_SAFETY * (truncation + resolution).max()
                return value, slow + rounding + self.target / 2
            self._level += int(blurred)
            self._terms *= STEP if short else 1

    def _series(self, points: NDArray[Any], period: float, terms: int, level: int) -> Complex:
        p = self.abscissa + 2j * np.pi / period * np.arange(-terms, terms + 1)
        self._work += len(points) * p.size * self.cost(level)
        return self.transform(points, p, level) * (np.exp(p * self.budget) / period)


def runaway() -> UnsupportedError:
    """The error for an f that grows with the budget faster than the line Re p = a can follow."""
    return UnsupportedError(
        "TransformSolver cannot price a timer that may last for centuries at a negative rate or "
        "dividend: its value is astronomical. Give the option a shorter horizon."
    )


def _filter(terms: int) -> Array:
    """σₖ for |k| ≤ terms: 1 on the first quarter, then falling as a Kaiser window's integral."""
    flat = terms // 4
    window = np.kaiser(terms - flat + 1, min(_KAISER_SLOPE * (terms - flat), _KAISER_MOST))
    half = np.concatenate([np.ones(flat), np.cumsum(window[::-1])[::-1] / window.sum()])
    return np.concatenate([half[:0:-1], half])
