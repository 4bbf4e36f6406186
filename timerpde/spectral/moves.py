"""G: the discounted mean of e^{zY} g(V') over a period, as a matrix that acts on g."""

import math
from functools import reduce

import numpy as np

from timerpde.base.arrays import Complex
from timerpde.problem import Problem
from timerpde.spectral.exponential import exponentials
from timerpde.spectral.jumps import jump_rates
from timerpde.spectral.layout import Layout
from timerpde.spectral.line import plus_diagonal
from timerpde.spectral.periods import Period, Piece

_BLOCK = 48  # values of ν that are computed before looking whether G has died
_NO_RATE = np.zeros(1, complex)


class Moves:
    """G for one model on one layout. Periods that differ only in their rates share the work."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self.model, self.jumps, self.layout = problem.variance_model, problem.jumps, layout
        self.returns = layout.return_powers
        self.exponentials = 0
        self._jump_rates: dict[bytes, Complex] = {}
        self._means: dict[tuple[Piece, ...], Complex] = {}
        self._tables: dict[tuple[Piece, ...], Complex] = {}

    def means(self, period: Period) -> Complex:
        """G·1 at the powers of the payoff, as [z, V]."""
        z = self.layout.waves.powers
        if period.pieces not in self._means:
            self._means[period.pieces] = self._without_rates(period, z).sum(axis=2)
        return np.exp(period.log_growth(z))[:, None] * self._means[period.pieces]

    def table(self, period: Period) -> Complex:
        """G at the first of the `returns`, until it has died, as [ν, V, V']."""
        table = self.table_without_rates(period)
        return np.exp(period.log_growth(self.returns[: len(table)]))[:, None, None] * table

    def table_without_rates(self, period: Period) -> Complex:
        if period.pieces not in self._tables:
            blocks = []
            for start in range(0, self.returns.size, _BLOCK):
                blocks.append(self._without_rates(period, self.returns[start : start + _BLOCK]))
                if np.abs(blocks[-1][-_BLOCK // 4 :]).max() < math.exp(-self.layout.fading):
                    break
            self._tables[period.pieces] = np.concatenate(blocks)
        return self._tables[period.pieces]

    def generator(self, time: float, z: Complex) -> Complex:
        """A(z) with the jumps, but without the rates."""
        line = self.layout.line
        generator = line.generator(self.model, time, z)
        if self.jumps is None:
            return generator
        key = z.tobytes()
        if key not in self._jump_rates:
            self._jump_rates[key] = jump_rates(self.jumps, line.variances, z, _NO_RATE)[:, 0]
        return plus_diagonal(generator, self._jump_rates[key])

    def _without_rates(self, period: Period, z: Complex) -> Complex:
        self.exponentials += z.size * len(period.pieces)
        exponents = (length * self.generator(time, z) for length, time in period.pieces)
        return reduce(np.matmul, map(exponentials, exponents))
