"""Fits the leverage expiry by expiry, by forward marches on three meshes.

Gauss–Newton steps take their Jacobian from the coarsest. The two finer ones are extrapolated, and
correct its residuals. So the fit is as accurate as those, at little more than the coarsest's cost.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.desk.calibration.periods import Marched, Marching, Period, by_date
from timerpde.desk.calibration.screening import Quotes
from timerpde.desk.calibration.volatilities import Positions
from timerpde.pde.control.richardson import richardson_weights
from timerpde.pde.forward import Forward, forward_domain
from timerpde.problem import (
    LocalStochasticVolatility,
    LocalSurface,
    LocalVolatility,
    Market,
    Problem,
    Put,
    VanillaOption,
    VarianceModel,
)
from timerpde.problem.lifetime import Lifetime

_MULTIPLES = 1, 2, 3  # of the coarsest grid
_BUMP = 1e-5  # of ln L, for the Jacobian
_LONGEST_STEP = 0.7  # in ln L: further than this, prices are far from linear in it
_STALE = 0.02  # a move of ln L after which the Jacobian is taken again
_CONVERGED = 1e-3  # a step in ln L that is the last, since what it leaves is a hundred times less
_MOST_STEPS = 40
_DAMPING = 1e-4  # keeps a step finite along a θ that no quote sees. It does not move the optimum
_GAP_SHARE = 0.3  # of the gap between two extrapolations: the later one's error, at order 3

Levered = LocalStochasticVolatility | LocalVolatility


class Row(NamedTuple):
    """One period's fit."""

    period: Period
    logs: Array  # ln L at its knots
    values: Array  # the time values of its quotes
    errors: Array  # of their volatilities, from the meshes
    converged: bool


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The fit to these quotes, on meshes `fineness` times as fine as the usual ones."""

    quotes: Quotes
    market: Market
    variance: VarianceModel | None
    smoothness: float
    fineness: float = 1.0

    def model(self, leverage: LocalSurface | float) -> Levered:
        if self.variance is None:
            return LocalVolatility(leverage)
        return LocalStochasticVolatility(self.variance, leverage)

    @cached_property
    def periods(self) -> list[Period]:
        """One for each expiry that has a quote that counts."""
        quotes, periods, start = self.quotes, [], 0.0
        for positions in by_date(quotes.expiries):
            if quotes.counted[positions].any():
                level = math.log(self._flat_leverage(positions[quotes.counted[positions]]))
                periods.append(Period(quotes, positions, start, level, self.smoothness))
                start = periods[-1].end
        return periods

    @cached_property
    def forwards(self) -> list[Forward]:
        """The three meshes, the coarsest first."""
        quotes, last = self.quotes, self.periods[-1]
        highest = max(each.level for each in self.periods if each.end > last.end / 4)
        option = VanillaOption(Put(self.market.spot), float(quotes.expiries.max()))
        problem = Problem(option, self.model(math.exp(highest)), self.market)
        shortest = min(each.deviation for each in self.periods)
        domain, grid = forward_domain(problem, quotes.strikes[quotes.counted], shortest)
        grid = grid.refined(self.fineness)
        return [Forward(problem, domain, grid.refined(each)) for each in _MULTIPLES]

    def rows(self, guess: LocalSurface | None, tick: Callable[[], object]) -> list[Row]:
        """Each period starts from the `guess`, or else from the shape of the one before."""
        states = [each.today for each in self.forwards]
        rows: list[Row] = []
        for period in self.periods:
            logs = np.full(period.knots.size, period.level)
            if guess:
                logs = np.log(guess(period.end, period.knots))
            elif rows:
                before = rows[-1]
                logs += (before.period.spline(period.knots) @ before.logs - before.period.level) / 2
            row, states = _fit(period, [period.on(each) for each in self.forwards], states, logs)
            rows.append(row)
            tick()
        return rows

    def values_of(self, table: LocalSurface, positions: Positions) -> Array:
        """The time values of quotes that have one expiry, at which nothing was fitted."""
        lone = Period(self.quotes, positions, 0.0, 0.0, 0.0)
        ends = [*(time for time in table.times[:-1] if time < lone.end), lone.end]
        values = []
        for forward in self.forwards[1:]:
            prices = forward.today
            for start, end in zip([0.0, *ends], ends, strict=False):
                prices = forward.advance(
                    prices, forward.plan(start, end), table(end, forward.spots)
                )
            values.append(forward.payoffs(lone.payoffs) @ prices.sum(axis=0) / lone.units)
        return _extrapolated(values, _MULTIPLES[1:])

    def _flat_leverage(self, positions: Positions) -> float:
        """That with which the variance's mean path gives the quote nearest the money."""
        quotes = self.quotes
        nearest = positions[np.abs(quotes.legs.moneyness[positions]).argmin()]
        volatility, expiry = quotes.quoted[nearest], quotes.expiries[nearest]
        if self.variance is None:
            return volatility
        problem = Problem(
            VanillaOption(Put(1), expiry), self.variance, replace(self.market, spot=1)
        )
        return volatility * math.sqrt(expiry / Lifetime(problem).spot_variance())


