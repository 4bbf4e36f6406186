"""The ADI solver: its settings, and the way from a problem to a solution."""

import math
import time
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from timerpde.base import checks
from timerpde.base.errors import NumericalError
from timerpde.base.progress import check_progress, one_bar
from timerpde.base.threads import checked_threads, thread_count
from timerpde.pde.control.certify import Outcome, Start, certify
from timerpde.pde.control.cost import check_memory
from timerpde.pde.control.initial_grid import initial_counts
from timerpde.pde.control.probes import Cluster
from timerpde.pde.mesh.domain import choose_domain
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.schemes import SCHEMES
from timerpde.pde.stepping.march import Marches
from timerpde.pde.surface.marched import GridSolution
from timerpde.problem import Market, Model, Option, Problem
from timerpde.problem.bounds import require_sane
from timerpde.problem.features import Feature
from timerpde.problem.lifetime import Lifetime
from timerpde.problem.parameters import with_parameters
from timerpde.solving.allowance import (
    DEFAULT_SECONDS,
    Allowance,
    checked_seconds,
    warn_of_shortfall,
)
from timerpde.solving.cache import Estimate, SurfaceCache
from timerpde.solving.settled import Settled
from timerpde.solving.solution import Solution, Stats
from timerpde.solving.support import Solver, require_support
from timerpde.solving.window import Range, Window, choose_window, settled_window

_BLOWN_UP = 1e3  # times the largest payment: no rate compounds to that


@dataclass(frozen=True)
class ADISolver(Solver):
    """Prices by an alternating direction implicit march over spot and variance.

    `tol` is the estimated error allowed in today's price, relative to the payoff's scale.
    The surface is solved when it is first asked for, to ten times `tol` across the window `spots` ×
    `variances`: by default about three standard deviations around the market's point. One such
    solve reaches the accrued variance `max_accrued`: by default today's for a dated timer, and
    three quarters of the way to the budget for a perpetual one.

    `max_seconds` is the allowance of one call, counted from its work at a nominal speed. If `tol`
    is out of its reach, the result has a larger `error` and comes with a warning.

    A `grid` turns the error control off: one march on exactly that grid, however long it takes,
    and `error` is NaN.
    `threads` limits the cores that a large march uses, and does not change the answer.
    `progress` shows a bar always (True), never (False) or for long solves on a terminal or in a
    notebook (None).
    """

    tol: float = 1e-5
    _: KW_ONLY
    scheme: str = "modified-craig-sneyd"
    grid: Grid | None = None
    spots: Range | None = None
    variances: Range | None = None
    max_accrued: float | None = None
    progress: bool | None = None
    max_seconds: float | None = DEFAULT_SECONDS
    threads: int | None = None

    rank = 1
    handles = frozenset({
        Feature.HORIZON, Feature.FIXINGS, Feature.CURVES, Feature.BARRIER, Feature.AMERICAN,
        Feature.JUMPS, Feature.THREE_HALVES, Feature.OTHER_MODEL, Feature.OTHER_PAYOFF,
        Feature.AT_BUDGET, Feature.BERMUDAN, Feature.BARRIER_DATES, Feature.CASH_DIVIDENDS,
        Feature.PROPORTIONAL_DIVIDENDS, Feature.OTHER_EVENTS,
    })  # fmt: skip

    def __post_init__(self) -> None:
        checks.choice("scheme", self.scheme, SCHEMES)
        checks.instance("grid", self.grid, Grid | None, "a Grid, such as Grid(200, 100, 100)")
        check_progress(self.progress)
        checks.store(
            self,
            tol=checks.positive("tol", self.tol, "1e-6 asks for 1e-4 on a spot of 100."),
            threads=checked_threads(self.threads),
            max_seconds=checked_seconds(self.max_seconds),
            spots=checks.interval("spots", self.spots, checks.positive),
            variances=checks.interval("variances", self.variances, checks.non_negative),
        )
        if self.max_accrued is not None:
            checks.store(self, max_accrued=checks.non_negative("max_accrued", self.max_accrued))

    @one_bar
    def solve(self, option: Option, model: Model, market: Market) -> Solution:
        """The price with its estimated error, the Greeks and the surface."""
        started = time.perf_counter()
        problem = Problem.checked(option, model, market)
        if problem.settled_value is not None:
            window = settled_window(problem, self.spots, self.variances)
            settled = Settled(problem.option, market.spot)
            return Solution(problem, 0.0, Stats((), 0, 0.0), window, settled, self)
        run = Run(self, problem)
        first, error, recipe = run.today()
        finest = recipe[-1][1]
        grids = (*(grid for _, grid in run.marches.made if grid != finest), finest)
        steps = sum(grid.time or grid.steps for grid in grids)
        later = None if self.grid else run.later
        today = run.window.around(problem, Cluster.reach(getattr(first, "h", math.inf)))
        cache = SurfaceCache(problem.option, run.window, today, first, later, self.max_seconds)
        stats = Stats(grids, steps, time.perf_counter() - started)
        solution = Solution(problem, error * problem.scale, stats, run.window, cache, self)
        require_sane(problem, solution.price, None if self.grid else solution.error, "ADISolver")
        return solution


