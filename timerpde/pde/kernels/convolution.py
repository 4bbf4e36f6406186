"""The compiled loops around the FFTs of the jump term."""

import numpy as np
from numpy.typing import NDArray

from timerpde.arrays import Array
from timerpde.jit import inline, kernel
from timerpde.jit.lanes import WIDTH, load, spread, store, transpose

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
    landed: Array,
    start: int,
    scale: Array,
    ended: Array,
    first: int,
    rates: Array,
    f: Array,
    kept: float,
    out: Array,
) -> None:
    for m in range(f.shape[0]):
        for j in range(first, first + landed.shape[1]):
            for offset in range(3):
                rate, other = rates[j, offset], j + offset - 1
                if rate != 0:
                    inner, source, target = landed[m, other - first, start:], f[m, other], out[m, j]
                    for i in range(f.shape[2]):
                        target[i] += rate * (scale[i] * inner[i] + ended[i] - kept * source[i])


@kernel
def step_weights(u: Array, spent: Array) -> Array:
    """Over the step u[-2] → u[-1], the mean weight in f(u − spent) of each level so far.

    The last row is 2w instead, for the slope of the step itself. `BudgetJumps` says what w is.
    """
    last, step = u.size - 1, u[-1] - u[-2]
    weights = np.zeros((u.size, spent.size))
    for point in range(spent.size):
        start = u[last - 1] - spent[point]
        m = max(np.searchsorted(u, start) - 1, 0)
        weights[m, point], above = 1.0, _mean_above(start - u[m], step)
        while above > 0 and m < last:
            next_above = _mean_above(start - u[m + 1], step)
            crossed = (above - next_above) / (u[m + 1] - u[m])  # the mean share of this step
            if m + 1 == last:
                weights[last, point] = 2 * crossed
            else:
                weights[m, point] -= crossed
                weights[m + 1, point] = crossed
            m, above = m + 1, next_above
    return weights


@inline
def _mean_above(lead: float, step: float) -> float:
    """The mean positive part of a number that rises evenly from `lead` by `step`."""
    return max(lead, 0.0) + min(max(lead + step, 0.0), step) ** 2 / (2 * step)


@kernel
def sum_products(kernels: Array, spectra: Array, out: Array) -> None:
    """out[j] = Σ over the levels m of kernels[m]·spectra[m, j], for complex numbers as pairs."""
    rows, width = out.shape
    straight, crossed, swapped = np.zeros((rows, width)), np.zeros((rows, width)), np.empty(width)
    for m in range(kernels.shape[0]):
        for i in range(0, width, 2):
            swapped[i], swapped[i + 1] = kernels[m, i + 1], kernels[m, i]
        for j in range(rows):
            for i in range(width):
                straight[j, i] += kernels[m, i] * spectra[m, j, i]
                crossed[j, i] += swapped[i] * spectra[m, j, i]
    for j in range(rows):
        for i in range(0, width, 2):
            out[j, i] = straight[j, i] - straight[j, i + 1]
            out[j, i + 1] = crossed[j, i] + crossed[j, i + 1]


@kernel
def mix_levels(kernels: Array, lowest: NDArray[np.int64], spectra: Array, out: Array) -> None:
    """out[m, j] = Σ kernels[:, m, n]·spectra[n, j] over the levels n from lowest[m] to m.

    Complex numbers come as pairs of floats, and `out` lacks any first levels that are not wanted.
    Two frequencies of four rows at a time are turned on their side, so that a lane is a row.
    """
    levels, rows, width = spectra.shape
    first, turned = levels - out.shape[0], np.empty((levels, 4 * WIDTH))
    for column in range(0, width, WIDTH):
        i = min(column, width - WIDTH)
        k = i // 2
        for row in range(0, rows, WIDTH):
            j = min(row, rows - WIDTH)
            for n in range(levels):
                a, b, c, d = transpose(
                    load(spectra, (n, j, i)),
                    load(spectra, (n, j + 1, i)),
                    load(spectra, (n, j + 2, i)),
                    load(spectra, (n, j + 3, i)),
                )
                store(turned, (n, 0), a)
                store(turned, (n, WIDTH), b)
                store(turned, (n, 2 * WIDTH), c)
                store(turned, (n, 3 * WIDTH), d)
            for m in range(first, levels):
                pa = qb = pb = qa = rc = sd = rd = sc = spread(0.0)
                for n in range(np.uint64(lowest[m]), np.uint64(m + 1)):
                    p, q = kernels[k, m, n, 0], kernels[k, m, n, 1]
                    r, s = kernels[k + 1, m, n, 0], kernels[k + 1, m, n, 1]
                    a, b = load(turned, (n, 0)), load(turned, (n, WIDTH))
                    c, d = load(turned, (n, 2 * WIDTH)), load(turned, (n, 3 * WIDTH))
                    pa, qb, pb, qa = pa + p * a, qb + q * b, pb + p * b, qa + q * a
                    rc, sd, rd, sc = rc + r * c, sd + s * d, rd + r * d, sc + s * c
                a, b, c, d = transpose(pa - qb, pb + qa, rc - sd, rd + sc)
                store(out, (m - first, j, i), a)
                store(out, (m - first, j + 1, i), b)
                store(out, (m - first, j + 2, i), c)
                store(out, (m - first, j + 3, i), d)
