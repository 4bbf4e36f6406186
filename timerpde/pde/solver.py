"""The ADI solver: its settings, and the way from a problem to a solution."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from timerpde.errors import AccuracyWarning, UnsupportedError
from timerpde.pde.control.cost import check_memory
from timerpde.pde.control.initial_grid import coarsest_grid
from timerpde.pde.control.refinement import GridSequence, Outcome
from timerpde.pde.mesh.domain import Domain, choose_domain
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.schemes import SCHEMES
from timerpde.pde.stepping.march import march
from timerpde.problem import Market, Model, Option, Problem, checks
from timerpde.problem.features import Feature
from timerpde.problem.parameters import with_parameters
from timerpde.progress import check_progress
from timerpde.solution.cache import SurfaceCache
from timerpde.solution.settled import Settled
from timerpde.solution.solution import Solution, Stats
from timerpde.solution.surface import Surface
from timerpde.solution.window import Range, Window, settled_window
from timerpde.support import Solver, require_support

_BLOWN_UP = 1e3  # times the largest payment: no rate compounds to that


@dataclass(frozen=True)
class ADISolver(Solver):
    """Prices by an alternating direction implicit march over spot and variance.

    `tol` is the error allowed, relative to the payoff's scale. The surface is within ten times
    that across the window `spots` × `variances`, by default about three standard deviations
    around the market's point. One solve reaches the accrued variance `max_accrued`: by default
    today's for a dated timer, and three quarters of the way to the budget for a perpetual one.
    Beyond it, and at a hard problem's remote variances, a solution solves again when asked.

    A `grid` turns the error control off: one march on exactly that grid, and `error` is NaN.
    `progress` shows a bar always (True), never (False) or for long solves (None).
    """

    tol: float = 1e-5
    _: KW_ONLY
    scheme: str = "modified-craig-sneyd"
    grid: Grid | None = None
    spots: Range | None = None
    variances: Range | None = None
    max_accrued: float | None = None
    progress: bool | None = None

    rank = 1
    handles = frozenset({
        Feature.HORIZON, Feature.FIXINGS, Feature.CURVES, Feature.BARRIER, Feature.AMERICAN,
        Feature.JUMPS, Feature.THREE_HALVES, Feature.OTHER_MODEL, Feature.OTHER_PAYOFF,
    })  # fmt: skip

    def __post_init__(self) -> None:
        checks.choice("scheme", self.scheme, SCHEMES)
        checks.instance("grid", self.grid, Grid | None, "a Grid, such as Grid(200, 100, 100)")
        check_progress(self.progress)
        checks.store(
            self,
            tol=checks.positive("tol", self.tol, "1e-6 asks for 1e-4 on a spot of 100."),
            spots=checks.interval("spots", self.spots, checks.positive),
            variances=checks.interval("variances", self.variances, checks.non_negative),
        )
        if self.max_accrued is not None:
            checks.store(self, max_accrued=checks.non_negative("max_accrued", self.max_accrued))

    def solve(self, option: Option, model: Model, market: Market) -> Solution:
        started = time.perf_counter()
        problem = Problem.checked(option, model, market)
        if problem.settled_value is not None:
            window = settled_window(problem, self.spots, self.variances)
            return Solution(
                problem, 0.0, Stats((), 0, 0.0), window, Settled(problem.option, market.spot)
            )
        window, outcome = _run(self, problem)
        steps = sum(grid.time or grid.steps for grid in outcome.grids)
        stats = Stats(outcome.grids, steps, time.perf_counter() - started)
        later = None if self.grid else partial(_solve_later, self, problem)
        cache = SurfaceCache(problem.option, window, outcome.surface, outcome.variances, later)
        return Solution(problem, outcome.error * problem.scale, stats, window, cache)


def solve(option: Option, model: Model, market: Market, **settings: Any) -> Solution:
    """Short for `ADISolver(**settings).solve(option, model, market)`."""
    return ADISolver(**settings).solve(option, model, market)


def frozen_pricer(solver: ADISolver, problem: Problem) -> Callable[[Problem], float]:
    """A function that prices problems near this one on exactly this one's nodes."""
    window, outcome = _run(solver, problem)

    def price(near: Problem) -> float:
        point = np.array([[window.budgets[1]], [near.variance_model.v0], [near.market.spot]])
        return sum(
            weight * march(near, outcome.domain, grid, SCHEMES[solver.scheme])("price", *point)[0]
            for weight, grid in outcome.recipe
        )

    return price


