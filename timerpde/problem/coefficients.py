"""The rates and the model over a span of time, with each curve replaced by its mean there."""

from bisect import bisect
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.problem.curves import Curve, Piecewise
from timerpde.problem.events import SAME_DATE
from timerpde.problem.jumps import Jumps
from timerpde.problem.models import VarianceModel
from timerpde.problem.problem import Problem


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
    """What holds over a span: the rates, and the `shares` of it that stand for model `times`."""

    rate: float
    dividend: float
    times: tuple[float, ...]
    shares: tuple[float, ...]

    def model(self, model: VarianceModel) -> VarianceModel:
        return MeanModel(model.v0, model.rho, model.jumps, model, self.times, self.shares)


class Curves:
    """A problem's curves, read once."""

    def __init__(self, problem: Problem) -> None:
        self._dates, market = list(problem.curve_dates), problem.market
        ends = np.array([*self._dates, problem.option.latest_expiry or np.inf])
        self._rates, self._dividends = (
            curve(ends) if isinstance(curve, Piecewise) else np.full(ends.size, curve)
            for curve in (market.rate, market.dividend)
        )
        changes = np.array([*problem.variance_model.curve_dates, np.inf])
        self._model_times = changes[np.searchsorted(changes, ends)]

    def at(self, time: float) -> Coefficients:
        """Those that hold just after this time."""
        i = bisect(self._dates, time)
        rates = float(self._rates[i]), float(self._dividends[i])
        return Coefficients(*rates, (float(self._model_times[i]),), (1.0,))

    def over(self, start: float, end: float) -> Coefficients:
        first, last = bisect(self._dates, start + SAME_DATE), bisect(self._dates, end - SAME_DATE)
        if first >= last:
            return self.at((start + end) / 2)
        shares = np.diff([start, *self._dates[first:last], end]) / (end - start)
        periods = slice(first, last + 1)
        times, which = np.unique(self._model_times[periods], return_inverse=True)
        rates = float(shares @ self._rates[periods]), float(shares @ self._dividends[periods])
        return Coefficients(
            *rates, tuple(times.tolist()), tuple(np.bincount(which, shares).tolist())
        )

    def along(self, dates: Array, edges: Array) -> list[Coefficients]:
        """For each step between `dates`. Where steps pass over changes, the rates are smoothed.

        A plain mean errs by where in its step a change falls, which differs from grid to grid.
        Means under a hat for each date, which stops at the `edges`, err regularly.
        """
        if not self._dates:
            return [self.at(0.0)] * (dates.size - 1)
        found = list(map(self.over, dates[:-1].tolist(), dates[1:].tolist()))
        passed = np.setdiff1d(self._dates, edges)
        if not (passed := passed[passed < dates[-1]]).size:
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

        rates = zip(smoothed(self._rates), smoothed(self._dividends), strict=True)
        return [Coefficients(*pair, *each[2:]) for pair, each in zip(rates, found, strict=True)]
