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
    at_ends: Array  # stencils [end, one of the last rows] that join A0 at the node next to an end
    edges: Array  # [end, 2]: the weights of its two neighbours in each end of the spot axis
    first: int  # the lowest level that changes


class Term(NamedTuple):
    """A weighted sum of an equation's parts. `flows` are each row's coefficient of f_u."""

    stencils: Array
    flows: Array
    at_ends: Array


class Places(NamedTuple):
    """Where an array holds a level, and the two levels below it."""

    here: int
    before: int
    earlier: int


class _Row(NamedTuple):
    """A row's stencil: the weights of the rows `near` it in three columns, and of two levels."""

    near: tuple[int, int, int]
    left: tuple[float, float, float]
    centre: tuple[float, float, float]
    right: tuple[float, float, float]
    before: float
    earlier: float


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
    for i in range(term.at_ends.size):
        term.at_ends.flat[i] = explicit * equation.at_ends.flat[i]
    return term


@kernel
def apply(term: Term, upwind: Array, first: int, f: Array, out: Array, add: bool) -> None:
    """Write, or add, term·f at the inner spot nodes of the levels from `first` on."""
    levels, rows, n = f.shape
    f = borrowed(f)
    for m in range(first, levels):
        held = Places(m, max(m - 1, 0), max(m - 2, 0))
        for j in range(rows):
            row, carried = begin_row(term, upwind, m, f, held, j, n)
            for i in range(1, n - 1, WIDTH):
                total, carried = next_lanes(row, carried, f, held, i, n)
                if add:
                    total = total + load_to(out, (m, j, i), n - 1)
                store_to(out, (m, j, i), n - 1, total)
        for j in range(rows - term.at_ends.shape[1], rows):
            for end, i in enumerate((1, n - 2)):
                out[m, j, i] += at_end(term, end, f, m, j, i)


@inline
def begin_row(
    term: Term, upwind: Array, m: int, f: Array, held: Places, j: int, n: int
) -> tuple[_Row, Any]:
    """What `next_lanes` needs to go along row j of level m, from spot node 1."""
    w, flow = term.stencils, term.flows[j]
    down, up = max(j - 1, 0), min(j + 1, len(w) - 1)
    left = w[j, 0, 0], w[j, 1, 0], w[j, 2, 0]
    centre = w[j, 0, 1], w[j, 1, 1] + flow * upwind[m, 0], w[j, 2, 1]
    right = w[j, 0, 2], w[j, 1, 2], w[j, 2, 2]
    row = _Row((down, j, up), left, centre, right, flow * upwind[m, 1], flow * upwind[m, 2])
    edge = f[held.here, down, 0], f[held.here, j, 0], f[held.here, up, 0]
    column = _column(f, held.here, row.near, 1, n)
    return row, (column, spread(_dot(left, edge)), _dot(right, column))


@inline
def next_lanes(
    row: _Row, carried: Any, f: Array, held: Places, i: int, n: int
) -> tuple[Lanes, Any]:
    """term·f from spot node i, and what is carried on to the lanes after these.

    Each value is loaded once. Its column is summed over V for the node on each side, and those
    sums move one lane over.
    """
    column, passed, from_right = carried
    ahead = _column(f, held.here, row.near, i + WIDTH, n)
    from_left = _dot(row.left, column)
    coming = _dot(row.right, ahead)
    total = window(passed, from_left, _LAST) + window(from_right, coming, 1)
    below, middle, above = row.centre
    total = total + below * column[0] + middle * column[1] + above * column[2]
    if row.before != 0:
        _, j, _ = row.near
        total = total + row.before * load_to(f, (held.before, j, i), n)
        total = total + row.earlier * load_to(f, (held.earlier, j, i), n)
    return total, (ahead, from_left, coming)


@inline
def at_end(term: Term, end: int, f: Array, here: int, j: int, i: int) -> float:
    """The extra stencil at node i, next to one `end` of row j. Only the last rows have one."""
    rows = len(term.stencils)
    place = j - rows + term.at_ends.shape[1]
    total = 0.0
    for a in range(3):
        row = min(max(j + a - 1, 0), rows - 1)
        for b in range(3):
            total += term.at_ends[end, place, a, b] * f[here, row, i + b - 1]
    return total


@inline
def _column(f: Array, m: int, near: tuple[int, ...], i: int, n: int) -> tuple[Lanes, ...]:
    down, j, up = near
    return load_to(f, (m, down, i), n), load_to(f, (m, j, i), n), load_to(f, (m, up, i), n)


@inline
def _dot(weights: tuple[float, ...], column: Any) -> Any:
    return weights[0] * column[0] + weights[1] * column[1] + weights[2] * column[2]
