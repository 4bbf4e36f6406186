"""The compiled loops that solve in each direction. `stencil.py` describes their arguments.

Variance is solved by elimination, with whole rows as vectors. A row's spot matrix has constant
diagonals, so it is (1 − a·E⁻¹)(1 − b·E)/scale for the shift E: two recurrences with constant
coefficients. Four rows at a time are turned on their side to run those together.
"""

import math

import numpy as np

from timerpde.arrays import Array
from timerpde.jit import inline, kernel
from timerpde.jit.lanes import WIDTH, Lanes, load, spread, store, transpose
from timerpde.pde.kernels.stencil import MASS, SPOT, VARIANCE, Levels

Workspace = tuple[Array, Array, Array]

MULTIPLIER, PIVOT, UPPER, FORWARD, BACKWARD, SCALE = range(6)  # the factors of a row
_NEGLIGIBLE = math.log(1e-14)  # an end's correction is followed until it is only rounding


def workspace(levels: int, rows: int, n: int) -> Workspace:
    """The arrays `factors`, `work` and `columns`, with zeros that fill them to whole lanes."""
    rows, n = (WIDTH * math.ceil(count / WIDTH) for count in (rows, n))
    return np.zeros((levels, 6, rows)), _aligned(rows + 1, n), _aligned(n, WIDTH)


def _aligned(rows: int, n: int) -> Array:
    """Zeros whose lanes never straddle two cache lines."""
    spare = np.zeros(rows * n + WIDTH)
    start = -spare.ctypes.data // 8 % WIDTH
    return spare[start : start + rows * n].reshape(rows, n)


@kernel
def factor(parts: Array, speed: Array, upwind: Array, step: float, factors: Array) -> None:
    """Factor (M − step·A2)(I − step·Ã1) on each level, where Ã1 = (M − step·A2)⁻¹ A1."""
    rows = parts.shape[1]
    for m in range(factors.shape[0]):
        pivot = upper = left = centre = right = 0.0
        for j in range(rows):  # eliminate in V, for A1's three coefficients
            lower = parts[MASS, j, 0, 1] - step * parts[VARIANCE, j, 0, 1]
            diagonal = parts[VARIANCE, j, 1, 1] - speed[1, j] * upwind[m, 0]
            multiplier = lower * pivot
            pivot = 1 / (parts[MASS, j, 1, 1] - step * diagonal - multiplier * upper)
            upper = parts[MASS, j, 2, 1] - step * parts[VARIANCE, j, 2, 1]
            left = step * _in_spot(parts, j, 0) - multiplier * left
            centre = step * _in_spot(parts, j, 1) - multiplier * centre
            right = step * _in_spot(parts, j, 2) - multiplier * right
            factors[m, MULTIPLIER, j], factors[m, PIVOT, j] = multiplier, pivot
            factors[m, UPPER, j] = upper * pivot
            factors[m, FORWARD, j], factors[m, BACKWARD, j] = left * pivot, right * pivot
            factors[m, SCALE, j] = centre * pivot
        left = centre = right = 0.0
        for j in range(rows - 1, -1, -1):
            left = factors[m, FORWARD, j] - factors[m, UPPER, j] * left
            centre = factors[m, SCALE, j] - factors[m, UPPER, j] * centre
            right = factors[m, BACKWARD, j] - factors[m, UPPER, j] * right
            scale = 2 / (1 - centre + math.sqrt((1 - centre) ** 2 - 4 * left * right))
            factors[m, FORWARD, j], factors[m, BACKWARD, j] = left * scale, right * scale
            factors[m, SCALE, j] = scale


@inline
def _in_spot(parts: Array, j: int, offset: int) -> float:
    """One of A1's coefficients in row j, as it acts on what is constant in V."""
    return parts[SPOT, j, 0, offset] + parts[SPOT, j, 1, offset] + parts[SPOT, j, 2, offset]


@kernel
def solve(
    space: Workspace,
    edges: Array,
    speed: Array,
    upwind: Array,
    first: int,
    step: float,
    rhs: Array,
    out: Array,
) -> None:
    """Solve the factored system level by level."""
    for m in range(first, len(rhs)):
        held = m, max(m - 1, 0), max(m - 2, 0)
        solve_level(space, edges, speed, upwind, step, m, rhs, m, out, held)


@kernel
def solve_level(
    space: Workspace,
    edges: Array,
    speed: Array,
    upwind: Array,
    step: float,
    m: int,
    rhs: Array,
    source: int,
    out: Array,
    held: Levels,
) -> None:
    """Solve level m for rhs[source], first in variance and then in spot."""
    (factors, work, columns), (here, before, earlier), (_, rows, n) = space, held, rhs.shape
    for j in range(rows):
        down, multiplier, flow = max(j - 1, 0), factors[m, MULTIPLIER, j], -step * speed[1, j]
        previous, older = flow * upwind[m, 1], flow * upwind[m, 2]
        for start in range(0, n, WIDTH):
            i = min(start, n - WIDTH)
            row = load(rhs, (source, j, i))
            if previous != 0:
                row = (
                    row + previous * load(out, (before, j, i)) + older * load(out, (earlier, j, i))
                )
            store(work, (j, i), row - multiplier * load(work, (down, i)))
    for j in range(factors.shape[2] - WIDTH, -1, -WIDTH):
        _substitute_and_sweep(factors, m, j, work, columns)
        _meet_edges(factors, m, j, edges, n - 1, columns)
        _write_rows(load(factors, (m, SCALE, j)), columns, here, j, out)


