"""The rates and the model over a span of time, with each curve replaced by its mean there."""

import math
from bisect import bisect
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.problem.curves import Curve, Piecewise
from timerpde.problem.events import SAME_DATE
from timerpde.problem.jumps import Jumps
from timerpde.problem.market import Vasicek
from timerpde.problem.models import VarianceModel
from timerpde.problem.problem import Problem

_GAUSS = (1 + np.array([-1, 0, 1]) * math.sqrt(3 / 5)) / 2
_GAUSS_WEIGHTS = np.array([5, 8, 5]) / 18


@dataclass(frozen=True, eq=False)
class MeanModel(VarianceModel):
    """A model whose drift and squared volatility are the means of another's at some `times`.

    `rho` is the other's. `rho_at` gives the correlation that keeps the mean of rho·b.
    """

    v0: float
    rho: Curve
    jumps: Jumps | None
    model: VarianceModel
    times: tuple[float, ...]
    shares: tuple[float, ...]

    def coefficients(self, v: Array, time: float = 0.0) -> tuple[Array, Array]:
        if len(self.times) == 1:
            return self.model.coefficients(v, self.times[0])
        both = np.array([self.model.coefficients(v, each) for each in self.times])
        a, b = np.moveaxis(both, 0, -1)
        return a @ self.shares, np.copysign(np.sqrt(b**2 @ self.shares), b[..., 0])

    def rho_at(self, v: Array, time: float = 0.0) -> Array | float:
        if len(self.times) == 1:
            return self.model.rho_at(v, self.times[0])
        mixed = [self.model.rho_at(v, t) * self.model.coefficients(v, t)[1] for t in self.times]
        _, b = self.coefficients(v)
        return np.divide(np.dot(self.shares, mixed), b, out=np.zeros_like(v), where=b != 0)


class Coefficients(NamedTuple):
    """What holds over a span: the rates, and the `shares` of it that stand for model `times`.

    `noise` is the variance that a random rate adds to the log-spot in a year. The leverage is that
    of `leverage_time`.
    """

    rate: float
    dividend: float
    times: tuple[float, ...]
    shares: tuple[float, ...]
    noise: float = 0.0
    leverage_time: float = math.inf

    def model(self, model: VarianceModel) -> VarianceModel:
        return MeanModel(model.v0, model.rho, model.jumps, model, self.times, self.shares)


class Curves:
    """A problem's curves, read once."""

    def __init__(self, problem: Problem) -> None:
        self._dates, market = list(problem.curve_dates), problem.market
        ends = np.array([*self._dates, problem.option.latest_expiry or np.inf])
        self._vasicek = market.rate if isinstance(market.rate, Vasicek) else None
        self._leverage_ends = [*problem.leverage_dates, problem.option.latest_expiry or math.inf]
        self.are_constant = not (self._dates or self._vasicek)
        self._rates, self._dividends = (
            curve(ends) if isinstance(curve, Piecewise) else np.full(ends.size, curve)
            for curve in (0.0 if self._vasicek else market.rate, market.dividend)
        )
        changes = np.array([*problem.variance_model.curve_dates, np.inf])
        self._model_times = changes[np.searchsorted(changes, ends)]

    def at(self, time: float) -> Coefficients:
        """Those that hold just after this time."""
        i, rate = bisect(self._dates, time), self._vasicek
        ends = self._leverage_ends
        return Coefficients(
            rate=float(rate.forward(time) if rate else self._rates[i]),
            dividend=float(self._dividends[i]),
            times=(float(self._model_times[i]),),
            shares=(1.0,),
            noise=float(rate.noise(time)) if rate else 0.0,
            leverage_time=ends[bisect(ends, time, hi=len(ends) - 1)],
        )

    def over(self, start: float, end: float) -> Coefficients:
        """Their means. No step passes over a change of the leverage."""
        found = self.at((start + end) / 2)
        first, last = bisect(self._dates, start + SAME_DATE), bisect(self._dates, end - SAME_DATE)
        if first < last:
            shares = np.diff([start, *self._dates[first:last], end]) / (end - start)
            periods = slice(first, last + 1)
            times, which = np.unique(self._model_times[periods], return_inverse=True)
            found = found._replace(
                rate=float(shares @ self._rates[periods]),
                dividend=float(shares @ self._dividends[periods]),
                times=tuple(times.tolist()),
                shares=tuple(np.bincount(which, shares).tolist()),
            )
        if rate := self._vasicek:
            points = start + (end - start) * _GAUSS
            noise = float(rate.noise(points) @ _GAUSS_WEIGHTS)
            found = found._replace(rate=float(rate.forward(points) @ _GAUSS_WEIGHTS), noise=noise)
        return found

    def along(self, dates: Array, edges: Array) -> list[Coefficients]:
        """For each step between `dates`. Where steps pass over changes, the rates are smoothed.

        A plain mean errs by where in its step a change falls, which differs from grid to grid.
        Means under a hat for each date, which stops at the `edges`, err regularly.
        """
        if self.are_constant:
            return [self.at(0.0)] * (dates.size - 1)
        found = list(map(self.over, dates[:-1].tolist(), dates[1:].tolist()))
        passed = np.setdiff1d(self._dates, edges)
        if not (passed := passed[(dates[0] < passed) & (passed < dates[-1])]).size:
            return found
        cuts = np.union1d(dates, passed)
        middles, widths = (cuts[:-1] + cuts[1:]) / 2, np.diff(dates)
        step = np.searchsorted(dates, cuts[:-1], "right") - 1
        rising, period = (
            (middles - dates[step]) / widths[step],
            np.searchsorted(self._dates, middles),
        )
        joined = ~np.isin(dates[1:-1], edges)

        def smoothed(values: Array) -> list[float]:
            areas = values[period] * np.diff(cuts)
            lower, upper = (np.bincount(step, areas * w) * 2 / widths for w in (1 - rising, rising))
            both = (upper[:-1] * widths[:-1] + lower[1:] * widths[1:]) / (widths[:-1] + widths[1:])
            upper[:-1][joined] = lower[1:][joined] = both[joined]
            return ((lower + upper) / 2).tolist()

        rates = [each.rate for each in found] if self._vasicek else smoothed(self._rates)
        means = zip(found, rates, smoothed(self._dividends), strict=True)
        return [each._replace(rate=rate, dividend=dividend) for each, rate, dividend in means]
