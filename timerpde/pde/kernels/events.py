"""The compiled loops of events. `stepping/events.py` says why each is placed as it is."""

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.lanes import Lanes
from timerpde.base.jit.wide import (
    WIDTH,
    borrowed,
    empty_tile,
    if_less,
    load,
    load_columns,
    load_to,
    spread,
    store,
    store_to,
)


@kernel
def blend(shares: Array, values: Array, f: Array) -> None:
    """f += shares·(values − f), with a share for each spot. One row of `values` serves for all."""
    shares, values, f = borrowed((shares, values, f))
    levels, rows, n = f.shape
    starts, count = np.empty(n, np.int64), 0  # of the lanes that hold a share
    for i in range(n):
        if shares[i] and (count == 0 or i >= starts[count - 1] + WIDTH):
            starts[count] = i
            count += 1
    for m in range(levels):
        for j in range(rows):
            level, row = min(m, len(values) - 1), min(j, values.shape[1] - 1)
            for i in starts[:count]:
                old = load_to(f, (m, j, i), n)
                gap = load_to(values, (level, row, i), n) - old
                store_to(f, (m, j, i), n, old + load_to(shares, (i,), n) * gap)


@kernel
def add_exercise(sides: Array, f: Array, offset: int, start: int, stop: int, out: Array) -> None:
    """out[i] += (payoff − f)⁺[offset + i], for the spots i from `start` to `stop`. It may be f.

    `sides` are the payoff's limits below and above each node. Where payoff − f changes sign a share
    θ into a cell, the sum over the nodes lacks B₂(θ)/2 times its rise across that cell
    (Euler–Maclaurin). The two nodes share that, so that the sum is an integral.
    """
    sides, f, out = borrowed((sides, f, out))
    levels, rows, n = f.shape
    own, handed = np.zeros(n + WIDTH), np.zeros(n + 2 * WIDTH)
    zero, one = spread(0.0), spread(1.0)
    for m in range(levels):
        for j in range(rows):
            for i in range(0, n, WIDTH):
                here = load_to(f, (m, j, i), n)
                below, near = load_to(sides, (0, i), n) - here, load_to(sides, (1, i), n) - here
                far = load_to(sides, (0, i + 1), n) - load_to(f, (m, j, i + 1), n)
                falls = if_less(zero, near, one, zero) - if_less(zero, far, one, zero)  # or −1
                rise = falls * (near - far)
                share = if_less(zero, rise, near / (near - far), zero)
                lack = rise * (share * share - share + 1 / 6) * 0.5
                store(own, (i,), (_positive(below) + _positive(near)) * 0.5 + (1 - share) * lack)
                store(handed, (i + 1,), share * lack)
            last = f[m, j, n - 1]  # no cell lies beyond it
            own[n - 1] = (max(sides[0, n - 1] - last, 0.0) + max(sides[1, n - 1] - last, 0.0)) / 2
            for i in range(start, stop, WIDTH):
                gain = load(own, (offset + i,)) + load(handed, (offset + i,))
                store_to(out, (m, j, i), stop, load_to(out, (m, j, i), stop) + gain)


@inline
def _positive(lanes: Lanes) -> Lanes:
    return if_less(lanes, spread(0.0), spread(0.0), lanes)


@kernel
def move_spots(firsts: NDArray[np.int64], weights: Array, start: int, stop: int, f: Array) -> None:
    """f[i] becomes Σ weights[i, k]·f[firsts[i] + k], for the spots i from `start` to `stop`.

    A block of rows is turned on its side, so that they share the weights.
    """
    weights, f = borrowed((weights, f))
    levels, rows, n = f.shape
    every, tile = f.reshape(levels * rows, n), empty_tile()
    nodes = np.empty((n + WIDTH, WIDTH))
    for top in range(0, len(every), WIDTH):
        count = min(WIDTH, len(every) - top)
        for i in range(0, n, WIDTH):
            for k in range(WIDTH):
                store(tile, (k, 0), load_to(every, (top + min(k, count - 1), i), n))
            for k, column in enumerate(load_columns(tile, (0, 0))):
                store(nodes, (i + k, 0), column)
        for i in range(start, stop, WIDTH):
            for node in range(i, min(i + WIDTH, stop)):
                total = spread(0.0)
                for k in range(weights.shape[1]):
                    total = total + weights[node, k] * load(nodes, (firsts[node] + k, 0))
                store(tile, (node - i, 0), total)
            moved = load_columns(tile, (0, 0))
            for k in range(count):
                store_to(every, (top + k, i), stop, moved[k])
