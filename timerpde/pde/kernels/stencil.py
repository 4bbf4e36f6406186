"""The compiled loops that apply stencils. `operators/operator.py` says what they mean.

Values are arrays [budget level, variance node, spot node], and every inner loop runs along the
spot. `parts` holds stencils [part, variance node, V offset, x offset]. `upwind[m]` holds the
weights of the levels m, m − 1 and m − 2 in f_u, which enters row j as −speed[part, j]·f_u,
with one speed for the explicit part and one for the implicit.
"""

from timerpde.arrays import Array
from timerpde.jit import inline, kernel
from timerpde.jit.lanes import WIDTH, Lanes, load, store

EXPLICIT, SPOT, VARIANCE, MASS = range(4)


@kernel
def apply(
    parts: Array,
    speed: Array,
    upwind: Array,
    first: int,
    explicit: float,
    implicit: float,
    mass: float,
    f: Array,
    out: Array,
    add: bool,
) -> None:
    """Write, or add, (explicit·A0 + implicit·(A1 + A2) + mass·M) f at the inner spot nodes."""
    levels, rows, n = f.shape
    last = n - 1 - WIDTH
    for m in range(first, levels):
        for j in range(rows):
            down, up = max(j - 1, 0), min(j + 1, rows - 1)
            flow = -explicit * speed[0, j] - implicit * speed[1, j]
            a0, a1, a2 = _weights(parts, j, 0, explicit, implicit, mass)
            b0, b1, b2 = _weights(parts, j, 1, explicit, implicit, mass)
            c0, c1, c2 = _weights(parts, j, 2, explicit, implicit, mass)
            b1, previous, older = b1 + flow * upwind[m, 0], flow * upwind[m, 1], flow * upwind[m, 2]
            i, held, held_last = 1, load(out, (m, j, 1)), load(out, (m, j, last))
            while True:
                total = _three(f, m, down, i, a0, a1, a2) + _three(f, m, j, i, b0, b1, b2)
                total = total + _three(f, m, up, i, c0, c1, c2)
                if m > 0:
                    total = total + previous * load(f, (m - 1, j, i))
                    total = total + older * load(f, (max(m - 2, 0), j, i))
                store(out, (m, j, i), held + total if add else total)
                if i + WIDTH < last:
                    i, held = i + WIDTH, load(out, (m, j, i + WIDTH))
                elif i < last:  # the last four overlap those before
                    i, held = last, held_last
                else:
                    break


@inline
def _weights(
    parts: Array, j: int, row: int, explicit: float, implicit: float, mass: float
) -> tuple[float, float, float]:
    middle = implicit * parts[VARIANCE, j, row, 1] + mass * parts[MASS, j, row, 1]
    return (
        explicit * parts[EXPLICIT, j, row, 0] + implicit * parts[SPOT, j, row, 0],
        explicit * parts[EXPLICIT, j, row, 1] + implicit * parts[SPOT, j, row, 1] + middle,
        explicit * parts[EXPLICIT, j, row, 2] + implicit * parts[SPOT, j, row, 2],
    )


@inline
def _three(f: Array, m: int, j: int, i: int, left: float, centre: float, right: float) -> Lanes:
    return (
        left * load(f, (m, j, i - 1)) + centre * load(f, (m, j, i)) + right * load(f, (m, j, i + 1))
    )


@kernel
def add_at_ends(stencils: Array, first: int, weight: float, f: Array, out: Array) -> None:
    """Add weight·stencils[end] f at the inner spot node that is next to each end."""
    levels, rows, n = f.shape
    for m in range(first, levels):
        for j in range(rows):
            for end, i in enumerate((1, n - 2)):
                total = 0.0
                for row in range(3):
                    other = min(max(j + row - 1, 0), rows - 1)
                    for offset in range(3):
                        total += stencils[end, j, row, offset] * f[m, other, i + offset - 1]
                out[m, j, i] += weight * total


@kernel
def add_scaled(weight: float, values: Array, total: Array) -> None:
    """total += weight·values, with no temporary."""
    source, target = values.reshape(-1), total.reshape(-1)
    for i in range(target.size):
        target[i] += weight * source[i]
