"""The compiled loops that apply an equation whose coefficients vary with the spot.

Each part of it is a sum of products: a stencil in the variance for each row, times one of five
kinds of stencil in the spot for each column. So a node's nine weights are never stored. The loops
go up a strip of columns, one in each lane, and keep that strip's stencils in registers.
"""

from typing import Any, NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.lanes import Lanes
from timerpde.base.jit.wide import WIDTH, borrowed, load, load_to, spread, store_to
from timerpde.pde.kernels.stencil import EXPLICIT, MASS, SPOT, VARIANCE, Equation, entry

#: What the kinds do along the spot: L·S·f_S, L²·S²·f_SS, the terms without V or L, f, and L²·f.
MIXED, DIFFUSED, CARRIED, PLAIN, LEVERED = range(5)


class LocalEquation(NamedTuple):
    """MIXED and PLAIN read three rows. The other kinds read their own, and row 0 also row 1."""

    parts: Array  # stencils [part, row, kind, V offset]
    differences: Array  # [one of the first three kinds, side, node]: the weight of f[i ± 1] − f[i]
    squares: Array  # L² at each node
    speed: Array  # [explicit or implicit, row]: A0 and A2 also hold the transport −speed·L²·f_u
    upwind: Array  # [level m, 3]: the weights of the levels m, m − 1 and m − 2 in f_u
    unmixed: Array  # at each node, 1 beside a free end and otherwise 0
    flatness: Array  # the share of each row's mixed term that is left out at those nodes
    edges: Array  # [end, 2]: the weights of its two neighbours in each end of the spot axis
    first: int  # the lowest level that changes
    added: Equation  # further terms, which do not vary along a row. Only the solves here read them


# A weighted sum of the parts is an array [row, weight]. After the weights of a row's five kinds in
# its own sum come those of two kinds in the sums above and below it, and that of L²·f_u.
# A last row of zeros follows.
MIXED_ABOVE, PLAIN_ABOVE, MIXED_BELOW, PLAIN_BELOW, DIFFUSED_BELOW, CARRIED_BELOW = range(5, 11)
_FLOW = 11


@kernel
def combined(equation: LocalEquation, explicit: float, implicit: float, mass: float) -> Array:
    """explicit·A0 + implicit·(A1 + A2) + mass·M, by the row of f that each weight reads."""
    parts = equation.parts
    rows = parts.shape[1]
    term, w = np.zeros((rows + 1, _FLOW + 1)), np.empty((5, 3))
    for j in range(rows):
        for kind in range(5):
            for a in range(3):
                w[kind, a] = explicit * parts[EXPLICIT, j, kind, a] + mass * parts[MASS, j, kind, a]
                w[kind, a] += implicit * (parts[SPOT, j, kind, a] + parts[VARIANCE, j, kind, a])
            term[j, kind] = w[kind, 1]
        term[j, _FLOW] = -explicit * equation.speed[0, j] - implicit * equation.speed[1, j]
        if j > 0:
            term[j - 1, MIXED_ABOVE], term[j - 1, PLAIN_ABOVE] = w[MIXED, 0], w[PLAIN, 0]
        if j < rows - 1:
            term[j + 1, MIXED_BELOW], term[j + 1, PLAIN_BELOW] = w[MIXED, 2], w[PLAIN, 2]
            term[j + 1, DIFFUSED_BELOW] = w[DIFFUSED, 2]
            term[j + 1, CARRIED_BELOW] = w[CARRIED, 2]
    return term


class Strip(NamedTuple):
    """The stencils in the spot of some columns, and whether a term has anything `levered`."""

    mixed: Lanes  # the weight of f[i + 1] − f[i − 1]
    diffused: tuple[Lanes, Lanes]
    carried: tuple[Lanes, Lanes]
    squares: Lanes
    own: float  # the weight of this level in f_u
    levered: bool


