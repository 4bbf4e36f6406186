"""The compiled loops that move values by interpolation: along the budget, and along the spot."""

import math

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.wide import (
    WIDTH,
    aligned,
    borrowed,
    load,
    load_to,
    prefetch,
    store,
    store_to,
)

POINTS = 8  # of the interpolation, which then passes waves of eight cells almost unchanged
_HALF = POINTS // 2
_DENOMINATORS = tuple(
    1 / math.prod(k - other for other in range(POINTS) if other != k) for k in range(POINTS)
)


def shift_levels(cells: Array, f: Array) -> None:
    """f[m, j] becomes f[m − cells[j], j], in place. Below level 0, f is as it is there.

    `cells` has a number for each row, or for each node.
    """
    before, weights = aligned((len(f) + POINTS, f.shape[2]), 0), np.empty(POINTS)
    if cells.ndim == 1:
        _shift_rows(cells, f, before, weights)
    else:
        _shift_nodes(cells, f, before, weights, *np.zeros((2, len(before) + WIDTH)))


@kernel
def _shift_rows(cells: Array, f: Array, before: Array, w: Array) -> None:
    f, before, w = borrowed((f, before, w))
    levels, rows, n = f.shape
    for j in range(rows):
        _copy_row(f, j, before)
        distance = min(cells[j], levels + POINTS)
        for m in range(1, levels):
            start = _begin_stencil(m, distance, levels, w)
            weights = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7]
            for i in range(0, n, WIDTH):
                total = weights[0] * load(before, (start, i))
                for k in range(1, POINTS):
                    total = total + weights[k] * load(before, (start + k, i))
                store_to(f, (m, j, i), n, total)


@kernel
def _shift_nodes(cells: Array, f: Array, before: Array, w: Array, old: Array, new: Array) -> None:
    """Here the lanes hold the levels of one node, as far as those share their weights."""
    f, before, w, old, new = borrowed((f, before, w, old, new))
    levels, rows, n = f.shape
    for j in range(rows):
        _copy_row(f, j, before)
        for i in range(n):
            for m in range(len(before)):
                old[m] = before[m, i]
            distance, m = min(cells[j, i], levels + POINTS), 1
            while m < levels:
                start = _begin_stencil(m, distance, levels, w)
                total = w[0] * load(old, (start,))
                for k in range(1, POINTS):
                    total = total + w[k] * load(old, (start + k,))
                store(new, (m,), total)
                m += min(WIDTH, levels + 1 - start) if start else 1
            for m in range(1, levels):
                before[m, i] = new[m]
        for m in range(1, levels):
            for i in range(0, n, WIDTH):
                store_to(f, (m, j, i), n, load(before, (m, i)))


@inline
def _copy_row(f: Array, j: int, before: Array) -> None:
    """Row j of every level, after as many copies of level 0's as a stencil has points."""
    n = f.shape[2]
    for m in range(len(before)):
        for i in range(0, n, WIDTH):
            store(before, (m, i), load_to(f, (max(m - POINTS, 0), j, i), n))
            prefetch(f, (m - POINTS, j + 1, i))


@inline
def _begin_stencil(m: int, distance: float, levels: int, w: Array) -> int:
    """Where level m's stencil starts among the copies. Its weights `w` change only at the top.

    Levels are taken from 1 up. A stencil that lies wholly below level 0 reads a constant.
    """
    centred = m - int(distance) + _HALF
    if m == 1 or centred > levels:
        _fill_weights(_HALF - (distance - int(distance)) + max(centred - levels, 0), w)
    return min(max(centred, 0), levels)


@inline
def _fill_weights(point: float, w: Array) -> None:
    """Lagrange's weights at this point, of the nodes 0, 1, 2 and so on."""
    product = 1.0
    for k in range(POINTS):
        w[k] = product * _DENOMINATORS[k]
        product *= point - k
    product = 1.0
    for k in range(POINTS - 1, -1, -1):
        w[k] *= product
        product *= point - k


@kernel
def shift_spots(cells: Array, f: Array, out: Array) -> None:
    """out[m, j, i] = f[m, j, i + cells[m]]."""
    w = np.empty(POINTS)
    for m in range(len(out)):
        start = int(cells[m]) + 1 - _HALF
        _fill_weights(cells[m] - start, w)
        for j in range(out.shape[1]):
            source, target = f[m, j, start:], out[m, j]
            for i in range(target.size):
                total = 0.0
                for k in range(POINTS):
                    total += w[k] * source[i + k]
                target[i] = total
