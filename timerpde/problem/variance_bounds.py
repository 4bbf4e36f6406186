"""Rough answers to where a model's variance goes before a contract ends.

They use only the model's drift a(V) and volatility b(V), so they serve a user's model too.
They size the domain, and the error control then checks it.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import kernel
from timerpde.problem.drift import Path, follow
from timerpde.problem.models import VarianceModel

QUIETEST = 1e-8  # a variance a year that stands for zero in logarithms and in lengths
_TINY = 1e-30  # a variance at which a model shows how it behaves near zero
_MOVING = 1e-20  # a drift or a volatility at _TINY that neither V nor a higher power would reach
_FOREVER = 1e12  # years, for a path that never spends its budget
_OFFSETS = 0.5 * np.sinh(np.linspace(0, 5.2, 161))  # distances in ln V, dense at first
_WIDTHS = np.diff(_OFFSETS)
_FALLING = np.exp(-0.4 * np.arange(30))  # where a layer is looked for: five decades down
_NOISE_WINS, _DRIFT_WINS = 0.02, 2  # Feller's ratios, well to either side of the critical 1
_SETTLED = 0.1  # a ratio within this share of its value at zero brings nothing new
_KILLING = np.geomspace(0.1, 30, 6)  # brackets the best rate, up to 7 deviations
_LEAST_SPEED = 1e-9  # in ln V per lifetime, so that k is finite without noise
_LOWERINGS = 3  # each halves the logarithm of the ratio to the limit
_LARGEST = 1e50  # drift or volatility, so that their squares, over V⁴, do not overflow


@dataclass(frozen=True)
class VarianceBounds:
    """A model with its coefficients of `date`, run until `budget` or `horizon` is used up."""

    model: VarianceModel
    date: float
    budget: float
    horizon: float

    @cached_property
    def visits_zero(self) -> bool:
        """Whether V = 0 is a state like any other, rather than infinitely far away."""
        (a,), (b,) = self.model.coefficients(np.array([_TINY]), self.date)
        return self.model.v0 == 0 or max(a, abs(b)) > _MOVING

    def layer(self, start: float) -> float:
        """The variance, `start` or less, below which the model is as simple as it is at zero.

        That is everywhere if b² is proportional to V, as in Heston's model. Otherwise it is where
        the drift or the noise has clearly won, by Feller's ratio 2aV/b².
        """
        v = start * _FALLING
        a, b = self._coefficients(v)
        ratio = 2 * a[-1] * v / (b * b + 1e-300)
        settled = np.abs(ratio - ratio[-1]) <= _SETTLED * ratio
        simple = settled | (ratio > _DRIFT_WINS) | (ratio < _NOISE_WINS)
        return float(v[np.argmax(simple)])

    @cached_property
    def central(self) -> Path:
        """The path without noise."""
        return self.path()

    def path(self, push: float = 0.0, start: float | None = None) -> Path:
        """The path whose Brownian motion moves steadily by `push` standard deviations."""
        start = max(self.model.v0 if start is None else start, QUIETEST)

        def drift(v: Array) -> Array:
            a, b = self._coefficients(v)
            return a + push * b * np.sqrt(np.maximum(v / self.budget, 1 / self.horizon))

        return follow(drift, start, min(self.horizon, _FOREVER), self.budget, rough=True)

    def quiet(self, push: float) -> float:
        """The variance that a path gathers only if it is pushed down by so many deviations.

        A push that is spread over a smaller budget is stronger, so the budget is lowered until the
        path spends it.
        """
        gathered = self.central.variance
        for _ in range(_LOWERINGS):
            gathered = replace(self, budget=gathered).path(-push).variance
        return gathered

    def extreme(self, start: float, direction: int, deviations: float) -> float:
        """The variance above (+1) or below (−1) `start` that is this unlikely to be reached.

        Killed at the rate w, a path covers dy with probability exp(−k dy), where k is the
        positive root of ½s²k² + mk = w for its drift m and volatility s. Each w that is a
        multiple of V/budget or 1/horizon gives a Chernoff bound, and the best one counts.
        """
        v = max(start, QUIETEST) * np.exp(direction * _OFFSETS)
        a, b = self._coefficients(v)
        spread = (b / v) ** 2
        drift = direction * (a / v - (0 if self.visits_zero else spread / 2))
        paces = np.array([v / self.budget, np.full_like(v, 1 / self.horizon)])
        return float(v[_first_unlikely(drift, spread, paces, deviations**2 / 2)])

    def _coefficients(self, v: Array) -> tuple[Array, Array]:
        a, b = self.model.coefficients(v, self.date)
        return np.maximum(np.minimum(a, _LARGEST), -_LARGEST), np.minimum(np.abs(b), _LARGEST)


@kernel
def _first_unlikely(drift: Array, spread: Array, paces: Array, rarity: float) -> int:
    """The first point of the scan that some bound puts beyond exp(−rarity), or else its last."""
    first = drift.size - 1
    for pace in paces:
        for killing in _KILLING:
            bound, before = -killing, 0.0
            for i in range(first if pace[0] else 0):  # a clock with no pace never ends the contract
                rate = killing * pace[i]
                speed = math.sqrt(drift[i] ** 2 + 2 * spread[i] * rate) + drift[i]
                k = 2 * rate / max(speed, _LEAST_SPEED * rate)
                if i:
                    bound += min(k, before) * _WIDTHS[i - 1]
                if bound >= rarity:
                    first = i
                    break
                before = k
    return first
