"""How the ADI price, or a Greek, converges as the grid is refined."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from timerpde.base import checks, limits
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError, UnsupportedError
from timerpde.base.progress import one_bar
from timerpde.base.table import Table, Tabular
from timerpde.base.text import brief
from timerpde.pde.control.richardson import richardson_weights
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.schemes import Scheme, scheme_of
from timerpde.pde.solver import ADISolver, check_grid, starting_grid, weight_doubt
from timerpde.problem import Market, Model, Option, Problem
from timerpde.reference.transform import TransformSolver
from timerpde.solvers import chosen_solver
from timerpde.solving.result import QUANTITIES
from timerpde.solving.support import alternatives, supports
from timerpde.studies import caveats
from timerpde.studies.ladder import (
    Ladder,
    ladder,
    orders_of_errors,
    orders_of_gaps,
    refined_directions,
    refines_all,
    relative_steps,
    with_one_variance,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# On a solve's few steps, the damped start and the scheme err by similar amounts, which can cancel.
# A study of the scheme alone starts where its own error has taken over. Steps are cheap.
_SCHEME_STEPS, _SCHEME_LEVELS = 192, 5
_ROUNDING = 1e-11  # of the price: errors that are all smaller are no grid's doing

NORMS: dict[str, Callable[[Array], float]] = {
    "max": lambda gaps: np.abs(gaps).max(),
    "rms": lambda gaps: np.sqrt(np.mean(gaps**2)),
}


class Run(NamedTuple):
    """One scheme's marches. Each array has an entry for each grid, or for each pair of them."""

    prices: Array
    seconds: Array
    values: Array  # of the quantity, at today's point
    gaps: dict[str, Array]  # between the grids of a pair across the window, in each norm
    raised_weight: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class ConvergenceStudy(Tabular):
    """A `quantity` on a ladder of `grids`, for each scheme. `study["douglas"]` picks one.

    With a `reference` value, an error is the distance from it. Without one it is the distance
    from the next grid's value: at today's point, or across the window in the `norm`. The arrays,
    `order` and `extrapolated` are those of the first scheme.
    """

    grids: tuple[Grid, ...]
    reference: float | None
    _runs: dict[str | Scheme, Run]
    quantity: str = "price"
    norm: str | None = None
    _causes: tuple[str, ...] = ()  # the caveats that hold for every scheme
    _by_transform: bool = False

    def __getitem__(self, scheme: str | Scheme) -> "ConvergenceStudy":
        for studied, run in self._runs.items():
            if studied == scheme or scheme_of(studied) == scheme_of(scheme):
                return replace(self, _runs={studied: run})
        raise checks.refuse("scheme", f"one of {', '.join(map(repr, self._runs))}", scheme)

    @property
    def schemes(self) -> tuple[str | Scheme, ...]:
        """The schemes that were studied, as they were given."""
        return tuple(self._runs)

    @property
    def prices(self) -> Array:
        """Today's price on each grid."""
        return self._run.prices

    @property
    def values(self) -> Array:
        """Today's `quantity` on each grid."""
        return self._run.values

    @property
    def seconds(self) -> Array:
        """The time that each grid took."""
        return self._run.seconds

    @property
    def errors(self) -> Array:
        """The error of the `quantity` on each grid. Without a `reference`, the last is NaN."""
        sizes = self._run.gaps[self.norm] if self.norm else np.abs(self._signed_errors)
        return np.append(sizes, np.nan) if self.reference is None else sizes

    @property
    def orders(self) -> Array:
        """The order observed on each pair of grids. Without a `reference`, the first is NaN.

        It is negative where the error grows, and NaN where an error is zero.
        """
        steps = relative_steps(self.grids)
        if self.reference is None:
            return orders_of_gaps(steps, self.errors[:-1])
        return orders_of_errors(steps, self.errors)

    @property
    def order(self) -> float:
        """The order observed on the finest pair of grids."""
        return float(self.orders[-1])

    @property
    def extrapolated(self) -> float:
        """Today's `quantity`, extrapolated from the two finest grids at the scheme's own order."""
        return self._extrapolations()[-1]

    @property
    def caveats(self) -> tuple[str, ...]:
        """Why the observed order may not be the scheme's: a sentence for each cause found."""
        found = list(self._causes)
        for scheme, name in self._names().items():
            prefix = f"{name}: " if len(self._runs) > 1 else ""
            found += [prefix + each for each in self[scheme]._own_caveats()]
        return tuple(found)

    @property
    def table(self) -> Table:
        """A row for each scheme and grid."""
        rows = []
        for scheme, name in self._names().items():
            one = self[scheme]
            columns: dict[str, Any] = {
                "grid": self.grids,
                self.quantity: one.values,
                "error": one.errors,
                "order": [math.nan, *one.orders],
                "extrapolated": one._extrapolations(),
                "seconds": one.seconds,
            }
            for cells in zip(*columns.values(), strict=True):
                rows.append({"scheme": name} | dict(zip(columns, cells, strict=True)))
        return Table(rows)

    def plot(self, against: str = "step", *, ax: "Axes | None" = None) -> "Axes":
        """The errors against the `"step"` or the `"time"` taken, with reference slopes."""
        from timerpde import plotting

        by_step = checks.choice("against", against, ("step", "time")) == "step"
        power = 1 if by_step else -1 / len(refined_directions(self.grids))
        curves, slopes = {}, {}
        for scheme, name in self._names().items():
            one = self[scheme]
            curves[name] = relative_steps(self.grids) if by_step else one.seconds, one.errors
            slopes[name] = scheme_of(scheme).order * power
        if not any((errors > 0).any() for _, errors in curves.values()):
            raise InputError(f"{self.quantity} has no error on any grid, so there is none to draw.")
        return plotting.errors(against, curves, slopes, ax, self.quantity, self.norm)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The pickle of a release has only the prices and the seconds of each run."""
        runs = {}
        for scheme, run in state["_runs"].items():
            if not isinstance(run, Run):
                prices, seconds = run
                run = Run(prices, seconds, values=prices, gaps={})
            runs[scheme] = run
        checks.store(self, **state | {"_runs": runs})

    def _notes(self) -> list[str]:
        against = "the next grid"
        if self.reference is not None:
            source = "the transform" if self._by_transform else "the reference"
            against = f"{source}, {self.reference:.8f}"
        where = f"across the window in the {self.norm} norm" if self.norm else "at today's point"
        return [f"Errors are of {self.quantity} {where}, against {against}.", *self.caveats]

    @property
    def _run(self) -> Run:
        return self._runs[self.schemes[0]]

    @property
    def _signed_errors(self) -> Array:
        """Those at today's point."""
        return -np.diff(self.values) if self.reference is None else self.values - self.reference

    def _names(self) -> dict[str | Scheme, str]:
        return {each: each if isinstance(each, str) else brief(each) for each in self._runs}

    def _own_caveats(self) -> list[str]:
        """Those of the first scheme."""
        if not (self.errors > 0).any():
            return [f"No grid has an error in {self.quantity}, so there is no order."]
        noise, source = _ROUNDING, "rounding"
        if self._by_transform:
            noise, source = TransformSolver().tol, "the transform's own"
        if np.nanmax(self.errors) < noise * np.abs(self.prices).max():
            return [f"The errors in {self.quantity} are only {source}, so there is no order."]
        scheme = scheme_of(self.schemes[0])
        found = caveats.of_scheme(self.schemes[0], self._run.raised_weight)
        if weight_doubt(scheme, self._run.raised_weight):
            return found
        if self._has_another_limit():
            return [*found, caveats.OTHER_LIMIT]
        clean = caveats.is_clean(self.order, scheme.order)
        if self.norm is None and self._run.gaps:
            across = orders_of_gaps(relative_steps(self.grids), self._run.gaps["rms"])
            found += caveats.of_point(self._signed_errors, self.order, across[-1], clean)
        if not (clean or found or self._causes):
            found += caveats.of_unexplained(self.order, self.norm, refined_directions(self.grids))
        return found

    def _has_another_limit(self) -> bool:
        """Whether the grids seem to tend to something other than the reference."""
        if self.reference is None or (self._by_transform and refines_all(self.grids)):
            return False
        return caveats.has_stalled(self._signed_errors, self.order)

    def _extrapolations(self) -> list[float]:
        order = scheme_of(self.schemes[0]).order
        pairs = zip(pairwise(relative_steps(self.grids)), pairwise(self.values), strict=True)
        return [math.nan, *(float(richardson_weights(a / b, order) @ p) for (a, b), p in pairs)]


