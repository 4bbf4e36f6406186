"""The spectral solver: its settings, and the way from a problem to a solution."""

import math
import time
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from timerpde.base import checks
from timerpde.base.progress import check_progress, progress_bar
from timerpde.base.threads import checked_threads, thread_count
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
from timerpde.solving.cache import SurfaceCache
from timerpde.solving.settled import Settled
from timerpde.solving.solution import Solution, Stats
from timerpde.solving.support import Solver, require_support
from timerpde.solving.window import Range, Window, choose_window, settled_window
from timerpde.spectral.control import SURFACE, Control
from timerpde.spectral.estimate import SpectralEstimate
from timerpde.spectral.layout import Layout
from timerpde.spectral.march import March
from timerpde.spectral.sizing import Sizing

_MOST_THREADS = 8  # each holds a batch of matrices, and more would wait for the interpreter


@dataclass(frozen=True)
class SpectralSolver(Solver):
    """Prices European contracts without barriers or cash dividends, by transforms.

    It is the solver for `realized="squared_returns"`. `tol`, `spots`, `variances`, `max_accrued`,
    `max_seconds` and `progress` mean what they do for `ADISolver`, and the `Solution` is the same.
    `threads` is the most that a solve uses, by default one for each core. It changes no result.
    """

    tol: float = 1e-5
    _: KW_ONLY
    spots: Range | None = None
    variances: Range | None = None
    max_accrued: float | None = None
    max_seconds: float | None = DEFAULT_SECONDS
    threads: int | None = None
    progress: bool | None = None

    rank = 2
    handles = frozenset({
        Feature.HORIZON, Feature.CURVES, Feature.JUMPS, Feature.THREE_HALVES, Feature.OTHER_MODEL,
        Feature.OTHER_PAYOFF, Feature.SQUARED_RETURNS, Feature.LAST_FIXING, Feature.AT_BUDGET,
        Feature.PROPORTIONAL_DIVIDENDS,
    })  # fmt: skip

    def __post_init__(self) -> None:
        check_progress(self.progress)
        checks.store(
            self,
            tol=checks.positive("tol", self.tol, "1e-6 asks for 1e-4 on a spot of 100."),
            max_seconds=checked_seconds(self.max_seconds),
            spots=checks.interval("spots", self.spots, checks.positive),
            variances=checks.interval("variances", self.variances, checks.non_negative),
            threads=checked_threads(self.threads),
        )
        if self.max_accrued is not None:
            checks.store(self, max_accrued=checks.non_negative("max_accrued", self.max_accrued))

    def solve(self, option: Option, model: Model, market: Market) -> Solution:
        """The price with its estimated error, the Greeks and the surface."""
        started = time.perf_counter()
        problem = Problem.checked(option, model, market)
        if problem.settled_value is not None:
            window = settled_window(problem, self.spots, self.variances)
            settled = Settled(problem.option, market.spot)
            return Solution(problem, 0.0, Stats((), 0, 0.0), window, settled, self)
        run = Run(self, problem)
        first, error = run.today()
        finest = first.fine.layout
        layouts = (*(each for each in run.layouts if each != finest), finest)
        cache = SurfaceCache(
            problem.option, run.window, run.near, first, run.later, self.max_seconds
        )
        stats = Stats(layouts, run.steps, time.perf_counter() - started)
        solution = Solution(problem, error, stats, run.window, cache, self)
        require_sane(problem, solution.price, error, "SpectralSolver")
        return solution


def frozen_pricer(solver: SpectralSolver, problem: Problem) -> Callable[[Problem], float]:
    """A function that prices problems near this one on exactly this one's layout."""
    run = Run(solver, problem)
    layout = run.today()[0].fine.layout

    def price(near: Problem) -> float:
        point = np.array([[near.budget], [near.variance_model.v0], [near.market.spot]])
        return float(March(near, layout, run.threads).series()("price", *point)[0])

    return price


class Run:
    """The solves of one live problem: today's point first, and larger regions on demand."""

    def __init__(self, solver: SpectralSolver, problem: Problem) -> None:
        require_support(SpectralSolver, problem)
        self.solver, self.problem, self.lifetime = solver, problem, Lifetime(problem)
        self.window = choose_window(
            self.lifetime, solver.spots, solver.variances, solver.max_accrued
        )
        self.near = self.window.around(problem)
        self.threads = min(thread_count(solver.threads), _MOST_THREADS)
        self.layouts: list[Layout] = []
        self.steps = 0

    def today(self) -> tuple[SpectralEstimate, float]:
        """An estimate, and its error at today's point."""
        allowance = Allowance.of(self.solver.max_seconds)
        return self._certified(self.lifetime, self.near, allowance, whole=False)

    def later(self, region: Window, allowance: Allowance) -> SpectralEstimate:
        """A budget below the window's is a contract of its own, with a smaller deviation."""
        lifetime, most = self.lifetime, region.budgets[1]
        if most < self.window.budgets[1]:
            lifetime = Lifetime(with_parameters(self.problem, budget=most, accrued=0))
            region = region._replace(deviation=math.sqrt(lifetime.spot_variance()))
        return self._certified(lifetime, region, allowance, whole=True)[0]

    def _certified(
        self, lifetime: Lifetime, region: Window, allowance: Allowance, whole: bool
    ) -> tuple[SpectralEstimate, float]:
        solver, scale = self.solver, self.problem.scale
        tol = solver.tol * (SURFACE if whole else 1)
        with (
            progress_bar(None, "spectral", solver.progress, "solve") as bar,
            np.errstate(all="ignore"),
        ):

            def solved(march: March) -> None:
                self.layouts.append(march.layout)
                self.steps += march.periods
                bar.update()

            sizing = Sizing(lifetime, region, tol)
            today = None if whole else self.problem.market.spot
            estimate, error = Control(sizing, tol, today, allowance, self.threads, solved).certify()
        if tol * scale < error < math.inf:
            warn_of_shortfall(solver, self.problem, error / scale, whole, str(estimate.fine.layout))
        return estimate, error
