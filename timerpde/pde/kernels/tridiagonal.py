"""The compiled loops that solve (M − step·A2)(I − step·Ã1) k = rhs, one direction at a time.

Variance is solved by elimination, with whole rows as vectors. A row's spot matrix has constant
diagonals, so it is (1 − a·E⁻¹)(1 − b·E)/scale for the shift E: two recurrences with constant
coefficients. A block of rows, one for each lane, is turned on its side to run those together.
"""

import math
from typing import NamedTuple

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.lanes import Lanes
from timerpde.base.jit.wide import (
    LINE,
    WIDTH,
    aligned,
    borrowed,
    empty_tile,
    load,
    load_columns,
    load_to,
    prefetch,
    spread,
    sqrt,
    store,
)
from timerpde.pde.kernels.slopes import empty_slopes, set_ends
from timerpde.pde.kernels.stencil import MASS, SPOT, VARIANCE, Equation
from timerpde.pde.kernels.steps import copy_level

MULTIPLIER, PIVOT, UPPER, FORWARD, SCALE, BACKWARD = range(6)  # the factors of a row
_NEGLIGIBLE = math.log(1e-14)  # an end's correction is followed until it is only rounding


class Workspace(NamedTuple):
    """The arrays that solves work in."""

    factors: Array  # [level, factor, row]
    slopes: Array  # see `slopes.py`
    above: Array  # the solved row above a block of rows
    columns: Array  # a block of rows, on its side: the lanes of one node after another

    @classmethod
    def of(cls, levels: int, rows: int, n: int) -> "Workspace":
        return cls(
            factors=aligned((levels, 6, rows), 0),
            slopes=empty_slopes(levels, rows, n),
            above=aligned((n,), 0),
            columns=aligned(((n + WIDTH) * WIDTH,), 0),
        )


@kernel
def factor(equation: Equation, space: Workspace, step: float) -> None:
    """Factor (M − step·A2)(I − step·Ã1) on each level, where Ã1 = (M − step·A2)⁻¹ A1.

    The three coefficients of Ã1 are worked out in the places of FORWARD, SCALE and BACKWARD.
    Levels are the inner loop, so that their divisions overlap.
    """
    parts, upwind, factors = equation.parts, equation.upwind, space.factors
    levels, rows = len(factors), parts.shape[1]
    for m in range(levels):
        for k in range(factors.shape[1]):
            for j in range(0, factors.shape[2], WIDTH):
                store(factors, (m, k, j), spread(0.0))
    for j in range(rows):
        lower = parts[MASS, j, 0, 1] - step * parts[VARIANCE, j, 0, 1]
        diagonal = parts[MASS, j, 1, 1] - step * parts[VARIANCE, j, 1, 1]
        upper = parts[MASS, j, 2, 1] - step * parts[VARIANCE, j, 2, 1]
        in_spot = _in_spot(parts, j, 0), _in_spot(parts, j, 1), _in_spot(parts, j, 2)
        flow = step * equation.speed[1, j]
        down = max(j - 1, 0)
        for m in range(levels):
            pivot = 1 / (diagonal + flow * upwind[m, 0] - lower * factors[m, UPPER, down])
            factors[m, PIVOT, j] = pivot
            factors[m, MULTIPLIER, j] = lower * pivot if j > 0 else 0.0
            factors[m, UPPER, j] = upper * pivot
            for k in range(3):
                known = step * in_spot[k] - lower * factors[m, FORWARD + k, down]
                factors[m, FORWARD + k, j] = known * pivot
    for j in range(rows - 1, 0, -1):
        for m in range(levels):
            for k in range(FORWARD, FORWARD + 3):
                factors[m, k, j - 1] -= factors[m, UPPER, j - 1] * factors[m, k, j]
    for m in range(levels):
        for j in range(0, rows, WIDTH):
            left = load(factors, (m, FORWARD, j))
            centre = 1 - load(factors, (m, SCALE, j))
            right = load(factors, (m, BACKWARD, j))
            scale = 2 / (centre + sqrt(centre * centre - 4 * left * right))
            store(factors, (m, FORWARD, j), left * scale)
            store(factors, (m, SCALE, j), scale)
            store(factors, (m, BACKWARD, j), right * scale)


