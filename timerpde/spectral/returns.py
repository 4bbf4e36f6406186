"""The mean over one period's return Y, with the weight e^{zY − pY²}, for many pairs (z, p) at once.

It is one matrix product, of weights with a table: of G over ν, or of its density over Y.
"""

import math
from functools import cached_property

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.base.jit import kernel
from timerpde.spectral.layout import Layout
from timerpde.spectral.quadrature import wave_sums
from timerpde.spectral.work import Indices

_RESTART = 32  # terms of the Gaussian's recurrence, after which its rounding would show
_NOTHING = -70.0  # an exponent below which a term is dropped, since subnormal numbers are slow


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
        used = min(self.size, len(table))
        flat = table[:used].reshape(2 * used, -1)
        return _product(self._weights[:, : 2 * used], flat, table.shape[2:])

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


class Densities:
    """The same means by the trapezoidal rule in Y, for tables of at most `rows` values of ν.

    Only the returns that leave some budget count, so a small budget needs few of them.
    """

    def __init__(self, layout: Layout, rows: int) -> None:
        self.layout, self.rows = layout, rows
        frequency = rows * layout.return_spacing + layout.reach_for(layout.rates)
        self._spacing = math.tau / frequency
        self._each_side = math.ceil(math.sqrt(layout.fading / layout.rates[0].real) / self._spacing)
        self.size = 2 * self._each_side + 1

    def table(self, moves: Complex) -> Array:
        """From G over ν, its density as [Y, V, V']."""
        flat = density(self.layout, moves.reshape(len(moves), -1), self._returns)
        return self._spacing * flat.reshape(-1, *moves.shape[1:])

    def means(self, tables: list[Array], i: Indices, j: Indices) -> list[Complex]:
        weights = self._by_power[i] * self._by_rate[j]
        parts = np.concatenate([weights.real, weights.imag])
        return [_product(parts, table.reshape(self.size, -1), table.shape[1:]) for table in tables]

    def after_return(self, values: Complex) -> Complex:
        """Σ_z e^{zY − pY²}·values[z, p, V], as [Y, p, V]."""
        sums = self._by_power.T @ values.reshape(len(values), -1)
        return self._by_rate.T[..., None] * sums.reshape(self.size, *values.shape[1:])

    def transform(self, values: Array) -> Complex:
        """The amounts [ν, V] of the powers ½ + iν whose real parts add up to values [Y, V]."""
        return self._to_powers @ values

    @cached_property
    def _to_powers(self) -> Complex:
        powers = self.layout.return_powers[: self.rows]
        weights = self._spacing * _trapezoid(self.layout, self.rows)
        return weights * np.exp(-np.outer(powers, self._returns))

    @cached_property
    def _returns(self) -> Array:
        return self._spacing * np.arange(-self._each_side, self._each_side + 1.0)

    @cached_property
    def _by_power(self) -> Complex:
        return np.exp(np.outer(self.layout.waves.powers, self._returns))

    @cached_property
    def _by_rate(self) -> Complex:
        return np.exp(-np.outer(self.layout.rates, self._returns**2))


def density(layout: Layout, transform: Complex, returns: Array) -> Array:
    """A density at these returns, as [Y, column], from its transform [ν, column]."""
    weighted = _trapezoid(layout, len(transform)) * transform
    return wave_sums(-returns, layout.return_powers[: len(transform)], weighted).real


def _trapezoid(layout: Layout, size: int) -> Array:
    """A column of weights for ∫dν/2π, of which only ν ≥ 0 is summed and the real part taken."""
    weights = np.full((size, 1), layout.return_spacing / math.pi)
    weights[0] /= 2
    return weights


def _product(weights: Array, table: Array, shape: tuple[int, ...]) -> Complex:
    """The weights' rows are those of the real parts, and then those of the imaginary parts."""
    parts = weights @ table
    product = np.empty((len(parts) // 2, *shape), complex)
    product.real, product.imag = parts.reshape(2, -1, *shape)
    return product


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
