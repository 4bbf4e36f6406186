"""One march on one grid: along the budget, through calendar time, or first one, then the other."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.progress import progress_bar
from timerpde.pde.mesh.axes import GradedAxis
from timerpde.pde.mesh.axis import Axis
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.mesh.subproblems import split_into_subproblems
from timerpde.pde.mesh.time_grid import TimeGrid
from timerpde.pde.needs import Needs
from timerpde.pde.operators.steps import Steps
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping.calendar import TimeDerivative, march_calendar
from timerpde.pde.stepping.discretisation import Discretisation
from timerpde.pde.stepping.landing import ABOVE, BELOW, landing_axis
from timerpde.pde.stepping.schedule import Schedule
from timerpde.pde.stepping.stepper import EXTRA_STEPS, Stepper, Tick, no_tick
from timerpde.pde.surface.american import AmericanSolution, has_free_boundary
from timerpde.pde.surface.marched import GridSolution, Surface
from timerpde.problem import Problem

KEPT_LEVELS = 32  # a perpetual march keeps about this many budget levels: enough to interpolate


class Marches:
    """The marches of one problem. Each is made once, and kept in `made`."""

    def __init__(
        self, problem: Problem, scheme: Scheme, progress: bool | None = False, threads: int = 1
    ) -> None:
        self._threads = threads
        self.problem, self.scheme, self._progress = problem, scheme, progress
        self.needs = Needs(problem)
        self.schedule = Schedule(self.needs)
        self.made: dict[tuple[Domain, Grid], Surface] = {}

    def __call__(self, domain: Domain, grid: Grid) -> Surface:
        """Today's values. `grid.time` is set exactly if the problem is a dated timer."""
        if (domain, grid) not in self.made:
            with progress_bar(grid.time or grid.steps, "ADI", self._progress, "step") as bar:
                self.made[domain, grid] = self._march(domain, grid, bar.update)
        return self.made[domain, grid]

    def time_grid(self, domain: Domain) -> TimeGrid:
        return self.schedule.time_grid(domain)

    def _march(self, domain: Domain, grid: Grid, tick: Tick) -> Surface:
        problem, schedule = self.problem, self.schedule
        shift = float(problem.market.carry(schedule.end)) if domain.in_forward else 0.0
        subproblems = split_into_subproblems(problem.option, domain.shifted(shift), grid.spot)
        discretisation = Discretisation(
            problem,
            subproblems,
            domain.variance,
            grid.variance,
            domain.in_forward,
            not domain.landing,
            self._threads,
        )
        axis, budgets = _budget_levels(problem.budget, grid.steps, bool(domain.landing))
        time_steps = grid.steps if budgets.size == 1 else grid.time
        if problem.option.latest_expiry is not None:
            cut = schedule.stops[domain.landing - 1].time if domain.landing else None
            values = discretisation.filled(budgets.size, cut)
        elif time_steps:  # the perpetual values, after the last event
            values = self._along_budget(discretisation, budgets, 1, no_tick)
        else:
            stride = math.ceil(grid.steps / KEPT_LEVELS)
            values = self._along_budget(discretisation, budgets, stride, tick)
            axis = axis.extended(-axis.coordinates(grid.steps)[grid.steps % stride], 0)
        if time_steps:
            times = schedule.time_grid(domain)
            march_calendar(
                discretisation, schedule, values, budgets, times, time_steps, self.scheme, tick
            )
        # A copy, so that the solution does not hold on to the march's work arrays and threads.
        in_spot = replace(discretisation, in_forward=False, transport=True, threads=1)
        slopes, terms = TimeDerivative(in_spot, schedule.curves.at(0.0), values, budgets), []
        kind: Callable[..., GridSolution] = GridSolution
        if has_free_boundary(problem):
            kind = partial(AmericanSolution, problem=problem, steps=time_steps or grid.steps)
        for i, (each, f) in enumerate(zip(subproblems, values, strict=True)):
            axes = axis, domain.variance, each.axis.extended(shift, -shift)
            d_time = partial(slopes.of, i) if time_steps else None
            terms.append((each.sign, kind(axes, f, d_time, each.rebate)))
        return Surface(tuple(terms))

    def _along_budget(
        self,
        discretisation: Discretisation,
        budgets: Array,
        stride: int,
        tick: Tick,
    ) -> list[Array]:
        """The perpetual values on every `stride`-th budget level, the last among them."""
        steps = budgets.size - 1
        stepper = Stepper(discretisation, discretisation.filled(1), self.scheme)
        forever = self.schedule.curves.at(math.inf)
        stepper.follow(discretisation.along_budget(forever, steps + EXTRA_STEPS))
        count = steps // stride + 1
        kept = [np.repeat(f, count, axis=0) for f in stepper.values]
        left, sizes = np.arange(steps - 1, -1, -1), budgets[1:] - budgets[:-1]
        slots = np.where(left % stride, -1, count - 1 - left // stride)
        stepper.advance([Steps.of(sizes)._replace(kept=k, slots=slots) for k in kept], 0, tick)
        return kept


def _budget_levels(budget: float, steps: int, landing: bool) -> tuple[Axis, Array]:
    """The axis of the budget left, and its levels as distances from the lowest."""
    if budget == math.inf:
        return GradedAxis.over(1.0), np.zeros(1)
    axis = landing_axis(budget, steps) if landing else GradedAxis.over(budget)
    levels = axis.nodes(steps + landing * (BELOW + ABOVE))
    return axis, levels - levels[0]
