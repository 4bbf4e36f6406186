"""The compiled loops that solve (M − step·A2)(I − step·Ã1) k = rhs, with factors for each node.

Ã1 = (M − step·A2)⁻¹ A1 is worked out column by column, and the factors one level at a time. The
variance is solved up and down a strip of columns. Each square tile of the strip is then turned on
its side, so that the recurrence along the spot runs on several rows at once. A single row would
leave those lanes empty, and is solved by `line.py`.

A pivot is the ratio of two leading minors. Their recurrence need not wait for a division, so it
runs for a few nodes before it is scaled back.
"""

from typing import Any, NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.lanes import Lanes
from timerpde.base.jit.wide import (
    WIDTH,
    aligned,
    borrowed,
    empty_tile,
    load,
    load_columns,
    load_to,
    multiply_add,
    spread,
    store,
    whole,
)
from timerpde.pde.kernels.line import LOWER, MINORS, SCALE, UPPER, factor_line, solve_line
from timerpde.pde.kernels.local_stencil import CARRIED, DIFFUSED, LEVERED, PLAIN, LocalEquation
from timerpde.pde.kernels.slopes import empty_slopes, set_ends
from timerpde.pde.kernels.stencil import MASS, SPOT, VARIANCE
from timerpde.pde.kernels.steps import copy_level

# A row's numbers in M − step·A2, where the diagonal also has step·speed·upwind:
BELOW, _DIAGONAL, ABOVE, _LEVERED_MASS, _FLOW, _LEVERED_FLOW = range(6)
# Its numbers in step·A1: the weights of two kinds of differences, and of its own three nodes.
_DIFFUSED, _CARRIED, _LEFT, _SUM, _RIGHT = range(6, 11)
# The diagonal on the level at hand, and the product that leads from one minor to the next.
_OWN, _OWN_LEVERED, _COUPLING = range(11, 14)
_NUMBERS = 14


class LocalWorkspace(NamedTuple):
    """The arrays that solves work in. A tile on its side has its rows and lanes exchanged.

    Flat ones go row by row through one strip after another, with the lanes of a row together.
    """

    slopes: Array  # see `slopes.py`. The last place is for a copy of the values
    numbers: Array  # [row, number], for whole blocks of rows
    pivots: Array  # of the variance solve: flat
    factors: Array  # of the spot solve: [factor, flat], in tiles on their side
    line: Array  # those of a single row instead: [factor, spot]
    diagonals: Array  # the three in the spot of each row of one strip: flat
    strip: Array  # one strip of a slope: flat
    passed: Array  # for each row, what a recurrence along the spot hands from strip to strip

    @classmethod
    def of(cls, levels: int, rows: int, n: int) -> "LocalWorkspace":
        height = whole(rows)
        size = whole(n - 2) * height
        return cls(
            slopes=empty_slopes(levels, rows, n, spare=1),
            numbers=np.zeros((height, _NUMBERS)),
            pivots=aligned((size,), 0) if rows > 1 else np.ones(size),
            factors=aligned((3, size * (rows > 1)), 0),
            line=aligned((3, n + WIDTH), 1),
            diagonals=aligned((3 * height * WIDTH,), 0),
            strip=aligned((height * WIDTH,), 0),
            passed=aligned((height,), 0),
        )


@kernel
def prepare(equation: LocalEquation, space: LocalWorkspace, step: float) -> None:
    """Write the numbers that the solves need of each row."""
    added, numbers = equation.added, space.numbers
    parts, more = equation.parts, added.parts
    numbers.fill(0.0)
    for j in range(parts.shape[1]):
        row = numbers[j]
        for a in range(3):
            row[BELOW + a] = parts[MASS, j, PLAIN, a] - step * parts[VARIANCE, j, PLAIN, a]
            row[BELOW + a] += more[MASS, j, a, 1] - step * more[VARIANCE, j, a, 1]
            row[_DIFFUSED] += step * parts[SPOT, j, DIFFUSED, a]
            row[_CARRIED] += step * parts[SPOT, j, CARRIED, a]
            row[_LEFT] += step * more[SPOT, j, a, 0]
            row[_RIGHT] += step * more[SPOT, j, a, 2]
            row[_SUM] += step * (parts[SPOT, j, PLAIN, a] + more[SPOT, j, a, 1])
        row[_SUM] += row[_LEFT] + row[_RIGHT]
        row[_LEVERED_MASS] = parts[MASS, j, LEVERED, 1]
        row[_FLOW] = step * added.speed[1, j]
        row[_LEVERED_FLOW] = step * equation.speed[1, j]
        row[_COUPLING] = -row[BELOW] * numbers[max(j - 1, 0), ABOVE]


