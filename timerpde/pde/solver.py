"""The ADI solver: its settings, and its way from a problem to an estimate."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import NumericalError, warn
from timerpde.base.threads import thread_count
from timerpde.pde.control.certify import Outcome, Start, certify
from timerpde.pde.control.cost import check_memory
from timerpde.pde.control.initial_grid import initial_counts
from timerpde.pde.control.probes import Cluster
from timerpde.pde.mesh.domain import Domain, choose_domain
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.needs import Needs
from timerpde.pde.schemes import Scheme, scheme_of
from timerpde.pde.stepping.march import Marches
from timerpde.pde.surface.american import has_free_boundary
from timerpde.pde.surface.american_greeks import AmericanEstimate
from timerpde.pde.surface.exercise_boundary import ExerciseRegion
from timerpde.pde.surface.marched import SPOT, VARIANCE, GridSolution, Marched, Surface
from timerpde.problem import Problem, Vasicek
from timerpde.problem.features import Feature
from timerpde.problem.lifetime import Lifetime
from timerpde.problem.lost_mean import lost_share
from timerpde.solving.allowance import DEFAULT_SECONDS, Allowance
from timerpde.solving.method import Covering, FirstSolve, Method
from timerpde.solving.surface_solver import SurfaceSolver
from timerpde.solving.window import Range, Window

_BLOWN_UP = 1e3  # times the largest payment: no rate compounds to that
_CREDIBLE = 1e-3  # a relative error so small that grids agree, whatever a far corner does


@dataclass(frozen=True)
class ADISolver(SurfaceSolver):
    """Prices by an alternating direction implicit march over spot and variance.

    `tol` is the estimated error allowed in today's price, relative to the payoff's scale.
    The surface is solved when it is first asked for, to ten times `tol` across the window `spots` ×
    `variances`: by default about three standard deviations around the market's point. One such
    solve reaches the accrued variance `max_accrued`: by default today's for a dated timer, and
    three quarters of the way to the budget for a perpetual one.

    `max_seconds` is the allowance of one call, counted from its work at a nominal speed. If `tol`
    is out of its reach, the result has a larger `error` and comes with a warning.

    `scheme` is a name, or a `Douglas`, a `CraigSneyd` or a `HundsdorferVerwer` with its own weight.
    A `grid` turns the error control off: one march on exactly that grid, however long it takes,
    and `error` is NaN.
    `threads` limits the cores that a large march uses, and does not change the answer.
    `progress` shows a bar always (True), never (False) or for long solves on a terminal or in a
    notebook (None).
    """

    tol: float = 1e-5
    _: KW_ONLY
    scheme: str | Scheme = "modified-craig-sneyd"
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
        Feature.PROPORTIONAL_DIVIDENDS, Feature.OTHER_EVENTS, Feature.SABR, Feature.LEVERAGE,
        Feature.VASICEK,
    })  # fmt: skip
    # A random rate acts as a forward curve and a noise only if nothing reads the spot on the way.
    conflicts = tuple(
        ({Feature.VASICEK, each}, f"{Feature.VASICEK.value} with {each.value}")
        for each in (
            Feature.AMERICAN, Feature.BERMUDAN, Feature.BARRIER, Feature.CASH_DIVIDENDS,
            Feature.SABR, Feature.LEVERAGE, Feature.OTHER_EVENTS,
        )
    )  # fmt: skip

    def __post_init__(self) -> None:
        scheme_of(self.scheme)
        checks.instance("grid", self.grid, Grid | None, "a Grid, such as Grid(200, 100, 100)")
        super().__post_init__()

    def _method(self, problem: Problem, window: Window | None) -> "ADIMethod":
        return ADIMethod(self, problem, window)


class ADIMethod(Method[Marched]):
    """The marches of one live problem. `today` leaves its `recipe`, and a `start` for others."""

    solver: ADISolver
    start: Start
    recipe: tuple[tuple[float, Grid], ...]  # the grids that make today's price, with their weights

    def __init__(self, solver: ADISolver, problem: Problem, window: Window | None = None) -> None:
        if problem.option.latest_expiry is None and isinstance(problem.market.rate, Vasicek):
            problem.require_finite_value()  # a simulation gives up on late paths, and we cannot
        super().__init__(solver, problem, window)
        self.controlled = solver.grid is None
        self.marches = marches_of(solver, problem)
        # Cheap marches take the whole window's domain at once, so that later solves reuse them.
        self._cheap = not (self.marches.needs.two_clocks or self.marches.needs.american)

    def today(self, allowance: Allowance) -> FirstSolve[Marched]:
        self._warn_of_lost_mean()
        if self.solver.grid is not None:
            return self._on_fixed_grid(completed(self.solver.grid, self.marches.needs))
        near = self.window.around(self.problem)
        start = Start(
            choose_domain(self.marches.needs, self.lifetime, self.window if self._cheap else near)
        )
        outcome = self._certified(self.marches, near, start, allowance, whole=False)
        self.start, self.recipe = outcome.end, outcome.recipe
        found = outcome.estimate
        region = self.window.around(self.problem, Cluster.reach(found.h))
        return self._first(self._estimate(found, found.surface), outcome.error, region)

    def across(self, lifetime: Lifetime, region: Window, allowance: Allowance) -> Marched:
        same = lifetime is self.lifetime
        marches = self.marches if same else marches_of(self.solver, lifetime.problem)
        start = (
            self.start
            if same and self._cheap
            else Start(choose_domain(marches.needs, lifetime, region))
        )
        found = self._certified(marches, region, start, allowance, whole=True).estimate
        return self._estimate(found, found.surface)

    def mesh(self, estimate: Marched) -> tuple[Array, Array]:
        return estimate.finest.nodes(SPOT), estimate.finest.nodes(VARIANCE)

    def boundaries(self, covering: Covering[Marched]) -> ExerciseRegion:
        return ExerciseRegion(self.problem, self.window, covering)

    def fixed_domain(self) -> Domain:
        """For a grid that the user gives."""
        return choose_domain(self.marches.needs, self.lifetime, self.window, even=True)

    def domain_for(self, grid: Grid) -> Domain:
        """The same, fitted to this grid, if that is not too large."""
        domain = self.fixed_domain().fitted(self.problem.option, grid.spot)
        check_memory(self.marches, domain, grid)
        return domain

    def _on_fixed_grid(self, grid: Grid) -> FirstSolve[Marched]:
        domain = self.domain_for(grid)
        self.start, self.recipe = Start(domain), ((1.0, grid),)
        surface = self.marches(domain, grid)
        self._require_stable(surface.finest, grid)
        if doubt := weight_doubt(self.marches.scheme, self.marches.raised_weights[domain, grid]):
            warn(f"{doubt} A fixed grid has no error estimate that would show it.")
        return self._first(self._estimate(surface, surface), math.nan, self.window)

    def _certified(
        self, marches: Marches, region: Window, start: Start, allowance: Allowance, whole: bool
    ) -> Outcome:
        with np.errstate(over="ignore", invalid="ignore"):  # an unstable march is refused below
            outcome = certify(marches, region, start, self.solver.tol, allowance, whole)
        if not outcome.error <= self.solver.tol:
            _, finest = outcome.recipe[-1]
            if not outcome.error <= _CREDIBLE:
                self._require_stable(outcome.estimate.finest, finest, outcome.error)
            self.warn_of_shortfall(outcome.error, whole, f"the grid {finest}")
        return outcome

    def _warn_of_lost_mean(self) -> None:
        """The equation then has many solutions, and the spot axis's straight end picks one."""
        if (lost := lost_share(self.problem)) > self.solver.tol:
            warn(
                "under this model the share is not a martingale: its mean at expiry is below its "
                f"forward by about {lost:.1e} of it. This price keeps put-call parity with the "
                "forward, so it is not the payoff's mean. A rho of zero or less removes the gap."
            )

    def _require_stable(self, solved: GridSolution, grid: Grid, error: float = 0.0) -> None:
        """Values, or a relative `error`, far beyond all that the contract pays are no price."""
        paid = np.abs([each(solved.nodes(SPOT)) for each in self.problem.payoffs]).max()
        most = _BLOWN_UP * max(paid, self.problem.scale, solved.outside)
        if not np.abs(solved.values[-1]).max() <= most or error > _BLOWN_UP:
            raise NumericalError(
                f"ADISolver's march is unstable for this problem on the grid {grid}. "
                + self._stabler()
            )

    def _stabler(self) -> str:
        """The remedy for an unstable march."""
        raised = max(filter(None, self.marches.raised_weights.values()), default=None)
        if doubt := weight_doubt(self.marches.scheme, raised):
            return doubt
        if self.problem.leverage and self.problem.option.latest_expiry is None:
            return "Where the leverage is near zero, the budget may never be spent: give a horizon."
        return 'Try a grid with more steps, scheme="hundsdorfer-verwer", or MonteCarloSolver.'

    def _estimate(self, found: Marched, surface: Surface) -> Marched:
        return AmericanEstimate(found, surface) if has_free_boundary(self.problem) else found

    def _first(self, estimate: Marched, error: float, region: Window) -> FirstSolve[Marched]:
        """The record of today's solve, whose `error` is relative to the payoff's scale."""
        _, finest = self.recipe[-1]
        grids = (*(grid for _, grid in self.marches.made if grid != finest), finest)
        steps = sum(grid.time or grid.steps for grid in grids)
        raised = self.marches.raised_weights[self.start.domain, finest]
        return FirstSolve(estimate, error * self.problem.scale, region, grids, steps, raised)


