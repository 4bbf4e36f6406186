"""A trinomial lattice for vanillas under a constant variance. It shares nothing with the solvers.

It takes any exercise, barrier and dividends, and Poisson jumps. On a date it values each of many
spots in a cell by the contract's own rules, and gives the node their mean.
"""

import math
from itertools import pairwise

import numba
import numpy as np
from scipy.interpolate import CubicSpline

_WIDTH = 6.5  # standard deviations on each side
_PARTS = 64  # of a cell, on a date
_JUMP_STEPS = 20  # for which one mean over a jump is held


def lattice_price(option, model, market, density=60):
    """The price from `density` nodes to a standard deviation and from twice that, and a doubt."""
    coarse, fine = (_Lattice(option, model, market, density, n).price() for n in (1, 2))
    return fine + (fine - coarse) / 3, abs(fine - coarse) / 3


class _Lattice:
    """`plain` is the contract without its barrier, and `watched` the one that is not triggered."""

    def __init__(self, option, model, market, density, refinement):
        self.option, self.market, self.variance, self.jumps = option, market, model.v0, model.jumps
        self.barrier, self.american = option.barrier, option.exercise == "american"
        self.knocks_in = bool(self.barrier) and self.barrier.knock == "in"
        deviation = math.sqrt(model.v0 * option.expiry)
        h, origin = deviation / density, math.log(market.spot)
        if option.continuous_barrier:  # a node lies on each level
            origin, last = np.log(self.barrier.levels)[[0, -1]]
            h = (last - origin) / math.ceil((last - origin) / h) if last > origin else h
        self.h = h / refinement
        lowest = market.spot
        for dividend in market.discrete_dividends:
            lowest = dividend.after(lowest)
        room = _WIDTH * deviation + (1.0 if self.jumps else 0.0)
        ends = (np.log([lowest, market.spot]) + np.array([-room, room]) - origin) / self.h
        self.x = origin + self.h * np.arange(math.floor(ends[0]), math.ceil(ends[1]))
        self.spots = np.exp(self.x)
        self.live = np.ones(self.x.size, bool)
        if option.continuous_barrier:
            lower, upper = self.barrier.log_levels
            self.live = (self.x > lower + self.h / 2) & (self.x < upper - self.h / 2)
        self.on_barrier = ~self.live & (np.convolve(self.live, [1, 1, 1], "same") > 0)

    def price(self):
        option = self.option
        dividends = [each.time for each in self.market.discrete_dividends]
        dates = {0, option.expiry, *option.exercise_dates, *option.barrier_dates, *dividends}
        plain = watched = option.payoff
        if self.knocks_in:
            watched = lambda spots: np.full_like(spots, self.barrier.rebate)  # noqa: E731
        for end, start in pairwise(sorted((d for d in dates if d <= option.expiry), reverse=True)):
            values = self._on_date(end, plain, watched)
            self._step_back(values, end - start)
            plain = self._function(values[0], np.ones_like(self.live))
            watched = self._function(values[1], self.live | self.on_barrier)
        return float(watched(self.market.spot))

    def _function(self, values, nodes):
        spline, x = CubicSpline(self.x[nodes], values[nodes]), self.x[nodes]
        return lambda spots: spline(np.clip(np.log(np.maximum(spots, 1e-300)), x[0], x[-1]))

    def _on_date(self, date, plain, watched):
        """The holder may exercise. Then the spot drops, and then the barrier is watched."""
        option, barrier = self.option, self.barrier
        before = after = np.exp(self.x[:, None] + self.h * self._parts(date))
        for dividend in self.market.discrete_dividends:
            after = dividend.after(after) if dividend.time == date else after
        free, held = plain(after), watched(after)
        if option.continuous_barrier or date in option.barrier_dates:
            triggered = free if self.knocks_in else barrier.rebate
            held = np.where(barrier.breached(after), triggered, held)
        if self.american or date in option.exercise_dates:
            free = np.maximum(free, option.payoff(before))
            held = held if self.knocks_in else np.maximum(held, option.payoff(before))
        widths = np.diff(self._edges)
        return np.array([(free * widths).sum(axis=1), (held * widths).sum(axis=1)])

    def _parts(self, date):
        """The middles of each cell's parts, which also end where the barrier is just reached."""
        levels = np.array(self.barrier.levels if self.barrier else [])
        for dividend in self.market.discrete_dividends[::-1]:
            if dividend.time == date:
                levels = (levels + dividend.cash) / (1 - dividend.fraction)
        cuts = np.clip((np.log(levels) - self.x[:, None]) / self.h, -0.5, 0.5)
        even = np.tile(np.linspace(-0.5, 0.5, _PARTS + 1), (self.x.size, 1))
        self._edges = np.sort(np.hstack([even, cuts]))
        return (self._edges[:, 1:] + self._edges[:, :-1]) / 2

    def _step_back(self, values, years):
        market, h = self.market, self.h
        count = _JUMP_STEPS * math.ceil(3 * self.variance * years / h**2 / _JUMP_STEPS)
        dt, intensity = years / count, self.jumps.intensity if self.jumps else 0.0
        drift = market.rate - market.dividend - self.variance / 2
        drift -= intensity * self.jumps.law.mean_return if self.jumps else 0.0
        move, square = drift * dt / h, (self.variance * dt + (drift * dt) ** 2) / h**2
        odds = np.array([(square - move) / 2, 1 - square, (square + move) / 2])
        odds *= math.exp(-(market.rate + intensity) * dt)
        paid = self.option.payoff(self.spots) if self.american else np.full(self.x.size, -np.inf)
        rebate = self.barrier.rebate if self.barrier else 0.0
        dead = np.where(self.on_barrier, np.maximum(paid, rebate), rebate)
        terms = odds, paid, self.live, dead, self.knocks_in
        _steps(values, np.zeros_like(values), 0, *terms)
        for _ in range(count // _JUMP_STEPS if self.jumps else 1):
            landed = intensity * dt * self._after_a_jump(values, rebate)
            _steps(values, landed, _JUMP_STEPS if self.jumps else count, *terms)

    def _after_a_jump(self, values, rebate):
        if not self.jumps:
            return np.zeros_like(values)
        values, reach = values.copy(), round(1 / self.h)
        if not self.knocks_in:  # half of the barrier's cell lies beyond it
            values[1, self.on_barrier] = (values[1, self.on_barrier] + rebate) / 2
        masses = np.diff(self.jumps.law.cdf(self.h * np.arange(-reach - 0.5, reach + 1)))
        return np.array([np.correlate(np.pad(f, reach, "edge"), masses) for f in values])


@numba.njit
def _steps(values, landed, count, odds, paid, live, dead, knocks_in):
    plain, watched, new = values[0], values[1], np.empty(live.size)
    for step in range(count + 1):
        for row in range(0 if knocks_in else 1, 2 if step else 0):
            f, source = values[row], landed[row]
            for i in range(new.size - 2):
                new[i] = odds[0] * f[i] + odds[1] * f[i + 1] + odds[2] * f[i + 2] + source[i + 1]
            for i in range(new.size - 2):
                f[i + 1] = new[i] if knocks_in and row else max(new[i], paid[i + 1])
        for i in range(live.size):
            if not live[i]:
                watched[i] = plain[i] if knocks_in else dead[i]