@inline
def _substitute_and_sweep(factors: Array, m: int, j: int, work: Array, columns: Array) -> None:
    """Finish the variance solve for four rows from j, and run both spot recurrences on them."""
    p0, p1, p2, p3 = _four(factors, m, PIVOT, j)
    u0, u1, u2, u3 = _four(factors, m, UPPER, j)
    a, b, z = load(factors, (m, FORWARD, j)), load(factors, (m, BACKWARD, j)), spread(0.0)
    for i in range(0, len(columns), WIDTH):
        r3 = p3 * load(work, (j + 3, i)) - u3 * load(work, (j + 4, i))
        r2 = p2 * load(work, (j + 2, i)) - u2 * r3
        r1 = p1 * load(work, (j + 1, i)) - u1 * r2
        r0 = p0 * load(work, (j, i)) - u0 * r1
        store(work, (j, i), r0)  # for the next four rows
        z = _recur(a, z, transpose(r0, r1, r2, r3), columns, i, 1)
    z = spread(0.0)
    for i in range(len(columns) - 1, 0, -WIDTH):
        z = _recur(b, z, _columns(columns, i, -1), columns, i, -1)


@inline
def _recur(a: Lanes, z: Lanes, terms: Lanes, columns: Array, i: int, way: int) -> Lanes:
    """Four steps of z ← term + a·z, in two strides so that fewer wait for the one before."""
    second = (terms[1] + a * terms[0]) + a * a * z
    fourth = (terms[3] + a * terms[2]) + a * a * second
    store(columns, (i, 0), terms[0] + a * z)
    store(columns, (i + way, 0), second)
    store(columns, (i + 2 * way, 0), terms[2] + a * second)
    store(columns, (i + 3 * way, 0), fourth)
    return fourth


@inline
def _meet_edges(factors: Array, m: int, j: int, edges: Array, n: int, y: Array) -> None:
    """Add the multiples of aⁱ and bⁿ⁻ⁱ with which each end is p·(its neighbour) + q·(the next)."""
    p, q, r, s = edges[0, 0], edges[0, 1], edges[1, 0], edges[1, 1]
    low = p * load(y, (1, 0)) + q * load(y, (2, 0)) - load(y, (0, 0))
    high = r * load(y, (n - 1, 0)) + s * load(y, (n - 2, 0)) - load(y, (n, 0))
    a, b, slowest = load(factors, (m, FORWARD, j)), load(factors, (m, BACKWARD, j)), 1e-300
    for row in range(j, j + WIDTH):
        slowest = max(slowest, abs(factors[m, FORWARD, row]), abs(factors[m, BACKWARD, row]))
    reach = int(min(_NEGLIGIBLE / min(math.log(slowest), -1e-30) + 3, n + 1))
    a_high = b_low = spread(0.0)  # unless one end feels the other
    if reach > n:
        a_high, b_low = a * a - r * a - s, b * b - p * b - q
        for _ in range(n - 2):
            a_high, b_low = a_high * a, b_low * b
    a_low, b_high = 1 - p * a - q * a * a, 1 - r * b - s * b * b
    inverse = 1 / (a_low * b_high - a_high * b_low)
    rising = (low * b_high - high * b_low) * inverse
    falling = (high * a_low - low * a_high) * inverse
    for i in range(reach):
        store(y, (i, 0), load(y, (i, 0)) + rising)
        store(y, (n - i, 0), load(y, (n - i, 0)) + falling)
        rising, falling = rising * a, falling * b


@inline
def _write_rows(scale: Lanes, columns: Array, m: int, j: int, out: Array) -> None:
    """Rows past the last one land on it, and are then overwritten."""
    last, n = out.shape[1] - 1, out.shape[2]
    for start in range(0, n, WIDTH):
        i = min(start, n - WIDTH)
        c0, c1, c2, c3 = _columns(columns, i, 1)
        r0, r1, r2, r3 = transpose(scale * c0, scale * c1, scale * c2, scale * c3)
        store(out, (m, min(j + 3, last), i), r3)
        store(out, (m, min(j + 2, last), i), r2)
        store(out, (m, min(j + 1, last), i), r1)
        store(out, (m, j, i), r0)


@inline
def _four(factors: Array, m: int, kind: int, j: int) -> tuple[float, ...]:
    return (
        factors[m, kind, j],
        factors[m, kind, j + 1],
        factors[m, kind, j + 2],
        factors[m, kind, j + 3],
    )


@inline
def _columns(y: Array, i: int, way: int) -> tuple[Lanes, ...]:
    return (
        load(y, (i, 0)),
        load(y, (i + way, 0)),
        load(y, (i + 2 * way, 0)),
        load(y, (i + 3 * way, 0)),
    )
