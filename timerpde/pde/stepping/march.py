"""One march on one grid: build a mesh, build its equations, make a plan, and run the plan.

A perpetual timer is marched along its budget, and a contract that expires through calendar time. A
perpetual timer with dates takes both: the first gives its values after the last of them.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.progress import progress_bar
from timerpde.pde.kernels.steps import LevelZero
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.mesh.levels import ONE_LEVEL, Levels
from timerpde.pde.mesh.mesh import Mesh
from timerpde.pde.mesh.time_grid import TimeGrid, choose_time_grid
from timerpde.pde.needs import Needs
from timerpde.pde.operators.operator import Operator
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping.equations import Equations
from timerpde.pde.stepping.landing import with_spending
from timerpde.pde.stepping.plan import Actions, Plan, make_plan
from timerpde.pde.stepping.spent import spent_values
from timerpde.pde.stepping.stepper import Operators, Tick, run_plan
from timerpde.pde.stepping.time_derivative import TimeDerivative
from timerpde.pde.stepping.values import Values
from timerpde.pde.surface.american import AmericanSolution, has_free_boundary
from timerpde.pde.surface.marched import GridSolution, Surface
from timerpde.problem import Problem
from timerpde.problem.coefficients import Coefficients

KEPT_LEVELS = 32  # a perpetual march keeps about this many budget levels: enough to interpolate


class Marches:
    """The marches of one problem. Each is made once, and kept in `made`."""

    def __init__(
        self, problem: Problem, scheme: Scheme, progress: bool | None = False, threads: int = 1
    ) -> None:
        self.problem, self.scheme, self.threads = problem, scheme, threads
        self.needs = Needs(problem)
        self.made: dict[tuple[Domain, Grid], Surface] = {}
        self.raised_weights: dict[tuple[Domain, Grid], float | None] = {}
        self._progress = progress
        self._time_grids: dict[tuple[float, float, int], TimeGrid] = {}

    def __call__(self, domain: Domain, grid: Grid) -> Surface:
        """Today's values. `grid.time` is set exactly if the march has two clocks."""
        if (domain, grid) not in self.made:
            with progress_bar(grid.time or grid.steps, "ADI", self._progress, "step") as bar:
                self.made[domain, grid] = self._march(domain, grid, bar.update)
        return self.made[domain, grid]

    def time_grid(self, domain: Domain) -> TimeGrid:
        key = domain.life, domain.onset, domain.landing
        if key not in self._time_grids:
            self._time_grids[key] = choose_time_grid(self.needs, *key)
        return self._time_grids[key]

    def _march(self, domain: Domain, grid: Grid, tick: Tick) -> Surface:
        march = March(self, domain, grid)
        self.raised_weights[domain, grid] = march.raised_weight
        return march.run(tick)


