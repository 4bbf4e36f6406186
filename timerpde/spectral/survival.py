"""The chance that a timer on squared returns outlives each of its fixings.

That is the value of cash, z = 0, without a discount. With K the matrix of a period and r the row
that reads today's variance, r·K₁ ⋯ Kₙ·1 is the Laplace transform of the sum of n squared returns.
So one row, carried forward, gives every fixing.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.base.blas import one_blas_thread
from timerpde.problem import Cash, Market, Model, Problem, TimerOption
from timerpde.problem.lifetime import Lifetime
from timerpde.solving.allowance import DEFAULT_SECONDS, Allowance
from timerpde.solving.window import choose_window
from timerpde.spectral import work
from timerpde.spectral.control import Control
from timerpde.spectral.estimate import SHORTER, shortened_by
from timerpde.spectral.layout import Layout
from timerpde.spectral.moves import Moves
from timerpde.spectral.opening import Opening
from timerpde.spectral.periods import Period, periods
from timerpde.spectral.returns import Gaussians, in_parts
from timerpde.spectral.route import MOST_KINDS
from timerpde.spectral.series import bromwich
from timerpde.spectral.sizing import Resolution, Sizing
from timerpde.spectral.steps import Squared

_TABLES = 8  # lengths of period whose G is kept: a calendar's days, weekends and holidays


class Outlived(NamedTuple):
    """For each fixing, the chance that some budget is left after it. `error` is the largest."""

    chances: Array
    error: float


@one_blas_thread()
def outlived(option: TimerOption, model: Model, market: Market, tol: float) -> Outlived:
    """The chances for a live timer, to within `tol` if the default allowance reaches it."""
    problem = Problem(replace(option, payoff=Cash(), at_budget=Cash(0)), model, market)
    with np.errstate(all="ignore"):
        subject = _Fixings(problem, tol)
        found = Control(subject, tol, Allowance.of(DEFAULT_SECONDS), tick=lambda: None).certify()
    return Outlived(found.fine.chances(), found.error)


class _Forward:
    """The transforms on one layout, as [fixing, p]. They are zero beyond the layout's life."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self.problem, self.layout = problem, layout
        self._all_rates = np.arange(layout.rates.size)
        self._cash = np.zeros_like(self._all_rates)  # the first of the powers
        self._moves = lru_cache(_TABLES)(lambda pieces: Moves(problem, layout))
        self._exponentials = self._terms = 0
        self.tabulated = 0

        first, *later = (each._replace(discount=0.0) for each in periods(problem, layout.life))
        matrices = lru_cache(MOST_KINDS)(self._matrices)
        self._transforms = np.zeros((len(problem.fixing_times), layout.rates.size), complex)
        rows = self._first_rows(first)
        self._transforms[0] = rows.sum(axis=1)
        for fixing, period in enumerate(later, 1):
            rows = (rows[:, None] @ matrices(period))[:, 0]
            self._transforms[fixing] = rows.sum(axis=1)
        del self._moves

        self.periods = 1 + len(later)
        self.kept = layout.rates.size * layout.line.size
        self.seconds = self._nominal_seconds()

    def chances(self, share: float = 1.0) -> Array:
        """From this share of the terms in p."""
        return (self._transforms @ bromwich(self.layout, self.problem.budget, share)).real

    def _first_rows(self, period: Period) -> Complex:
        """r·K for the first period, whose return may have begun, as [p, V]."""
        moves = self._moves(period.pieces)
        rows = in_parts(Opening(self.problem, self.layout, period, 0.0).rows(moves, "price"))
        self._exponentials += moves.exponentials
        self.tabulated = len(rows)
        return Gaussians(self.layout, self._cash, self._all_rates, len(rows)).mean(rows)

    def _matrices(self, period: Period) -> Complex:
        """K, as [p, V, V']."""
        moves = self._moves(period.pieces)
        before = moves.exponentials
        squared = Squared(moves, [period])
        self._exponentials += moves.exponentials - before
        self._terms += squared.terms
        self.tabulated = max(self.tabulated, squared.tabulated)
        (step,) = squared(self._cash, self._all_rates)
        return step.matrix

    def _nominal_seconds(self) -> float:
        n = self.layout.line.size
        each = self.periods * work.step_seconds(n) + work.mean_seconds(self._terms * n**2)
        return self.layout.rates.size * each + self._exponentials * work.exponential_seconds(n)


class _Fixings:
    """A timer as a subject of the error control. Each fixing is a probe."""

    def __init__(self, problem: Problem, tol: float) -> None:
        lifetime = Lifetime(problem)
        self.problem = problem
        self.sizing = Sizing(lifetime, choose_window(lifetime).around(problem), tol)
        self.weights = np.ones(len(problem.fixing_times))

    def layout(self, resolution: Resolution) -> Layout:
        """Cash needs no waves, so it has the fewest."""
        layout = self.sizing(resolution)
        return replace(layout, waves=layout.waves._replace(size=1))

    def march(self, resolution: Resolution) -> _Forward:
        return _Forward(self.problem, self.layout(resolution))

    def prices(self, march: _Forward) -> Array:
        return march.chances()

    def shortenings(self, march: _Forward) -> Array:
        whole = march.chances()
        waves = [whole for _ in SHORTER]
        terms = [march.chances(share) for share in SHORTER]
        return shortened_by(whole, np.array([waves, terms]))