@one_bar
def convergence_study(
    option: Option,
    model: Model,
    market: Market,
    *,
    scheme: str | Scheme | Sequence[str | Scheme] = "modified-craig-sneyd",
    grid: Grid | Sequence[Grid] | None = None,
    levels: int | None = None,
    direction: str | None = None,
    reference: str | float | None = None,
    quantity: str = "price",
    norm: str | None = None,
    **settings: Any,
) -> ConvergenceStudy:
    """March on finer and finer grids, with one `scheme` or several, each a name or an object.

    `quantity` is the price or a Greek. Its error is measured at today's point, or with `norm`
    `"max"` or `"rms"` over the spots and variances of the window, at today's budget.

    `grid` is the coarsest of `levels` (4) grids, each twice as fine as the last in every
    direction or in the one `direction` named. It may also be the whole ladder. `reference` is
    `"transform"`, `"self"` or today's known value. By default it is the transform, if that gives
    what is measured and every direction is refined. Other `settings` go to `ADISolver`.

    The schemes differ along `"steps"`, or along `"time"` for a timer with dates. Without a `grid`,
    a study of that direction has five levels, from about 200 steps.
    """
    problem = Problem.checked(option, model, market)
    _require_a_march(problem)
    checks.choice("quantity", quantity, QUANTITIES)
    if norm is not None:
        checks.choice("norm", norm, NORMS)
    if "tol" in settings:
        raise InputError(
            "a convergence study sets its own grids, so tol has no effect. Drop it, and give "
            "grid= or levels= for finer ones."
        )
    schemes: list[Any] = list(scheme) if isinstance(scheme, list | tuple) and scheme else [scheme]
    chosen_solver(problem, **settings)  # refuses an unknown setting, as `solve` does
    solvers = [ADISolver(scheme=each, **settings) for each in schemes]
    grids = _grids(solvers[0], problem, grid, levels, direction)
    if reference is None:
        reference = _default_reference(problem, grids, quantity, norm)
    known = _reference_value(problem, reference, quantity, norm)
    if len(grids) < (least := 3 if known is None else 2):
        raise checks.refuse("the number of grids", f"at least {least} for an order", len(grids))
    replace(solvers[0], grid=grids[0]).solve(*problem)  # so that no timing includes compilation
    runs = {solver.scheme: _marched(solver, problem, grids, quantity) for solver in solvers}
    causes = tuple(caveats.of_problem(problem, refined_directions(grids)))
    return ConvergenceStudy(grids, known, runs, quantity, norm, causes, reference == "transform")


