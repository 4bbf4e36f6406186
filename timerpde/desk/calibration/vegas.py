"""A price's slope in each quote, and its slopes in the entries of a leverage's table."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.progress import progress_bar
from timerpde.base.table import Table, Tabular
from timerpde.pde.solver import ADISolver, starting_grid
from timerpde.problem import LocalSurface, LocalVolatility, Problem
from timerpde.solvers import checked_solver, chosen_solver
from timerpde.solving.result import Solver
from timerpde.studies.sensitivities import difference_method

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: How much finer than a coarse grid the directions of a march with two clocks are. The price has a
#: kink in the budget where both clocks end together, and a random variance does most to smooth it.
_FINER = {"spot": 2, "steps": 3, "time": 1.5}
_FINER_WITHOUT_VARIANCE = {"spot": 2, "steps": 8, "time": 4}


@dataclass(frozen=True, eq=False, repr=False)
class Vegas(Tabular):
    """`values[i]` is ∂price/∂(quote i's volatility), with the fit made again.

    So a rise of one volatility point in that quote adds `values[i] / 100` to the price.
    """

    strikes: Array
    expiries: Array
    values: Array

    @property
    def total(self) -> float:
        """The slope when all quotes rise together."""
        return float(self.values.sum())

    @property
    def table(self) -> Table:
        """A row for each quote."""
        rows = zip(self.strikes.tolist(), self.expiries.tolist(), self.values.tolist(), strict=True)
        return Table([{"strike": k, "expiry": t, "vega": vega} for k, t, vega in rows])

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """A heat map over strike and expiry, with a cell for each quote."""
        from timerpde import plotting

        strikes = plotting.Data("strike", self.strikes)
        expiries = plotting.Data("expiry", self.expiries)
        return plotting.heat_map(strikes, expiries, plotting.Data("vega", self.values), ax)


def table_slopes(problem: Problem, table: LocalSurface, solver: Solver | None) -> list[Array]:
    """For each row, the price's slope in the logarithm of each entry, on one frozen grid."""
    solver = _default_solver(problem) if solver is None else checked_solver(solver)
    difference, bump = difference_method(solver, problem)
    name = "volatility" if isinstance(problem.model, LocalVolatility) else "leverage"
    starts, end = [0.0, *table.times], problem.option.latest_expiry or math.inf
    rows = [i for i in range(len(table.times)) if starts[i] < end]

    def bumped(i: int, j: int, by: float) -> Problem:
        values = [list(row) for row in table.values]
        values[i][j] *= math.exp(by)
        moved = replace(table, values=values)  # type: ignore[arg-type]
        return problem._replace(model=replace(problem.model, **{name: moved}))  # type: ignore[type-var]

    slopes = [np.zeros(len(row)) for row in table.values]
    price = difference([(1.0, problem)]).price
    entries = [(i, j) for i in rows for j in range(slopes[i].size)]
    with progress_bar(len(entries), "vegas", getattr(solver, "progress", None), "entry") as bar:
        for i, j in entries:
            slopes[i][j] = (difference([(1.0, bumped(i, j, bump))]).price - price) / bump
            bar.update()
    return slopes


def _default_solver(problem: Problem) -> Solver:
    """A slope needs fewer digits than a price. So a march with two clocks takes a coarse grid."""
    solver = chosen_solver(problem)
    if not (isinstance(solver, ADISolver) and problem.is_dated_timer):
        return solver
    grid = starting_grid(solver, problem)
    is_local = isinstance(problem.model, LocalVolatility)
    for direction, factor in (_FINER_WITHOUT_VARIANCE if is_local else _FINER).items():
        grid = grid.refined(factor, direction)
    return replace(solver, grid=grid)
