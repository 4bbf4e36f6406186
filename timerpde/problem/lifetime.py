"""Rough answers to how long a contract lives, and to how far the spot and the variance move."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from timerpde.problem.problem import Problem
from timerpde.problem.variance_bounds import VarianceBounds

_SLOW = 3.0  # standard deviations by which a long life's variance is low
_HIGH = 1.0  # a rise in the variance after which the drift shows its mean reversion
_LEAST_VARIANCE = 1e-6  # of the log-spot, so that a window has a width


class Waits(NamedTuple):
    """The periods between fixings in which the budget may be spent. Zero without fixings."""

    first: float
    longest: float


class Lifetime:
    """`bounds` follow the model with the coefficients of each of a few telling dates."""

    def __init__(self, problem: Problem) -> None:
        self.problem, model = problem, problem.variance_model
        self.horizon = problem.option.latest_expiry or math.inf
        self._changes = [date for date in model.curve_dates if date < self.horizon]
        dates = [*self._changes, self.horizon]
        if self._changes:  # the first, the last, and those of the extreme drifts and the most noise
            v = np.array([model.v0, model.v0 + _HIGH])
            drifts, vols = zip(*(model.coefficients(v, date) for date in dates), strict=True)
            telling = {0, len(dates) - 1, *np.argmin(drifts, axis=0), *np.argmax(drifts, axis=0)}
            telling.add(np.abs(vols)[:, 1].argmax())
            dates = [dates[i] for i in sorted(telling)]
        self.bounds = [self._bounds(date) for date in dates]

    def _bounds(self, date: float) -> VarianceBounds:
        """The coefficients of a curve's earlier periods do not run for ever."""
        horizon = self._changes[-1] if date < self.horizon == math.inf else self.horizon
        return VarianceBounds(self.problem.variance_model, date, self.problem.budget, horizon)

    @cached_property
    def levels(self) -> tuple[float, float]:
        """The least and the greatest mean variance a year, on paths without noise."""
        levels = [each.central.variance / each.central.time for each in self.bounds]
        return min(levels), max(levels)

    @cached_property
    def longest(self) -> float:
        """A time by which the budget is very likely spent, or else the horizon."""
        slowest = self.slowest(self.problem.variance_model.v0)
        if self.horizon == math.inf:
            return slowest + max(self._changes, default=0)
        return min(slowest, self.horizon)

    def slowest(self, start: float) -> float:
        """The life of a path that starts from this variance, and is pushed far down."""
        return max(each.path(-_SLOW, start).time for each in self.bounds)

    @cached_property
    def waits(self) -> Waits:
        times = np.array([0, *self.problem.fixing_times])
        periods = np.diff(times)[times[:-1] < self.longest]
        return Waits(float(periods[0]), float(periods.max())) if periods.size else Waits(0.0, 0.0)

    def spot_variance(self, push: float = 0.0) -> float:
        """The variance of the log-spot at expiry, if V is pushed by so many deviations."""
        return max(self._spot_variance(each, push) for each in self.bounds)

    def extreme(self, start: float, direction: int, deviations: float) -> float:
        """The variance above (+1) or below (−1) `start` that is this unlikely to be reached."""
        found = [each.extreme(start, direction, deviations) for each in self._with_waiting]
        return max(found) if direction > 0 else min(found)

    @cached_property
    def _with_waiting(self) -> list[VarianceBounds]:
        """A contract whose budget is spent still lives until the next fixing."""
        if not (wait := self.waits.longest):
            return self.bounds
        longer = [replace(each, budget=each.budget + wait * self.levels[1]) for each in self.bounds]
        return [*longer, replace(self.bounds[0], budget=math.inf, horizon=wait)]

    def _spot_variance(self, bounds: VarianceBounds, push: float) -> float:
        path = bounds.path(push) if push else bounds.central
        variance = path.variance
        if (jumps := self.problem.jumps) is not None:
            constant, proportional = jumps.rates
            count = constant * path.time + proportional * path.variance
            variance = min(variance + count * jumps.law.typical_square, bounds.budget)
        if self.waits.first:
            end = max(min(path.time + self.waits.longest / 2, self.horizon), self.waits.first)
            until_fixing = replace(bounds, budget=math.inf, horizon=end).path(push)
            variance = max(variance, until_fixing.variance)
        return max(variance, min(_LEAST_VARIANCE, bounds.budget))
