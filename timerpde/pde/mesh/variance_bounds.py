"""Rough answers to where a model's variance goes before a contract ends.

They use only the model's drift a(V) and volatility b(V), so they serve a user's model too.
They size the domain, and the error control then checks it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from timerpde.arrays import Array
from timerpde.problem import Problem, TimerOption, VarianceModel

_TINY = 1e-30
_FLOOR = 1e-8  # stands for a variance of zero in logarithms
_OFFSETS = 0.5 * np.sinh(np.linspace(0, 5.2, 161))  # distances in ln V, dense at first
_WIDTHS = np.diff(_OFFSETS)
_RISING = np.exp(0.05 * np.arange(600))  # the variances on a path, as multiples of the first
_KILLING = np.geomspace(0.1, 30, 6)[:, None]


class Path(NamedTuple):
    """A path of the variance: how long it lasts, what it accumulates and where it ends."""

    time: float
    variance: float
    end: float


@dataclass(frozen=True)
class VarianceBounds:
    """A model with its coefficients of `date`, run until `budget` or `horizon` is used up."""

    model: VarianceModel
    date: float
    budget: float
    horizon: float

    @classmethod
    def of(cls, problem: Problem, date: float) -> "VarianceBounds":
        """The coefficients of a curve's earlier periods do not run for ever."""
        option, dates = problem.option, problem.variance_model.curve_dates
        horizon = option.latest_expiry or (dates[-1] if dates and date <= dates[-1] else math.inf)
        budget = option.remaining if isinstance(option, TimerOption) else math.inf
        return cls(problem.variance_model, date, budget, horizon)

    @cached_property
    def visits_zero(self) -> bool:
        """Whether V = 0 is a state like any other, rather than infinitely far away."""
        (a,), (b,) = self.model.coefficients(np.array([_TINY]), self.date)
        return self.model.v0 == 0 or a > 1e-20 or b * b > 1e-10 * _TINY

    def layer(self, start: float) -> float:
        """The variance, `start` or less, below which the model is as simple as it is at zero.

        That is everywhere if b² is proportional to V, as in Heston's model. Otherwise it is where
        the drift or the noise has clearly won, by Feller's ratio 2aV/b².
        """
        v = start / _RISING[:240:8]
        a, b = self._coefficients(v)
        ratio = 2 * a[-1] * v / (b * b + 1e-300)
        simple = (ratio > 2) | (ratio < 0.02) | (np.abs(ratio - ratio[-1]) <= 0.1 * ratio)
        return float(v[np.argmax(simple)])

    @cached_property
    def central(self) -> Path:
        """The path without noise."""
        return self.path()

    def path(self, push: float = 0.0, start: float | None = None) -> Path:
        """The path whose Brownian motion moves steadily by `push` standard deviations."""
        start = max(self.model.v0 if start is None else start, _FLOOR)
        rising = self._velocity(np.array([start]), push)[0] > 0
        v = start * _RISING if rising else start / _RISING
        speed = self._velocity(v, push) * (1 if rising else -1)
        stop = int(np.argmax(np.append(speed[1:], 0) <= 1e-12))
        v = v[: stop + 1]
        dt = np.append(0.1 / (speed[:stop] + speed[1 : stop + 1]), 1e12)  # then it rests
        time, variance = np.cumsum(np.append(0, dt)), np.cumsum(np.append(0, dt * v))
        end = min(self.horizon, float(np.interp(self.budget, variance, time)))
        return Path(end, float(np.interp(end, time, variance)), float(np.interp(end, time[:-1], v)))

    def extreme(self, start: float, direction: int, deviations: float) -> float:
        """The variance above (+1) or below (−1) `start` that is this unlikely to be reached.

        Killed at the rate w, a path covers dy with probability exp(−k dy), where k is the
        positive root of ½s²k² + mk = w for its drift m and volatility s. Each w that is a
        multiple of V/budget or 1/horizon gives a Chernoff bound, and the best one counts.
        """
        v = max(start, _FLOOR) * np.exp(direction * _OFFSETS)
        a, b = self._coefficients(v)
        spread = (b / v) ** 2
        drift = direction * (a / v - (0 if self.visits_zero else spread / 2))
        paces = [pace for pace in (v / self.budget, 0 * v + 1 / self.horizon) if pace[0] > 0]
        cost = np.zeros_like(v[1:])
        for pace in paces:
            rate = _KILLING * pace
            k = 2 * rate / np.maximum(np.sqrt(drift**2 + 2 * spread * rate) + drift, 1e-9 * rate)
            bounds = np.cumsum(np.minimum(k[:, 1:], k[:, :-1]) * _WIDTHS, axis=1)
            cost = np.maximum(cost, (bounds - _KILLING).max(axis=0))
        return float(v[1:][np.argmax(np.append(cost[:-1], math.inf) >= deviations**2 / 2)])

    def _coefficients(self, v: Array) -> tuple[Array, Array]:
        a, b = self.model.coefficients(v, self.date)
        return np.maximum(np.minimum(a, 1e70), -1e70), np.minimum(np.abs(b), 1e50)

    def _velocity(self, v: Array, push: float) -> Array:
        """d ln V / dt on the pushed path."""
        a, b = self._coefficients(v)
        return (a + push * b * np.sqrt(np.maximum(v / self.budget, 1 / self.horizon))) / v
