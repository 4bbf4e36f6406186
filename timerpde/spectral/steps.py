"""What one period does to the transform of the value: H ← K·H + source.

H is p times the transform of the value of spot^z, less 1. A step is made for a batch of pairs
(z, p), which are given as indices into the layout's powers and rates.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from timerpde.base.arrays import Array, Complex
from timerpde.base.jit import kernel
from timerpde.problem import Problem
from timerpde.spectral.jumps import jump_rates
from timerpde.spectral.layout import Layout
from timerpde.spectral.line import plus_diagonal
from timerpde.spectral.moves import Moves
from timerpde.spectral.periods import Period
from timerpde.spectral.work import Indices

_RESTART = 32  # terms of the Gaussian's recurrence, after which its rounding would show
_NOTHING = -70.0  # an exponent below which a term is dropped, since subnormal numbers are slow
_NO_RATE = np.zeros(1, complex)


class Step(NamedTuple):
    matrix: Complex
    source: Complex

    def __call__(self, values: Complex) -> Complex:
        return (self.matrix @ values[..., None])[..., 0] + self.source

    def paying(self, amounts: Complex) -> "Step":
        """This step, if the budget pays these amounts of the powers and not one of each."""
        return Step(self.matrix, amounts[:, None] * self.source)

    def before(self, later: "Step") -> "Step":
        return Step(self.matrix @ later.matrix, self(later.source))

    def after_drop(self, factors: Complex, paid: Complex) -> "Step":
        """This step, if a dividend at its start scales each value, H + `paid`, by its factor."""
        source = factors[:, None] * self.source + ((factors - 1) * paid)[:, None]
        return Step(factors[:, None, None] * self.matrix, source)


class Integrated:
    """Periods in which the budget is spent and tested continuously: K = exp(Δ(A − pV))."""

    def __init__(self, problem: Problem, layout: Layout, periods: Sequence[Period]) -> None:
        self.model, self.line, self.periods = problem.variance_model, layout.line, periods
        self.z, self.p = layout.waves.powers, layout.rates
        v = layout.line.variances
        self.potentials = np.zeros((self.z.size, 1, 1)) - np.outer(self.p, v)
        self.sources = np.outer(self.z**2 - self.z, v / 2)
        if problem.jumps:
            self.potentials += jump_rates(problem.jumps, v, self.z, self.p)
            self.sources += jump_rates(problem.jumps, v, self.z, _NO_RATE)[:, 0]
        self.exponentials = len(periods) * self.z.size * self.p.size
        self.terms = 0

    def __call__(self, i: Indices, j: Indices) -> list[Step]:
        return [self._step(period, i, j) for period in self.periods]

    def _step(self, period: Period, i: Indices, j: Indices) -> Step:
        """Solves dH/dt = A·H + source across the period. An endless one has H = −A⁻¹·source."""
        length, time, n = period.length, period.pieces[0].date, self.line.size
        years = length if length < math.inf else 1.0
        growth = period.log_growth(self.z[i])[:, None]
        generator = plus_diagonal(
            years * self.line.generator(self.model, time, self.z[i]),
            years * self.potentials[i, j] + growth,
        )
        source = (years * self.sources[i] + growth)[..., None]
        if length == math.inf:
            return Step(0 * generator, np.linalg.solve(generator, -source)[..., 0].astype(complex))
        bordered = np.zeros((i.size, n + 1, n + 1), complex)
        bordered[:, :n] = np.concatenate([generator, source], axis=2)
        whole = scipy.linalg.expm(bordered)
        return Step(whole[:, :n, :n], whole[:, :n, n])


class Squared:
    """Periods that spend the square of their return: K is a Gaussian mean of G = exp(ΔA) over ν."""

    def __init__(self, moves: Moves, periods: Sequence[Period]) -> None:
        self.layout = layout = moves.layout
        self.z, self.p = layout.waves.powers, layout.rates
        self.sources = [moves.means(period) - 1 for period in periods]
        self.tables = [in_parts(moves.table(period)) for period in periods]
        self.exponentials = moves.exponentials
        self.terms = sum(map(len, self.tables))

    def __call__(self, i: Indices, j: Indices) -> list[Step]:
        return self.steps(Gaussians(self.layout, i, j, max(map(len, self.tables))), i)

    def steps(self, gaussians: "Gaussians", i: Indices) -> list[Step]:
        each = zip(self.tables, self.sources, strict=True)
        return [Step(gaussians.mean(table), source[i]) for table, source in each]

    def from_last_fixing(self, values: Complex, fixing: float) -> tuple[Complex, Complex]:
        """K·H for the first period, whose return starts at the log-spot `fixing`.

        Summed over z, it is again a sum of powers of the spot: those powers, and their amounts.
        """
        table, spacing = self.tables[0], self.layout.return_spacing
        powers = 0.5 + 1j * spacing * np.arange(len(table))
        amounts = np.zeros((len(table), self.p.size, self.layout.line.size), complex)
        values = values * np.exp(self.z * fixing)[:, None, None]
        weights = np.empty((2, self.z.size, len(table)), complex)
        for j, p in enumerate(self.p):
            _gaussians(self.z, np.full(self.z.size, p), spacing, weights)
            amounts[:, j] += weights[0].T @ values[:, j]
            amounts[:, -1 - j] += (weights[1].T @ values[:, j]).conj()  # only the real part counts
        moves = (table[:, 0] + 1j * table[:, 1]) * np.exp(-powers * fixing)[:, None, None]
        return powers, amounts @ moves.transpose(0, 2, 1)


class Gaussians:
    """The weights over ν for a batch of pairs, on tables of at most `rows` values of ν."""

    def __init__(self, layout: Layout, i: Indices, j: Indices, rows: int) -> None:
        p = layout.rates[j]
        self.size = min(layout.returns_for(p), rows)
        sides = np.empty((2, i.size, self.size), complex)
        weights = np.empty((2, i.size, self.size, 2))
        _gaussians(layout.waves.powers[i], p, layout.return_spacing, sides)
        _fold(sides, weights)
        self._weights = weights.reshape(2 * i.size, -1)

    def mean(self, table: Array) -> Complex:
        """The mean for each pair of a table that `in_parts` has made."""
        used, shape = min(self.size, len(table)), table.shape[2:]
        parts = self._weights[:, : 2 * used] @ table[:used].reshape(2 * used, -1)
        mean = np.empty((len(parts) // 2, *shape), complex)
        mean.real, mean.imag = parts.reshape(2, -1, *shape)
        return mean

    def dot(self, rows: Array, values: Complex) -> Complex:
        """The means of rows [ν, part, timer, V] times values [pair, timer, V], summed over V."""
        used = min(self.size, len(rows))
        parts = self._weights[:, : 2 * used] @ rows[:used].reshape(2 * used, -1)
        sums = np.empty(values.shape[:2], complex)
        _dots(parts.reshape(2, *values.shape), values, sums)
        return sums

    def slopes(self, by_mean: Complex) -> Array:
        """The transpose of `mean`: the slopes of Re Σ by_mean·mean in the table's first entries."""
        parts = np.concatenate([by_mean.real, -by_mean.imag]).reshape(len(self._weights), -1)
        return (self._weights.T @ parts).reshape(self.size, 2, *by_mean.shape[1:])


