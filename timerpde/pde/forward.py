"""The forward march, which is the exact transpose of a backward one.

A backward march is a linear map from a payoff to today's price. Its transpose carries the weights
that read today's price forward in time, and those are the state prices of the nodes. So one march
prices every strike and expiry, and needs no boundary conditions of its own (Wyns and in 't Hout,
2018).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.weights import lagrange_weights
from timerpde.pde.control.initial_grid import FEWEST
from timerpde.pde.kernels.steps import Steps
from timerpde.pde.mesh.axes import SpotAxis
from timerpde.pde.mesh.domain import Domain, choose_domain
from timerpde.pde.mesh.grading import Grading, Peak
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.mesh.levels import ONE_LEVEL
from timerpde.pde.mesh.mesh import Mesh
from timerpde.pde.mesh.smoothing import smoothed
from timerpde.pde.mesh.time_grid import TimeGrid
from timerpde.pde.needs import Needs
from timerpde.pde.operators.local_diffusion import LocalDiffusion
from timerpde.pde.operators.operator import State
from timerpde.pde.schemes import SCHEMES, Scheme
from timerpde.pde.stepping.equations import Equations
from timerpde.pde.stepping.events import drop_matrix
from timerpde.pde.stepping.plan import Actions, Plan, Step, make_plan
from timerpde.problem import Payoff, Problem
from timerpde.problem.events import SAME_DATE, DividendDate
from timerpde.problem.lifetime import Lifetime
from timerpde.solving.window import choose_window

_POINTS = 8  # through which today's value is read, as a backward march reads it
_CELL = 0.1  # of the coarsest mesh, in the log-spot: as a share of the distance from today's spot
_WIDEST = 0.5  # cell of that mesh, in the log-spot
_ROWS = 3  # of that mesh, for each unit of the variance's coordinate
_STEPS = 8  # of that mesh, in a period
_MODIFIED_CRAIG_SNEYD = SCHEMES["modified-craig-sneyd"]


def forward_domain(problem: Problem, strikes: Array, shortest: float) -> tuple[Domain, Grid]:
    """A domain for vanillas up to the problem's, and its coarsest grid.

    Cells grow with the distance from today's spot, from the `shortest` expiry's deviation on. So
    every expiry finds the same number of them across its own deviation.
    """
    lifetime, spot = Lifetime(problem), problem.market.spot
    spots = min(strikes.min(), spot), max(strikes.max(), spot)
    window = choose_window(lifetime).around(problem)._replace(spots=spots)
    domain = choose_domain(Needs(problem), lifetime, window)
    low, high = np.log(domain.plain.value([domain.plain.low, domain.plain.high]))
    floor = _CELL * shortest / _WIDEST
    grading = Grading((Peak(math.log(spot), shortest, shortest),), floor)
    plain = SpotAxis(low - window.deviation, high + window.deviation).graded(grading)
    rows = max(math.ceil(_ROWS * domain.variance.length), 2 * FEWEST["variance"])
    grid = Grid(math.ceil(plain.length / (_CELL * shortest)), rows, _STEPS)
    return replace(domain, plain=plain), grid


class Forward:
    """State prices p[variance, spot] on one mesh. A leverage is given by its value at each spot."""

    def __init__(
        self, problem: Problem, domain: Domain, grid: Grid, scheme: Scheme = _MODIFIED_CRAIG_SNEYD
    ) -> None:
        self._needs, self._scheme, self._steps = Needs(problem), scheme, grid.steps
        self._equations = Equations(Mesh.of(self._needs, domain, grid))
        (self._subproblem,) = self._equations.mesh.subproblems
        self.spots = self._subproblem.spots

    @cached_property
    def today(self) -> Array:
        """The weights that read a value at today's variance and spot."""
        problem, mesh, subproblem = self._needs.problem, self._equations.mesh, self._subproblem
        row = (mesh.axis.coordinate(problem.variance_model.v0) - mesh.axis.low) / mesh.axis.length
        node = (
            subproblem.axis.coordinate(problem.market.spot) - subproblem.axis.low
        ) / subproblem.h
        in_variance = _reading(float(row) * mesh.intervals, mesh.intervals + 1)
        return np.outer(in_variance, _reading(float(node), self.spots.size))

    def payoffs(self, payoffs: Sequence[Payoff]) -> Array:
        """[payoff, spot]. Their prices are this times the state prices, summed over variance."""
        axis, intervals = self._subproblem.axis, self._subproblem.intervals
        return np.array([smoothed(each, each.breaks, axis, intervals) for each in payoffs])

    def plan(self, start: float, end: float, units: int = _STEPS) -> Plan:
        """The steps of a period, in the order of time. It ends with the dividends of its last day.

        They are those of a backward march through negative time, so they start short and damped.
        The coarsest grid has about so many `units` of them.
        """
        due = [e for e in self._needs.events if start + SAME_DATE < e.time <= end + SAME_DATE]
        inside = [replace(each, time=-each.time) for each in due if each.time < end - SAME_DATE]
        grid = TimeGrid(inside[::-1], -end, -start, units=units)
        mirrored = grid.dates(round(grid.unit * self._steps / _STEPS))
        dates = -mirrored[::-1]
        actions: dict[int, Actions] = {**grid.events_back(mirrored)}
        actions[dates.size - 1] = tuple(due[len(inside) :])
        coefficients = self._needs.curves.along(dates, -grid.edges[::-1])
        return make_plan(np.diff(dates).tolist(), coefficients, actions, self._scheme)

    def advance(self, prices: Array, plan: Plan, leverage: Array) -> Array:
        """The state prices at the plan's end, from those at its start."""
        prices = prices.copy()
        for operator, run in self._runs(plan, leverage):
            operator.take_transposed_steps(prices, _steps(run))
            for event in run[-1].then:
                if isinstance(event, DividendDate):
                    prices[:] = prices @ drop_matrix(self._subproblem, event.dividend)
        return prices

    def back(self, values: Array, plan: Plan, leverage: Array) -> Array:
        """The values at the plan's start, from those at its end. `advance` is its transpose."""
        state = State(values[None].copy())
        for operator, run in self._runs(plan, leverage)[::-1]:
            for event in run[-1].then[::-1]:
                if isinstance(event, DividendDate):
                    state.f[0] = state.f[0] @ drop_matrix(self._subproblem, event.dividend).T
            operator.advance(state, _steps(run[::-1]))
        return state.f[0]

    def _runs(self, plan: Plan, leverage: Array) -> list[tuple[LocalDiffusion, Sequence[Step]]]:
        runs = list(plan.runs(longest=len(plan.steps)))
        held = {run[-1].coefficients for run in runs}
        levered = self._equations.levered
        operators = {each: levered(self._subproblem, leverage, each, ONE_LEVEL) for each in held}
        return [(operators[run[-1].coefficients], run) for run in runs]


def _steps(run: Sequence[Step]) -> Steps:
    return Steps.of([step.size for step in run], [step.scheme for step in run])


def _reading(position: float, size: int) -> Array:
    """The weights of all the nodes, in the interpolation at a position that is counted in nodes."""
    count, weights = min(_POINTS, size), np.zeros(size)
    first = max(0, min(int(position) + 1 - count // 2, size - count))
    weights[first : first + count] = lagrange_weights(first + np.arange(count), position)[0]
    return weights