def frozen_pricer(solver: ADISolver, problem: Problem) -> Callable[[Problem], float]:
    """A function that prices problems near this one on exactly this one's nodes."""
    method = ADIMethod(solver, problem)
    method.today(Allowance.of(solver.max_seconds))
    recipe, domain, budget = method.recipe, method.start.domain, method.window.budgets[1]

    def price(near: Problem) -> float:
        marches = marches_of(replace(solver, progress=False), near)
        point = np.array([[budget], [near.variance_model.v0], [near.market.spot]])
        return sum(weight * marches(domain, grid)("price", *point)[0] for weight, grid in recipe)

    return price


def starting_grid(solver: ADISolver, problem: Problem) -> Grid:
    """A coarse grid in the problem's own proportions."""
    method = ADIMethod(solver, problem)
    counts = initial_counts(method.marches, method.window, method.fixed_domain())
    factor = 2 if method.marches.needs.jumps or method.marches.needs.two_clocks else 4
    return Grid(*(count * factor for count in counts.values()))


def check_grid(solver: ADISolver, problem: Problem, grid: Grid) -> None:
    """Refuse now a grid that a solve would refuse."""
    method = ADIMethod(solver, problem)
    method.domain_for(completed(grid, method.marches.needs))


def marches_of(solver: ADISolver, problem: Problem) -> Marches:
    return Marches(problem, scheme_of(solver.scheme), solver.progress, thread_count(solver.threads))


def weight_doubt(scheme: Scheme, raised_weight: float | None) -> str | None:
    """What a user must know if the weight that a march took is too low for any fine mesh."""
    if (raised_weight or scheme.weight) >= scheme.least_weight:
        return None
    return (
        f"{type(scheme).__name__} with weight={scheme.weight:g} amplifies a mesh's finest modes: "
        f"give it a weight of at least {scheme.least_weight:g}."
    )


def completed(grid: Grid, needs: Needs) -> Grid:
    if needs.two_clocks:
        return replace(grid, time=grid.time or grid.steps)
    if grid.time is not None:
        remedy = "Only a timer with a horizon or with curves has both steps and time."
        raise checks.refuse("the grid's time", "left out for this contract", grid.time, remedy)
    return grid
