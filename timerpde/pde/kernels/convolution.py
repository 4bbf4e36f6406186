"""The compiled loops of the jump term: into spectra, from level to level, and back.

Spectra are arrays [frequency, block, level, row], of the blocks of `fourier.py`. The frequencies
above the middle are held as conjugates, so that k and −k meet the same number of a real kernel.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel, lanes
from timerpde.base.jit.lanes import Lanes
from timerpde.base.jit.wide import WIDTH, load, spread, store
from timerpde.pde.kernels.fourier import BLOCK, empty_blocks, transform

TARGETS = 4  # levels that are summed together, so that a level read once serves them all


class Padding(NamedTuple):
    """How a row becomes a signal that is long enough for nothing to wrap around, and back."""

    below: Array  # the ramp that continues the row past its lower end, in units of its last cell
    above: Array
    dirichlet: tuple[bool, bool]  # whether each end is continued by a given value instead
    damping: Array  # the factor on each point of the signal
    undamping: Array  # the factor on each node that undoes it, and the transform's own factor
    roots: Array  # of unity


@kernel
def to_spectra(f: Array, padding: Padding, outside: float, first: int, out: Array) -> None:
    """Pad, damp and transform f, into the levels of `out` from `first` on.

    Past a Dirichlet end f is `outside`, and the node there takes the mean of its two sides.
    """
    levels, _, n = f.shape
    size, low = len(padding.roots), padding.below.size
    lower_end = low, -1, padding.below, padding.dirichlet[0]
    upper_end = low + n - 1, 1, padding.above, padding.dirichlet[1]
    x, y = empty_blocks(size)
    for block in range(out.shape[1]):
        for m in range(levels):
            _to_columns(f[m], BLOCK * block, x, low)
            for part in range(0, BLOCK, WIDTH):
                for node, away, ramp, fixed in lower_end, upper_end:
                    end = load(x, (node, part))
                    slope = load(x, (node - away, part)) - end
                    if fixed:
                        store(x, (node, part), (end + outside) / 2)
                        end, slope = spread(outside), spread(0.0)
                    for i in range(ramp.size):
                        store(x, (node + away * (i + 1), part), end + ramp[i] * slope)
                if padding.damping[0] != 1:
                    for i in range(size):
                        store(x, (i, part), padding.damping[i] * load(x, (i, part)))
            z = transform(x, y, padding.roots)
            for k in range(size):
                store(out, (k, block, first + m, 0), load(z, (k, 0)))
                store(out, (k, block, first + m, WIDTH), _sign(k, size) * load(z, (k, WIDTH)))


@kernel
def add_values(
    spectra: Array,
    first: int,
    padding: Padding,
    ended: Array,
    rates: Array,
    f: Array,
    kept: float,
    out: Array,
) -> None:
    """out += rates·(g + ended − kept·f), where `rates` is a stencil in variance.

    g is what the levels of `spectra` from `first` on hold, back on the nodes.
    """
    levels, rows, n = f.shape
    size, scale = len(padding.roots), padding.undamping
    x, y = empty_blocks(size)
    g = np.empty((BLOCK, n))
    for block in range(spectra.shape[1]):
        count = min(BLOCK, rows - BLOCK * block)
        for m in range(levels):
            for k in range(size):
                store(x, (k, 0), load(spectra, (k, block, first + m, 0)))
                store(x, (k, WIDTH), _sign(k, size) * load(spectra, (k, block, first + m, WIDTH)))
            _to_rows(transform(x, y, padding.roots), size - padding.below.size, count, g)
            for row in range(count):
                other = BLOCK * block + row
                for j in range(max(other - 1, 0), min(other + 2, rows)):
                    rate = rates[j, other - j + 1]
                    if rate != 0:
                        for i in range(n):
                            change = scale[i] * g[row, i] + ended[i] - kept * f[m, other, i]
                            out[m, j, i] += rate * change


@kernel
def sum_levels(kernels: Array, spectra: Array, lowest: int, out: Array) -> None:
    """out's one level = Σ kernels[m]·(level `lowest` + m of spectra). It may be that same array.

    `kernels` is [level, frequency, real or imaginary].
    """
    size = len(spectra)
    for k in range(size):
        held = min(k, size - k)
        for block in range(spectra.shape[1]):
            pa = qb = pb = qa = spread(0.0)
            for m in range(len(kernels)):
                p, q = kernels[m, held, 0], kernels[m, held, 1]
                a = load(spectra, (k, block, lowest + m, 0))
                b = load(spectra, (k, block, lowest + m, WIDTH))
                pa, qb = pa + p * a, qb + q * b
                pb, qa = pb + p * b, qa + q * a
            store(out, (k, block, 0, 0), pa - qb)
            store(out, (k, block, 0, WIDTH), pb + qa)


@kernel
def mix_levels(
    kernels: Array, lowest: NDArray[np.int64], start: int, stop: int, spectra: Array
) -> None:
    """Replace each level by its sum over itself and those below, for ± the frequencies given.

    `kernels` is [frequency, group, source level, target, real or imaginary]. The groups are of four
    targets, counted from the top level down, and each reads the levels from its `lowest` on.
    """
    size, blocks, levels, _ = spectra.shape
    for held in range(start, stop):
        for side in range(2 if 0 < 2 * held < size else 1):
            k = size - held if side else held
            for block in range(blocks):
                for group in range(lowest.size):
                    top, w = levels - 1 - TARGETS * group, kernels[held, group]
                    s0 = s1 = s2 = s3 = spread(0.0), spread(0.0)
                    for n in range(np.uint64(lowest[group]), np.uint64(top + 1)):
                        z = load(spectra, (k, block, n, 0)), load(spectra, (k, block, n, WIDTH))
                        s0 = _plus_product(s0, w[n, 0, 0], w[n, 0, 1], z)
                        s1 = _plus_product(s1, w[n, 1, 0], w[n, 1, 1], z)
                        s2 = _plus_product(s2, w[n, 2, 0], w[n, 2, 1], z)
                        s3 = _plus_product(s3, w[n, 3, 0], w[n, 3, 1], z)
                    for target, total in enumerate((s0, s1, s2, s3)):
                        if target <= top:
                            store(spectra, (k, block, top - target, 0), total[0])
                            store(spectra, (k, block, top - target, WIDTH), total[1])


@kernel
def extrapolate(f: Array, ahead: float, first: int, before: Array, out: Array) -> None:
    """out = f + ahead·(f − before), but f itself below level `first`. Then before = f."""
    for m in range(len(f)):
        now, old, new = f[m].reshape(-1), before[m].reshape(-1), out[m].reshape(-1)
        weight = ahead if m >= first else 0.0
        for i in range(now.size):
            new[i] = now[i] + weight * (now[i] - old[i])
            old[i] = now[i]


@kernel
def _to_columns(f: Array, first: int, x: Array, start: int) -> None:
    """x[start + i, j] = f[first + j, i], where the last row of f stands for any beyond it."""
    last, n = len(f) - 1, f.shape[1]
    for j in range(0, BLOCK, lanes.WIDTH):
        for column in range(0, n, lanes.WIDTH):
            i = min(column, n - lanes.WIDTH)
            a, b, c, d = lanes.transpose(
                lanes.load(f, (min(first + j, last), i)),
                lanes.load(f, (min(first + j + 1, last), i)),
                lanes.load(f, (min(first + j + 2, last), i)),
                lanes.load(f, (min(first + j + 3, last), i)),
            )
            lanes.store(x, (start + i, j), a)
            lanes.store(x, (start + i + 1, j), b)
            lanes.store(x, (start + i + 2, j), c)
            lanes.store(x, (start + i + 3, j), d)


@kernel
def _to_rows(z: Array, start: int, rows: int, g: Array) -> None:
    """g[j, i] = z[start − i, j], for at least so many `rows`."""
    n = g.shape[1]
    for j in range(0, rows, lanes.WIDTH):
        for column in range(0, n, lanes.WIDTH):
            i = min(column, n - lanes.WIDTH)
            a, b, c, d = lanes.transpose(
                lanes.load(z, (start - i, j)),
                lanes.load(z, (start - i - 1, j)),
                lanes.load(z, (start - i - 2, j)),
                lanes.load(z, (start - i - 3, j)),
            )
            lanes.store(g, (j, i), a)
            lanes.store(g, (j + 1, i), b)
            lanes.store(g, (j + 2, i), c)
            lanes.store(g, (j + 3, i), d)


@inline
def _plus_product(
    total: tuple[Lanes, Lanes], real: float, imag: float, z: tuple[Lanes, Lanes]
) -> tuple[Lanes, Lanes]:
    return total[0] + real * z[0] - imag * z[1], total[1] + real * z[1] + imag * z[0]


@inline
def _sign(k: int, size: int) -> float:
    """Of the imaginary part that is held for this frequency."""
    return -1.0 if 2 * k > size else 1.0
