"""One solve at one layout: from the end of the contract back to today, for each pair (z, p)."""

import copy
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.base.blas import one_blas_thread
from timerpde.problem import Problem
from timerpde.spectral import work
from timerpde.spectral.edges import Edges, has_edges
from timerpde.spectral.layout import Layout
from timerpde.spectral.moves import Moves
from timerpde.spectral.periods import Period, last_fixing, log_drops, numbered, periods
from timerpde.spectral.returns import Densities
from timerpde.spectral.route import choose_route
from timerpde.spectral.series import Series, wave_filter
from timerpde.spectral.steps import Integrated, Squared
from timerpde.spectral.work import Indices

_FIRST_RETURN = 6e-10  # seconds for each pair, node and return, after a last fixing


class March:
    """The value of a problem on one layout. `seconds` is the nominal time that it took."""

    @one_blas_thread()
    def __init__(self, problem: Problem, layout: Layout, threads: int = 1) -> None:
        self.problem, self.layout, self.threads = problem, layout, threads
        self.z = layout.waves.powers
        first, *later = periods(problem, layout.life)
        self._endless = later.pop() if later and later[-1].length == math.inf else None
        self._drops = drops = log_drops(problem, layout.life)
        self._first_drop, self._endless_drop = np.exp(np.outer(drops[[0, -2]], self.z))
        kinds, order = numbered(later)
        leg = list(zip(order, drops[1 : 1 + len(later)].tolist(), strict=True))
        self._route = choose_route(problem, layout, kinds, [leg])
        self._fixing = last_fixing(problem) if layout.returns else None
        self._moves = Moves(problem, layout)
        self._begin_with(first, later)
        needed = [None if self._fixing else first, *self._route.basis, self._endless]
        self._computed = list(dict.fromkeys(filter(None, needed)))
        self._steps = self._steps_of(self._computed)

        amounts = [layout.waves.amounts(payoff) for payoff in problem.payoffs]
        self._at_budget = amounts[-1]
        self._at_end = amounts[0] * np.exp(drops[-1] * self.z) - self._at_budget
        if layout.life < math.inf:  # the budget has surely ended it before
            self._at_end = np.zeros_like(self._at_end)
        self.periods = 1 + len(later)
        self.seconds = self._nominal_seconds()
        self.tabulated = max(self._steps.tabulated, self._opening.rows if self._opening else 0)
        self.kept = (self.z.size + self._first_returns) * layout.rates.size * layout.line.size
        # The amounts times H, after the first period and before it. With a last fixing, that
        # period is left for `_summed`.
        self._later = np.empty((self.z.size, layout.rates.size, layout.line.size), complex)
        self._values = self._later if self._fixing else np.empty_like(self._later)
        list(work.in_batches(self._batch, layout, threads, self.seconds))

    @one_blas_thread()
    def delayed(self, delay: float) -> "March":
        """The march with every date put off by so much, which changes only the first period."""
        first, *later = periods(self.problem, self.layout.life, delay)
        twin = copy.copy(self)
        twin._begin_with(first, later)
        if self._fixing:
            return twin
        steps = self._steps_of([first])
        twin._values = np.empty_like(self._later)

        def batch(i: Indices, j: Indices) -> None:
            (step,) = steps(i, j)
            twin._values[i, j] = step.paying(self._at_budget[i])(self._later[i, j])

        list(work.in_batches(batch, self.layout, self.threads, self.seconds))
        return twin

    def _begin_with(self, first: Period, later: list[Period]) -> None:
        """Set all that depends on the first period, but for its step."""
        self._first = first
        self._series: dict[float, Series] = {}
        self._opening = self._edges = None
        if self._fixing:
            self._opening = Densities(self.layout, len(self._moves.table(first)))
        if has_edges(self.problem):
            self._edges = Edges(self.problem, self._moves, [first, *later], self._drops)

    def _steps_of(self, kinds: list[Period]) -> Squared | Integrated:
        if self.layout.returns:
            return Squared(self._moves, kinds)
        return Integrated(self.problem, self.layout, kinds)

    def series(self, share: float = 1.0) -> Series:
        """The value, from this share of the waves."""
        if share not in self._series:
            self._series[share] = self._summed(wave_filter(self.layout.waves.size, share))
        return self._series[share]

    @one_blas_thread()
    def _summed(self, kept: Array) -> Series:
        factors = (kept * self._first_drop)[:, None, None]
        values = factors * self._values
        paid = factors * self._at_budget[:, None, None]
        correction = partial(self._edges, kept=kept) if self._edges else None
        if self._opening is None:
            amounts = values + paid
            return Series(self.layout, self.z, lambda weights: weights @ amounts, correction)
        powers, opened = self._from_last_fixing(self._opening, values)
        at_first = paid[:, 0] * self._moves.means(self._first)

        def both(weights: Complex) -> Complex:
            return np.concatenate([opened(weights), weights.sum() * at_first])

        return Series(self.layout, np.append(powers, self.z), both, correction)

    def _from_last_fixing(
        self, opening: Densities, values: Complex
    ) -> tuple[Complex, Callable[[Complex], Complex]]:
        """K·H for the first period, whose return starts at the last fixing.

        Summed over z, it is again a sum of powers of the spot: those powers, and their amounts.
        """
        assert self._fixing is not None
        fixing = math.log(self._fixing / self.layout.waves.centre)
        later = opening.after_return(values * np.exp(self.z * fixing)[:, None, None])
        powers = self.layout.return_powers[: opening.rows]
        moves = self._moves.table(self._first) * np.exp(-powers * fixing)[:, None, None]

        def amounts(weights: Complex) -> Complex:
            return (moves @ opening.transform((weights @ later).real)[..., None])[..., 0]

        return powers, amounts

    def _batch(self, i: Indices, j: Indices) -> None:
        z, paid = self.z[i], self._at_budget[i]
        steps = {
            period: step.paying(paid)
            for period, step in zip(self._computed, self._steps(i, j), strict=True)
        }
        values = np.repeat(self._at_end[i, None], self.layout.line.size, axis=1)
        if self._endless:
            values = steps[self._endless].after_drop(self._endless_drop[i], paid)(values)
        back = self._route([steps[period] for period in self._route.basis], z, paid)
        self._later[i, j] = values = back(0, values)
        if not self._fixing:
            self._values[i, j] = steps[self._first](values)

    @property
    def _first_returns(self) -> int:
        return self._opening.size if self._opening else 0

    def _nominal_seconds(self) -> float:
        layout, n = self.layout, self.layout.line.size
        each = self._route.seconds(n) + work.step_seconds(n)
        each += work.mean_seconds(self._steps.terms * n**2)
        each += _FIRST_RETURN * self._first_returns * n
        return layout.pairs * each + self._steps.exponentials * work.exponential_seconds(n)