@inline
def _in_spot(parts: Array, j: int, offset: int) -> float:
    """One of A1's coefficients in row j, as it acts on what is constant in V."""
    return parts[SPOT, j, 0, offset] + parts[SPOT, j, 1, offset] + parts[SPOT, j, 2, offset]


@kernel
def solve(equation: Equation, space: Workspace, step: float, rhs: Array, out: Array) -> None:
    """Solve the factored system level by level, first in variance and then in spot."""
    factors, work, upwind = space.factors, space.slopes, equation.upwind
    levels, rows, n = rhs.shape
    for m in range(equation.first, levels):
        for j in range(rows):
            down = max(j - 1, 0)
            pivot, multiplier = factors[m, PIVOT, j], factors[m, MULTIPLIER, j]
            flow = -step * equation.speed[1, j]
            before, earlier = flow * upwind[m, 1], flow * upwind[m, 2]
            spends = before != 0
            for i in range(1, n - 1, WIDTH):
                row = load_to(rhs, (m, j, i), n - 1)
                if spends:
                    row = row + before * load_to(out, (m - 1, j, i), n - 1)
                    row = row + earlier * load_to(out, (max(m - 2, 0), j, i), n - 1)
                store(work, (0, j, i), pivot * row - multiplier * load(work, (0, down, i)))
        finish_level(space, equation.edges, m, 0, rhs)
        copy_level(work, 0, out, m, rows, n)


@kernel
def finish_level(space: Workspace, edges: Array, m: int, held: int, coming: Array) -> None:
    """Solve level m in the place `held`, where its variance has been eliminated.

    That leaves the memory idle, so the next level of the values `coming` is fetched meanwhile.
    """
    factors, work, above, columns = borrowed(space)
    edges, coming, n = borrowed(edges), borrowed(coming), coming.shape[2]
    for i in range(0, n, WIDTH):
        store(above, (i,), spread(0.0))
    for j in range(factors.shape[2] - WIDTH, -1, -WIDTH):
        _sweep_forward(factors, m, j, work, held, above, coming, columns)
        _sweep_backward(factors, m, j, edges, n - 1, columns)
        missing, reach = _meet_low_edge(factors, m, j, edges, n - 1, columns)
        _write_rows(factors, m, j, columns, missing, reach, n - 1, work, held)
    set_ends(edges, work, held, n)


@inline
def _sweep_forward(
    factors: Array, m: int, j: int, work: Array, held: int, above: Array, coming: Array, y: Array
) -> None:
    """Finish the variance solve for the rows from j, and run y[i] = row[i] + a·y[i − 1]."""
    a, z = load(factors, (m, FORWARD, j)), spread(0.0)
    tile, uppers, last = empty_tile(), empty_tile(), coming.shape[2] - 1
    later = min(m + 1, len(coming) - 1)
    store(uppers, (0, 0), load(factors, (m, UPPER, j)))
    for i in range(1, last, WIDTH):
        row = load(above, (i - 1,))
        for k in range(WIDTH - 1, -1, -1):
            row = load(work, (held, j + k, i)) - uppers[0, k] * row
            store(tile, (k, 0), row)
        store(above, (i - 1,), row)
        for k in range(0, WIDTH * WIDTH, LINE):  # as much as a tile, in the order of the memory
            prefetch(coming, (later, j, (i - 1) * WIDTH + k))
        terms = load_columns(tile, (0, 0))
        for k in range(0, WIDTH, 2):  # two nodes wait for z just once
            _set_node(y, i + k, terms[k] + a * z)
            z = (terms[k + 1] + a * terms[k]) + (a * a) * z
            _set_node(y, i + k + 1, z)


