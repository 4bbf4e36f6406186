"""The compiled loops that apply stencils. `operators/operator.py` says what they mean.

Values are arrays [budget level, variance node, spot node], and every inner loop runs along the
spot. `parts` holds stencils [part, variance node, V offset, x offset]. `upwind[m]` holds the
weights of the levels m, m − 1 and m − 2 in f_u, which enters row j as −speed[part, j]·f_u,
with one speed for the explicit part and one for the implicit.
"""

import numpy as np

from timerpde.arrays import Array
from timerpde.jit import inline, kernel
from timerpde.jit.lanes import WIDTH, Lanes, load, store

EXPLICIT, SPOT, VARIANCE, MASS = range(4)


Levels = tuple[int, int, int]  # where a level and the two before it are held
Term = tuple[
    Array, Array, Array
]  # a sum of the parts: its stencils, its flows and those at the ends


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
    for m in range(first, len(f)):
        apply_level(term, upwind, m, f, (m, max(m - 1, 0), max(m - 2, 0)), out, m, add)


@kernel
def apply_level(
    term: Term, upwind: Array, m: int, f: Array, held: Levels, out: Array, to: int, add: bool
) -> None:
    """The same for level m, into out[to]. The stencils at the ends are those of the last rows."""
    (w, flows, ends), (here, before, earlier), (_, rows, n) = term, held, f.shape
    last, lowest = n - 1 - WIDTH, rows - ends.shape[1]
    for j in range(rows):
        down, up = max(j - 1, 0), min(j + 1, rows - 1)
        a0, a1, a2 = w[j, 0, 0], w[j, 0, 1], w[j, 0, 2]
        b0, b1, b2 = w[j, 1, 0], w[j, 1, 1] + flows[j] * upwind[m, 0], w[j, 1, 2]
        c0, c1, c2 = w[j, 2, 0], w[j, 2, 1], w[j, 2, 2]
        previous, older = flows[j] * upwind[m, 1], flows[j] * upwind[m, 2]
        i, kept, kept_last = 1, load(out, (to, j, 1)), load(out, (to, j, last))
        while True:
            total = _three(f, here, down, i, a0, a1, a2) + _three(f, here, j, i, b0, b1, b2)
            total = total + _three(f, here, up, i, c0, c1, c2)
            if previous != 0:
                total = total + previous * load(f, (before, j, i))
                total = total + older * load(f, (earlier, j, i))
            store(out, (to, j, i), kept + total if add else total)
            if i + WIDTH < last:
                i, kept = i + WIDTH, load(out, (to, j, i + WIDTH))
            elif i < last:  # the last lanes overlap those before
                i, kept = last, kept_last
            else:
                break
        for end in range(2 if j >= lowest else 0):
            i, extra = (1, n - 2)[end], 0.0
            for a, row in enumerate((down, j, up)):
                for b in range(3):
                    extra += ends[end, j - lowest, a, b] * f[here, row, i + b - 1]
            out[to, j, i] += extra


@inline
def _three(f: Array, m: int, j: int, i: int, left: float, centre: float, right: float) -> Lanes:
    return (
        left * load(f, (m, j, i - 1)) + centre * load(f, (m, j, i)) + right * load(f, (m, j, i + 1))
    )


@kernel
def add_scaled(weight: float, values: Array, total: Array) -> None:
    """total += weight·values, with no temporary."""
    source, target = values.reshape(-1), total.reshape(-1)
    for i in range(target.size):
        target[i] += weight * source[i]
