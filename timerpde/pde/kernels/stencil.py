"""The compiled loops that apply the nine-point stencils of M f′ = (A0 + A1 + A2) f.

Values are arrays [budget level, variance node, spot node]. Every inner loop runs along the spot.
"""

from typing import Any, NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.lanes import Lanes
from timerpde.base.jit.wide import WIDTH, borrowed, load_to, spread, store_to, window

EXPLICIT, SPOT, VARIANCE, MASS = range(4)  # the parts A0, A1, A2 and M
_LAST = WIDTH - 1


class Equation(NamedTuple):
    """An equation whose coefficients are the same all along each row."""

    parts: Array  # stencils [part, row, V offset, x offset]
    speed: Array  # [explicit or implicit, row]: A0 and A2 also hold the transport −speed·f_u
    upwind: Array  # [level m, 3]: the weights of the levels m, m − 1 and m − 2 in f_u
    at_ends: Array  # [end, row, V offset]: A0 gains these times f[i + 1] − f[i − 1] beside an end
    edges: Array  # [end, 2]: the weights of its two neighbours in each end of the spot axis
    first: int  # the lowest level that changes


class Term(NamedTuple):
    """A weighted sum of an equation's parts. `flows` are each row's coefficient of f_u."""

    stencils: Array
    flows: Array
    at_ends: Array


class _Row(NamedTuple):
    """A row's stencil: the weights of the rows `near` it, in three columns."""

    near: tuple[int, int, int]
    left: tuple[float, float, float]
    centre: tuple[float, float, float]
    right: tuple[float, float, float]


@kernel
def combined(equation: Equation, explicit: float, implicit: float, mass: float) -> Term:
    """explicit·A0 + implicit·(A1 + A2) + mass·M."""
    parts, speed = equation.parts, equation.speed
    rows = parts.shape[1]
    term = Term(np.empty((rows, 3, 3)), np.empty(rows), np.empty_like(equation.at_ends))
    for j in range(rows):
        term.flows[j] = -explicit * speed[0, j] - implicit * speed[1, j]
        for a in range(3):
            for b in range(3):
                total = explicit * parts[EXPLICIT, j, a, b] + mass * parts[MASS, j, a, b]
                total += implicit * (parts[SPOT, j, a, b] + parts[VARIANCE, j, a, b])
                term.stencils[j, a, b] = total
    for end in range(len(term.at_ends)):
        for j in range(rows):
            for a in range(3):
                term.at_ends[end, j, a] = explicit * equation.at_ends[end, j, a]
    return term


@kernel
def keep_within_mass(parts: Array) -> None:
    """Change the parts so that A1 reaches from row 0 into row 1 only if M does too.

    The spot factor takes a row's sum, which stands for the whole row only beside such a mass.
    """
    if parts[MASS, 0, 2, 1] == 0:
        for b in range(3):
            parts[EXPLICIT, 0, 2, b] += parts[SPOT, 0, 2, b]
            parts[SPOT, 0, 2, b] = 0


@kernel
def apply(term: Term, upwind: Array, first: int, f: Array, out: Array, add: bool) -> None:
    """Write, or add, term·f at the inner spot nodes of the levels from `first` on."""
    levels, rows, n = f.shape
    term, f, out = borrowed(term), borrowed(f), borrowed(out)
    for m in range(first, levels):
        for j in range(rows):
            before, earlier = term.flows[j] * upwind[m, 1], term.flows[j] * upwind[m, 2]
            spends = before != 0
            row, carried = begin_row(term, upwind[m, 0], f, m, j, n)
            for i in range(1, n - 1, WIDTH):
                total, carried = next_lanes(row, carried, f, m, i, n)
                if spends:
                    total = total + before * load_to(f, (m - 1, j, i), n - 1)
                    total = total + earlier * load_to(f, (max(m - 2, 0), j, i), n - 1)
                if add:
                    total = total + load_to(out, (m, j, i), n - 1)
                store_to(out, (m, j, i), n - 1, total)
            for end in range(len(term.at_ends)):
                i = n - 2 if end else 1
                out[m, j, i] += at_end(term, end, f, m, j, i)


@inline
def begin_row(term: Term, own: float, f: Array, m: int, j: int, n: int) -> tuple[_Row, Any]:
    """What `next_lanes` needs to go along f[m, j] from node 1. f_u weighs this level by `own`."""
    w, at = term.stencils, np.uint64(j)
    down, up = max(j - 1, 0), min(j + 1, len(w) - 1)
    left = w[at, 0, 0], w[at, 1, 0], w[at, 2, 0]
    centre = w[at, 0, 1], w[at, 1, 1] + term.flows[at] * own, w[at, 2, 1]
    right = w[at, 0, 2], w[at, 1, 2], w[at, 2, 2]
    row = _Row((down, j, up), left, centre, right)
    edge = entry(f, m, down, 0), entry(f, m, j, 0), entry(f, m, up, 0)
    return row, _sums(row, spread(_dot(left, edge)), f, m, 1, n)


@inline
def next_lanes(row: _Row, carried: Any, f: Array, m: int, i: int, n: int) -> tuple[Lanes, Any]:
    """term·f from spot node i, without the lower levels, and what is carried to the next lanes.

    Each value is loaded once. Its column is summed over V for the node on each side, and those
    sums move one lane over.
    """
    from_left, total, from_right = carried
    ahead = _sums(row, from_left, f, m, i + WIDTH, n)
    return total + window(from_right, ahead[2], 1), ahead


@inline
def at_end(term: Term, end: int, f: Array, m: int, j: int, i: int) -> float:
    """The extra term at node i, next to one `end` of row j."""
    total = 0.0
    for a in range(3):
        row = min(max(j + a - 1, 0), len(term.stencils) - 1)
        total += entry(term.at_ends, end, j, a) * (
            entry(f, m, row, i + 1) - entry(f, m, row, i - 1)
        )
    return total


@inline
def _sums(row: _Row, passed: Lanes, f: Array, m: int, i: int, n: int) -> tuple[Lanes, ...]:
    """What the columns from i give the nodes on their right, their own, and those on their left.

    Their own sum includes what their left neighbours give, the first of which has `passed`.
    """
    down, j, up = row.near
    column = load_to(f, (m, down, i), n), load_to(f, (m, j, i), n), load_to(f, (m, up, i), n)
    from_left = _dot(row.left, column)
    below, middle, above = row.centre
    own = window(passed, from_left, _LAST) + below * column[0] + middle * column[1]
    return from_left, own + above * column[2], _dot(row.right, column)


@inline
def entry(f: Array, m: int, j: int, i: int) -> float:
    """Without the test for a negative index."""
    return f[np.uint64(m), np.uint64(j), np.uint64(i)]


@inline
def _dot(weights: tuple[float, ...], column: Any) -> Any:
    return weights[0] * column[0] + weights[1] * column[1] + weights[2] * column[2]