@inline
def _sweep_backward(factors: Array, m: int, j: int, edges: Array, last: int, y: Array) -> None:
    """y[i] += b·y[i + 1], from the y[last] that comes to r·(its neighbour) + s·(the next)."""
    b = load(factors, (m, BACKWARD, j))
    r, s = edges[1, 0], edges[1, 1]
    z = ((r + s * b) * _node(y, last - 1) + s * _node(y, last - 2)) / (1 - (r + s * b) * b)
    b2 = b * b
    for i in range(last - 1, 3, -4):  # four nodes wait for z just once
        first, third = _node(y, i), _node(y, i - 2)
        second = _node(y, i - 1) + b * first
        fourth = (_node(y, i - 3) + b * third) + b2 * second
        second = second + b2 * z
        _set_node(y, i, first + b * z)
        _set_node(y, i - 1, second)
        _set_node(y, i - 2, third + b * second)
        z = fourth + (b2 * b2) * z
        _set_node(y, i - 3, z)
    for i in range((last - 1) % 4, 0, -1):
        z = _node(y, i) + b * z
        _set_node(y, i, z)


@inline
def _node(y: Array, i: int) -> Lanes:
    return load(y, (i * WIDTH,))


@inline
def _set_node(y: Array, i: int, lanes: Lanes) -> None:
    store(y, (i * WIDTH,), lanes)


@inline
def _meet_low_edge(
    factors: Array, m: int, j: int, edges: Array, last: int, y: Array
) -> tuple[Lanes, int]:
    """The multiple of aⁱ with which y[0] is p·y[1] + q·y[2], and the nodes that it reaches.

    If it reaches the other end, a multiple of bˡᵃˢᵗ⁻ⁱ is added to mend that end again.
    """
    p, q, r, s = edges[0, 0], edges[0, 1], edges[1, 0], edges[1, 1]
    a, b = load(factors, (m, FORWARD, j)), load(factors, (m, BACKWARD, j))
    slowest = 1e-300
    for k in range(WIDTH):
        slowest = max(slowest, abs(factors[m, FORWARD, j + k]))
    reach = int(min(_NEGLIGIBLE / min(math.log(slowest), -1e-30) + 3, last + 1))
    missing = (p - b) * _node(y, 1) + q * _node(y, 2)
    gain = 1 - (p + q * a) * a
    if reach > last:
        echo = _power(a, last - 2) * (r * a + s - a * a) / (1 - (r + s * b) * b)
        gain = gain + echo * _power(b, last - 2) * (b * b - p * b - q)
        term = echo * missing / gain * b
        for i in range(last - 1, 0, -2):
            _set_node(y, i, _node(y, i) + term)
            _set_node(y, i - 1, _node(y, i - 1) + term * b)
            term = term * (b * b)
    return missing / gain, reach


@inline
def _power(base: Lanes, exponent: int) -> Lanes:
    result = spread(1.0)
    while exponent > 1:
        result = result * base if exponent & 1 else result
        base, exponent = base * base, exponent >> 1
    return result * base


@inline
def _write_rows(
    factors: Array,
    m: int,
    j: int,
    y: Array,
    missing: Lanes,
    reach: int,
    last: int,
    work: Array,
    held: int,
) -> None:
    """The rows from j become scale·(y[i] + missing·aⁱ), which is cut off at its `reach`."""
    a, scale = load(factors, (m, FORWARD, j)), load(factors, (m, SCALE, j))
    tile, term = empty_tile(), scale * missing * a
    for i in range(1, last, WIDTH):
        if i < reach:
            for k in range(0, WIDTH, 2):
                store(tile, (k, 0), scale * _node(y, i + k) + term)
                store(tile, (k + 1, 0), scale * _node(y, i + k + 1) + term * a)
                term = term * (a * a)
        else:
            for k in range(WIDTH):
                store(tile, (k, 0), scale * _node(y, i + k))
        rows = load_columns(tile, (0, 0))
        for k in range(WIDTH):
            store(work, (held, j + k, i), rows[k])
