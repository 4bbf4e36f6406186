"""One march on one grid: along the budget, through calendar time, or first one, then the other."""

import math
from collections.abc import Callable

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.control.cost import KEPT_LEVELS, cost
from timerpde.pde.mesh.axes import GradedAxis
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.mesh.subproblems import split_into_subproblems
from timerpde.pde.operators.discretisation import Discretisation
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping.calendar import march_calendar
from timerpde.pde.stepping.stepper import Stepper
from timerpde.problem import Problem, TimerOption
from timerpde.progress import progress_bar
from timerpde.solution.surface import GridSolution, Surface

_BRIEF = 3e7  # less work than this is over before a progress bar could be read


def march(
    problem: Problem, domain: Domain, grid: Grid, scheme: Scheme, progress: bool | None = False
) -> Surface:
    """Today's values. `grid.time` is set exactly if the problem is a dated timer."""
    if not progress and cost(problem, domain, grid).work < _BRIEF:
        return _march(problem, domain, grid, scheme, lambda: None)
    steps = grid.steps if grid.time is None else grid.time
    with progress_bar(steps, f"ADI {grid}", progress, "step") as bar:
        return _march(problem, domain, grid, scheme, bar.update)


def _march(
    problem: Problem, domain: Domain, grid: Grid, scheme: Scheme, tick: Callable[[], object]
) -> Surface:
    option = problem.option
    subproblems = split_into_subproblems(option, domain, grid.spot)
    mesh = Discretisation(problem, subproblems, domain.variance, grid.variance)
    slopes: list[Array] | list[None] = [None] * len(subproblems)
    if not isinstance(option, TimerOption):
        axis, values = GradedAxis.over(1.0), mesh.filled(1)
        slopes = march_calendar(mesh, values, np.zeros(1), grid.steps, scheme, tick)
    else:
        axis = GradedAxis.over(option.remaining)
        budgets = axis.nodes(grid.steps)
        if grid.time is None:
            stride = math.ceil(grid.steps / KEPT_LEVELS)
            values = _march_budget(mesh, budgets, stride, scheme, tick)
            axis = axis.extended(-axis.coordinates(grid.steps)[grid.steps % stride], 0)
        else:
            if option.horizon is None:  # after the last date of the curves
                values = _march_budget(mesh, budgets, 1, scheme, lambda: None)
            else:
                values = mesh.filled(budgets.size)
            slopes = march_calendar(mesh, values, budgets, grid.time, scheme, tick)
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
    mesh: Discretisation, budgets: Array, stride: int, scheme: Scheme, tick: Callable[[], object]
) -> list[Array]:
    """The perpetual values on every `stride`-th budget level, the last among them."""
    steps = budgets.size - 1
    front = Stepper(mesh.subproblems, mesh.filled(1), scheme)
    front.follow(mesh.along_budget(steps + 1))
    kept = [np.empty((steps // stride + 1, *f.shape[1:])) for f in front.values]
    for n, step in enumerate(np.diff(budgets, prepend=0).tolist()):
        if n > 0:
            front.advance(step)
            tick()
        if (steps - n) % stride == 0:
            for levels, f in zip(kept, front.values, strict=True):
                levels[n // stride] = f[0]
    return kept