def starting_grid(solver: ADISolver, problem: Problem) -> Grid:
    """A coarse grid in the problem's own proportions."""
    counts, _ = coarsest_grid(problem, *_domain(solver, problem), solver.tol)
    factor = 2 if problem.jumps or "time" in counts else 4
    return Grid(*(count * factor for count in counts.values()))


def check_grid(solver: ADISolver, problem: Problem, grid: Grid) -> None:
    """Refuse now a grid that a solve would refuse."""
    check_memory(problem, _domain(solver, problem)[1], _completed(grid, problem))


def _domain(solver: ADISolver, problem: Problem) -> tuple[Window, Domain]:
    require_support(ADISolver, problem)
    return choose_domain(problem, solver.spots, solver.variances, solver.max_accrued)


def _run(solver: ADISolver, problem: Problem) -> tuple[Window, Outcome]:
    """The marches of a checked problem that is not settled."""
    (window, domain), scheme = _domain(solver, problem), SCHEMES[solver.scheme]
    if solver.grid is not None:
        grid = _completed(solver.grid, problem)
        domain = domain.fitted(problem.option, grid.spot)
        check_memory(problem, domain, grid)
        surface = march(problem, domain, grid, scheme, solver.progress)
        _require_stable(problem, surface, grid)
        return window, Outcome(surface, math.nan, window.variances, domain, (grid,), ((1.0, grid),))
    sequence = GridSequence(problem, window, domain, scheme, solver.tol, solver.progress)
    outcome = sequence.refine(may_narrow=solver.variances is None)
    if not outcome.error <= solver.tol:
        _require_stable(problem, outcome.surface, outcome.grids[-1])
        warnings.warn(
            f"tol={solver.tol:g} was not met within the work limit. The estimated error is "
            f"{outcome.error * problem.scale:.1e} in price units ({outcome.error:.1e} "
            f"relative), on the grid {outcome.grids[-1]}. Ask for a larger tol, or for a "
            "smaller window with spots= and variances=.",
            AccuracyWarning,
            stacklevel=3,
        )
    return window, outcome


def _require_stable(problem: Problem, surface: Surface, grid: Grid) -> None:
    """Values far beyond anything that the contract pays are no price, however large their error."""
    solved = surface.finest
    paid = np.abs(problem.option.payoff(solved.axes[2].nodes(grid.spot))).max()
    most = max(paid, problem.scale, solved.outside)
    if not np.abs(solved.values[-1]).max() <= _BLOWN_UP * most:
        raise UnsupportedError(
            f"ADISolver's march is unstable for this problem on the grid {grid}. Try a grid with "
            'more steps, scheme="hundsdorfer-verwer", or MonteCarloSolver.'
        )


def _solve_later(solver: ADISolver, problem: Problem, window: Window) -> Surface:
    """The same problem in this window, with no more budget left than the window has."""
    least, most = window.budgets
    changes = {
        "v0": np.clip(problem.variance_model.v0, *window.variances),
        "spot": np.clip(problem.market.spot, *window.spots),
    }
    if most:
        changes |= {"budget": most, "accrued": 0}
        solver = replace(solver, max_accrued=most - least)
    solver = replace(solver, spots=window.spots, variances=window.variances)
    return _run(solver, with_parameters(problem, **changes))[1].surface


def _completed(grid: Grid, problem: Problem) -> Grid:
    if problem.is_dated_timer:
        return replace(grid, time=grid.time or grid.steps)
    if grid.time is not None:
        remedy = "Only a timer with a horizon or with curves has both steps and time."
        raise checks.refuse("the grid's time", "left out for this contract", grid.time, remedy)
    return grid
