"""The price of a timer on squared returns, to first order in any change of the model or the rates.

Those enter a march only through its tables of G. One march, and one pass through it in reverse,
give the price's slope in every entry of them. A changed problem then costs only its own tables.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.problem import Problem
from timerpde.spectral import work
from timerpde.spectral.layout import Layout
from timerpde.spectral.moves import Moves
from timerpde.spectral.opening import Opening
from timerpde.spectral.periods import Period, log_drops, numbered, period_ends, periods
from timerpde.spectral.returns import Gaussians, contracted, in_parts
from timerpde.spectral.route import MOST_KINDS, Products
from timerpde.spectral.series import bromwich, wave_filter
from timerpde.spectral.steps import Squared, Step
from timerpde.spectral.work import Indices


class Slopes(NamedTuple):
    """Of the price: in the opening's rows, and for each kind of period in G(ν) and in G(z)·1."""

    rows: Array
    tables: list[Array]
    means: Complex  # [z, kind, V]


class Tangent:
    """Periods are of one kind only if no curve changes between them, so buckets keep the kinds."""

    def __init__(self, problem: Problem, layout: Layout, threads: int) -> None:
        self.problem, self.layout, self.threads = problem, layout, threads
        self._periods = periods(problem, layout.life)
        starts = period_ends(problem, layout.life)[:-1]
        changes = np.searchsorted(problem.curve_dates, starts, "right").tolist()
        labels, self._order = numbered(zip(self._periods[1:], changes, strict=True))
        self._kinds = [period for period, _ in labels]
        self._drops = log_drops(problem, layout.life)[:-1].tolist()
        self._moves = Moves(problem, layout)
        self._by_wave = wave_filter(layout.waves.size, 1.0)
        self._by_term = bromwich(layout, problem.budget)

    def __call__(self, near: Problem) -> float | None:
        """The price of a problem, or None if more than its tables differs or they are too many."""
        problem = self.problem
        market = replace(near.market, rate=problem.market.rate, dividend=problem.market.dividend)
        if (near.option, market) != (problem.option, problem.market):
            return None
        first, *later = periods(near, self.layout.life)
        kinds = dict(zip(self._order, later, strict=True))
        if len(kinds) > MOST_KINDS or later != [kinds[kind] for kind in self._order]:
            return None
        moves = self._moves if near.model == problem.model else Moves(near, self.layout)
        opening = Opening(near, self.layout, first, self._drops[0])
        price = (self._by_wave @ opening.paid(moves, "price") * self._by_term.sum()).real
        price += contracted(self._slopes.rows, opening.rows(moves, "price"))
        change = self._through_later(moves, [*kinds.values()]) - self._unchanged
        return float(price + change)

    @cached_property
    def _unchanged(self) -> float:
        return self._through_later(self._moves, self._kinds)

    def _through_later(self, moves: Moves, kinds: list[Period]) -> float:
        """Σ slope·entry over the tables of the periods after the first."""
        total = 0.0
        for kind, period in enumerate(kinds):
            total += contracted(self._slopes.tables[kind], moves.table(period))
            total += (self._slopes.means[:, kind] * moves.means(period)).sum().real
        return total

    @cached_property
    def _slopes(self) -> Slopes:
        layout, n = self.layout, self.layout.line.size
        z = layout.waves.powers
        route = Products(self._kinds, [list(zip(self._order, self._drops[1:], strict=True))])
        squared = Squared(self._moves, self._kinds)
        opening = Opening(self.problem, layout, self._periods[0], self._drops[0])
        rows = in_parts(opening.rows(self._moves, "price"))
        at_end = opening.at_end * (layout.life == np.inf)
        size = max(len(rows), squared.rows)

        def solve(i: Indices, j: Indices) -> Slopes:
            gaussians, paid = Gaussians(layout, i, j, size), opening.at_budget[i]
            steps = [step.paying(paid) for step in squared(i, j, gaussians)]
            weights = (self._by_wave[i] * opening.factors[i] * self._by_term[j])[:, None]
            last = np.repeat(at_end[i, None], n, axis=1)
            reading = weights * gaussians.mean(rows)
            values, by_steps = _there_and_back(route, steps, z[i], paid, last, reading)
            means = np.zeros((z.size, len(steps), n), complex)
            for kind, by_step in enumerate(by_steps):
                np.add.at(means[:, kind], i, paid[:, None] * by_step.source)
            tables = [gaussians.slopes(by_step.matrix) for by_step in by_steps]
            return Slopes(gaussians.slopes(weights * values), tables, means)

        total = Slopes(
            np.zeros((size, 2, n)),
            [np.zeros((size, 2, n, n)) for _ in self._kinds],
            np.zeros((z.size, len(self._kinds), n), complex),
        )
        seconds = layout.pairs * (route.seconds(n) + work.mean_seconds(squared.terms * n**2))
        for part in work.in_batches(solve, layout, self.threads, seconds):
            total.means[...] += part.means
            total.rows[: len(part.rows)] += part.rows
            for whole, each in zip(total.tables, part.tables, strict=True):
                whole[: len(each)] += each
        return total


def _there_and_back(
    route: Products, kinds: list[Step], z: Complex, paid: Complex, values: Complex, reading: Complex
) -> tuple[Complex, list[Step]]:
    """The values before the route's one leg, and the slopes of reading·values in the kinds."""
    steps = route.numbered(kinds, z, paid)
    products, (order,) = route.schedule
    inputs = []
    for number in reversed(order):
        inputs.append(values)
        values = steps[number](values)

    slopes = [Step(np.zeros_like(each.matrix), np.zeros_like(each.source)) for each in steps]

    def passed(number: int, row: Complex, given: Complex) -> Complex:
        """Note the slopes of row·step(given), and return the row that then acts on `given`."""
        slopes[number].matrix[...] += row[:, :, None] * given[:, None]
        slopes[number].source[...] += row
        return (row[:, None] @ steps[number].matrix)[:, 0]

    for number, given in zip(order, reversed(inputs), strict=True):
        reading = passed(number, reading, given)
    for earlier, later in reversed(products):
        by_product = slopes.pop()
        slopes[earlier].matrix[...] += by_product.matrix @ steps[later].matrix.swapaxes(1, 2)
        slopes[later].matrix[...] += steps[earlier].matrix.swapaxes(1, 2) @ by_product.matrix
        slopes[later].source[...] += passed(earlier, by_product.source, steps[later].source)
    for kind, drop in reversed(route.dropped):
        by_dropped, factors = slopes.pop(), np.exp(z * drop)
        slopes[kind].matrix[...] += factors[:, None, None] * by_dropped.matrix
        slopes[kind].source[...] += factors[:, None] * by_dropped.source
    return values, slopes
