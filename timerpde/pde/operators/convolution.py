"""The mean of f(x + Y) over a jump Y, as a convolution on the uniform spot axis.

The law becomes Gauss points, which resolve it however narrow it is. f is interpolated at each of
them, so any weighting of the points is a kernel on the nodes. The values are padded by the
kernel's reach before the FFT, and nothing wraps around.
"""

import math
from functools import cached_property

import numpy as np
import scipy

from timerpde.arrays import Array
from timerpde.pde.kernels.convolution import Spectrum, add_rows, pad, scatter
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.problem import JumpLaw
from timerpde.weights import lagrange_weights

_HALF = 3  # f is interpolated from the nearest node and this many on each side
_OFFSETS = np.arange(-_HALF, _HALF + 1)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_SMALL = 0.05  # in log-spot: only smaller jumps can be frequent enough for their drift to matter
_LONGEST = 700  # in log-spot: beyond it, e^Y overflows
# The probabilities, from either end, at which panels end: each holds a smooth part of the law.
_TAILS = np.concatenate([np.geomspace(1e-12, 0.03, 14), [0.07, 0.13, 0.2, 0.3, 0.4]])


def gauss_points(law: JumpLaw, h: float, length: float) -> tuple[Array, Array]:
    """Jump sizes and their probabilities, on panels within a cell as far as `length` reaches."""
    if law.atom is not None:
        return np.array([law.atom]), np.ones(1)
    quantiles = np.clip(law.ppf(np.concatenate([_TAILS, [0.5], 1 - _TAILS])), -_LONGEST, _LONGEST)
    low, high = quantiles.min(), quantiles.max()
    cells = h * np.arange(math.ceil(max(low, -length) / h), min(high, length) / h)
    edges = np.unique(np.concatenate([quantiles, cells]))
    sizes = edges[:-1, None] + np.diff(edges)[:, None] * (1 + _NODES) / 2
    shape = _WEIGHTS * np.clip(law.pdf(sizes), 1e-300, 1e300)
    masses = np.diff(law.cdf(edges[1:-1]), prepend=0, append=1)
    return sizes.ravel(), (shape * (masses / shape.sum(axis=1))[:, None]).ravel()


class Convolution:
    """Convolutions of one subproblem's values with reweighted copies of a jump law.

    Frequent small jumps have a large drift, which their compensator cancels. So given the
    compensator's `slope` stencil, a small jump drifts by that stencil too, errors and all.
    """

    def __init__(self, law: JumpLaw, subproblem: Subproblem, slope: Array | None = None) -> None:
        self._claim = subproblem
        h, far = subproblem.h, subproblem.intervals + _HALF + 1
        self.sizes, self.masses = gauss_points(law, h, subproblem.axis.length)
        cells = np.clip(self.sizes / h, -far, far)
        nearest = np.round(cells).astype(np.int64)
        self._taps = lagrange_weights(_OFFSETS, cells - nearest)
        # A jump longer than the axis lands where f is linear in the spot.
        beyond = np.expm1(self.sizes - cells * h) / (2 * math.sinh(h))
        self._taps[:, [_HALF - 1, _HALF + 1]] += beyond[:, None] * [-1, 1]
        self._drifts = self.masses * self.sizes / (1 + (self.sizes / _SMALL) ** 4)
        self._mismatch = np.zeros(_OFFSETS.size)
        if slope is not None:
            (exact,) = lagrange_weights(_OFFSETS, 0, 1)
            exact /= exact @ np.exp(h * _OFFSETS)
            self._mismatch = np.pad(slope, _HALF - 1) - exact
        self._taps *= self.masses[:, None]
        # The last point also carries the far tail's share of E[e^Y], so the mean is exact.
        growth = np.exp(h * nearest)
        missing = 1 + law.mean_return - growth @ self._taps @ np.exp(h * _OFFSETS)
        self._taps[-1, [_HALF - 1, _HALF + 1]] += (
            missing / (2 * math.sinh(h) * growth[-1]) * np.array([-1, 1])
        )
        self._below, above = _HALF - min(nearest[0], 0), _HALF + max(nearest[-1], 0)
        self._nearest = nearest
        nodes = subproblem.intervals + 1
        self._size = scipy.fft.next_fast_len(int(self._below + nodes + above), real=True)
        self._above = self._size - self._below - nodes
        # Each pad continues the straight line in the spot through the two nodes at its end.
        self._ramps = (
            np.expm1(-h * np.arange(1, self._below + 1)) / math.expm1(h),
            np.expm1(h * np.minimum(np.arange(1, self._above + 1), above)) / math.expm1(-h),
        )

    @property
    def frequencies(self) -> int:
        return self._size // 2 + 1

    @cached_property
    def landing(self) -> Spectrum:
        """The spectrum of what the subproblem pays if a jump ends it."""
        return scipy.fft.rfft(self._claim.landing_values(self._below, self._above))

    def kernels(self, weights: Array) -> Spectrum:
        """The spectra of the law times each row of `weights` [kernel, Gauss point]."""
        taps = np.zeros((len(weights), self._size))
        taps[:, -_OFFSETS] = np.outer(weights @ self._drifts, self._mismatch)
        scatter(weights, self._taps, self._nearest, taps)
        return scipy.fft.rfft(taps)

    def spectra(self, f: Array, outside: float, rows: range | None = None) -> Spectrum:
        """The spectra of `rows` of f [level, variance, spot], which is `outside` past an end."""
        rows = rows or range(f.shape[1])
        padded = np.empty((len(f), len(rows), self._size))
        pad(f, rows.start, *self._ramps, *self._claim.dirichlet, outside, padded)
        return scipy.fft.rfft(padded)

    def add(
        self, spectra: Spectrum, rates: Array, f: Array, kept: float, out: Array, first: int = 0
    ) -> None:
        """out += rates·(the values of `spectra` − kept·f), on the rows from `first`.

        `rates` is a stencil in variance.
        """
        add_rows(scipy.fft.irfft(spectra, self._size), self._below, first, rates, f, kept, out)
