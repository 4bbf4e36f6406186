"""One march for several timers on squared returns, under one model.

The value of a power of the spot knows nothing of the payoff, the spot, the budget or today's
variance. And a march back from one timer's horizon passes through every timer whose later periods
are the last of its own. So each timer adds only its `Opening` and its weights in the two series.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.problem import Problem
from timerpde.spectral import work
from timerpde.spectral.estimate import SHORTER, neighbours, shortened_by
from timerpde.spectral.layout import Layout
from timerpde.spectral.moves import Moves
from timerpde.spectral.opening import Opening
from timerpde.spectral.periods import Leg, Period, last_fixing, numbered
from timerpde.spectral.returns import Gaussians, contracted, in_parts
from timerpde.spectral.route import MOST_KINDS, Products, Route, choose_route
from timerpde.spectral.series import bromwich, spot_factors, wave_filter
from timerpde.spectral.sizing import Sizing
from timerpde.spectral.steps import Squared, Step
from timerpde.spectral.work import Indices

_SHARES = 1.0, *SHORTER
_IN_SPOT = "delta", "gamma"

Stage = tuple[Period, float]  # a period, and the log-drop at its start


class Timer(NamedTuple):
    """Its periods after the `first` are the last `later` stages of its `chain`."""

    sizing: Sizing
    first: Stage
    chain: int
    later: int


class JointMarch:
    """The timers' prices on one layout, which gives each its own centre and reach of the waves."""

    def __init__(
        self,
        timers: Sequence[Timer],
        chains: Sequence[Sequence[Stage]],
        layout: Layout,
        reaches: Sequence[tuple[float, float]],
        threads: int,
        with_greeks: bool,
    ) -> None:
        self.timers, self.layout = timers, layout
        self.problems = [each.sizing.problem for each in timers]
        self._openings = []
        for timer, problem, reached in zip(timers, self.problems, reaches, strict=True):
            waves = layout.waves._replace(centre=problem.market.spot, reached=reached)
            self._openings.append(Opening(problem, replace(layout, waves=waves), *timer.first))
        self._at_budget = np.transpose([each.at_budget for each in self._openings])
        self._at_end = np.transpose([each.at_end for each in self._openings])

        self._stops = sorted({(each.chain, each.later) for each in timers})
        numbers = {stop: number for number, stop in enumerate(self._stops)}
        self._stop_of = [numbers[each.chain, each.later] for each in timers]
        kinds, legs = _legs(self._stops, chains)
        self._route: Route
        if len(kinds) <= MOST_KINDS:
            self._route = Products(kinds, legs)
        else:
            self._route = choose_route(self.problems[0], layout, kinds, legs)
        self._moves = Moves(self.problems[0], layout)
        self._steps = Squared(self._moves, self._route.basis)
        self.periods = len(timers) + sum(map(len, legs))
        self.tabulated = self._steps.tabulated + layout.returns * len(timers) // layout.line.size
        self.kept = layout.returns * len(timers) * layout.line.size
        self.seconds = self._nominal_seconds(with_greeks)
        self._sums, self._by_rows = self._run(threads, with_greeks)

    @property
    def prices(self) -> Array:
        """As [neighbour, timer]. A neighbour's last fixing moves with its spot."""
        return self._at_neighbours[0, :, 0]

    @property
    def shortenings(self) -> Array:
        """As [frequencies or terms in p, share, neighbour, timer]."""
        waves = self._at_neighbours[1:, :, 0]
        terms = self._at_neighbours[0, :, 1 : len(_SHARES)].swapaxes(0, 1)
        return shortened_by(self.prices, np.array([waves, terms]))

    def greeks(self, timer: int) -> dict[str, float]:
        """Those of one timer, from a march that was made `with_greeks`."""
        problem, opening = self.problems[timer], self._openings[timer]
        weights = wave_filter(self.layout.waves.size, 1.0)
        weights = weights * bromwich(self.layout, problem.budget).sum().real

        def opened(name: str) -> float:
            paid = (weights @ opening.paid(self._moves, name)).real
            return paid + contracted(self._by_rows[:, :, timer], opening.rows(self._moves, name))

        if last_fixing(problem):
            delta, gamma = map(opened, _IN_SPOT)
        else:
            delta, gamma = self._sums[-len(_IN_SPOT) :, 0, timer]
        return {
            "delta": float(delta / problem.market.spot),
            "gamma": float(gamma / problem.market.spot**2),
            "d_variance": float(opened("d_variance")),
            "d_budget": float(self._sums[0, -1, timer]),
            "d_time": float(opened("d_time")),
        }

    @property
    def _at_neighbours(self) -> Array:
        """As [share of the waves, neighbour, weights in p, timer]."""
        return self._sums[: -len(_IN_SPOT)].reshape(len(_SHARES), -1, *self._sums.shape[1:])

    def _wave_weights(self, timer: Timer) -> Complex:
        """Rows for each share of the waves at each neighbour, and then for delta and gamma."""
        z, size = self.layout.waves.powers, self.layout.waves.size
        moved = np.exp(np.outer(neighbours(timer.sizing.region.deviation), z))
        shares = [wave_filter(size, share) * moved for share in _SHARES]
        slopes = [wave_filter(size, 1.0) * spot_factors(name, z) for name in _IN_SPOT]
        return np.vstack(shares + slopes)

    def _term_weights(self, problem: Problem) -> Complex:
        """Rows for each share of the terms in p, and then for the slope in the budget."""
        shares = [bromwich(self.layout, problem.budget, share) for share in _SHARES]
        return np.array([*shares, bromwich(self.layout, problem.budget, slope=True)])

    def _run(self, threads: int, with_greeks: bool) -> tuple[Array, Array]:
        """The series, as [weights in z, weights in p, timer], and the prices' slopes in the rows.

        The price is linear in an opening's rows, so those slopes turn a Greek's rows into it.
        """
        by_wave = np.array([self._wave_weights(each) for each in self.timers])
        by_term = np.array([self._term_weights(each) for each in self.problems])
        factors = np.array([each.factors for each in self._openings])
        paid = np.array([each.paid(self._moves, "price") for each in self._openings])
        rows = self._rows()

        def solve(i: Indices, j: Indices) -> tuple[Array, Array]:
            gaussians = Gaussians(self.layout, i, j, self.layout.returns)
            later = self._later_values(self._steps(i, j, gaussians), i)
            terms = factors[:, i] * gaussians.dot(rows, later).T + paid[:, i]
            sums = (terms[:, None] * by_wave[..., i]) @ by_term[..., j].swapaxes(1, 2)
            if not with_greeks:
                return sums.real, rows[:0]
            later *= (factors[:, i] * by_wave[:, 0, i] * by_term[:, 0, j]).T[..., None]
            return sums.real, gaussians.slopes(later)[: len(rows)]

        sums = np.zeros((len(self.timers), by_wave.shape[1], by_term.shape[1]))
        by_rows = np.zeros_like(rows if with_greeks else rows[:0])
        for part, slopes in work.in_batches(solve, self.layout, threads, self.seconds):
            sums += part
            by_rows[: len(slopes)] += slopes
        return np.moveaxis(sums, 0, -1), by_rows

    def _rows(self) -> Array:
        """The openings' rows for the price, as [ν, part, timer, V]."""
        parts = [in_parts(each.rows(self._moves, "price")) for each in self._openings]
        rows = np.zeros((max(map(len, parts)), 2, len(parts), self.layout.line.size))
        for timer, each in enumerate(parts):
            rows[: len(each), :, timer] = each
        return rows

    def _later_values(self, steps: list[Step], i: Indices) -> Complex:
        """The amounts times H after each timer's first period, as [pair, timer, V]."""
        values = self._at_budget[i, :, None] * self._through(steps, i, paid=1, at_end=0)
        if self._at_end.any():
            unpaid = [Step(step.matrix, np.zeros_like(step.source)) for step in steps]
            values += self._at_end[i, :, None] * self._through(unpaid, i, paid=0, at_end=1)
        return values

    def _through(self, steps: list[Step], i: Indices, paid: int, at_end: int) -> Complex:
        """H for one unit of each power, paid at the budget or at the end, as [pair, timer, V]."""
        back = self._route(steps, self.layout.waves.powers[i], np.full(i.size, paid, complex))
        last = np.full((i.size, self.layout.line.size), at_end, complex)
        reached: dict[int, Complex] = {}
        at_stops = []
        for leg, (chain, _) in enumerate(self._stops):
            reached[chain] = back(leg, reached.get(chain, last))
            at_stops.append(reached[chain])
        return np.stack([at_stops[stop] for stop in self._stop_of], axis=1)

    def _nominal_seconds(self, with_greeks: bool) -> float:
        n = self.layout.line.size
        each = self._route.seconds(n) * (2 if self._at_end.any() else 1)
        rows = self.layout.returns * len(self.timers) * (2 if with_greeks else 1)
        each += work.mean_seconds(self._steps.terms * n**2 + rows * n)
        return self.layout.pairs * each + self._steps.exponentials * work.exponential_seconds(n)


def _legs(
    stops: Sequence[tuple[int, int]], chains: Sequence[Sequence[Stage]]
) -> tuple[list[Period], list[Leg]]:
    """The kinds of period, and the leg to each stop from the one after it on its chain."""
    runs = []
    passed: dict[int, int] = {}
    for chain, later in stops:
        stages = chains[chain]
        runs.append(stages[len(stages) - later : len(stages) - passed.get(chain, 0)])
        passed[chain] = later
    kinds, order = numbered(period for run in runs for period, _ in run)
    numbers = iter(order)
    return kinds, [[(next(numbers), drop) for _, drop in run] for run in runs]
