"""The compiled loops around the FFTs of the jump term."""

import numpy as np
from numpy.typing import NDArray

from timerpde.arrays import Array
from timerpde.jit import kernel

Spectrum = NDArray[np.complex128]


@kernel
def scatter(weights: Array, taps: Array, nearest: NDArray[np.int64], out: Array) -> None:
    """Reading f at an offset of +i is convolving with a spike at −i, which indexes from the end."""
    half = taps.shape[1] // 2
    for row in range(weights.shape[0]):
        for point in range(weights.shape[1]):
            if weights[row, point] != 0:
                for tap in range(taps.shape[1]):
                    out[row, half - tap - nearest[point]] += weights[row, point] * taps[point, tap]


@kernel
def pad(
    f: Array,
    first: int,
    down: Array,
    up: Array,
    floor: bool,
    ceiling: bool,
    outside: float,
    out: Array,
) -> None:
    """At a Dirichlet end f may jump, and the node there takes the mean of its two sides."""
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
def add_rows(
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
