"""A price's slopes in the entries of a leverage's table, by differences on one frozen grid."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.errors import warn
from timerpde.base.progress import progress_bar
from timerpde.base.threads import thread_count
from timerpde.pde.control.richardson import richardson_weights
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.solver import ADISolver, starting_grid
from timerpde.problem import LocalSurface, LocalVolatility, Problem
from timerpde.reference.montecarlo import MonteCarloSolver
from timerpde.solvers import checked_solver, chosen_solver
from timerpde.solving.result import Solver
from timerpde.studies.sensitivities import difference_method

Move = list[Array]  # of ln L, for each row
Slope = Callable[[Move], float]

_ACCURACY = 0.02  # of the slopes along the probes, as a share of their size
_NEGLIGIBLE = 0.02  # of the problem's scale: slopes are never taken to be smaller than this
_FINER = 1.5
_GAIN = _FINER**3  # by which a refinement divides an extrapolated error
#: Times the usual steps in the budget, where no random variance smooths the kink at which both
#: clocks end together. Fewer would miss that kink, and seem to have settled.
_SHARPER = 4
_MOST_NODES = 3e7  # that one march updates


def table_slopes(
    problem: Problem, table: LocalSurface, solver: Solver | None, probes: Callable[[], list[Move]]
) -> Move:
    """For each row, the slope in the logarithm of each entry.

    Without a `solver`, a march with two clocks takes the grids on which the slopes along the
    `probes` settle. Its price says little of that, and a slope needs far fewer digits.
    """
    chosen = chosen_solver(problem) if solver is None else checked_solver(solver)
    slopes, entries = _no_move(table), _entries(problem, table)
    moves = list(entries.values())
    with progress_bar(len(entries), "vegas", getattr(chosen, "progress", None), "entry") as bar:
        if solver is None and isinstance(chosen, ADISolver) and problem.is_dated_timer:
            along = _settled(replace(chosen, progress=False, threads=1), problem, table, probes())
            found = _in_threads(along, moves)
        else:
            found = map(_slope_along(chosen, problem, table), moves)
        for (i, j), slope in zip(entries, found, strict=True):
            slopes[i][j] = slope
            bar.update()
    return slopes


def simulated_slopes(
    problem: Problem, table: LocalSurface, solver: MonteCarloSolver
) -> tuple[Move, list[Move]]:
    """The same slopes on common random numbers, and each one's standard error as a move of them."""
    difference, bump = difference_method(replace(solver, progress=False), problem)
    slopes, entries, errors = _no_move(table), _entries(problem, table), []
    with progress_bar(len(entries), "vegas", solver.progress, "entry") as bar:
        for (i, j), move in entries.items():
            terms = [(0.5 / size, _moved(problem, table, move, size)) for size in (bump, -bump)]
            slope = difference(terms)
            slopes[i][j] = slope.price
            errors.append([slope.error * row for row in move])
            bar.update()
    return slopes, errors


def _no_move(table: LocalSurface) -> Move:
    return [np.zeros(len(row)) for row in table.values]


def _entries(problem: Problem, table: LocalSurface) -> dict[tuple[int, int], Move]:
    """The move of each entry alone, by its row and place, in the rows that the option reaches."""
    starts, end = [0.0, *table.times], problem.option.latest_expiry or math.inf
    entries = {}
    for i, row in enumerate(table.values):
        if starts[i] < end:
            for j in range(len(row)):
                entries[i, j] = _no_move(table)
                entries[i, j][i][j] = 1
    return entries


def _moved(problem: Problem, table: LocalSurface, move: Move, size: float) -> Problem:
    name = "volatility" if isinstance(problem.model, LocalVolatility) else "leverage"
    values = [row * np.exp(size * by) for row, by in zip(table.values, move, strict=True)]
    moved = replace(table, values=values)  # type: ignore[arg-type]
    model = replace(problem.model, **{name: moved})  # type: ignore[type-var]
    return problem._replace(model=model)


def _in_threads(slope: Slope, moves: Sequence[Move]) -> Iterator[float]:
    """Each move is a march of its own, so they share the cores better than one march does."""
    with ThreadPoolExecutor(thread_count(None), "timerpde") as pool:
        yield from pool.map(slope, moves)


def _slope_along(solver: Solver, problem: Problem, table: LocalSurface) -> Slope:
    difference, bump = difference_method(solver, problem)
    price = difference([(1.0, problem)]).price

    def slope(move: Move) -> float:
        size = bump / max(np.abs(row).max() for row in move)
        return (difference([(1.0, _moved(problem, table, move, size))]).price - price) / size

    return slope


def _extrapolated(solver: ADISolver, problem: Problem, table: LocalSurface, grid: Grid) -> Slope:
    """From this grid, whose counts are even, and a finer one."""
    grids, weights = (grid, grid.refined(_FINER)), richardson_weights(_FINER, 2)
    slopes = [_slope_along(replace(solver, grid=each), problem, table) for each in grids]
    return lambda move: float(weights @ [each(move) for each in slopes])


def _settled(
    solver: ADISolver, problem: Problem, table: LocalSurface, probes: Sequence[Move]
) -> Slope:
    """Refine the direction with the largest error, until the errors are small together."""
    grid = starting_grid(solver, problem)
    if problem.has_one_variance:
        grid = grid.refined(_SHARPER, "steps")
    directions = [d for d in grid.counts() if d != "variance" or not problem.has_one_variance]

    def refined(direction: str) -> Grid:
        return replace(grid, **{direction: 2 * round(_FINER * grid.counts()[direction] / 2)})

    def probed(on: Grid) -> Array:
        return np.array(list(_in_threads(_extrapolated(solver, problem, table, on), probes)))

    def error(change: Array) -> float:
        return _rms(change) / (1 - 1 / _GAIN)

    here = probed(grid)
    errors = {each: error(probed(refined(each)) - here) for each in directions}
    while True:
        share = math.hypot(*errors.values()) / max(_rms(here), _NEGLIGIBLE * problem.scale)
        if share <= _ACCURACY:
            break
        if math.prod(_FINER * grid.counts()[each] for each in directions) > _MOST_NODES:
            warn(
                f"the vegas are known only to about {share:.0%} of their size, on the grid {grid}. "
                "For more, give solver=ADISolver(grid=...) with a much finer one."
            )
            break
        worst = max(errors, key=errors.__getitem__)
        grid = refined(worst)
        before, here = here, probed(grid)
        errors[worst] = error(here - before) / _GAIN
    return _extrapolated(solver, problem, table, grid)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
