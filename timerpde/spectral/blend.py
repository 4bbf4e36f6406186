"""The march through periods whose steps are combinations of those of a basis."""

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.base.jit import kernel
from timerpde.spectral.periods import Period
from timerpde.spectral.steps import Step


class Blend:
    """`weights` are [period, basis]. What rates and `drops` alone do is not blended, but exact."""

    def __init__(
        self, basis: list[Period], periods: list[Period], drops: Array, weights: Array
    ) -> None:
        self.basis, self.weights = basis, weights
        self.carries = np.array([each.carry for each in periods]) + drops
        self.discounts = np.array([each.discount for each in periods])

    def __call__(self, steps: list[Step], z: Complex, paid: Complex, values: Complex) -> Complex:
        """The values before these periods, given the basis's steps with sources times `paid`."""
        n = values.shape[1]
        tables = np.empty((z.size, len(steps), n + 1, n), complex)
        for m, (step, period) in enumerate(zip(steps, self.basis, strict=True)):
            tables[:, m, :n] = step.matrix.swapaxes(1, 2)
            tables[:, m, n] = step.source + paid[:, None]
            tables[:, m] *= np.exp(-period.log_growth(z))[:, None, None]
        powers, which = np.unique(z, return_inverse=True)
        growth = np.exp(np.outer(powers, self.carries) - self.discounts)[which]
        flat = tables.view(float).reshape(z.size, len(steps), -1)
        _march(flat, self.weights, growth, paid, values)
        return values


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
