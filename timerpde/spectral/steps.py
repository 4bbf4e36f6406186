"""What one period does to the transform of the value: H ← K·H + source.

H is p times the transform of the value of spot^z, less 1. A step is made for a batch of pairs
(z, p), which are given as indices into the layout's powers and rates.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from timerpde.base.arrays import Complex
from timerpde.problem import Problem
from timerpde.spectral.jumps import jump_rates
from timerpde.spectral.layout import Layout
from timerpde.spectral.line import plus_diagonal
from timerpde.spectral.moves import Moves
from timerpde.spectral.periods import Period
from timerpde.spectral.returns import Densities, Gaussians, in_parts
from timerpde.spectral.work import Indices

_ENTRIES_PER_FREQUENCY = 2  # G is complex, and its density real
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
        self.terms = self.tabulated = 0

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

    If that has more terms than the same mean over the return itself, the latter is taken.
    """

    def __init__(self, moves: Moves, periods: Sequence[Period]) -> None:
        self.layout = layout = moves.layout
        self.sources = [moves.means(period) - 1 for period in periods]
        tables = [moves.table(period) for period in periods]
        self.exponentials = moves.exponentials
        self.tabulated = sum(map(len, tables))
        self.rows = max(map(len, tables), default=1)
        densities = Densities(layout, self.rows)
        used = np.minimum([layout.returns_for(np.array([p])) for p in layout.rates], self.rows)
        shorter = densities.size < _ENTRIES_PER_FREQUENCY * used.mean()
        self._densities = densities if shorter else None
        self._tables = list(map(densities.table if self._densities else in_parts, tables))
        #: In the mean of one pair, in units of a complex matrix.
        self.terms = sum(map(len, self._tables)) // (_ENTRIES_PER_FREQUENCY if shorter else 1)

    def __call__(self, i: Indices, j: Indices, gaussians: Gaussians | None = None) -> list[Step]:
        """The `gaussians` of these pairs may be given, if they are at hand."""
        if self._densities:
            matrices = self._densities.means(self._tables, i, j)
        else:
            gaussians = gaussians or Gaussians(self.layout, i, j, self.rows)
            matrices = list(map(gaussians.mean, self._tables))
        return [Step(each, source[i]) for each, source in zip(matrices, self.sources, strict=True)]
