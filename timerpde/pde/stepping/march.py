"""One march on one grid: along the budget, through calendar time, or first one, then the other."""

import math
from collections.abc import Callable

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.mesh.axes import GradedAxis
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.mesh.subproblems import split_into_subproblems
from timerpde.pde.operators.discretisation import Discretisation
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping.calendar import march_calendar
from timerpde.pde.stepping.stepper import Stepper
from timerpde.problem import Problem
from timerpde.progress import progress_bar
from timerpde.solution.surface import GridSolution, Surface

KEPT_LEVELS = 32  # a perpetual march keeps about this many budget levels: enough to interpolate
_BRIEF = 3e7  # fewer node updates than this are over before a progress bar could be read


def march(
    problem: Problem, domain: Domain, grid: Grid, scheme: Scheme, progress: bool | None = False
) -> Surface:
    """Today's values. `grid.time` is set exactly if the problem is a dated timer."""
    if not progress and math.prod(grid.counts().values()) < _BRIEF:
        return _march(problem, domain, grid, scheme, lambda: None)
    steps = grid.steps if grid.time is None else grid.time
    with progress_bar(steps, f"ADI {grid}", progress, "step") as bar:
        return _march(problem, domain, grid, scheme, bar.update)


def _march(
    problem: Problem, domain: Domain, grid: Grid, scheme: Scheme, tick: Callable[[], object]
) -> Surface:
    subproblems = split_into_subproblems(problem.option, domain, grid.spot)
    discretisation = Discretisation(problem, subproblems, domain.variance, grid.variance)
    axis, budgets, time_steps = GradedAxis.over(1.0), np.zeros(1), grid.steps
    if problem.budget < math.inf:
        axis, time_steps = GradedAxis.over(problem.budget), grid.time or 0
        budgets = axis.nodes(grid.steps)
    if problem.option.latest_expiry is not None:
        values = discretisation.filled(budgets.size)
    elif time_steps:  # the perpetual values, after the last event
        values = _march_budget(discretisation, budgets, 1, scheme, lambda: None)
    else:
        stride = math.ceil(grid.steps / KEPT_LEVELS)
        values = _march_budget(discretisation, budgets, stride, scheme, tick)
        axis = axis.extended(-axis.coordinates(grid.steps)[grid.steps % stride], 0)
    slopes: list[Array] | list[None] = [None] * len(values)
    if time_steps:
        slopes = march_calendar(discretisation, values, budgets, time_steps, scheme, tick)
    return Surface(
        tuple(
            (
                subproblem.sign,
                GridSolution((axis, domain.variance, subproblem.axis), f, slope, subproblem.rebate),
            )
            for subproblem, f, slope in zip(subproblems, values, slopes, strict=True)
        )
    )


def _march_budget(
    discretisation: Discretisation,
    budgets: Array,
    stride: int,
    scheme: Scheme,
    tick: Callable[[], object],
) -> list[Array]:
    """The perpetual values on every `stride`-th budget level, the last among them."""
    steps = budgets.size - 1
    stepper = Stepper(discretisation, discretisation.filled(1), scheme)
    stepper.follow(discretisation.along_budget(steps + 1))
    kept = [np.empty((steps // stride + 1, *f.shape[1:])) for f in stepper.values]
    for n, step in enumerate(np.diff(budgets, prepend=0).tolist()):
        if n > 0:
            stepper.advance(step)
            tick()
        if (steps - n) % stride == 0:
            for levels, f in zip(kept, stepper.values, strict=True):
                levels[n // stride] = f[0]
    return kept
