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


class LocalTerm(NamedTuple):
    """A weighted sum of the parts. `flows` are each row's coefficient of L²·f_u."""

    stencils: Array  # [row, kind, V offset], with a row of zeros after the last
    flows: Array


@kernel
def combined(equation: LocalEquation, explicit: float, implicit: float, mass: float) -> LocalTerm:
    """explicit·A0 + implicit·(A1 + A2) + mass·M."""
    parts = equation.parts
    rows = parts.shape[1]
    term = LocalTerm(np.zeros((rows + 1, 5, 3)), np.empty(rows))
    for j in range(rows):
        term.flows[j] = -implicit * equation.speed[j]
        for kind in range(5):
            for a in range(3):
                total = explicit * parts[EXPLICIT, j, kind, a] + mass * parts[MASS, j, kind, a]
                total += implicit * (parts[SPOT, j, kind, a] + parts[VARIANCE, j, kind, a])
                term.stencils[j, kind, a] = total
    return term


@kernel
def apply(equation: LocalEquation, term: LocalTerm, f: Array, out: Array, add: bool) -> None:
    """Write, or add, term·f at the inner spot nodes of the levels that change."""
    for m in range(equation.first, len(f)):
        held = Places(m, max(m - 1, 0), max(m - 2, 0))
        apply_level(equation, term, m, f, held, f.shape[2], out, m, add)


@kernel
def apply_level(
    equation: LocalEquation,
    term: LocalTerm,
    m: int,
    f: Array,
    held: Places,
    n: int,
    out: Array,
    to: int,
    add: bool,
) -> None:
    """The same for level m, from the places `held` of f into out[to].

    Each row of f is loaded once. It completes the sum of the row below, and starts that above.
    """
    w, differences = borrowed(term.stencils), borrowed(equation.differences)
    f, out = borrowed(f), borrowed(out)
    rows = term.flows.size
    own, before, earlier = equation.upwind[m, 0], equation.upwind[m, 1], equation.upwind[m, 2]
    for i in range(1, n - 1, WIDTH):
        squares = load(equation.squares, (i,))
        to_mix = _sides(differences, MIXED, i)
        to_diffuse = _sides(differences, DIFFUSED, i)
        to_carry = _sides(differences, CARRIED, i)
        total = coming = spread(0.0)
        for j in range(rows):
            here = load_to(f, (held.here, j, i), n)
            left = load_to(f, (held.here, j, i - 1), n) - here
            right = load_to(f, (held.here, j, i + 1), n) - here
            mixed = to_mix[0] * left + to_mix[1] * right
            diffused = to_diffuse[0] * left + to_diffuse[1] * right
            carried = to_carry[0] * left + to_carry[1] * right
            if j == 1:
                total = total + w[0, DIFFUSED, 2] * diffused + w[0, CARRIED, 2] * carried
            if j > 0:
                total = total + w[j - 1, MIXED, 2] * mixed + w[j - 1, PLAIN, 2] * here
                store_to(out, (to, j - 1, i), n - 1, total)
            flow = term.flows[j]
            levered = (w[j, LEVERED, 1] + flow * own) * here
            if before != 0:
                lower = before * load_to(f, (held.before, j, i), n)
                levered = levered + flow * (lower + earlier * load_to(f, (held.earlier, j, i), n))
            total = coming + w[j, MIXED, 1] * mixed + w[j, PLAIN, 1] * here + squares * levered
            total = total + w[j, DIFFUSED, 1] * diffused + w[j, CARRIED, 1] * carried
            if add:
                total = total + load_to(out, (to, j, i), n - 1)
            coming = w[j + 1, MIXED, 0] * mixed + w[j + 1, PLAIN, 0] * here
        store_to(out, (to, rows - 1, i), n - 1, total)
    for i in (1, n - 2):
        if equation.unmixed[i]:
            _unmix(equation, w, f, held.here, i, out, to)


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
        for row in range(max(j - 1, 0), min(j + 2, rows)):
            out[to, row, i] -= equation.flatness[row] * w[row, MIXED, j - row + 1] * mixed
