"""What one period does to the transform of the value: H ← K·H + source.

H is p times the transform of the value of spot^z, less 1. A step is made for a batch of pairs
(z, p), which are given as indices into the layout's powers and rates.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from timerpde.base.arrays import Array, Complex
from timerpde.base.jit import kernel
from timerpde.problem import Problem
from timerpde.spectral.jumps import jump_rates
from timerpde.spectral.layout import Layout
from timerpde.spectral.line import plus_diagonal
from timerpde.spectral.periods import Period

Indices = NDArray[np.int64]

_BLOCK = 48  # values of ν that are computed before looking whether G has died
_RESTART = 32  # terms of the Gaussian's recurrence, after which its rounding would show
_NOTHING = -70.0  # an exponent below which a term is dropped, since subnormal numbers are slow
_NO_RATE = np.zeros(1, complex)


class Step(NamedTuple):
    matrix: Complex
    source: Complex

    def __call__(self, values: Complex) -> Complex:
        return (self.matrix @ values[..., None])[..., 0] + self.source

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
    """Periods that spend the square of their return: K is a Gaussian mean of G = exp(ΔA) over ν.

    G(−ν) is the conjugate of G(ν), so each table holds real and imaginary parts for ν ≥ 0.
    """

    def __init__(self, problem: Problem, layout: Layout, periods: Sequence[Period]) -> None:
        self.problem, self.layout = problem, layout
        self.exponentials = 0
        self.z, self.p = layout.waves.powers, layout.rates
        self._jump_rates: dict[bytes, Complex] = {}
        self.sources = [self._moves(period, self.z).sum(axis=2) - 1 for period in periods]
        self.tables = [self._table(period) for period in periods]
        self.terms = sum(map(len, self.tables))

    def __call__(self, i: Indices, j: Indices) -> list[Step]:
        layout, n = self.layout, self.layout.line.size
        size = min(layout.returns_for(self.p[j]), max(map(len, self.tables)))
        sides = np.empty((2, i.size, size), complex)
        weights = np.empty((2, i.size, size, 2))
        _gaussians(self.z[i], self.p[j], layout.return_spacing, sides)
        _fold(sides, weights)
        steps = []
        for table, source in zip(self.tables, self.sources, strict=True):
            used = min(size, len(table))
            parts = weights.reshape(2 * i.size, -1)[:, : 2 * used] @ table[:used].reshape(-1, n * n)
            matrix = np.empty((i.size, n, n), complex)
            matrix.real, matrix.imag = parts.reshape(2, -1, n, n)
            steps.append(Step(matrix, source[i]))
        return steps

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

    def _moves(self, period: Period, z: Complex) -> Complex:
        """G: the discounted mean of e^{zY} g(V') over the period, as a matrix that acts on g."""
        line, jumps = self.layout.line, self.problem.jumps
        factors = []
        if jumps and z.tobytes() not in self._jump_rates:
            self._jump_rates[z.tobytes()] = jump_rates(jumps, line.variances, z, _NO_RATE)[:, 0]
        for length, time in period.pieces:
            generator = line.generator(self.problem.variance_model, time, z)
            if jumps:
                plus_diagonal(generator, self._jump_rates[z.tobytes()])
            factors.append(scipy.linalg.expm(length * generator))
        self.exponentials += z.size * len(factors)
        return np.exp(period.log_growth(z))[:, None, None] * reduce(np.matmul, factors)

    def _table(self, period: Period) -> Array:
        layout, blocks = self.layout, []
        for start in range(0, layout.returns, _BLOCK):
            nu = layout.return_spacing * np.arange(start, min(start + _BLOCK, layout.returns))
            moves = self._moves(period, 0.5 + 1j * nu.astype(complex))
            blocks.append(np.stack([moves.real, moves.imag], axis=1))
            if np.abs(moves[-_BLOCK // 4 :]).max() < math.exp(-layout.fading):
                break
        return np.concatenate(blocks)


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