def table_of(rows: list[Row]) -> LocalSurface:
    times = [row.period.end for row in rows]
    spots, values = [row.period.knots for row in rows], [np.exp(row.logs) for row in rows]
    return LocalSurface(times, spots, values)  # type: ignore[arg-type]


def _fit(
    period: Period, marches: list[Marching], states: list[Array], logs: Array
) -> tuple[Row, list[Array]]:
    """The period's row, and the state prices at its end on each mesh."""
    search = _Search(period, marches[0], states[0], logs)
    search.descend(_STALE)
    while True:
        ends = [march(state, search.logs) for march, state in zip(marches, states, strict=True)]
        values = [each.values for each in ends]
        rough = _extrapolated(values[:2], _MULTIPLES[:2])
        fine = _extrapolated(values[1:], _MULTIPLES[1:])
        if search.is_finished:
            break
        search.correct(fine)
        search.descend(_CONVERGED)
    errors = _GAP_SHARE * np.abs(period.misses(fine) - period.misses(rough))
    row = Row(period, search.logs, fine, errors, search.steps < _MOST_STEPS)
    return row, [each.prices for each in ends]


def _extrapolated(values: list[Array], multiples: tuple[int, ...]) -> Array:
    return richardson_weights(multiples[1] / multiples[0], 2) @ values


class _Search:
    """Gauss–Newton on the coarsest mesh, whose residuals are shifted to meet the finer ones'."""

    def __init__(self, period: Period, march: Marching, state: Array, logs: Array) -> None:
        self._period, self._march, self._state = period, march, state
        self.logs, self.steps = logs, 0
        self._at: Marched = march(state, logs)
        self._shift = np.zeros(period.positions.size)
        self._jacobian, self._jacobian_at = np.empty(0), logs + np.inf
        self._corrected_at = logs + np.inf

    @property
    def is_finished(self) -> bool:
        """Whether the finer meshes have nothing more to correct."""
        moved = np.abs(self.logs - self._corrected_at).max()
        return moved < _STALE or self.steps >= _MOST_STEPS

    def correct(self, fine: Array) -> None:
        self._shift = self._period.misses(fine) - self._period.misses(self._at.values)
        self._corrected_at = self.logs

    def descend(self, until: float) -> None:
        """Step until a step is shorter than this. One that gains nothing is halved."""
        while self.steps < _MOST_STEPS:
            self.steps += 1
            terms = self._terms(self._at.values, self.logs)
            step = self._step(terms)
            while True:
                at = self._march(self._state, self.logs + step)
                tried = self._terms(at.values, self.logs + step)
                if tried @ tried <= terms @ terms or np.abs(step).max() < until:
                    break
                step = step / 2
            self.logs, self._at = self.logs + step, at
            if np.abs(step).max() < until:
                return

    def _terms(self, values: Array, logs: Array) -> Array:
        """Those whose squares are summed."""
        period = self._period
        return np.append(
            period.weights * (period.misses(values) + self._shift), period.penalty(logs)[0]
        )

    def _step(self, terms: Array) -> Array:
        period, units = self._period, np.eye(self.logs.size)
        if np.abs(self.logs - self._jacobian_at).max() > _STALE:
            bumped = [self._march(self._state, self.logs + _BUMP * unit).values for unit in units]
            slopes = period.weights * period.miss_slopes(self._at.values)
            self._jacobian = (slopes * (bumped - self._at.values) / _BUMP).T
            self._jacobian_at = self.logs
        matrix = np.vstack([self._jacobian, period.penalty(self.logs)[1]])
        step = np.linalg.solve(matrix.T @ matrix + _DAMPING**2 * units, -matrix.T @ terms)
        return step / max(np.abs(step).max() / _LONGEST_STEP, 1)
