"""The compiled loops that move values by interpolation: along the budget, and along the spot."""

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import kernel
from timerpde.base.jit.wide import WIDTH, aligned, load, load_to, store, store_to
from timerpde.base.weights import fill_weights

POINTS = 8  # of the interpolation, which then passes waves of eight cells almost unchanged


def shift_levels(cells: Array, f: Array) -> None:
    """f[m, j] becomes f[m − cells[j], j], in place. Below level 0, f is as it is there."""
    _shift_levels(cells, f, aligned((len(f) + POINTS, f.shape[2]), 0))


@kernel
def _shift_levels(cells: Array, f: Array, before: Array) -> None:
    levels, rows, n = f.shape
    w, offsets = np.zeros((1, POINTS)), np.zeros((1, POINTS))
    for j in range(rows):
        for m in range(levels + POINTS):
            for i in range(0, n, WIDTH):
                store(before, (m, i), load_to(f, (max(m - POINTS, 0), j, i), n))
        distance = min(cells[j], levels + POINTS)
        lead = 2 * POINTS + levels  # of the stencil whose weights are in w: none so far
        for m in range(1, levels):
            start = max(min(m - int(distance) - POINTS // 2, levels - POINTS), -POINTS)
            if start - m != lead and start > -POINTS:
                lead = start - m
                for k in range(POINTS):
                    offsets[0, k] = lead + k + distance
                fill_weights(offsets, 0, w)
            for i in range(0, n, WIDTH):
                total = load(before, (start + POINTS, i))
                if start > -POINTS:
                    total = w[0, 0] * total
                    for k in range(1, POINTS):
                        total = total + w[0, k] * load(before, (start + POINTS + k, i))
                store_to(f, (m, j, i), n, total)


@kernel
def shift_spots(cells: Array, f: Array, out: Array) -> None:
    """out[m, j, i] = f[m, j, i + cells[m]]."""
    w, offsets = np.zeros((1, POINTS)), np.zeros((1, POINTS))
    for m in range(len(out)):
        start = int(cells[m]) + 1 - POINTS // 2
        for k in range(POINTS):
            offsets[0, k] = start + k - cells[m]
        fill_weights(offsets, 0, w)
        for j in range(out.shape[1]):
            source, target = f[m, j, start:], out[m, j]
            for i in range(target.size):
                total = 0.0
                for k in range(POINTS):
                    total += w[0, k] * source[i + k]
                target[i] = total