def frozen_pricer(solver: ADISolver, problem: Problem) -> Callable[[Problem], float]:
    """A function that prices problems near this one on exactly this one's nodes."""
    run = Run(solver, problem)
    recipe, domain, budget = run.today()[2], run.start.domain, run.window.budgets[1]

    def price(near: Problem) -> float:
        marches = marches_of(replace(solver, progress=False), near)
        point = np.array([[budget], [near.variance_model.v0], [near.market.spot]])
        return sum(weight * marches(domain, grid)("price", *point)[0] for weight, grid in recipe)

    return price


def starting_grid(solver: ADISolver, problem: Problem) -> Grid:
    """A coarse grid in the problem's own proportions."""
    run = Run(solver, problem)
    counts = initial_counts(
        run.marches, run.window, choose_domain(run.marches.needs, run.lifetime, run.window)
    )
    factor = 2 if problem.jumps or "time" in counts else 4
    return Grid(*(count * factor for count in counts.values()))


def check_grid(solver: ADISolver, problem: Problem, grid: Grid) -> None:
    """Refuse now a grid that a solve would refuse."""
    run = Run(solver, problem)
    check_memory(
        run.marches,
        choose_domain(run.marches.needs, run.lifetime, run.window),
        _completed(grid, problem),
    )


class Run:
    """The solves of one live problem: today's point first, and larger regions on demand."""

    def __init__(self, solver: ADISolver, problem: Problem) -> None:
        require_support(ADISolver, problem)
        self.solver, self.problem, self.lifetime = solver, problem, Lifetime(problem)
        self.window = choose_window(
            self.lifetime, solver.spots, solver.variances, solver.max_accrued
        )
        self.marches = marches_of(solver, problem)
        # Cheap marches take the whole window's domain at once, so that later solves reuse them.
        american = problem.option.exercise == "american"
        self._shared = solver.grid is not None or not (problem.is_dated_timer or american)

    def today(self) -> tuple[Estimate, float, tuple[tuple[float, Grid], ...]]:
        """An estimate, its relative error at today's point, and the weighted grids that make it."""
        solver, problem, near = self.solver, self.problem, self.window.around(self.problem)
        domain = choose_domain(
            self.marches.needs, self.lifetime, self.window if self._shared else near
        )
        if solver.grid is not None:
            grid = _completed(solver.grid, problem)
            self.start = Start(domain.fitted(problem.option, grid.spot))
            check_memory(self.marches, self.start.domain, grid)
            surface = self.marches(self.start.domain, grid)
            _require_stable(problem, surface.finest, grid)
            return surface, math.nan, ((1.0, grid),)
        allowance = Allowance.of(solver.max_seconds)
        outcome = self._certified(self.marches, near, Start(domain), allowance, whole=False)
        self.start = outcome.end
        return outcome.estimate, outcome.error, outcome.recipe

    @one_bar
    def later(self, region: Window, allowance: Allowance) -> Estimate:
        """A budget below the window's is a contract of its own, with a smaller deviation."""
        marches, lifetime, most = self.marches, self.lifetime, region.budgets[1]
        if most < self.window.budgets[1]:
            problem = with_parameters(self.problem, budget=most, accrued=0)
            marches, lifetime = (
                marches_of(self.solver, problem),
                Lifetime(problem),
            )
            region = region._replace(deviation=math.sqrt(lifetime.spot_variance()))
        reuse = self._shared and marches is self.marches
        start = self.start if reuse else Start(choose_domain(marches.needs, lifetime, region))
        return self._certified(marches, region, start, allowance, whole=True).estimate

    def _certified(
        self, marches: Marches, window: Window, start: Start, allowance: Allowance, whole: bool
    ) -> Outcome:
        tol, problem = self.solver.tol, self.problem
        outcome = certify(marches, window, start, tol, allowance, whole)
        if not outcome.error <= tol:
            finest = outcome.recipe[-1][1]
            _require_stable(problem, outcome.estimate.finest, finest)
            warn_of_shortfall(self.solver, problem, outcome.error, whole, f"the grid {finest}")
        return outcome


def marches_of(solver: ADISolver, problem: Problem) -> Marches:
    return Marches(problem, SCHEMES[solver.scheme], solver.progress, thread_count(solver.threads))


def _require_stable(problem: Problem, solved: GridSolution, grid: Grid) -> None:
    """Values far beyond anything that the contract pays are no price, however large their error."""
    paid = np.abs([each(solved.axes[2].nodes(grid.spot)) for each in problem.payoffs]).max()
    if not np.abs(solved.values[-1]).max() <= _BLOWN_UP * max(paid, problem.scale, solved.outside):
        raise NumericalError(
            f"ADISolver's march is unstable for this problem on the grid {grid}. Try a grid with "
            'more steps, scheme="hundsdorfer-verwer", or MonteCarloSolver.'
        )


def _completed(grid: Grid, problem: Problem) -> Grid:
    if problem.is_dated_timer:
        return replace(grid, time=grid.time or grid.steps)
    if grid.time is not None:
        remedy = "Only a timer with a horizon or with curves has both steps and time."
        raise checks.refuse("the grid's time", "left out for this contract", grid.time, remedy)
    return grid
