"""The compiled loops of the jump term: into spectra, from level to level, and back.

Spectra are arrays [frequency, block, level, row], of the blocks of `fourier.py`. The frequencies
above the middle are held as conjugates, so that k and −k meet the same number of a real kernel.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.lanes import Lanes
from timerpde.base.jit.wide import (
    WIDTH,
    borrowed,
    empty_tile,
    load,
    load_columns,
    load_to,
    prefetch,
    spread,
    store,
    store_to,
)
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


class Trend(NamedTuple):
    """Values f stand for f + ahead·(f − previous), from level `first` on. Then previous = f."""

    previous: Array = np.empty((0, 0, 0))
    ahead: float = 0.0
    first: int = 0


@kernel
def to_spectra(
    f: Array, trend: Trend, padding: Padding, outside: float, start: int, stop: int, out: Array
) -> None:
    """Pad, damp and transform f, into the levels of `out` from `start` to `stop`.

    A single level of f serves for any. Past a Dirichlet end f is `outside`, and the node there
    takes the mean of its two sides.
    """
    f, trend, padding, out = borrowed((f, trend, padding, out))
    n = f.shape[2]
    size, low = len(padding.roots), padding.below.size
    lower_end = low, -1, padding.below, padding.dirichlet[0]
    upper_end = low + n - 1, 1, padding.above, padding.dirichlet[1]
    x, y = empty_blocks(size)
    for block in range(out.shape[1]):
        for m in range(start, stop):
            _to_columns(f, trend, min(m, len(f) - 1), BLOCK * block, x, low)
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
                _fetch_level(out, k, block, m + 1)
                store(out, (k, block, m, 0), load(z, (k, 0)))
                store(out, (k, block, m, WIDTH), _sign(k, size) * load(z, (k, WIDTH)))


@kernel
def add_values(
    spectra: Array,
    start: int,
    stop: int,
    padding: Padding,
    ended: Array,
    rates: Array,
    add: bool,
    out: Array,
) -> None:
    """Write, or add, rates·(g + ended) on the levels from `start` to `stop`.

    g is what `spectra` hold, back on the nodes. `rates` is a stencil in variance that reads no row
    below its own.
    """
    spectra, padding, ended, rates, out = borrowed((spectra, padding, ended, rates, out))
    _, rows, n = out.shape
    size, tile = len(padding.roots), empty_tile()
    x, y = empty_blocks(size)
    for block in range(spectra.shape[1]):
        for m in range(start, stop):
            for k in range(size):
                _fetch_level(spectra, k, block, m + 1)
                store(x, (k, 0), load(spectra, (k, block, m, 0)))
                store(x, (k, WIDTH), _sign(k, size) * load(spectra, (k, block, m, WIDTH)))
            z, origin = transform(x, y, padding.roots), size - padding.below.size
            for first in range(BLOCK * block, min(BLOCK * (block + 1), rows), WIDTH):
                for i in range(0, n, WIDTH):
                    for k in range(WIDTH):
                        store(tile, (k, 0), load(z, (max(origin - i - k, 0), first % BLOCK)))
                    g = load_columns(tile, (0, 0))
                    scale, paid = load_to(padding.undamping, (i,), n), load_to(ended, (i,), n)
                    for k in range(WIDTH):
                        if first + k < rows:
                            _add_row(rates, scale * g[k] + paid, add, out, m, first + k, i)


@inline
def _add_row(rates: Array, row: Lanes, add: bool, out: Array, m: int, j: int, i: int) -> None:
    n, total = out.shape[2], rates[np.uint64(j), 1] * row
    if add:
        total = total + load_to(out, (m, j, i), n)
    store_to(out, (m, j, i), n, total)
    prefetch(out, (m + 1, j, i))
    if j > 0 and rates[j - 1, 2] != 0:
        store_to(out, (m, j - 1, i), n, load_to(out, (m, j - 1, i), n) + rates[j - 1, 2] * row)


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
    kernels, spectra = borrowed((kernels, spectra))
    size, blocks, levels, _ = spectra.shape
    if levels == 1:
        _multiply(kernels, start, stop, spectra)
        return
    for held in range(start, stop):
        for side in range(2 if 0 < 2 * held < size else 1):
            k = size - held if side else held
            for block in range(blocks):
                for group in range(lowest.size):
                    top, w = levels - 1 - TARGETS * group, kernels[held, group]
                    for n in range(max(top - TARGETS + 1, 0), top + 1):
                        _fetch_level(spectra, k, block + 1, n)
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


@inline
def _multiply(kernels: Array, start: int, stop: int, spectra: Array) -> None:
    """What `mix_levels` comes to for a single level."""
    size, zero = len(spectra), spread(0.0)
    for k in range(size):
        held = min(k, size - k)
        real, imag = kernels[held, 0, 0, 0, 0], kernels[held, 0, 0, 0, 1]
        for block in range(spectra.shape[1] if start <= held < stop else 0):
            z = load(spectra, (k, block, 0, 0)), load(spectra, (k, block, 0, WIDTH))
            z = _plus_product((zero, zero), real, imag, z)
            store(spectra, (k, block, 0, 0), z[0])
            store(spectra, (k, block, 0, WIDTH), z[1])


@kernel
def _to_columns(f: Array, trend: Trend, m: int, first: int, x: Array, start: int) -> None:
    """x[start + i, j] = f[m, first + j, i], with zeros for the rows that f lacks."""
    f, trend, x = borrowed((f, trend, x))
    (_, rows, n), tile = f.shape, empty_tile()
    ahead = trend.ahead if m >= trend.first else 0.0
    for part in range(0, BLOCK, WIDTH):
        for i in range(0, n, WIDTH):
            for k in range(WIDTH):
                j, row = first + part + k, spread(0.0)
                if j < rows:
                    row = now = load_to(f, (m, j, i), n)
                    prefetch(f, (m + 1, j, i))
                    if len(trend.previous):
                        row = now + ahead * (now - load_to(trend.previous, (m, j, i), n))
                        store_to(trend.previous, (m, j, i), n, now)
                        prefetch(trend.previous, (m + 1, j, i))
                store(tile, (k, 0), row)
            columns = load_columns(tile, (0, 0))
            for k in range(WIDTH):
                if i + k < n:
                    store(x, (start + i + k, part), columns[k])


@inline
def _fetch_level(spectra: Array, k: int, block: int, m: int) -> None:
    prefetch(spectra, (k, block, m, 0))
    prefetch(spectra, (k, block, m, WIDTH))


@inline
def _plus_product(
    total: tuple[Lanes, Lanes], real: float, imag: float, z: tuple[Lanes, Lanes]
) -> tuple[Lanes, Lanes]:
    return total[0] + real * z[0] - imag * z[1], total[1] + real * z[1] + imag * z[0]


@inline
def _sign(k: int, size: int) -> float:
    """Of the imaginary part that is held for this frequency."""
    return -1.0 if 2 * k > size else 1.0
