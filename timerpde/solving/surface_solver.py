"""What `ADISolver` and `SpectralSolver` share: their settings, and the way to a `Solution`."""

import time
from typing import Any

from timerpde.base import checks
from timerpde.base.blas import one_blas_thread
from timerpde.base.memory import keep_freed_memory
from timerpde.base.progress import check_progress, one_bar
from timerpde.base.threads import checked_threads
from timerpde.problem import Market, Model, Option, Problem
from timerpde.problem.bounds import require_sane
from timerpde.solving.allowance import Allowance
from timerpde.solving.cache import SurfaceCache
from timerpde.solving.method import Method
from timerpde.solving.solution import Solution, Stats
from timerpde.solving.support import Solver
from timerpde.solving.window import Range, Window, settled_window


class SurfaceSolver(Solver):
    """A subclass is a frozen dataclass with at least these settings, and supplies a `Method`."""

    tol: float
    spots: Range | None
    variances: Range | None
    max_accrued: float | None
    max_seconds: float | None
    threads: int | None
    progress: bool | None

    def __post_init__(self) -> None:
        check_progress(self.progress)
        checks.store(
            self,
            tol=checks.positive("tol", self.tol, "1e-6 asks for 1e-4 on a spot of 100."),
            threads=checked_threads(self.threads),
            spots=checks.interval("spots", self.spots, checks.positive),
            variances=checks.interval("variances", self.variances, checks.non_negative),
        )
        if self.max_seconds is not None:
            seconds = checks.positive("max_seconds", self.max_seconds, "Use None for no limit.")
            checks.store(self, max_seconds=seconds)
        if self.max_accrued is not None:
            checks.store(self, max_accrued=checks.non_negative("max_accrued", self.max_accrued))

    @one_bar
    def solve(self, option: Option, model: Model, market: Market) -> Solution:
        """The price with its estimated error, the Greeks and the surface."""
        started = time.perf_counter()
        problem = Problem.checked(option, model, market)
        if problem.settled_value is not None:
            window = settled_window(problem, self.spots, self.variances)
            return Solution(problem, 0.0, Stats((), 0, 0.0), window, self)
        cache = self._solved(problem)
        first = cache.first
        seconds = time.perf_counter() - started
        stats = Stats(first.grids, first.steps, seconds, first.raised_weight)
        solution = Solution(problem, first.error, stats, cache.window, self)
        checks.store(solution, _cache=cache)
        error = first.error if cache.method.controlled else None
        require_sane(problem, solution.price, error, type(self).__name__)
        return solution

    def _method(self, problem: Problem, window: Window | None) -> Method[Any]:
        raise NotImplementedError

    @one_blas_thread()
    def _solved(self, problem: Problem, window: Window | None = None) -> SurfaceCache[Any]:
        """Make the first solve. A solution from a pickle brings the `window` that it had."""
        keep_freed_memory()
        method = self._method(problem, window)
        return SurfaceCache(method, method.today(Allowance.of(self.max_seconds)))

    def _plain_grid(self, grid: Any) -> Any:
        """One of `stats.grids` as a pickle holds it, with no internal class."""
        return grid

    def _opened_grid(self, plain: Any) -> Any:
        return plain
