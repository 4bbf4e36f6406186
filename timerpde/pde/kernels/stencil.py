"""The compiled loops that apply stencils. `operators/operator.py` says what they mean.

Values are arrays [budget level, variance node, spot node], and every inner loop runs along the
spot. `parts` holds stencils [part, variance node, V offset, x offset]. `upwind[m]` holds the
weights of the levels m, m − 1 and m − 2 in f_u, which enters row j as −speed[part, j]·f_u,
with one speed for the explicit part and one for the implicit.
"""

from typing import Any

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.lanes import Lanes
from timerpde.base.jit.wide import WIDTH, borrowed, load_to, spread, store_to, window

EXPLICIT, SPOT, VARIANCE, MASS = range(4)
_LAST = WIDTH - 1


Levels = tuple[int, int, int]  # where a level and the two before it are held
Term = tuple[Array, Array, Array]  # a sum of the parts: its stencils, flows and end stencils


@kernel
def combined(
    parts: Array, speed: Array, at_ends: Array, explicit: float, implicit: float, mass: float
) -> Term:
    """explicit·A0 + implicit·(A1 + A2) + mass·M."""
    rows = parts.shape[1]
    stencils, flows, ends = np.empty((rows, 3, 3)), np.empty(rows), np.empty_like(at_ends)
    for j in range(rows):
        flows[j] = -explicit * speed[0, j] - implicit * speed[1, j]
        for a in range(3):
            for b in range(3):
                total = explicit * parts[EXPLICIT, j, a, b] + mass * parts[MASS, j, a, b]
                stencils[j, a, b] = total + implicit * (
                    parts[SPOT, j, a, b] + parts[VARIANCE, j, a, b]
                )
    for i in range(ends.size):
        ends.flat[i] = explicit * at_ends.flat[i]
    return stencils, flows, ends


@kernel
def apply(term: Term, upwind: Array, first: int, f: Array, out: Array, add: bool) -> None:
    """Write, or add, term·f at the inner spot nodes."""
    (levels, rows, n), f = f.shape, borrowed(f)
    for m in range(first, levels):
        held = m, max(m - 1, 0), max(m - 2, 0)
        for j in range(rows):
            row, carried = begin_row(term, upwind, m, f, held, j, n)
            for i in range(1, n - 1, WIDTH):
                total, carried = next_lanes(row, carried, f, held, i, n)
                if add:
                    total = total + load_to(out, (m, j, i), n - 1)
                store_to(out, (m, j, i), n - 1, total)
        for j in range(rows - term[2].shape[1], rows):
            for end, i in enumerate((1, n - 2)):
                out[m, j, i] += at_end(term, end, f, m, j, i)


@inline
def begin_row(
    term: Term, upwind: Array, m: int, f: Array, held: Levels, j: int, n: int
) -> tuple[Any, Any]:
    """What `next_lanes` needs to go along row j of level m, from spot node 1."""
    (w, flows, _), here = term, held[0]
    down, up = max(j - 1, 0), min(j + 1, len(w) - 1)
    left, right = (w[j, 0, 0], w[j, 1, 0], w[j, 2, 0]), (w[j, 0, 2], w[j, 1, 2], w[j, 2, 2])
    centre = w[j, 0, 1], w[j, 1, 1] + flows[j] * upwind[m, 0], w[j, 2, 1]
    row = (down, j, up), left, centre, right, flows[j] * upwind[m, 1], flows[j] * upwind[m, 2]
    column = _column(f, here, row[0], 1, n)
    passed = spread(_dot(left, (f[here, down, 0], f[here, j, 0], f[here, up, 0])))
    return row, (column, passed, _dot(right, column))


@inline
def next_lanes(row: Any, carried: Any, f: Array, held: Levels, i: int, n: int) -> tuple[Lanes, Any]:
    """term·f from spot node i, and what is carried on to the lanes after these.

    Each value is loaded once. Its column is summed over V for the node on each side, and those
    sums move one lane over.
    """
    (near, left, centre, right, previous, older), (column, passed, from_right) = row, carried
    ahead = _column(f, held[0], near, i + WIDTH, n)
    from_left, coming = _dot(left, column), _dot(right, ahead)
    total = window(passed, from_left, _LAST) + window(from_right, coming, 1)
    total = total + centre[0] * column[0] + centre[1] * column[1] + centre[2] * column[2]
    if previous != 0:
        total = total + previous * load_to(f, (held[1], near[1], i), n)
        total = total + older * load_to(f, (held[2], near[1], i), n)
    return total, (ahead, from_left, coming)


@inline
def at_end(term: Term, end: int, f: Array, here: int, j: int, i: int) -> float:
    """The extra stencil at node i, next to one `end` of row j. Only the last rows have one."""
    (w, _, ends), total = term, 0.0
    for a in range(3):
        row = min(max(j + a - 1, 0), len(w) - 1)
        for b in range(3):
            total += ends[end, j - len(w) + ends.shape[1], a, b] * f[here, row, i + b - 1]
    return total


@inline
def _column(f: Array, m: int, near: tuple[int, ...], i: int, n: int) -> tuple[Lanes, ...]:
    down, j, up = near
    return load_to(f, (m, down, i), n), load_to(f, (m, j, i), n), load_to(f, (m, up, i), n)


@inline
def _dot(weights: tuple[float, ...], column: Any) -> Any:
    return weights[0] * column[0] + weights[1] * column[1] + weights[2] * column[2]


@kernel
def add_scaled(weight: float, values: Array, total: Array) -> None:
    """total += weight·values, with no temporary."""
    source, target = values.reshape(-1), total.reshape(-1)
    for i in range(target.size):
        target[i] += weight * source[i]