def _require_a_march(problem: Problem) -> None:
    if problem.settled_value is not None:
        raise InputError("this contract has ended, so there is no march whose grid could matter.")
    if not supports(ADISolver, problem):
        able = " or ".join(alternatives(ADISolver, problem))
        raise UnsupportedError(
            "a convergence study refines the grids of ADISolver, which cannot price this problem."
            + (f" Use {able}, whose result has its own error." if able else "")
        )


def _grids(
    solver: ADISolver, problem: Problem, grid: Any, levels: int | None, direction: str | None
) -> Ladder:
    if levels is not None:
        remedy = "Each level doubles the grid, and 4 to 6 are enough to show the order."
        levels = checks.at_most("levels", checks.count("levels", levels), limits.LEVELS, remedy)
    if grid is None:
        grid = starting_grid(solver, problem)
        if direction == ("time" if problem.is_dated_timer else "steps"):
            grid = grid.refined(math.ceil(_SCHEME_STEPS / grid.counts()[direction]), direction)
            levels = levels or _SCHEME_LEVELS
    grids = ladder(grid, levels, direction)
    if problem.has_one_variance:
        grids = with_one_variance(grids)
    check_grid(solver, problem, grids[-1])
    return grids


def _default_reference(problem: Problem, grids: Ladder, quantity: str, norm: str | None) -> str:
    if quantity != "price" or norm is not None:
        return "self"
    return "transform" if refines_all(grids) and supports(TransformSolver, problem) else "self"


def _reference_value(
    problem: Problem, reference: str | float, quantity: str, norm: str | None
) -> float | None:
    """Today's true value, or None if each grid is compared with the next."""
    if not isinstance(reference, str):
        reference = checks.real("reference", reference)
    elif checks.choice("reference", reference, ("transform", "self")) == "self":
        return None
    if norm is not None:
        raise InputError(
            f"reference={reference!r} gives a value at today's point, and norm={norm!r} needs the "
            "whole window. Leave one of them out."
        )
    if not isinstance(reference, str):
        return reference
    if quantity != "price":
        raise InputError(
            f"the transform gives no {quantity}. Leave reference out, or give a known {quantity}."
        )
    return TransformSolver().solve(*problem).price


def _marched(solver: ADISolver, problem: Problem, grids: Ladder, quantity: str) -> Run:
    prices, seconds, values, windows = [], [], [], []
    for grid in grids:
        solution = replace(solver, grid=grid).solve(*problem)
        prices.append(solution.price)
        seconds.append(solution.stats.seconds)
        values.append(solution.at(quantity=quantity))
        windows.append(solution.at(solution.spots, solution.variances[:, None], quantity=quantity))
    differences = np.diff(windows, axis=0)
    gaps = {name: np.array([size(each) for each in differences]) for name, size in NORMS.items()}
    raised_weight = solution.stats.raised_weight
    return Run(np.array(prices), np.array(seconds), np.array(values), gaps, raised_weight)