@kernel
def factor_level(equation: LocalEquation, space: LocalWorkspace, m: int, n: int) -> None:
    """Factor both solves of level m."""
    equation, space = borrowed((equation, space))
    w, strip = space.numbers, space.diagonals
    rows, own = equation.flatness.size, equation.upwind[m, 0]
    for j in range(rows):
        w[j, _OWN] = w[j, _DIAGONAL] + own * w[j, _FLOW]
        w[j, _OWN_LEVERED] = w[j, _LEVERED_MASS] + own * w[j, _LEVERED_FLOW]
    if rows == 1:
        _factor_row(equation, w, space.line, n)
        return
    for i in range(1, n - 1, WIDTH):
        start = (i - 1) * len(w)
        _smooth_strip(
            w, rows, equation.differences, equation.squares, i, space.pivots[start:], strip
        )
        if i == 1:
            _share_out(equation.edges[0], rows, 0, 2 * WIDTH, strip)
        if i + WIDTH > n - 2:
            _share_out(equation.edges[1], rows, n - 2 - i + 2 * WIDTH, n - 2 - i, strip)
        _factor_tiles(strip, start, space.passed, space.factors)


@inline
def _factor_row(equation: LocalEquation, w: Array, line: Array, n: int) -> None:
    """A single row is solved in V by a division. The spot solve takes that over from the pivots."""
    d, edges = equation.differences, equation.edges
    for i in range(1, n - 1, WIDTH):
        left, right = _sides(w, 0, _strip_differences(d, i))
        store(line, (0, i), left)
        diagonal = w[0, _OWN] + w[0, _OWN_LEVERED] * load(equation.squares, (i,))
        store(line, (1, i), w[0, _SUM] - left - right - diagonal)
        store(line, (2, i), right)
    diagonals, gap = line.reshape(-1), line.shape[1]
    _share_out(edges[0], 1, 1, 1 + 2 * gap, diagonals)
    _share_out(edges[1], 1, n - 2 + 2 * gap, n - 2, diagonals)
    factor_line(line, n)


@inline
def _strip_differences(differences: Array, i: int) -> Any:
    diffused = load(differences, (DIFFUSED, 0, i)), load(differences, (DIFFUSED, 1, i))
    carried = load(differences, (CARRIED, 0, i)), load(differences, (CARRIED, 1, i))
    return diffused, carried


@inline
def _sides(w: Array, j: Any, differences: Any) -> tuple[Lanes, Lanes]:
    """The weights of a node's two neighbours in step·A1."""
    diffused, carried = differences
    left = w[j, _LEFT] + w[j, _DIFFUSED] * diffused[0] + w[j, _CARRIED] * carried[0]
    return left, w[j, _RIGHT] + w[j, _DIFFUSED] * diffused[1] + w[j, _CARRIED] * carried[1]


@inline
def _smooth_strip(
    w: Array, rows: int, differences: Array, squares: Array, i: int, pivots: Array, strip: Array
) -> None:
    """Find the `pivots` of the columns from i, and each row's three diagonals in step·Ã1."""
    square, in_spot = load(squares, (i,)), _strip_differences(differences, i)
    left = centre = right = pivot = spread(0.0)
    for first in range(0, rows, MINORS):
        minor, earlier = spread(1.0), pivot
        for k in range(MINORS):
            if first + k >= rows:
                break
            j, at = np.uint64(first + k), (first + k) * WIDTH
            diagonal = w[j, _OWN] + w[j, _OWN_LEVERED] * square
            minor, earlier = multiply_add(diagonal, minor, w[j, _COUPLING] * earlier), minor
            pivot, below = earlier / minor, w[j, BELOW]
            a, c = _sides(w, j, in_spot)
            left = (a - below * left) * pivot
            centre = (w[j, _SUM] - a - c - below * centre) * pivot
            right = (c - below * right) * pivot
            store(pivots, (at,), pivot)
            store(strip, (3 * at,), left)
            store(strip, (3 * at + WIDTH,), centre)
            store(strip, (3 * at + 2 * WIDTH,), right)
    for row in range(rows - 2, -1, -1):
        at = row * WIDTH
        multiplier = w[np.uint64(row), ABOVE] * load(pivots, (at,))
        left = load(strip, (3 * at,)) - multiplier * left
        centre = load(strip, (3 * at + WIDTH,)) - multiplier * centre
        right = load(strip, (3 * at + 2 * WIDTH,)) - multiplier * right
        store(strip, (3 * at,), left)
        store(strip, (3 * at + WIDTH,), centre)
        store(strip, (3 * at + 2 * WIDTH,), right)


