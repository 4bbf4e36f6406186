"""The compiled loops that solve (M − step·A2)(I − step·Ã1) k = rhs, with factors for each node.

Ã1 = (M − step·A2)⁻¹ A1 is worked out column by column, and the factors one level at a time. The
variance is solved up and down a strip of columns. Each square tile of the strip is then turned on
its side, so that the recurrence along the spot runs on several rows at once.
"""

from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.wide import (
    WIDTH,
    aligned,
    borrowed,
    load,
    load_columns,
    load_to,
    spread,
    store,
    store_to,
    whole,
)
from timerpde.pde.kernels.local_stencil import CARRIED, DIFFUSED, LEVERED, PLAIN, LocalEquation
from timerpde.pde.kernels.stencil import MASS, SPOT, VARIANCE, Equation, Places

# A row's numbers in M − step·A2, where the diagonal also has step·speed·upwind:
BELOW, _DIAGONAL, ABOVE, _LEVERED_MASS, _FLOW, _LEVERED_FLOW = range(6)
# Its numbers in step·A1: the weights of two kinds of differences, and of its own three nodes.
_DIFFUSED, _CARRIED, _LEFT, _SUM, _RIGHT = range(6, 11)


class LocalWorkspace(NamedTuple):
    """The arrays that solves work in. Those of tiles are [strip·rows + row, lane].

    They have a strip of zeros at each end. In a tile on its side, rows and lanes change places.
    """

    slopes: Array  # [place, row, spot], padded to whole lanes
    pivots: Array  # of the variance solve, in tiles
    lower: Array  # of the spot solve, in tiles on their side: y[i] = scale·r[i] + lower·y[i − 1]
    scale: Array
    upper: Array  # and then k[i] = y[i] + upper·k[i + 1]
    swept: Array  # y, and then k
    strips: Array  # three strips, one after the other

    @classmethod
    def of(cls, rows: int, n: int, places: int) -> "LocalWorkspace":
        size = (whole(n - 2) // WIDTH + 2) * whole(rows)
        tiles = (aligned((size, WIDTH), 0) for _ in range(5))
        slopes = aligned((places, whole(rows), whole(n - 2) + 2), 1)
        return cls(slopes, *tiles, aligned((3 * whole(rows), WIDTH), 0))  # type: ignore[call-arg]


@kernel
def row_numbers(equation: LocalEquation, added: Equation, step: float) -> Array:
    """What the solves need of each row. `added` has further terms that do not vary along it."""
    parts, more = equation.parts, added.parts
    numbers = np.zeros((parts.shape[1], 11))
    for j in range(len(numbers)):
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
        row[_LEVERED_FLOW] = step * equation.speed[j]
    return numbers


@kernel
def factor_level(
    equation: LocalEquation, numbers: Array, m: int, n: int, space: LocalWorkspace
) -> None:
    """Factor both solves of level m."""
    w, strips, pivots = borrowed(numbers), borrowed(space.strips), borrowed(space.pivots)
    differences, own = borrowed(equation.differences), equation.upwind[m, 0]
    lower, scale, upper = borrowed(space.lower), borrowed(space.scale), borrowed(space.upper)
    rows, height = len(w), len(strips) // 3
    for i in range(1, n - 1, WIDTH):
        start = (i // WIDTH + 1) * height
        squares = load(equation.squares, (i,))
        diffused = load(differences, (DIFFUSED, 0, i)), load(differences, (DIFFUSED, 1, i))
        carried = load(differences, (CARRIED, 0, i)), load(differences, (CARRIED, 1, i))
        pivot = left = centre = right = spread(0.0)
        above = 0.0
        for j in range(rows):
            below = w[j, BELOW]
            levered = w[j, _LEVERED_MASS] + own * w[j, _LEVERED_FLOW]
            diagonal = (w[j, _DIAGONAL] + own * w[j, _FLOW]) + levered * squares
            pivot = 1 / (diagonal - (below * above) * pivot)
            above = w[j, ABOVE]
            a = w[j, _LEFT] + w[j, _DIFFUSED] * diffused[0] + w[j, _CARRIED] * carried[0]
            c = w[j, _RIGHT] + w[j, _DIFFUSED] * diffused[1] + w[j, _CARRIED] * carried[1]
            left = (a - below * left) * pivot
            centre = (w[j, _SUM] - a - c - below * centre) * pivot
            right = (c - below * right) * pivot
            store(pivots, (start + j, 0), pivot)
            store(strips, (j, 0), left)
            store(strips, (height + j, 0), centre)
            store(strips, (2 * height + j, 0), right)
        for j in range(rows - 2, -1, -1):
            multiplier = w[j, ABOVE] * load(pivots, (start + j, 0))
            left = load(strips, (j, 0)) - multiplier * left
            centre = load(strips, (height + j, 0)) - multiplier * centre
            right = load(strips, (2 * height + j, 0)) - multiplier * right
            store(strips, (j, 0), left)
            store(strips, (height + j, 0), centre)
            store(strips, (2 * height + j, 0), right)
        _factor_tiles(borrowed(equation.edges), strips, i, n, start, lower, scale, upper)


@inline
def _factor_tiles(
    edges: Array,
    strips: Array,
    i: int,
    n: int,
    start: int,
    lower: Array,
    scale: Array,
    upper: Array,
) -> None:
    """Eliminate along the spot in I − step·Ã1, whose three diagonals are in the `strips`.

    Each end is a sum of its two neighbours, so its weight is shared out between them.
    """
    height = len(strips) // 3
    for j in range(0, height, WIDTH):
        lefts = load_columns(strips, (j, 0))
        centres = load_columns(strips, (height + j, 0))
        rights = load_columns(strips, (2 * height + j, 0))
        passed = load(upper, (start - height + j + WIDTH - 1, 0))
        for k in range(WIDTH):
            left, centre, right = lefts[k], centres[k], rights[k]
            if i + k == 1:
                centre = centre + edges[0, 0] * left
                right = right + edges[0, 1] * left
            if i + k == n - 2:
                centre = centre + edges[1, 0] * right
                left = left + edges[1, 1] * right
                right = spread(0.0)
            pivot = 1 / ((1 - centre) - left * passed)
            passed = right * pivot
            store(lower, (start + j + k, 0), left * pivot)
            store(scale, (start + j + k, 0), pivot)
            store(upper, (start + j + k, 0), passed)


@kernel
def solve_level(
    equation: LocalEquation,
    numbers: Array,
    m: int,
    n: int,
    space: LocalWorkspace,
    rhs: Array,
    given: int,
    k: Array,
    slope: Places,
) -> None:
    """Solve level m, which has just been factored, from rhs[given] into k[slope.here]."""
    w, strip, swept = borrowed(numbers), borrowed(space.strips), borrowed(space.swept)
    pivots, rhs, k = borrowed(space.pivots), borrowed(rhs), borrowed(k)
    lowers, scales, uppers = borrowed(space.lower), borrowed(space.scale), borrowed(space.upper)
    before, earlier = equation.upwind[m, 1], equation.upwind[m, 2]
    rows, height = len(w), len(strip) // 3
    for i in range(1, n - 1, WIDTH):
        start = (i // WIDTH + 1) * height
        squares = load(equation.squares, (i,))
        y = spread(0.0)
        for j in range(rows):
            known = load_to(rhs, (given, j, i), n - 1)
            if before != 0:
                lower = before * load_to(k, (slope.before, j, i), n - 1)
                lower = lower + earlier * load_to(k, (slope.earlier, j, i), n - 1)
                known = known - (w[j, _FLOW] + w[j, _LEVERED_FLOW] * squares) * lower
            pivot = load(pivots, (start + j, 0))
            y = (-w[j, BELOW] * pivot) * y + known * pivot
            store(strip, (j, 0), y)
        for j in range(rows - 2, -1, -1):
            y = load(strip, (j, 0)) - (w[j, ABOVE] * load(pivots, (start + j, 0))) * y
            store(strip, (j, 0), y)
        for j in range(0, height, WIDTH):
            columns = load_columns(strip, (j, 0))
            y = load(swept, (start - height + j + WIDTH - 1, 0))
            for lane in range(WIDTH):
                at = start + j + lane, 0
                y = load(lowers, at) * y + load(scales, at) * columns[lane]
                store(swept, at, y)
    for i in range(1 + (n - 3) // WIDTH * WIDTH, 0, -WIDTH):
        start = (i // WIDTH + 1) * height
        for j in range(0, height, WIDTH):
            y = load(swept, (start + height + j, 0))
            for lane in range(WIDTH - 1, -1, -1):
                at = start + j + lane, 0
                y = load(swept, at) + load(uppers, at) * y
                store(swept, at, y)
            solved = load_columns(swept, (start + j, 0))
            for lane in range(WIDTH):
                if j + lane < rows:
                    store_to(k, (slope.here, j + lane, i), n - 1, solved[lane])
    edges, here = equation.edges, slope.here
    for j in range(rows):
        k[here, j, 0] = edges[0, 0] * k[here, j, 1] + edges[0, 1] * k[here, j, 2]
        k[here, j, n - 1] = edges[1, 0] * k[here, j, n - 2] + edges[1, 1] * k[here, j, n - 3]


@kernel
def solve(
    equation: LocalEquation, numbers: Array, space: LocalWorkspace, rhs: Array, out: Array
) -> None:
    """Factor and solve each level that changes."""
    levels, _, n = rhs.shape
    for m in range(equation.first, levels):
        factor_level(equation, numbers, m, n, space)
        slope = Places(m, max(m - 1, 0), max(m - 2, 0))
        solve_level(equation, numbers, m, n, space, rhs, m, out, slope)
