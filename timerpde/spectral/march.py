"""One solve at one layout: from the end of the contract back to today, for each pair (z, p)."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.base.blas import one_blas_thread
from timerpde.problem import Problem
from timerpde.spectral.basis import choose_basis
from timerpde.spectral.blend import Blend
from timerpde.spectral.layout import Layout
from timerpde.spectral.periods import last_fixing, log_drops, periods
from timerpde.spectral.schedule import Schedule
from timerpde.spectral.series import Series, wave_filter
from timerpde.spectral.steps import Indices, Integrated, Squared, Step

_ENTRIES = 25_000  # in one batch of matrices, so that a few batches fit a core's cache
_WEIGHTS = 500_000  # the most Gaussian weights in one batch
_THREADED = 0.05  # seconds of work below which threads cost more than they save

# Nominal seconds: for each entry of a matrix, and for each call on one matrix.
_PRODUCT, _STEP, _TERM, _BLEND, _CALL = 2.5e-10, 8e-10, 1e-10, 1.5e-10, 2e-7
_FIRST_RETURN = 2e-9  # for each pair, node and ν, in the three series that a last fixing needs
_EXPONENTIAL, _EXPONENTIAL_CALL = 40, 3e-5  # products, and seconds


class March:
    """The value of a problem on one layout. `seconds` is the nominal time that it took."""

    @one_blas_thread()
    def __init__(
        self, problem: Problem, layout: Layout, threads: int = 1, delay: float = 0.0
    ) -> None:
        self.layout, self.z = layout, layout.waves.powers
        first, *later = periods(problem, layout.life, delay)
        self._endless = later.pop() if later and later[-1].length == math.inf else None
        numbers = {kind: number for number, kind in enumerate(dict.fromkeys(later))}
        order = [numbers[each] for each in later]
        self._basis, weights = choose_basis(problem, layout, list(numbers))
        drops = log_drops(problem, layout.life)
        self._first_drop, self._endless_drop = np.exp(np.outer(drops[[0, -2]], self.z))
        later_drops = drops[1 : 1 + len(later)]
        if weights is None:
            self._blend = None
            self._dropped, order = _numbered_apart(order, later_drops, len(numbers))
            self._schedule = Schedule.of(order, len(numbers) + len(self._dropped))
        else:
            self._blend = Blend(self._basis, later, later_drops, weights[order])
            self._dropped, self._schedule = [], Schedule([], order)
        self._computed = list(dict.fromkeys(filter(None, [first, *self._basis, self._endless])))
        squared = bool(layout.returns)
        self._steps = (Squared if squared else Integrated)(problem, layout, self._computed)
        self._fixing = last_fixing(problem) if squared else None
        self._series: dict[float, Series] = {}

        amounts = [layout.waves.amounts(payoff) for payoff in problem.payoffs]
        self._at_budget = amounts[-1]
        self._at_end = amounts[0] * np.exp(drops[-1] * self.z) - self._at_budget
        if layout.life < math.inf:  # the budget has surely ended it before
            self._at_end = np.zeros_like(self._at_end)
        self.periods = 1 + len(later)
        self.seconds = self._nominal_seconds()
        self.tabulated = self._steps.terms
        self._values = self._run(threads if self.seconds > _THREADED else 1)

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
        if self._fixing is None:
            return Series(self.layout, self.z, values + paid)
        assert isinstance(self._steps, Squared)
        fixing = math.log(self._fixing / self.layout.waves.centre)
        powers, amounts = self._steps.from_last_fixing(values, fixing)
        at_first = np.broadcast_to(paid * (1 + self._steps.sources[0][:, None]), values.shape)
        return Series(self.layout, np.append(powers, self.z), np.concatenate([amounts, at_first]))

    def _run(self, threads: int) -> Complex:
        """Pairs are taken in order of |p|, since a small p needs few values of ν."""
        layout, p = self.layout, self.layout.rates
        values = np.empty((self.z.size, p.size, layout.line.size), complex)
        j, i = np.divmod(np.arange(self.z.size * p.size), self.z.size)
        j = np.argsort(np.abs(p), kind="stable")[j]
        size = max(1, min(_ENTRIES // layout.line.size**2, _WEIGHTS // max(layout.returns, 1)))

        def solve(start: int) -> None:
            pairs = i[start : start + size], j[start : start + size]
            with np.errstate(all="ignore"), one_blas_thread():
                values[pairs] = self._batch(*pairs)

        with ThreadPoolExecutor(threads) as pool:
            list((pool.map if threads > 1 else map)(solve, range(0, i.size, size)))
        return values

    def _batch(self, i: Indices, j: Indices) -> Complex:
        """The amounts times H. With a last fixing, the first period is left for `_summed`."""
        z, paid = self.z[i], self._at_budget[i]
        steps = {
            period: Step(step.matrix, paid[:, None] * step.source)
            for period, step in zip(self._computed, self._steps(i, j), strict=True)
        }
        values = np.repeat(self._at_end[i, None], self.layout.line.size, axis=1)
        if self._endless:
            values = steps[self._endless].after_drop(self._endless_drop[i], paid)(values)
        basis = [steps[period] for period in self._basis]
        if self._blend:
            values = self._blend(basis, z, paid, values)
        else:
            basis += [
                basis[kind].after_drop(np.exp(z * drop), paid) for kind, drop in self._dropped
            ]
            for earlier, later in self._schedule.products:
                basis.append(basis[earlier].before(basis[later]))
            for number in reversed(self._schedule.order):
                values = basis[number](values)
        return values if self._fixing else steps[self._computed[0]](values)

    def _nominal_seconds(self) -> float:
        layout = self.layout
        products, order = self._schedule
        n = layout.line.size
        product = _CALL + _PRODUCT * n**3
        step = _CALL + _STEP * n**2
        if self._blend:
            step = (_STEP + _BLEND * len(self._basis)) * n**2
        each = len(products) * product + (len(order) + len(self._dropped) + 1) * step
        each += _TERM * self._steps.terms * n**2
        each += _FIRST_RETURN * layout.returns * n if self._fixing else 0
        pairs = self.z.size * layout.rates.size
        exponential = _EXPONENTIAL * product + _EXPONENTIAL_CALL
        return pairs * each + self._steps.exponentials * exponential


def _numbered_apart(
    order: list[int], drops: Array, kinds: int
) -> tuple[list[tuple[int, float]], list[int]]:
    """The distinct pairs of a kind and a drop, and the order with those numbered after `kinds`."""
    pairs = list(zip(order, drops.tolist(), strict=True))
    dropped = list(dict.fromkeys(pair for pair in pairs if pair[1]))
    numbers = {pair: number for number, pair in enumerate(dropped, kinds)}
    return dropped, [numbers.get(pair, pair[0]) for pair in pairs]
