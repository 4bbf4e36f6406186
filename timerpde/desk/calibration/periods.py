"""The time from one expiry to the next: its quotes, and the row of the leverage that fits them.

The unknowns θ are ln L at that expiry's strikes. They minimise |w·r(θ)|² + |penalty(θ)|², where r
is the model's volatilities less the quoted ones.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from timerpde.base.arrays import Array
from timerpde.desk.calibration import volatilities
from timerpde.desk.calibration.screening import Quotes
from timerpde.desk.calibration.volatilities import Positions
from timerpde.pde.forward import Forward
from timerpde.problem import Call, Put
from timerpde.problem.events import SAME_DATE

#: A time value, in forwards, that is added to the market's and to the model's. The volatility of a
#: smaller one hangs on digits that no mesh gives, and so it fades from the fit.
FLOOR = 1e-6
_FELT = FLOOR / 10  # a quote worth less gets no knot, which the penalty alone would send astray
_PENALTY = 1e-3  # the miss in volatility that weighs as much as a unit curvature over a deviation
_CLOSEST = 0.04  # deviations between two knots: prices cannot tell nearer ones apart
_MOST_KNOTS = 25
_RANGE = math.log(12)  # of ln L around its level, beyond which a wall holds it back
_WALL = 0.02  # the miss in volatility that weighs as much as a unit of ln L beyond that
_STEPS_PER_E = 8  # in a period, for each factor e by which it lengthens the time


class Period:
    """The quotes at these `positions` expire at its `end`. `level` is a typical ln L."""

    def __init__(
        self, quotes: Quotes, positions: Positions, start: float, level: float, smoothness: float
    ) -> None:
        self.positions, self.start, self.level = positions, start, level
        self.end = float(quotes.expiries[positions].max())
        self.weights = quotes.weights[positions] / quotes.weights.max()
        self._moneyness = quotes.legs.moneyness[positions]
        self.units = quotes.legs.unit[positions]
        self._strikes = quotes.strikes[positions]
        self._root = math.sqrt(self.end)
        self._given = self._root * np.nan_to_num(quotes.quoted[positions], nan=1.0)
        self.quoted_values = volatilities.time_value(self._moneyness, self._given)
        self._quoted = self._floored(self.quoted_values, self._given)
        counted = self.weights > 0
        self.deviation = float(np.mean(self._given[counted])) if counted.any() else math.nan
        felt = counted & (self.quoted_values >= _FELT)
        if not felt.any():
            felt = counted
        self.knots = _knots(self._strikes[felt], self.deviation)
        curvature = _curvature(np.log(self.knots) / self.deviation)
        self._curvature = _PENALTY * math.sqrt(smoothness) * curvature

    def misses(self, values: Array) -> Array:
        """r, from the model's time values."""
        return (self._floored(values, self._quoted) - self._quoted) / self._root

    def miss_slopes(self, values: Array) -> Array:
        """∂r/∂value."""
        vegas = volatilities.vega(self._moneyness, self._floored(values, self._quoted))
        return (values > -FLOOR / 2) / (vegas * self._root + 1e-300)

    def quote_slopes(self) -> Array:
        """−∂r/∂(quoted volatility). It is 1, but for the floor."""
        vegas = (volatilities.vega(self._moneyness, each) for each in (self._given, self._quoted))
        return np.divide(*vegas)

    def penalty(self, logs: Array) -> tuple[Array, Array]:
        """Its terms, and their derivatives in θ."""
        beyond = logs - np.clip(logs, self.level - _RANGE, self.level + _RANGE)
        terms = np.append(self._curvature @ logs, _WALL * beyond)
        return terms, np.vstack([self._curvature, np.diag(_WALL * (beyond != 0))])

    def is_walled(self, logs: Array) -> bool:
        return bool(np.abs(logs - self.level).max() > _RANGE)

    def on(self, forward: Forward) -> "Marching":
        return Marching(self, forward)

    @cached_property
    def payoffs(self) -> list[Call | Put]:
        """Those out of the money."""
        sides = zip(self._moneyness, self._strikes, strict=True)
        return [(Put if moneyness < 0 else Call)(strike) for moneyness, strike in sides]

    def spline(self, spots: Array) -> Array:
        """[spot, knot]: the weight of each θ in ln L, as `LocalSurface` interpolates."""
        if self.knots.size == 1:
            return np.ones((spots.size, 1))
        x = np.log(self.knots)
        basis = scipy.interpolate.CubicSpline(x, np.eye(x.size), bc_type="clamped")
        return basis(np.log(spots).clip(x[0], x[-1]))

    def _floored(self, values: Array, guess: Array) -> Array:
        raised = volatilities.resolved(self._moneyness, np.maximum(values + FLOOR, FLOOR / 2))
        return volatilities.deviations(self._moneyness, raised, guess)


class Marched(NamedTuple):
    """The state prices at a period's end, and the time values of its quotes."""

    prices: Array
    values: Array


class Marching:
    """A period on one mesh."""

    def __init__(self, period: Period, forward: Forward) -> None:
        self._forward, self._spline = forward, period.spline(forward.spots)
        growth = math.log(period.end / period.start) if period.start else 1.5
        units = math.ceil(_STEPS_PER_E * min(max(growth, 1 / 2), 3))
        self._plan = forward.plan(period.start, period.end, units)
        #: [quote, spot], such that the state prices give time values.
        self.payoffs = forward.payoffs(period.payoffs) / period.units[:, None]

    def __call__(self, prices: Array, logs: Array) -> Marched:
        """From the state prices at its start, with these θ."""
        ended = self._forward.advance(prices, self._plan, np.exp(self._spline @ logs))
        return Marched(ended, self.payoffs @ ended.sum(axis=0))

    def back(self, values: Array, logs: Array) -> Array:
        return self._forward.back(values, self._plan, np.exp(self._spline @ logs))


def by_date(expiries: Array) -> list[Positions]:
    """The positions of the quotes of each expiry, the earliest first."""
    order = np.argsort(expiries, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(expiries[order]) > SAME_DATE) + 1)


def _knots(strikes: Array, deviation: float) -> Array:
    """The strikes, thinned out if they are very many or very close."""
    strikes = np.unique(strikes)
    if not strikes.size:
        return strikes
    gap = _CLOSEST * deviation
    if strikes.size > _MOST_KNOTS:
        gap = max(gap, math.log(strikes[-1] / strikes[0]) / _MOST_KNOTS)
    kept = [strikes[0]]
    for strike in strikes[1:]:
        if math.log(strike / kept[-1]) >= gap:
            kept.append(strike)
    return np.array(kept)


def _curvature(z: Array) -> Array:
    """The rows C for which |Cθ|² is about ∫ θ″(z)² dz."""
    slopes = np.diff(np.eye(z.size), axis=0) / np.diff(z)[:, None]
    return np.diff(slopes, axis=0) / np.sqrt((z[2:] - z[:-2]) / 2)[:, None]
