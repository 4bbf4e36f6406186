"""A price's slopes in the entries of a leverage's table, by differences on one frozen grid."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.errors import warn
from timerpde.base.progress import progress_bar
from timerpde.pde.solver import ADISolver, starting_grid
from timerpde.problem import LocalSurface, LocalVolatility, Problem
from timerpde.solvers import checked_solver, chosen_solver
from timerpde.solving.result import Solver
from timerpde.studies.sensitivities import difference_method

Move = list[Array]  # of ln L, for each row

_ACCURACY = 0.015  # of the slopes along the probes, as a share of their size
_NEGLIGIBLE = 0.02  # of the problem's scale: slopes are never taken to be smaller than this
_FINER = 1.5
_MOST_NODES = 3e7  # that one march updates


def table_slopes(
    problem: Problem, table: LocalSurface, solver: Solver | None, probes: Callable[[], list[Move]]
) -> Move:
    """For each row, the slope in the logarithm of each entry.

    Without a `solver`, a march with two clocks takes the grid on which the slopes along the
    `probes` settle. Its price says little of that, and a slope needs far fewer digits.
    """
    if solver is None:
        solver = chosen_solver(problem)
        if isinstance(solver, ADISolver) and problem.is_dated_timer:
            solver = _settled(solver, problem, table, probes())
    solver = checked_solver(solver)
    slope = _slope_along(solver, problem, table)
    starts, end = [0.0, *table.times], problem.option.latest_expiry or math.inf
    slopes = [np.zeros(len(row)) for row in table.values]
    entries = [(i, j) for i, row in enumerate(slopes) if starts[i] < end for j in range(row.size)]
    with progress_bar(len(entries), "vegas", getattr(solver, "progress", None), "entry") as bar:
        for i, j in entries:
            move = [np.zeros_like(row) for row in slopes]
            move[i][j] = 1
            slopes[i][j] = slope(move)
            bar.update()
    return slopes


def _slope_along(solver: Solver, problem: Problem, table: LocalSurface) -> Callable[[Move], float]:
    difference, bump = difference_method(solver, problem)
    price = difference([(1.0, problem)]).price
    name = "volatility" if isinstance(problem.model, LocalVolatility) else "leverage"

    def slope(move: Move) -> float:
        size = bump / max(np.abs(row).max() for row in move)
        values = [row * np.exp(size * by) for row, by in zip(table.values, move, strict=True)]
        moved = replace(table, values=values)  # type: ignore[arg-type]
        model = replace(problem.model, **{name: moved})  # type: ignore[type-var]
        return (difference([(1.0, problem._replace(model=model))]).price - price) / size

    return slope


def _settled(
    solver: ADISolver, problem: Problem, table: LocalSurface, probes: Sequence[Move]
) -> ADISolver:
    """Refine the direction with the largest error, until the errors are small together."""
    grid = starting_grid(solver, problem)
    directions = [d for d in grid.counts() if d != "variance" or not problem.has_one_variance]

    def probed(direction: str | None) -> Array:
        finer = grid.refined(_FINER, direction) if direction else grid
        slope = _slope_along(replace(solver, grid=finer, progress=False), problem, table)
        return np.array([slope(each) for each in probes])

    def error(change: Array) -> float:
        return float(np.sqrt(np.mean(change**2))) / (1 - _FINER**-2)

    here = probed(None)
    errors = {each: error(probed(each) - here) for each in directions}
    while True:
        size = max(float(np.sqrt(np.mean(here**2))), _NEGLIGIBLE * problem.scale)
        share = math.hypot(*errors.values()) / size
        if share <= _ACCURACY:
            break
        if _FINER * math.prod(grid.counts()[each] for each in directions) > _MOST_NODES:
            warn(
                f"the vegas are known only to about {share:.0%} of their size, on the grid {grid}. "
                "For more, give solver=ADISolver(grid=...) with a finer one."
            )
            break
        worst = max(errors, key=errors.__getitem__)
        finer = probed(worst)
        errors[worst] = max(error(finer - here), errors[worst] / _FINER) / _FINER**2
        grid, here = grid.refined(_FINER, worst), finer
    return replace(solver, grid=grid)