@inline
def _share_out(weights: Array, rows: int, outer: int, inner: int, strip: Array) -> None:
    """An end is a sum of its two neighbours, so they take over the `outer` diagonal's entry."""
    for j in range(rows):
        at = 3 * j * WIDTH
        strip[at + (outer + inner) // 2] += weights[0] * strip[at + outer]
        strip[at + inner] += weights[1] * strip[at + outer]
        strip[at + outer] = 0.0


@inline
def _factor_tiles(strip: Array, start: int, passed: Array, factors: Array) -> None:
    """Eliminate along the spot in I − step·Ã1, through the strip whose factors have this start."""
    for j in range(0, passed.size, WIDTH):
        lefts = _turned(strip, 3 * j * WIDTH)
        centres = _turned(strip, (3 * j + 1) * WIDTH)
        rights = _turned(strip, (3 * j + 2) * WIDTH)
        upper = load(passed, (j,)) if start else spread(0.0)
        for first in range(0, WIDTH, MINORS):
            minor, coupled = spread(1.0), upper
            for k in range(first, first + MINORS):
                earlier, at = minor, start + (j + k) * WIDTH
                minor = (1 - centres[k]) * earlier - lefts[k] * coupled
                coupled, pivot = rights[k] * earlier, earlier / minor
                upper = rights[k] * pivot
                store(factors, (LOWER, at), lefts[k] * pivot)
                store(factors, (SCALE, at), pivot)
                store(factors, (UPPER, at), upper)
        store(passed, (j,), upper)


@inline
def _turned(strip: Array, at: int) -> Any:
    """The columns of one diagonal's tile."""
    tile = empty_tile()
    for k in range(WIDTH):
        store(tile, (k, 0), load(strip, (at + 3 * k * WIDTH,)))
    return load_columns(tile, (0, 0))


@inline
def eliminate(w: Array, pivots: Array, j: int, known: Lanes, below: Lanes, strip: Array) -> Lanes:
    """Write row j of a strip after the elimination in V, from its right side and the row below."""
    row = (known - w[j, BELOW] * below) * load(pivots, (j * WIDTH,))
    store(strip, (j * WIDTH,), row)
    return row


@kernel
def end_strip(
    w: Array, pivots: Array, factors: Array, strip: Array, passed: Array, i: int, k: Array
) -> None:
    """Substitute back in V, and eliminate along the spot. The tiles go to k on their side."""
    w, pivots, factors, strip, passed, k = borrowed((w, pivots, factors, strip, passed, k))
    tile, row, start = empty_tile(), spread(0.0), (i - 1) * len(w)
    if not factors.size:
        store(k, (0, i), load(strip, (0,)))
        return
    for j in range(len(w) - WIDTH, -1, -WIDTH):
        for lane in range(WIDTH - 1, -1, -1):
            at = (j + lane) * WIDTH
            multiplier = w[np.uint64(j + lane), ABOVE] * load(pivots, (at,))
            row = load(strip, (at,)) - multiplier * row
            store(tile, (lane, 0), row)
        columns = load_columns(tile, (0, 0))
        y = load(passed, (j,)) if start else spread(0.0)
        for lane in range(WIDTH):
            at = start + (j + lane) * WIDTH
            y = multiply_add(
                load(factors, (LOWER, at)), y, load(factors, (SCALE, at)) * columns[lane]
            )
            store(k, (j + lane, i), y)
        store(passed, (j,), y)


@kernel
def end_level(space: LocalWorkspace, edges: Array, place: int, n: int) -> None:
    """Substitute back along the spot, once every strip has ended."""
    space = borrowed(space)
    k, factors, passed, tile = space.slopes, space.factors, space.passed, empty_tile()
    if factors.size:
        passed.fill(0.0)
        for i in range(1 + (n - 3) // WIDTH * WIDTH, 0, -WIDTH):
            for j in range(0, passed.size, WIDTH):
                y, start = load(passed, (j,)), (i - 1) * passed.size + j * WIDTH
                for lane in range(WIDTH - 1, -1, -1):
                    upper = load(factors, (UPPER, start + lane * WIDTH))
                    y = load(k, (place, j + lane, i)) + upper * y
                    store(tile, (lane, 0), y)
                store(passed, (j,), y)
                solved = load_columns(tile, (0, 0))
                for lane in range(WIDTH):
                    store(k, (place, j + lane, i), solved[lane])
    else:
        solve_line(space.line, k[place, 0], n)
    set_ends(edges, k, place, n)


@kernel
def solve(equation: LocalEquation, space: LocalWorkspace, rhs: Array, out: Array) -> None:
    """Factor and solve each level that changes."""
    equation, space, rhs, out = borrowed((equation, space, rhs, out))
    w, (levels, rows, n) = space.numbers, rhs.shape
    for m in range(equation.first, levels):
        factor_level(equation, space, m, n)
        before, earlier = equation.upwind[m, 1], equation.upwind[m, 2]
        for i in range(1, n - 1, WIDTH):
            pivots, y = space.pivots[(i - 1) * len(w) :], spread(0.0)
            squares = load(equation.squares, (i,))
            for j in range(rows):
                known = load_to(rhs, (m, j, i), n - 1)
                if before != 0:
                    lower = before * load_to(out, (m - 1, j, i), n - 1)
                    lower = lower + earlier * load_to(out, (max(m - 2, 0), j, i), n - 1)
                    known = known - (w[j, _FLOW] + w[j, _LEVERED_FLOW] * squares) * lower
                y = eliminate(w, pivots, j, known, y, space.strip)
            end_strip(w, pivots, space.factors, space.strip, space.passed, i, space.slopes[0])
        end_level(space, equation.edges, 0, n)
        copy_level(space.slopes, 0, out, m, rows, n)