def contracted(slopes: Array, table: Complex) -> float:
    """Σ slopes·entries, for slopes in a table's parts, over the values of ν that both have."""
    used = min(len(slopes), len(table))
    return float(np.vdot(slopes[:used], in_parts(table[:used])))


def in_parts(table: Complex) -> Array:
    """A table over ν ≥ 0 as [ν, real or imaginary part, ...]. At −ν it is the conjugate."""
    return np.stack([table.real, table.imag], axis=1)


@kernel
def _gaussians(z: Complex, p: Complex, spacing: float, out: Complex) -> None:
    """The trapezoidal weights exp((z − ½ − iν)²/4p)/√(4πp), as [sign of ν, pair, |ν|]."""
    for pair in range(z.size):
        rate = 1 / (4 * p[pair])
        height = spacing / np.sqrt(4 * np.pi * p[pair])
        bend = np.exp(-2 * spacing**2 * rate)
        for side in range(2):
            step = -1j * spacing if side else 1j * spacing
            row = out[side, pair]
            term = ratio = 0j
            for k in range(row.size):
                if k % _RESTART == 0 or term == 0:
                    gap = z[pair] - 0.5 - k * step
                    exponent = gap * gap * rate
                    term = 0j
                    if exponent.real > _NOTHING:
                        term = height * np.exp(exponent)
                        ratio = np.exp((step - 2 * gap) * step * rate)
                row[k] = term
                term *= ratio
                ratio *= bend
            row[0] /= 2


@kernel
def _fold(sides: Complex, out: Array) -> None:
    """The weights of Re G and Im G, as [part of K, pair, |ν|, part of G]."""
    for pair in range(sides.shape[1]):
        for k in range(sides.shape[2]):
            even, odd = sides[0, pair, k] + sides[1, pair, k], sides[0, pair, k] - sides[1, pair, k]
            out[0, pair, k, 0], out[0, pair, k, 1] = even.real, -odd.imag
            out[1, pair, k, 0], out[1, pair, k, 1] = even.imag, odd.real


@kernel
def _dots(rows: Array, values: Complex, out: Complex) -> None:
    """out[pair, timer] = Σ_V rows[part, pair, timer, V]·values[pair, timer, V]."""
    for pair in range(out.shape[0]):
        for timer in range(out.shape[1]):
            total = 0j
            for k in range(values.shape[2]):
                entry = complex(rows[0, pair, timer, k], rows[1, pair, timer, k])
                total += entry * values[pair, timer, k]
            out[pair, timer] = total
