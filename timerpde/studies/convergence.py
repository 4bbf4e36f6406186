"""How the ADI price converges as its grid is refined."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from timerpde.base import checks, limits
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError, UnsupportedError
from timerpde.base.progress import one_bar
from timerpde.base.table import Table, Tabular
from timerpde.pde.control.richardson import richardson_weights
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.schemes import SCHEMES
from timerpde.pde.solver import ADISolver, check_grid, starting_grid
from timerpde.problem import Market, Model, Option, Problem
from timerpde.reference.transform import TransformSolver
from timerpde.solving.support import alternatives, supports

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ORDERS = 1e-3, 12  # an observed order outside these is noise
_LEVELS = 4  # enough for two estimates of the order without a reference
# On a solve's few steps, the damped start and the scheme err by similar amounts, which can cancel.
# A study of the scheme alone starts where its own error has taken over. Steps are cheap.
_SCHEME_STEPS, _SCHEME_LEVELS = 192, 5


@dataclass(frozen=True, eq=False, repr=False)
class ConvergenceStudy(Tabular):
    """Prices on a ladder of `grids`, for each scheme. `study["douglas"]` picks one.

    With a `reference` price, an error is the distance from it. Without one it is the distance
    from the next grid's price. `prices`, `errors`, `order` and `extrapolated` are those of the
    first scheme.
    """

    grids: tuple[Grid, ...]
    reference: float | None
    _runs: dict[str, Array]  # for each scheme, the prices and the seconds that they took

    def __getitem__(self, scheme: str) -> "ConvergenceStudy":
        return replace(
            self, _runs={checks.choice("scheme", scheme, self._runs): self._runs[scheme]}
        )

    @property
    def schemes(self) -> tuple[str, ...]:
        """The names of the schemes that were studied."""
        return tuple(self._runs)

    @property
    def prices(self) -> Array:
        """The price on each grid."""
        return self._runs[self.schemes[0]][0]

    @property
    def seconds(self) -> Array:
        """The time that each grid took."""
        return self._runs[self.schemes[0]][1]

    @property
    def errors(self) -> Array:
        """The error of the price on each grid."""
        if self.reference is None:
            return np.abs(np.diff(self.prices, append=np.nan))
        return np.abs(self.prices - self.reference)

    @property
    def order(self) -> float:
        """The order observed on the finest grids, or NaN if the prices there show none."""
        return self._orders()[-1]

    @property
    def extrapolated(self) -> float:
        """Richardson's extrapolation from the two finest grids, at the scheme's own order."""
        return self._extrapolations()[-1]

    @property
    def table(self) -> Table:
        """A row for each scheme and grid."""
        names = "grid", "price", "error", "order", "extrapolated", "seconds"
        rows = []
        for scheme in self.schemes:
            one = self[scheme]
            columns = one.prices, one.errors, one._orders(), one._extrapolations(), one.seconds
            for row in zip(self.grids, *columns, strict=True):
                rows.append({"scheme": scheme} | dict(zip(names, row, strict=True)))
        return Table(rows)

    def plot(self, against: str = "step", *, ax: "Axes | None" = None) -> "Axes":
        """The errors against the `"step"` or the `"time"` taken, with reference slopes."""
        from timerpde import plotting

        by_step = checks.choice("against", against, ("step", "time")) == "step"
        steps = _steps(self.grids)
        curves = {
            scheme: (steps if by_step else self[scheme].seconds, self[scheme].errors)
            for scheme in self.schemes
        }
        power = 1 if by_step else -1 / len(_refined_directions(self.grids))
        slopes = {scheme: SCHEMES[scheme].order * power for scheme in self.schemes}
        return plotting.errors(against, curves, slopes, ax)

    def _orders(self) -> list[float]:
        steps, prices = _steps(self.grids), self.prices
        if self.reference is None:
            triples = (slice(n, n + 3) for n in range(steps.size - 2))
            return [math.nan] * 2 + [_self_order(steps[n], prices[n]) for n in triples]
        logs = np.log(np.where(self.errors > 0, self.errors, np.nan))
        return [math.nan, *(np.diff(logs) / np.diff(np.log(steps))).tolist()]

    def _extrapolations(self) -> list[float]:
        order = SCHEMES[self.schemes[0]].order
        pairs = zip(pairwise(_steps(self.grids)), pairwise(self.prices), strict=True)
        return [math.nan, *(float(richardson_weights(a / b, order) @ p) for (a, b), p in pairs)]


@one_bar
def convergence_study(
    option: Option,
    model: Model,
    market: Market,
    *,
    scheme: str | Sequence[str] = "modified-craig-sneyd",
    grid: Grid | Sequence[Grid] | None = None,
    levels: int | None = None,
    direction: str | None = None,
    reference: str | float | None = None,
    **settings: Any,
) -> ConvergenceStudy:
    """March on finer and finer grids, with one `scheme` or several.

    `grid` is the coarsest of `levels` (4) grids, each twice as fine as the last in every
    direction or in the one `direction` named. It may also be the whole ladder. `reference` is
    `"transform"`, `"self"` or a known price. By default it is the transform's price, if there is
    one and every direction is refined. Other `settings` go to `ADISolver`.

    The schemes differ along `"steps"`, or along `"time"` for a timer with dates. Without a `grid`,
    a study of that direction has five levels, from about 200 steps.
    """
    problem = Problem.checked(option, model, market)
    if problem.settled_value is not None:
        raise InputError("this contract has ended, so there is no march whose grid could matter.")
    if not supports(ADISolver, problem):
        able = " or ".join(alternatives(ADISolver, problem))
        raise UnsupportedError(
            "a convergence study refines the grids of ADISolver, which cannot price this problem."
            + (f" Use {able}, whose result has its own error." if able else "")
        )
    if "tol" in settings:
        raise InputError("a convergence study sets its own grids, so tol has no effect. Drop it.")
    if levels is not None:
        remedy = "Each level doubles the grid, and 4 to 6 are enough to show the order."
        levels = checks.at_most("levels", checks.count("levels", levels), limits.LEVELS, remedy)
    schemes: list[Any] = list(scheme) if isinstance(scheme, list | tuple) and scheme else [scheme]
    solvers = [ADISolver(scheme=name, **settings) for name in schemes]
    if grid is None:
        grid = starting_grid(solvers[0], problem)
        if direction == ("time" if problem.is_dated_timer else "steps"):
            factor = math.ceil(_SCHEME_STEPS / grid.counts()[direction])
            grid, levels = grid.refined(factor, direction), levels or _SCHEME_LEVELS
    grids = _ladder(grid, levels, direction)
    if problem.has_one_variance:
        grids = _with_one_variance(grids)
    check_grid(solvers[0], problem, grids[-1])
    if reference is None:
        everywhere = len(_refined_directions(grids)) == len(grids[0].counts())
        reference = "transform" if everywhere and supports(TransformSolver, problem) else "self"
    if not isinstance(reference, str):
        price = checks.real("reference", reference)
    elif checks.choice("reference", reference, ("transform", "self")) == "transform":
        price = TransformSolver().solve(*problem).price
    else:
        price = None
    if len(grids) < (least := 3 if price is None else 2):
        raise checks.refuse("the number of grids", f"at least {least} for an order", len(grids))
    replace(solvers[0], grid=grids[0]).solve(*problem)  # so that no timing includes compilation
    runs = {}
    for solver in solvers:
        solutions = (replace(solver, grid=each).solve(*problem) for each in grids)
        runs[solver.scheme] = np.array([(each.price, each.stats.seconds) for each in solutions]).T
    return ConvergenceStudy(grids, price, runs)


def _ladder(grid: Any, levels: int | None, direction: str | None) -> tuple[Grid, ...]:
    if isinstance(grid, Grid):
        return tuple(grid.refined(2**n, direction) for n in range(levels or _LEVELS))
    if not isinstance(grid, list | tuple) or not all(isinstance(each, Grid) for each in grid):
        raise checks.refuse("grid", "a Grid or a list of them", grid)
    if levels is not None or direction is not None:
        raise InputError("a list of grids is the whole ladder. Leave levels and direction out.")
    for coarse, fine in pairwise(grid):
        before, after = coarse.counts(), fine.counts()
        if (
            before.keys() != after.keys()
            or coarse == fine
            or any(after[k] < before[k] for k in after)
        ):
            raise InputError(f"each grid must be finer than the last, but {fine} follows {coarse}.")
    return tuple(grid)


def _with_one_variance(grids: tuple[Grid, ...]) -> tuple[Grid, ...]:
    """The count in the variance is not used, so it must not pass for a refinement."""
    grids = tuple(replace(grid, variance=grids[0].variance) for grid in grids)
    if len(set(grids)) < len(grids):
        raise InputError(
            "a LocalVolatility has one variance, so grids that differ only in that count give the "
            'same price. Refine "spot" or "steps".'
        )
    return grids


def _refined_directions(grids: tuple[Grid, ...]) -> list[str]:
    return [name for name, n in grids[0].counts().items() if grids[-1].counts()[name] != n]


def _steps(grids: tuple[Grid, ...]) -> Array:
    """Each grid's step as a share of the first's: a geometric mean over the refined directions."""
    logs = np.log([[grid.counts()[name] for name in _refined_directions(grids)] for grid in grids])
    return np.exp(np.mean(logs[0] - logs, axis=1))


def _self_order(steps: Array, prices: Array) -> float:
    """The p for which three prices lie on one curve a + b·stepᵖ."""

    def mismatch(p: float) -> float:
        (first, second), (one, two) = np.diff(steps**p), np.diff(prices)
        return one * second / first - two

    low, high = _ORDERS
    found = mismatch(low) * mismatch(high) < 0
    return scipy.optimize.brentq(mismatch, low, high) if found else math.nan
