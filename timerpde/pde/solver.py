"""The ADI solver: its settings, and the way from a problem to a solution."""

import math
import time
import warnings
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from timerpde.errors import AccuracyWarning
from timerpde.pde.control import Ladder, Outcome
from timerpde.pde.domain import Range, Window, choose_domain, settled_window
from timerpde.pde.effort import check_memory
from timerpde.pde.grid import Grid
from timerpde.pde.march import march
from timerpde.pde.schemes import SCHEMES
from timerpde.pde.settled import Settled
from timerpde.pde.solution import Solution, Stats
from timerpde.pde.surface import Surface
from timerpde.problem import Market, Model, Option, Problem, TimerOption, checks
from timerpde.progress import check_progress
from timerpde.support import require_support


@dataclass(frozen=True)
class ADISolver:
    """Prices by an alternating direction implicit march over spot and variance.

    `tol` is the error allowed, relative to the payoff's scale. The surface is within ten times
    that across the window `spots` × `variances`, by default about three standard deviations
    around the market's point. One solve reaches the accrued variance `max_accrued`, by default
    three quarters of the way to the budget; beyond it a solution solves again when asked.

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

    def __post_init__(self) -> None:
        checks.choice("scheme", self.scheme, SCHEMES)
        checks.instance("grid", self.grid, Grid | None, "a Grid, such as Grid(200, 100, 100)")
        check_progress(self.progress)
        checks.store(
            self,
            tol=checks.positive("tol", self.tol, "1e-6 asks for 1e-4 on a spot of 100."),
            spots=_checked_range("spots", self.spots, checks.positive),
            variances=_checked_range("variances", self.variances, checks.non_negative),
        )
        if self.max_accrued is not None:
            checks.store(self, max_accrued=checks.non_negative("max_accrued", self.max_accrued))

    def solve(self, option: Option, model: Model, market: Market) -> Solution:
        started = time.perf_counter()
        problem = Problem.checked(option, model, market)
        require_support("ADISolver", problem)
        if problem.settled_value is not None:
            barrier = problem.option.barrier
            settled = Settled(problem.option, bool(barrier and barrier.breached(market.spot)))
            window = settled_window(problem, self.spots, self.variances)
            return Solution(problem, 0.0, Stats((), 0, 0.0), window, settled)
        window, (surface, error, _, grids) = self.run(problem)
        steps = sum(grid.time or grid.steps for grid in grids)
        stats = Stats(grids, steps, time.perf_counter() - started)
        later = None if self.grid else partial(self._solve_later, problem)
        return Solution(problem, error * problem.scale, stats, window, surface, later)

    def run(self, problem: Problem) -> tuple[Window, Outcome]:
        """The marches of a checked problem that is not settled."""
        window, domain = choose_domain(problem, self.spots, self.variances, self.max_accrued)
        scheme = SCHEMES[self.scheme]
        if self.grid is not None:
            grid = _completed(self.grid, problem)
            domain = domain.fitted(problem.option, grid.spot)
            check_memory(problem, domain, grid)
            surface = march(problem, domain, grid, scheme, self.progress)
            return window, Outcome(surface, math.nan, domain, (grid,))
        outcome = Ladder(problem, window, domain, scheme, self.tol, self.progress).climb()
        if not outcome.error <= self.tol:
            warnings.warn(
                f"tol={self.tol:g} was not met within the work limit. The estimated error is "
                f"{outcome.error * problem.scale:.1e} in price units ({outcome.error:.1e} "
                f"relative), on the grid {outcome.grids[-1]}. Ask for a larger tol, or for a "
                "smaller window with spots= and variances=.",
                AccuracyWarning,
                stacklevel=3,
            )
        return window, outcome

    def _solve_later(self, problem: Problem, window: Window) -> Surface:
        """The same problem in this window, with no more budget left than the window has."""
        option, model, market = problem.option, problem.variance_model, problem.market
        assert isinstance(option, TimerOption)
        later = Problem(
            replace(option, budget=window.budgets[1], accrued=0),
            replace(model, v0=float(np.clip(model.v0, *window.variances))),  # type: ignore
            replace(market, spot=float(np.clip(market.spot, *window.spots))),
        )
        solver = replace(
            self,
            spots=window.spots,
            variances=window.variances,
            max_accrued=window.budgets[1] - window.budgets[0],
        )
        return solver.run(later)[1].surface


def solve(option: Option, model: Model, market: Market, **settings: Any) -> Solution:
    """Short for `ADISolver(**settings).solve(option, model, market)`."""
    return ADISolver(**settings).solve(option, model, market)


def _checked_range(name: str, pair: Any, check: Any) -> Range | None:
    if pair is None:
        return None
    ends = checks.reals(name, pair)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise checks.refuse(name, "a pair (low, high) in that order", pair)
    return check(f"{name}[0]", ends[0]), check(f"{name}[1]", ends[1])


def _completed(grid: Grid, problem: Problem) -> Grid:
    if problem.is_dated_timer:
        return replace(grid, time=grid.time or grid.steps)
    if grid.time is not None:
        remedy = "Only a timer with a horizon or with curves has both steps and time."
        raise checks.refuse("the grid's time", "left out for this contract", grid.time, remedy)
    return grid
