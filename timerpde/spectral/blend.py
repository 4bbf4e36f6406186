"""The march through periods whose steps are combinations of those of a basis."""

from collections.abc import Callable, Sequence

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.base.jit import kernel
from timerpde.spectral.periods import Leg, Period
from timerpde.spectral.steps import Step
from timerpde.spectral.work import blend_seconds


class Blend:
    """A `Route`, with `weights` [kind, basis]. What rates and drops alone do is not blended."""

    def __init__(
        self, basis: list[Period], weights: Array, kinds: list[Period], legs: Sequence[Leg]
    ) -> None:
        stages = [stage for leg in legs for stage in leg]
        self.basis = basis
        self.weights = weights[[kind for kind, _ in stages]]
        self.carries = np.array([kinds[kind].carry + drop for kind, drop in stages])
        self.discounts = np.array([kinds[kind].discount for kind, _ in stages])
        self.starts = np.cumsum([0, *map(len, legs)])

    def __call__(
        self, steps: list[Step], z: Complex, paid: Complex
    ) -> Callable[[int, Complex], Complex]:
        n = steps[0].source.shape[1]
        tables = np.empty((z.size, len(steps), n + 1, n), complex)
        for m, (step, period) in enumerate(zip(steps, self.basis, strict=True)):
            tables[:, m, :n] = step.matrix.swapaxes(1, 2)
            tables[:, m, n] = step.source + paid[:, None]
            tables[:, m] *= np.exp(-period.log_growth(z))[:, None, None]
        flat = tables.view(float).reshape(z.size, len(steps), -1)
        powers, which = np.unique(z, return_inverse=True)
        growth = np.exp(np.outer(powers, self.carries) - self.discounts)

        def back(leg: int, values: Complex) -> Complex:
            stages = slice(self.starts[leg], self.starts[leg + 1])
            values = values.copy()
            _march(flat, self.weights[stages], growth[which, stages], paid, values)
            return values

        return back

    def seconds(self, nodes: int) -> float:
        return len(self.weights) * blend_seconds(nodes, len(self.basis))


@kernel
def _march(tables: Array, weights: Array, growth: Complex, paid: Complex, values: Complex) -> None:
    """H ← growth·Σ weight·(K·H + G·1) − paid, in place, for each period from the last.

    `tables[pair, basis]` holds the columns of K and then G·1, as real and imaginary parts in turn.
    """
    n = values.shape[1]
    blend, by_real, by_imag = np.empty(tables.shape[2]), np.empty(2 * n), np.empty(2 * n)
    for pair in range(values.shape[0]):
        for period in range(weights.shape[0] - 1, -1, -1):
            blend[:] = 0
            for m in range(weights.shape[1]):
                weight, table = weights[period, m], tables[pair, m]
                for k in range(blend.size):
                    blend[k] += weight * table[k]
            for k in range(2 * n):
                by_real[k], by_imag[k] = blend[2 * n * n + k], 0
            for column in range(n):
                value, entries = values[pair, column], blend[2 * n * column :]
                for k in range(2 * n):
                    by_real[k] += value.real * entries[k]
                    by_imag[k] += value.imag * entries[k]
            for k in range(n):
                real = by_real[2 * k] - by_imag[2 * k + 1]
                imag = by_real[2 * k + 1] + by_imag[2 * k]
                values[pair, k] = growth[pair, period] * complex(real, imag) - paid[pair]
