"""The compiled loops that apply an equation whose coefficients vary with the spot.

Each part of it is a sum of products: a stencil in the variance for each row, times one of five
kinds of stencil in the spot for each column. So a node's nine weights are never stored. The loops
go up a strip of columns, one in each lane, and keep that strip's stencils in registers.
"""

from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.lanes import Lanes
from timerpde.base.jit.wide import WIDTH, borrowed, load, load_to, spread, store_to
from timerpde.pde.kernels.stencil import EXPLICIT, MASS, SPOT, VARIANCE, Places

#: What the kinds do along the spot: L·S·f_S, L²·S²·f_SS, the terms without V or L, f, and L²·f.
MIXED, DIFFUSED, CARRIED, PLAIN, LEVERED = range(5)


class LocalEquation(NamedTuple):
    """MIXED and PLAIN read three rows. The other kinds read their own, and row 0 also row 1."""

    parts: Array  # stencils [part, row, kind, V offset]
    differences: Array  # [one of the first three kinds, side, node]: the weight of f[i ± 1] − f[i]
    squares: Array  # L² at each node
    speed: Array  # of each row: A2 also holds the transport −speed·L²·f_u
    upwind: Array  # [level m, 3]: the weights of the levels m, m − 1 and m − 2 in f_u
    unmixed: Array  # at each node, 1 beside a free end and otherwise 0
    flatness: Array  # the share of each row's mixed term that is left out at those nodes
    edges: Array  # [end, 2]: the weights of its two neighbours in each end of the spot axis
    first: int  # the lowest level that changes


# A weighted sum of the parts is an array [row, weight]. After the weights of a row's five kinds in
# its own sum come those of two kinds in the sums above and below it, and that of L²·f_u.
MIXED_ABOVE, PLAIN_ABOVE, MIXED_BELOW, PLAIN_BELOW, DIFFUSED_BELOW, CARRIED_BELOW = range(5, 11)
_FLOW = 11


@kernel
def combined(equation: LocalEquation, explicit: float, implicit: float, mass: float) -> Array:
    """explicit·A0 + implicit·(A1 + A2) + mass·M, by the row of f that each weight reads."""
    parts = equation.parts
    rows = parts.shape[1]
    term, w = np.zeros((rows, _FLOW + 1)), np.empty((5, 3))
    for j in range(rows):
        for kind in range(5):
            for a in range(3):
                w[kind, a] = explicit * parts[EXPLICIT, j, kind, a] + mass * parts[MASS, j, kind, a]
                w[kind, a] += implicit * (parts[SPOT, j, kind, a] + parts[VARIANCE, j, kind, a])
            term[j, kind] = w[kind, 1]
        term[j, _FLOW] = -implicit * equation.speed[j]
        if j > 0:
            term[j - 1, MIXED_ABOVE], term[j - 1, PLAIN_ABOVE] = w[MIXED, 0], w[PLAIN, 0]
        if j < rows - 1:
            term[j + 1, MIXED_BELOW], term[j + 1, PLAIN_BELOW] = w[MIXED, 2], w[PLAIN, 2]
            term[j + 1, DIFFUSED_BELOW] = w[DIFFUSED, 2]
            term[j + 1, CARRIED_BELOW] = w[CARRIED, 2]
    return term


@kernel
def apply(equation: LocalEquation, term: Array, f: Array, out: Array, add: bool) -> None:
    """Write, or add, term·f at the inner spot nodes of the levels that change."""
    for m in range(equation.first, len(f)):
        held = Places(m, max(m - 1, 0), max(m - 2, 0))
        apply_level(equation, term, m, f, held, f.shape[2], out, m, add)


@kernel
def apply_level(
    equation: LocalEquation,
    term: Array,
    m: int,
    f: Array,
    held: Places,
    n: int,
    out: Array,
    to: int,
    add: bool,
) -> None:
    """The same for level m, from the places `held` of f into out[to]."""
    w, f, out = borrowed(term), borrowed(f), borrowed(out)
    differences, squares = borrowed(equation.differences), borrowed(equation.squares)
    upwind = equation.upwind[m, 0], equation.upwind[m, 1], equation.upwind[m, 2]
    for i in range(1, n - 1, WIDTH):
        if i + WIDTH < n:  # an end that is known to be out of reach spares every test for it
            _apply_strip(w, differences, squares, upwind, f, held, i, i + 2 * WIDTH, out, to, add)
        else:
            _apply_strip(w, differences, squares, upwind, f, held, i, n, out, to, add)
    for i in (1, n - 2):
        if equation.unmixed[i]:
            _unmix(equation, w, f, held.here, i, out, to)


@inline
def _apply_strip(
    w: Array,
    differences: Array,
    squares: Array,
    upwind: tuple[float, float, float],
    f: Array,
    held: Places,
    i: int,
    n: int,
    out: Array,
    to: int,
    add: bool,
) -> None:
    """Each row of f is loaded once. It ends the sum of the row below, and starts that above."""
    own, before, earlier = upwind
    square = load(squares, (i,))
    to_mix = _sides(differences, MIXED, i)
    to_diffuse = _sides(differences, DIFFUSED, i)
    to_carry = _sides(differences, CARRIED, i)
    total = coming = spread(0.0)
    for j in range(len(w)):
        here = load_to(f, (held.here, j, i), n)
        left = load_to(f, (held.here, j, i - 1), n) - here
        right = load_to(f, (held.here, j, i + 1), n) - here
        mixed = to_mix[0] * left + to_mix[1] * right
        diffused = to_diffuse[0] * left + to_diffuse[1] * right
        carried = to_carry[0] * left + to_carry[1] * right
        if j == 1:
            total = total + w[j, DIFFUSED_BELOW] * diffused + w[j, CARRIED_BELOW] * carried
        if j > 0:
            total = total + w[j, MIXED_BELOW] * mixed + w[j, PLAIN_BELOW] * here
            store_to(out, (to, j - 1, i), n - 1, total)
        if add:
            coming = coming + load_to(out, (to, j, i), n - 1)
        total = coming + w[j, MIXED] * mixed + w[j, PLAIN] * here
        total = total + w[j, DIFFUSED] * diffused + w[j, CARRIED] * carried
        if before != 0:
            slope = own * here + before * load_to(f, (held.before, j, i), n)
            slope = slope + earlier * load_to(f, (held.earlier, j, i), n)
            total = total + (w[j, _FLOW] * square) * slope
        if w[j, LEVERED] != 0:
            total = total + (w[j, LEVERED] * square) * here
        coming = w[j, MIXED_ABOVE] * mixed + w[j, PLAIN_ABOVE] * here
    store_to(out, (to, len(w) - 1, i), n - 1, total)


@inline
def _sides(differences: Array, kind: int, i: int) -> tuple[Lanes, Lanes]:
    return load(differences, (kind, 0, i)), load(differences, (kind, 1, i))


@inline
def _unmix(
    equation: LocalEquation, w: Array, f: Array, here: int, i: int, out: Array, to: int
) -> None:
    """Take the mixed term of column i out again, as far as the value is flat in the variance."""
    rows = equation.flatness.size
    left, right = equation.differences[MIXED, 0, i], equation.differences[MIXED, 1, i]
    for j in range(rows):
        middle = f[here, j, i]
        mixed = left * (f[here, j, i - 1] - middle) + right * (f[here, j, i + 1] - middle)
        for row, kind in (j - 1, MIXED_BELOW), (j, MIXED), (j + 1, MIXED_ABOVE):
            if 0 <= row < rows:
                out[to, row, i] -= equation.flatness[row] * w[j, kind] * mixed
