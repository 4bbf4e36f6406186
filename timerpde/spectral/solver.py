"""The spectral solver: its settings, and the way from a problem to a solution."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from timerpde.base.blas import one_blas_thread
from timerpde.base.progress import progress_bar
from timerpde.base.threads import thread_count
from timerpde.problem import Problem
from timerpde.problem.features import Feature
from timerpde.problem.lifetime import Lifetime
from timerpde.solving.allowance import DEFAULT_SECONDS, Allowance
from timerpde.solving.method import FirstSolve, Method
from timerpde.solving.surface_solver import SurfaceSolver
from timerpde.solving.window import Range, Window
from timerpde.spectral.control import Control
from timerpde.spectral.edges import has_edges
from timerpde.spectral.estimate import SpectralEstimate
from timerpde.spectral.layout import Layout
from timerpde.spectral.march import March
from timerpde.spectral.probes import SURFACE, Probes
from timerpde.spectral.sizing import Sizing
from timerpde.spectral.tangent import Tangent

_MOST_THREADS = 8  # each holds a batch of matrices, and more would wait for the interpreter


@dataclass(frozen=True)
class SpectralSolver(SurfaceSolver):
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

    def _method(self, problem: Problem, window: Window | None) -> "SpectralMethod":
        return SpectralMethod(self, problem, window)

    def _plain_grid(self, grid: Layout) -> dict[str, Any]:
        return grid.plain()

    def _opened_grid(self, plain: dict[str, Any]) -> Layout:
        return Layout.from_plain(plain)


def spectral_threads(solver: SpectralSolver) -> int:
    return min(thread_count(solver.threads), _MOST_THREADS)


class SpectralMethod(Method[SpectralEstimate]):
    """The spectral solves of one live problem."""

    solver: SpectralSolver

    @property
    def threads(self) -> int:
        return spectral_threads(self.solver)

    def today(self, allowance: Allowance) -> FirstSolve[SpectralEstimate]:
        return self._certified(self.lifetime, self.window.around(self.problem), allowance, False)

    def across(self, lifetime: Lifetime, region: Window, allowance: Allowance) -> SpectralEstimate:
        return self._certified(lifetime, region, allowance, whole=True).estimate

    def _certified(
        self, lifetime: Lifetime, region: Window, allowance: Allowance, whole: bool
    ) -> FirstSolve[SpectralEstimate]:
        tol = self.solver.tol * (SURFACE if whole else 1)
        today = None if whole else self.problem.market.spot
        bar = progress_bar(None, "spectral", self.solver.progress, "solve")
        with bar as shown, np.errstate(all="ignore"):
            probes = Probes(Sizing(lifetime, region, tol), today, self.threads)
            control = Control(probes, tol, allowance, shown.update)
            found = control.certify()
        estimate = SpectralEstimate(
            lifetime.problem,
            found.coarse,
            found.fine,
            region.deviation,
            found.safety,
            found.doubt,
        )
        finest = estimate.fine.layout
        if tol < found.error < math.inf:
            self.warn_of_shortfall(found.error, whole, str(finest))
        layouts = (*(each for each in control.layouts if each != finest), finest)
        error = found.error * lifetime.problem.scale
        return FirstSolve(estimate, error, region, layouts, control.steps)


@one_blas_thread()
def frozen_pricer(solver: SpectralSolver, problem: Problem) -> Callable[[Problem], float]:
    """A function that prices problems near this one on exactly this one's layout.

    It is meant for differences. On squared returns, its prices may be right only to first order
    in a change of the model or of the rates.
    """
    method = SpectralMethod(solver, problem)
    layout = method.today(Allowance.of(solver.max_seconds)).grids[-1]
    smooth = layout.returns and not has_edges(problem)
    tangent = Tangent(problem, layout, method.threads) if smooth else None

    @one_blas_thread()
    def price(near: Problem) -> float:
        if tangent and (found := tangent(near)) is not None:
            return found
        point = np.array([[near.budget], [near.variance_model.v0], [near.market.spot]])
        return float(March(near, layout, method.threads).series()("price", *point)[0])

    return price