class March:
    """The mesh, the levels, the equations and the plans of one grid. Only `run` takes steps."""

    def __init__(self, marches: Marches, domain: Domain, grid: Grid) -> None:
        self._needs, self._scheme = marches.needs, marches.scheme
        self._steps = grid.time or grid.steps  # of the march's last clock
        self.mesh = Mesh.of(self._needs, domain, grid)
        self.equations = Equations(self.mesh, marches.threads)
        self.levels = ONE_LEVEL
        if self._needs.budget_clock:
            self.levels = Levels.of(marches.problem.budget, grid.steps, bool(domain.landing))
        if self._needs.calendar_clock:
            self._times = marches.time_grid(domain)
            self._dates = self._times.dates(self._steps)

    def run(self, tick: Tick | None = None) -> Surface:
        if not self._needs.calendar_clock:
            stride = math.ceil(self._steps / KEPT_LEVELS)
            kept = self._along_budget(stride, tick)
            # The levels kept are counted down from today's, so they may start above zero.
            lowest = self.levels.axis.coordinates(self._steps)[self._steps % stride]
            levels = replace(self.levels, axis=self.levels.axis.extended(-lowest, 0))
            return self._surface(levels, kept)
        if self._needs.expires:
            arrays = self.mesh.filled(self.levels, self._dates[-1])
        else:
            arrays = self._along_budget(stride=1)
        self._through_time(arrays, tick)
        return self._surface(self.levels, arrays)

    @property
    def raised_weight(self) -> float | None:
        """The weight that the last clock's steps take for stability, unless it is the scheme's."""
        levels = self.levels if self._needs.calendar_clock else ONE_LEVEL
        stable = self._scheme.stable_for(self.equations.explicit_share(levels))
        return None if stable is self._scheme else stable.weight

    def one_clock(self) -> tuple[Plan, Operators]:
        """The plan and the operators of a march that has only one level."""
        if self._needs.calendar_clock:
            return self.calendar_plan(), self._in_time
        plan = self.budget_plan()
        return plan, self._in_budget(plan)

    def budget_plan(self) -> Plan:
        sizes = np.diff(self.levels.budgets).tolist()
        forever = [self._needs.curves.at(math.inf)] * len(sizes)
        share = self.equations.explicit_share(ONE_LEVEL)
        return make_plan(sizes, forever, {}, self._scheme, share, self._needs.american)

    def calendar_plan(self) -> Plan:
        sizes = np.diff(self._dates)[::-1].tolist()
        coefficients = self._needs.curves.along(self._dates, self._times.edges)[::-1]
        actions: dict[int, Actions] = {**self._times.events_back(self._dates)}
        if self.levels.landing:
            actions = with_spending(actions, sizes, coefficients)
        share = self.equations.explicit_share(self.levels)
        return make_plan(sizes, coefficients, actions, self._scheme, share, self._needs.american)

    def _in_budget(self, plan: Plan) -> Operators:
        return partial(self.equations.along_budget, steps=len(plan.steps))

    def _in_time(self, coefficients: Coefficients) -> list[Operator]:
        return self.equations.along_calendar(coefficients, self.levels)

    def _along_budget(self, stride: int, tick: Tick | None = None) -> list[Array]:
        """The perpetual values on every `stride`-th level, the last among them."""
        plan = self.budget_plan()
        arrays = self.mesh.filled(ONE_LEVEL, 0.0)
        intervals = self.levels.count - 1
        count = intervals // stride + 1
        slots = np.full(intervals, -1)
        keeping = slots[::-stride]  # the last interval, and every stride-th before it
        keeping[:] = count - 1 - np.arange(keeping.size)
        zeros = [LevelZero(kept=np.empty((count, *f.shape[1:])), slots=slots) for f in arrays]
        for zero, f in zip(zeros, arrays, strict=True):
            zero.kept[0] = f[0]  # the payoff, unless a later level takes its slot
        run_plan(plan, self._in_budget(plan), Values(self.mesh, ONE_LEVEL, arrays), zeros, tick)
        return [zero.kept for zero in zeros]

    def _through_time(self, arrays: list[Array], tick: Tick | None) -> None:
        """Bring the values back to today, in place."""
        spent = []
        if self.levels.first:
            spent = spent_values(self.equations, self._scheme, self._times, self._dates)
        zeros = [LevelZero(inflow=each[:-1]) for each in spent] or [LevelZero()] * len(arrays)
        values = Values(self.mesh, self.levels, arrays, self.equations.threads)
        run_plan(self.calendar_plan(), self._in_time, values, zeros, tick)
        for f, each in zip(arrays, spent, strict=False):
            f[0] = each[-1]

    def _surface(self, levels: Levels, arrays: list[Array]) -> Surface:
        kind: Callable[..., GridSolution] = GridSolution
        if has_free_boundary(self._needs.problem):
            kind = partial(AmericanSolution, problem=self._needs.problem, steps=self._steps)
        slopes = TimeDerivative(self.mesh, levels, arrays)
        terms = []
        for i, subproblem in enumerate(self.mesh.subproblems_at(0.0)):
            axes = levels.axis, self.mesh.axis, subproblem.axis
            d_time = partial(slopes.of, i) if self._needs.calendar_clock else None
            terms.append((subproblem.sign, kind(axes, arrays[i], d_time, subproblem.rebate)))
        return Surface(tuple(terms))
