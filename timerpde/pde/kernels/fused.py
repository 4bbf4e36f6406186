"""Whole steps of a built-in scheme in one call, each level finished while it is in the cache.

The slopes k₁ and k₂ of level m are held side by side in the workspace, from 2·(m % RING). Each is
built, eliminated and solved in its own place.
"""

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.base.jit import kernel
from timerpde.base.jit.wide import WIDTH, borrowed, load, load_to, store, store_to
from timerpde.pde.kernels import tridiagonal
from timerpde.pde.kernels.stencil import Levels, Term, at_end, begin_row, combined, next_lanes
from timerpde.pde.kernels.tridiagonal import MULTIPLIER, PIVOT, Workspace, factor, finish_level

RING = 3  # levels whose slopes are held: a level and the two that it reads
SCRATCH = 4  # slopes that one band of levels hands to the next: both, of its last two levels

Equation = tuple[Array, Array, Array, Array, Array]  # parts, speed, at_ends, upwind, edges


def workspace(levels: int, rows: int, n: int) -> Workspace:
    """The arrays for `take_steps`, which also serve for single solves."""
    return tridiagonal.workspace(levels, rows, n, 2 * min(levels, RING))


@kernel
def take_steps(
    equation: Equation,
    space: Workspace,
    first: int,
    steps: Array,
    formula: tuple[float, ...],
    f: Array,
    scratch: Array,
    inflow: Array,
    kept: Array,
    slots: NDArray[np.int64],
    source: Array,
) -> None:
    """f ← f + Δ·(p·k₁ + c·k₂) for each Δ in `steps`, where k₁ = P⁻¹F(f) and

        k₂ = P⁻¹(F(f) + (Δ·explicit·A0 + Δ·implicit·(A1 + A2) + mass·M) k₁).

    `formula` is (θ, explicit, implicit, mass, p, c). A level is updated once the two above it,
    which read it, are done. Level 0 is inflow[n] during the n-th step, if there is an inflow, and
    is copied to kept[slots[n]] after it, unless that slot is negative.
    A `source` that is not empty joins F(f).
    If `first` is 2, `scratch` comes with the slopes of the two levels below it. If there are more
    levels than `RING`, it leaves with those of the last two.
    """
    parts, speed, at_ends, upwind, edges = equation
    weight, explicit, implicit, mass, predicted, corrected = formula
    rate, slopes = combined(parts, speed, at_ends, 1.0, 1.0, 0.0), space[1]
    levels, rows, nodes = f.shape
    for k in range(SCRATCH if first == 2 else 0):
        _copy_rows(scratch, k, slopes, k, rows, nodes)
    for n, dt in enumerate(steps):
        factor(parts, speed, upwind, weight * dt, space[0])
        correction = combined(parts, speed, at_ends, explicit * dt, implicit * dt, mass)
        if len(inflow):
            _copy_rows(inflow, n, f, 0, rows, nodes)
        if first == 1:  # level 0 does not change
            slopes[:2].fill(0.0)
        for m in range(first, levels + 2):
            held = m, max(m - 1, 0), max(m - 2, 0)
            k1 = 2 * (held[0] % RING), 2 * (held[1] % RING), 2 * (held[2] % RING)
            k2 = k1[0] + 1, k1[1] + 1, k1[2] + 1
            if m < levels:
                _eliminate(equation, space, weight * dt, m, rate, f, held, k1, nodes, source)
                finish_level(space, edges, m, k1[0], slopes, k1[0], rows, nodes)
                if corrected:
                    _eliminate(
                        equation, space, weight * dt, m, correction, slopes, k1, k2, nodes, source
                    )
                    finish_level(space, edges, m, k2[0], slopes, k2[0], rows, nodes)
            for share, slope in (predicted, k1[2]), (corrected, k2[2]):
                if share and m >= 2:
                    _add_level(share * dt, slopes, slope, f, m - 2)
        if slots[n] >= 0:
            _copy_rows(f, 0, kept, slots[n], rows, nodes)
    for k in range(SCRATCH if levels > RING else 0):
        _copy_rows(slopes, (2 * (levels - 2) + k) % (2 * RING), scratch, k, rows, nodes)


@kernel
def _eliminate(
    equation: Equation,
    space: Workspace,
    step: float,
    m: int,
    term: Term,
    f: Array,
    held: Levels,
    slope: Levels,
    n: int,
    source: Array,
) -> None:
    """Apply `term` to level m of f, and in the same pass eliminate in V for a slope.

    For k₁, term·f + source is also left in the place of k₂. For k₂, term·f is added to that.
    """
    speed, upwind, factors, k, f = equation[1], equation[3], space[0], space[1], borrowed(f)
    (here, before, earlier), rhs, rows = slope, slope[0] | 1, speed.shape[1]
    for j in range(rows):
        row, carried = begin_row(term, upwind, m, f, held, j, n)
        down, multiplier, flow = max(j - 1, 0), factors[m, MULTIPLIER, j], -step * speed[1, j]
        previous, older, pivot = flow * upwind[m, 1], flow * upwind[m, 2], factors[m, PIVOT, j]
        for i in range(1, n - 1, WIDTH):
            total, carried = next_lanes(row, carried, f, held, i, n)
            if here == rhs:
                total = total + load(k, (rhs, j, i))
            else:
                if len(source):
                    total = total + load_to(source, (m, j, i), n)
                store(k, (rhs, j, i), total)
            if previous != 0:
                total = total + previous * load(k, (before, j, i))
                total = total + older * load(k, (earlier, j, i))
            store(k, (here, j, i), pivot * total - multiplier * load(k, (here, down, i)))
    for end, i in enumerate((1, n - 2)):  # the stencils at the ends are eliminated on their own
        eliminated = 0.0
        for j in range(rows - term[2].shape[1], rows):
            extra = at_end(term, end, f, held[0], j, i)
            eliminated = factors[m, PIVOT, j] * extra - factors[m, MULTIPLIER, j] * eliminated
            k[here, j, i] += eliminated
            if here != rhs:
                k[rhs, j, i] += extra


@kernel
def _add_level(weight: float, slopes: Array, held: int, f: Array, m: int) -> None:
    _, rows, n = f.shape
    for j in range(rows):
        for i in range(1, n, WIDTH):
            total = load_to(f, (m, j, i), n) + weight * load_to(slopes, (held, j, i), n)
            store_to(f, (m, j, i), n, total)
    for j in range(rows):
        f[m, j, 0] += weight * slopes[held, j, 0]


@kernel
def _copy_rows(source: Array, m: int, target: Array, to: int, rows: int, n: int) -> None:
    """target[to] = source[m], without their padding. A single row serves for all."""
    for j in range(rows):
        row = min(j, source.shape[1] - 1)
        for i in range(0, n, WIDTH):
            store_to(target, (to, j, i), n, load_to(source, (m, row, i), n))
