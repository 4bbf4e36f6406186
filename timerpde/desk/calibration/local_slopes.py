"""How a price moves with each quote when the leverage is fitted again, without fitting it again.

Period k's fit makes the gradient Gₖ of its objective Φₖ vanish. That depends on its own θₖ, on its
quotes, and on all earlier θ through the state prices at its start. So for a price with the slopes
gₖ in the θₖ, the multipliers λₖ solve, from the last period back,

    Hₖ λₖ = gₖ − ∇ₖ Σ λⱼ·Gⱼ   over the later periods j,

and a quote's vega is −λₖ·∂Gₖ/∂quote. H is the whole Hessian: Gauss and Newton's part of it is not
enough where quotes are missed. Each λⱼ·Gⱼ is a price of the state at its period's start, so the sum
is one value function, which is marched back.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.desk.calibration.bootstrap import Bootstrap
from timerpde.desk.calibration.periods import Marching, Period
from timerpde.problem import LocalSurface

_BUMP = 1e-3  # of ln L: second differences then keep about six digits
_PROBES = 4


class _Linearised(NamedTuple):
    """One period, at its fitted θ."""

    period: Period
    march: Marching
    start: Array  # the state prices
    logs: Array
    shift: Array  # that takes the coarse mesh's residuals to the fit's
    moves: Array  # [knot, variance, spot]: the slopes of the state prices at its end
    miss_slopes: Array  # of the residuals, in the time values
    jacobian: Array  # [quote, knot], of the residuals
    hessian: Array


class LocalSlopes:
    """For the fit that gave this `table` and these `residuals`."""

    def __init__(self, bootstrap: Bootstrap, table: LocalSurface, residuals: Array) -> None:
        forward = bootstrap.forwards[0]
        state, self._count = forward.today, residuals.size
        self._periods: list[_Linearised] = []
        for period, values in zip(bootstrap.periods, table.values, strict=True):
            march, logs = period.on(forward), np.log(values)
            self._periods.append(_linearised(period, march, state, logs, residuals))
            state = march(state, logs).prices

    def in_quotes(self, slopes: list[Array]) -> Array:
        """A price's slope in each quote's volatility, from those in each row's ln L."""
        vegas = np.zeros(self._count)
        later: Array = np.zeros_like(self._periods[0].start)
        for each, slope in zip(self._periods[::-1], slopes[::-1], strict=True):
            period = each.period
            pulled = slope - np.tensordot(each.moves, later)
            multipliers = np.linalg.lstsq(each.hessian, pulled, rcond=None)[0].astype(float)
            scales = period.weights**2 * period.quote_slopes()
            vegas[period.positions] = scales * (each.jacobian @ multipliers)
            later = each.march.back(later, each.logs) + _gradient_along(each, multipliers)
        return vegas

    def probes(self) -> list[list[Array]]:
        """How the rows' ln L move when every quote moves by 1, up or down at random.

        A price's slope along one is about as large as the root of its vegas' sum of squares.
        """
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, self._count))
        return [self._moved_by(each) for each in signs]

    def _moved_by(self, quotes: Array) -> list[Array]:
        """Nearly the transpose of `in_quotes`: it leaves out how the state changes a Jacobian."""
        rows, change = [], np.zeros_like(self._periods[0].start)
        for each in self._periods:
            period, arrived = each.period, each.march(change, each.logs)
            gaps = period.quote_slopes() * quotes[period.positions]
            gaps -= each.miss_slopes * arrived.values
            pulls = each.jacobian.T @ (period.weights**2 * gaps)
            rows.append(np.linalg.lstsq(each.hessian, pulls, rcond=None)[0].astype(float))
            change = arrived.prices + np.tensordot(rows[-1], each.moves, 1)
        return rows


def _linearised(
    period: Period, march: Marching, start: Array, logs: Array, residuals: Array
) -> _Linearised:
    units, here = _BUMP * np.eye(logs.size), march(start, logs)
    shift = residuals[period.positions] * period.quote_slopes() - period.misses(here.values)
    ups, downs = ([march(start, logs + sign * unit) for unit in units] for sign in (1, -1))
    moves = np.array([up.prices - down.prices for up, down in zip(ups, downs, strict=True)])
    moves /= 2 * _BUMP
    slopes = period.miss_slopes(here.values)
    jacobian = slopes[:, None] * (march.payoffs @ moves.sum(axis=1).T)

    pulls = period.weights**2 * (period.misses(here.values) + shift)
    centre = pulls @ period.misses(here.values)
    raised = [pulls @ period.misses(each.values) for each in ups]
    bends = np.empty((logs.size, logs.size))  # of the residuals, weighted by their pulls
    for a, b in combinations_with_replacement(range(logs.size), 2):
        if a == b:
            bends[a, a] = raised[a] - 2 * centre + pulls @ period.misses(downs[a].values)
        else:
            both = pulls @ period.misses(march(start, logs + units[a] + units[b]).values)
            bends[a, b] = bends[b, a] = both - raised[a] - raised[b] + centre
    weighted, (_, penalty) = period.weights[:, None] * jacobian, period.penalty(logs)
    hessian = weighted.T @ weighted + penalty.T @ penalty + bends / _BUMP**2
    return _Linearised(period, march, start, logs, shift, moves, slopes, jacobian, hessian)


def _gradient_along(each: _Linearised, direction: Array) -> Array:
    """The values at the period's start whose price changes with the state as direction·G does."""
    period, size = each.period, np.abs(direction).max()
    total = np.zeros_like(each.start)
    for sign in (1, -1) if size else ():
        logs = each.logs + sign * _BUMP * direction / size
        values = each.march(each.start, logs).values
        pulls = period.weights**2 * (period.misses(values) + each.shift)
        payoff = (pulls * period.miss_slopes(values)) @ each.march.payoffs
        total += sign * each.march.back(np.tile(payoff, (len(total), 1)), logs)
    return total * size / (2 * _BUMP)
