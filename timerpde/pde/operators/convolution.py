"""The mean of f(x + Y) over a jump Y, as a convolution on the uniform spot axis.

The law becomes Gauss points, which resolve it however narrow it is. f is interpolated at each of
them, so any weighting of the points is a kernel on the nodes. The values are padded by the
kernel's reach before the FFT, and nothing wraps around.
"""

import math
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from timerpde.arrays import Array
from timerpde.jit import kernel
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.problem import JumpLaw

Spectrum = NDArray[np.complex128]

_HALF = 3  # f is interpolated from the nearest node and this many on each side
_OFFSETS = np.arange(-_HALF, _HALF + 1)
_LAGRANGE = np.linalg.inv(np.vander(_OFFSETS))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_SMALL = 0.05  # in log-spot
_TAILS = np.concatenate([np.geomspace(1e-12, 0.03, 14), [0.07, 0.13, 0.2, 0.3, 0.4]])


def gauss_points(law: JumpLaw, h: float, length: float) -> tuple[Array, Array]:
    """Jump sizes and their probabilities, on panels within a cell as far as `length` all_bounds."""
    if law.atom is not None:
        return np.array([law.atom]), np.ones(1)
    quantiles = np.clip(law.ppf(np.concatenate([_TAILS, [0.5], 1 - _TAILS])), -700, 700)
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
        self._taps = np.vander(cells - nearest, _OFFSETS.size) @ _LAGRANGE
        # A jump longer than the axis lands where f is linear in the spot.
        beyond = np.expm1(self.sizes - cells * h) / (2 * math.sinh(h))
        self._taps[:, [_HALF - 1, _HALF + 1]] += beyond[:, None] * [-1, 1]
        self._drifts = self.masses * self.sizes / (1 + (self.sizes / _SMALL) ** 4)
        self._mismatch = np.zeros(_OFFSETS.size)
        if slope is not None:
            exact = _LAGRANGE[-2] / (_LAGRANGE[-2] @ np.exp(h * _OFFSETS))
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
        _scatter(weights, self._taps, self._nearest, taps)
        return scipy.fft.rfft(taps)

    def spectra(self, f: Array, outside: float, rows: range | None = None) -> Spectrum:
        """The spectra of `rows` of f [level, variance, spot], which is `outside` past a wall."""
        rows = rows or range(f.shape[1])
        padded = np.empty((len(f), len(rows), self._size))
        _pad(f, rows.start, *self._ramps, *self._claim.dirichlet, outside, padded)
        return scipy.fft.rfft(padded)

    def add(
        self, spectra: Spectrum, rates: Array, f: Array, kept: float, out: Array, first: int = 0
    ) -> None:
        """out += rates·(the values of `spectra` − kept·f), on the rows from `first`.

        `rates` is a stencil in variance.
        """
        _add(scipy.fft.irfft(spectra, self._size), self._below, first, rates, f, kept, out)


@kernel
def _scatter(weights: Array, taps: Array, nearest: NDArray[np.int64], out: Array) -> None:
    """Reading f at an offset of +i is convolving with a spike at −i, which indexes from the end."""
    for row in range(weights.shape[0]):
        for point in range(weights.shape[1]):
            if weights[row, point] != 0:
                for tap in range(2 * _HALF + 1):
                    out[row, _HALF - tap - nearest[point]] += weights[row, point] * taps[point, tap]


@kernel
def _pad(
    f: Array,
    first: int,
    down: Array,
    up: Array,
    floor: bool,
    ceiling: bool,
    outside: float,
    out: Array,
) -> None:
    """At a wall f may jump, and the node there takes the mean of its two sides."""
    n, start = f.shape[2], down.size
    for m in range(f.shape[0]):
        for j in range(out.shape[1]):
            row, inner, after = out[m, j], out[m, j, start:], out[m, j, start + n :]
            source = f[m, first + j]
            for i in range(n):
                inner[i] = source[i]
            low, high = inner[0], inner[n - 1]
            for i in range(start):
                row[start - 1 - i] = outside if floor else low + down[i] * (inner[1] - low)
            for i in range(up.size):
                after[i] = outside if ceiling else high + up[i] * (inner[n - 2] - high)
            inner[0] = (low + outside) / 2 if floor else low
            inner[n - 1] = (high + outside) / 2 if ceiling else high


@kernel
def _add(
    landed: Array, start: int, first: int, rates: Array, f: Array, kept: float, out: Array
) -> None:
    for m in range(f.shape[0]):
        for j in range(first, first + landed.shape[1]):
            for offset in range(3):
                rate, other = rates[j, offset], j + offset - 1
                if rate != 0:
                    inner, source, target = landed[m, other - first, start:], f[m, other], out[m, j]
                    for i in range(f.shape[2]):
                        target[i] += rate * (inner[i] - kept * source[i])


@kernel
def sum_products(kernels: Spectrum, spectra: Spectrum, out: Spectrum) -> None:
    """out[j] = Σ over the levels m of kernels[m]·spectra[m, j]."""
    for j in range(out.shape[0]):
        out[j] = 0
        for m in range(kernels.shape[0]):
            for i in range(out.shape[1]):
                out[j, i] += kernels[m, i] * spectra[m, j, i]