@kernel
def apply(equation: LocalEquation, term: Array, f: Array, out: Array, add: bool) -> None:
    """Write, or add, term·f at the inner spot nodes of the levels that change."""
    equation, w, f, out = borrowed((equation, term, f, out))
    levels, rows, n = f.shape
    for m in range(equation.first, levels):
        before, earlier = equation.upwind[m, 1], equation.upwind[m, 2]
        for i in range(1, n - 1, WIDTH):
            strip, carried = begin_strip(equation, w, m, f, m, i, n)
            for j in range(rows):
                total, carried = next_row(w, strip, carried, f, m, j, i, n)
                if before != 0:
                    lower = before * load_to(f, (m - 1, j, i), n)
                    lower = lower + earlier * load_to(f, (max(m - 2, 0), j, i), n)
                    total = total + (w[j, _FLOW] * strip.squares) * lower
                if add:
                    total = total + load_to(out, (m, j, i), n - 1)
                store_to(out, (m, j, i), n - 1, total)
        for i in (1, n - 2):
            if equation.unmixed[i]:
                for j in range(rows):
                    out[m, j, i] += unmixing(equation, w, f, m, j, i)


@inline
def begin_strip(
    equation: LocalEquation, w: Array, m: int, f: Array, held: int, i: int, n: int
) -> tuple[Strip, Any]:
    """What `next_row` needs to go up the columns from i of level m, which is f[held]."""
    d, own = equation.differences, equation.upwind[m, 0]
    strip = Strip(
        load(d, (MIXED, 1, i)),
        (load(d, (DIFFUSED, 0, i)), load(d, (DIFFUSED, 1, i))),
        (load(d, (CARRIED, 0, i)), load(d, (CARRIED, 1, i))),
        load(equation.squares, (i,)),
        own,
        (own != 0) | (w[len(w) - 2, LEVERED] != 0),
    )
    return strip, _begin_sums(w, strip, _kinds(strip, f, held, 0, i, n), 0, spread(0.0))


@inline
def next_row(
    w: Array, strip: Strip, carried: Any, f: Array, held: int, j: int, i: int, n: int
) -> tuple[Lanes, Any]:
    """term·f in row j, without the lower levels, and what is carried on to the next row.

    Each row of f is loaded once. It ends the sum of the row below, and starts that above.
    """
    total, coming = carried
    up = np.uint64(j + 1)
    kinds = _kinds(strip, f, held, min(j + 1, len(w) - 2), i, n)
    mixed, diffused, moved, here = kinds
    total = total + w[up, MIXED_BELOW] * mixed + w[up, PLAIN_BELOW] * here
    if j == 0:
        total = total + w[up, DIFFUSED_BELOW] * diffused + w[up, CARRIED_BELOW] * moved
    return total, _begin_sums(w, strip, kinds, up, coming)


@inline
def _kinds(strip: Strip, f: Array, held: int, j: int, i: int, n: int) -> tuple[Lanes, ...]:
    """The first four kinds of stencil in the spot, applied to row j."""
    left, here = load_to(f, (held, j, i - 1), n), load_to(f, (held, j, i), n)
    right = load_to(f, (held, j, i + 1), n)
    left, right = left - here, right - here
    diffused = strip.diffused[0] * left + strip.diffused[1] * right
    carried = strip.carried[0] * left + strip.carried[1] * right
    return strip.mixed * (right - left), diffused, carried, here


@inline
def _begin_sums(w: Array, strip: Strip, kinds: Any, j: Any, coming: Lanes) -> tuple[Lanes, Lanes]:
    """What row j gives its own sum, in which the row below has left `coming`, and the one above."""
    mixed, diffused, carried, here = kinds
    total = coming + w[j, MIXED] * mixed + w[j, PLAIN] * here
    total = total + w[j, DIFFUSED] * diffused + w[j, CARRIED] * carried
    if strip.levered:
        total = total + ((w[j, LEVERED] + strip.own * w[j, _FLOW]) * strip.squares) * here
    return total, w[j, MIXED_ABOVE] * mixed + w[j, PLAIN_ABOVE] * here


@inline
def unmixing(equation: LocalEquation, w: Array, f: Array, held: int, j: int, i: int) -> float:
    """What takes a node's mixed term out again, as far as the value is flat in the variance."""
    total = 0.0
    for row, kind in (j - 1, MIXED_ABOVE), (j, MIXED), (j + 1, MIXED_BELOW):
        if 0 <= row < len(w) - 1:
            total += w[row, kind] * (entry(f, held, row, i + 1) - entry(f, held, row, i - 1))
    return -equation.flatness[j] * equation.differences[MIXED, 1, i] * total
