"""An FFT of many real rows at once, which stays in the first cache.

A jump's kernel is real, so it convolves the real and the imaginary part of a signal separately.
So each lane holds a signal whose two parts are different rows. Such a *block* of rows is an array
[point, row], with the real parts first.
"""

from functools import lru_cache

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.lanes import Lanes
from timerpde.base.jit.wide import WIDTH, load, store

BLOCK = 2 * WIDTH  # rows
_SINE = 3**0.5 / 2  # of a third of a turn


def fast_size(least: int) -> int:
    """The first size from `least` on that `transform` takes: a product of twos and threes."""
    threes = (3**power for power in range(least.bit_length()))
    return min(odd << ((least - 1) // odd).bit_length() for odd in threes)


@lru_cache(32)
def unit_roots(size: int) -> Array:
    """e^(−2πi·k/size), as [k, real or imaginary]."""
    return np.exp(-2j * np.pi / size * np.arange(size)[:, None]).view(float)


@kernel
def empty_blocks(size: int) -> tuple[Array, Array]:
    """Two blocks, in which no lanes straddle two cache lines."""
    spare = np.empty(2 * size * BLOCK + WIDTH)
    start = WIDTH - np.int64(spare.ctypes.data) // 8 % WIDTH
    both = spare[start : start + 2 * size * BLOCK].reshape(2, size, BLOCK)
    return both[0], both[1]


@kernel
def transform(x: Array, y: Array, roots: Array) -> Array:
    """The transform of the block x, by Stockham's passes to and fro between x and y.

    Returns the one of the two in which it ends. Transforming twice reverses the points.
    """
    done = 1  # the product of the radices so far
    while done < len(x):
        left = len(x) // done
        radix = 4 if left % 4 == 0 else 3 if left % 3 == 0 else 2
        gap = len(x) // radix
        for start in range(0, gap, done):
            w = _root(roots, start)
            w2 = _root(roots, 2 * start)
            w3 = _root(roots, (radix - 1) * start)
            for i in range(start, start + done):
                to = i + (radix - 1) * start
                a, ai = load(x, (i, 0)), load(x, (i, WIDTH))
                b, bi = load(x, (i + gap, 0)), load(x, (i + gap, WIDTH))
                if radix == 2:
                    store(y, (to, 0), a + b)
                    store(y, (to, WIDTH), ai + bi)
                    _store_product(y, to + done, a - b, ai - bi, w)
                    continue
                c, ci = load(x, (i + 2 * gap, 0)), load(x, (i + 2 * gap, WIDTH))
                if radix == 3:
                    b, bi, c, ci = b + c, bi + ci, _SINE * (b - c), _SINE * (bi - ci)
                    store(y, (to, 0), a + b)
                    store(y, (to, WIDTH), ai + bi)
                    a, ai = a - 0.5 * b, ai - 0.5 * bi
                    _store_product(y, to + done, a + ci, ai - c, w)
                    _store_product(y, to + 2 * done, a - ci, ai + c, w2)
                    continue
                d, di = load(x, (i + 3 * gap, 0)), load(x, (i + 3 * gap, WIDTH))
                a, ai, c, ci = a + c, ai + ci, a - c, ai - ci
                b, bi, d, di = b + d, bi + di, b - d, bi - di
                store(y, (to, 0), a + b)
                store(y, (to, WIDTH), ai + bi)
                _store_product(y, to + done, c + di, ci - d, w)
                _store_product(y, to + 2 * done, a - b, ai - bi, w2)
                _store_product(y, to + 3 * done, c - di, ci + d, w3)
        x, y = y, x
        done *= radix
    return x


@inline
def _root(roots: Array, k: int) -> tuple[float, float]:
    return roots[k, 0], roots[k, 1]


@inline
def _store_product(y: Array, i: int, real: Lanes, imag: Lanes, root: tuple[float, float]) -> None:
    store(y, (i, 0), root[0] * real - root[1] * imag)
    store(y, (i, WIDTH), root[0] * imag + root[1] * real)
