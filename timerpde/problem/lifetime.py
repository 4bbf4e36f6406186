"""Rough answers to how long a contract lives, and to how far the spot and the variance move."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.problem.market import Vasicek
from timerpde.problem.problem import Problem
from timerpde.problem.variance_bounds import VarianceBounds

_SLOW = 3.0  # standard deviations by which a long life's variance is low
_QUIET = 1.0  # and by which a quiet one's is
_HIGH = 1.0  # a rise in the variance after which the drift shows its mean reversion
_LEAST_VARIANCE = 1e-6  # of the log-spot, so that a window has a width
# The moves of the log-spot halfway through a life, in deviations at its end, and their chances:
_SCORES, _ODDS = np.arange(-2, 3) / math.sqrt(2), np.array([1, 4, 6, 4, 1]) / 16
_QUIET_RETURNS = 3  # by which small returns may well prolong a life, whatever the variance
_SCAN = np.linspace(0, 1, 25)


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
        #: The typical L², and the least that a likely path meets. `bounds` count budgets in V.
        self.square = self._least_square = 1.0
        #: The slope of ln L² in the log-spot, on the side of today's where it is flatter.
        self.skew = 0.0
        if problem.leverage:
            self.square = self._mean_squares(np.array([problem.market.spot]), 0.0).item()
            self._average_leverage([self._bounds(date) for date in dates])
        self.bounds = [self._bounds(date) for date in dates]
        self._spot_variances: dict[float, float] = {}

    def _average_leverage(self, bounds: list[VarianceBounds]) -> None:
        """Over the spots and the times that these first guesses make likely."""
        variance = self.square * max(each.central.variance for each in bounds)
        moves = min(math.sqrt(variance), 1) * _SCORES
        spots = self.problem.market.spot * np.exp(moves)
        squares = self._mean_squares(spots, max(each.central.time for each in bounds))
        self.square, self._least_square = float(np.exp(np.log(squares) @ _ODDS)), squares.min()
        self.skew = float(min(np.diff(np.log(squares))[1:3] / np.diff(moves)[1:3], key=abs))

    def _mean_squares(self, spots: Array, life: float, checked: bool = True) -> Array:
        """The mean of L² at each spot, from today to the end of this life."""
        leverage = self.problem.leverage
        assert leverage is not None
        ends = [*(date for date in leverage.dates if date < life), life]
        values = [(leverage.at if checked else leverage.unchecked)(end, spots) for end in ends]
        return np.average(np.square(values), 0, np.diff(ends, prepend=0) if life else None)

    def levered(self, start: float, sign: int, distance: float, most: float) -> float:
        """How far from the log-spot `start` a path gets, that typical L takes this `distance`.

        That is where ∫ dx·typical/L(x) reaches the distance, and at `most`.
        """
        if not self.problem.leverage or distance >= most:
            return distance
        reach = np.append(distance * _SCAN[:-1], distance * (most / distance) ** _SCAN)
        with np.errstate(all="ignore"):
            life = max(each.central.time for each in self.bounds)
            squares = self._mean_squares(np.exp(start + sign * reach), life, checked=False)
            pace = np.nan_to_num(np.sqrt(self.square / squares[1:]), nan=np.inf)
            covered = np.cumsum(pace * np.diff(reach))
        return max(float(reach[1:][covered >= distance].min(initial=most)), distance)

    def _bounds(self, date: float) -> VarianceBounds:
        """The coefficients of a curve's earlier periods do not run for ever."""
        horizon = self._changes[-1] if date < self.horizon == math.inf else self.horizon
        budget = self.problem.budget / self.square
        return VarianceBounds(self.problem.variance_model, date, budget, horizon)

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
        budget = self.problem.budget / self._least_square
        return max(replace(each, budget=budget).path(-_SLOW, start).time for each in self.bounds)

    @cached_property
    def waits(self) -> Waits:
        if not self.problem.fixing_times:
            return Waits(0.0, 0.0)
        times = np.array([0, *self.problem.fixing_times])
        count = int(np.sum(times[:-1] < self.longest))
        if count and getattr(self.problem.option, "realized", None) == "squared_returns":
            count += _QUIET_RETURNS
        periods = np.diff(times)[:count]
        return Waits(float(periods[0]), float(periods.max()))

    def spot_variance(self, push: float = 0.0) -> float:
        """The variance of the log-spot at expiry, if V is pushed by so many deviations."""
        if push not in self._spot_variances:
            found = max(self._spot_variance(each, push) for each in self.bounds)
            self._spot_variances[push] = found
        return self._spot_variances[push]

    @cached_property
    def quiet_variance(self) -> float:
        """The variance of the log-spot on a path whose V stays low. It bounds how sharp kinks stay.

        A smooth timer's budget smooths them in the end, unless the horizon comes first.
        """
        if self.problem.is_smooth and self.horizon == math.inf:
            return self.problem.budget
        bounds = self.bounds
        if not self.problem.is_smooth:
            bounds = [replace(each, horizon=each.central.time) for each in bounds]
        return self.square * min(each.quiet(_QUIET) for each in bounds)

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
        variance, budget = self.square * path.variance, self.problem.budget
        if (jumps := self.problem.jumps) is not None:
            constant, proportional = jumps.rates
            count = constant * path.time + proportional * path.variance
            variance = min(variance + count * jumps.law.typical_square, budget)
        if self.waits.first:
            end = max(min(path.time + self.waits.longest / 2, self.horizon), self.waits.first)
            until_fixing = replace(bounds, budget=math.inf, horizon=end).path(push)
            variance = max(variance, self.square * until_fixing.variance)
        if isinstance(rate := self.problem.market.rate, Vasicek):
            variance += float(rate.variance(path.time))
        return max(variance, min(_LEAST_VARIANCE, budget))
