"""Whole steps of a `Tableau` in one call, each level finished while it is in the cache.

A level reads only the two below it. So the workspace holds the slopes k₁ and k₂ of three levels,
side by side in a ring. Each slope is built, eliminated and solved in its own place.
"""

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.wide import WIDTH, borrowed, load, load_to, store, store_to
from timerpde.pde.kernels.stencil import (
    Equation,
    Places,
    Term,
    at_end,
    begin_row,
    combined,
    next_lanes,
)
from timerpde.pde.kernels.steps import Steps, copy_level, keep, let_in
from timerpde.pde.kernels.tridiagonal import MULTIPLIER, PIVOT, Workspace, factor, finish_level
from timerpde.pde.schemes import Tableau

RING = 3  # levels whose slopes are held: a level and the two that it reads
HANDED = 4  # slopes that one band of levels hands to the next: both, of its last two levels


@kernel
def take_steps(
    equation: Equation, space: Workspace, tableau: Tableau, steps: Steps, f: Array, handed: Array
) -> None:
    """f ← f + Δ·(predicted·k₁ + corrected·k₂) for each size Δ, with the tableau's k₁ and k₂.

    A level is updated once the two above it, which read it, are done. If the equation's first
    level is 2, `handed` comes with the slopes of the two levels below it. If there are more levels
    than `RING`, it leaves with those of the last two.
    """
    levels, rows, n = f.shape
    slopes, source = space.slopes, steps.source
    rate = combined(equation, 1.0, 1.0, 0.0)
    take_over(handed, equation.first, slopes)
    for number, dt in enumerate(steps.sizes):
        step = tableau.weight * dt
        factor(equation, step, space.factors)
        correction = combined(equation, tableau.explicit * dt, tableau.implicit * dt, tableau.mass)
        let_in(steps.zero, steps.intervals[number], f)
        if equation.first == 1:  # level 0 does not change
            slopes[:2].fill(0.0)
        for m in range(equation.first, levels + 2):
            held = Places(m, max(m - 1, 0), max(m - 2, 0))
            k1, k2 = in_ring(held, 0), in_ring(held, 1)
            if m < levels:
                _eliminate(equation, space, step, m, rate, f, held, k1, k2.here, n, source)
                finish_level(space, equation.edges, m, k1.here, slopes, k1.here, rows, n)
            if m < levels and tableau.corrected:
                _eliminate(equation, space, step, m, correction, slopes, k1, k2, k2.here, n, source)
                finish_level(space, equation.edges, m, k2.here, slopes, k2.here, rows, n)
            end_level(tableau, dt, slopes, m - 2, f)
        keep(steps.zero, steps.intervals[number], f)
    hand_on(slopes, levels, handed)


@kernel
def take_over(handed: Array, first: int, slopes: Array) -> None:
    if first == 2:
        for k in range(HANDED):
            copy_level(handed, k, slopes, k, handed.shape[1], handed.shape[2])


@kernel
def hand_on(slopes: Array, levels: int, handed: Array) -> None:
    if levels > RING:
        for k in range(HANDED):
            place = (2 * (levels - 2) + k) % (2 * RING)
            copy_level(slopes, place, handed, k, handed.shape[1], handed.shape[2])


@kernel
def end_level(tableau: Tableau, dt: float, slopes: Array, m: int, f: Array) -> None:
    """Update level m, if there is one."""
    _, rows, n = f.shape
    for stage, share in enumerate((tableau.predicted, tableau.corrected)):
        if share and m >= 0:
            add_level(share * dt, slopes, 2 * (m % RING) + stage, f, m, rows, n)


@inline
def in_ring(levels: Places, stage: int) -> Places:
    """Where the slopes of these levels are held: k₁ for the stage 0, and k₂ for 1."""
    here = 2 * (levels.here % RING) + stage
    before = 2 * (levels.before % RING) + stage
    earlier = 2 * (levels.earlier % RING) + stage
    return Places(here, before, earlier)


@kernel
def _eliminate(
    equation: Equation,
    space: Workspace,
    step: float,
    m: int,
    term: Term,
    f: Array,
    held: Places,
    slope: Places,
    rhs: int,
    n: int,
    source: Array,
) -> None:
    """Apply `term` to level m of f, and in the same pass eliminate in V for a `slope`.

    For k₁, term·f + source is also left in the place `rhs`. For k₂, term·f is added to that.
    """
    factors, k, upwind = space.factors, space.slopes, equation.upwind
    f = borrowed(f)
    rows = equation.speed.shape[1]
    is_predictor = slope.here != rhs
    for j in range(rows):
        row, carried = begin_row(term, upwind, m, f, held, j, n)
        down = max(j - 1, 0)
        pivot, multiplier = factors[m, PIVOT, j], factors[m, MULTIPLIER, j]
        flow = -step * equation.speed[1, j]
        before, earlier = flow * upwind[m, 1], flow * upwind[m, 2]
        for i in range(1, n - 1, WIDTH):
            total, carried = next_lanes(row, carried, f, held, i, n)
            if is_predictor:
                if len(source):
                    total = total + load_to(source, (m, j, i), n)
                store(k, (rhs, j, i), total)
            else:
                total = total + load(k, (rhs, j, i))
            if before != 0:
                total = total + before * load(k, (slope.before, j, i))
                total = total + earlier * load(k, (slope.earlier, j, i))
            eliminated = pivot * total - multiplier * load(k, (slope.here, down, i))
            store(k, (slope.here, j, i), eliminated)
    for end, i in enumerate((1, n - 2)):  # the stencils at the ends are eliminated on their own
        passed = 0.0
        for j in range(rows - term.at_ends.shape[1], rows):
            extra = at_end(term, end, f, held.here, j, i)
            passed = factors[m, PIVOT, j] * extra - factors[m, MULTIPLIER, j] * passed
            k[slope.here, j, i] += passed
            if is_predictor:
                k[rhs, j, i] += extra


@kernel
def add_level(weight: float, slopes: Array, held: int, f: Array, m: int, rows: int, n: int) -> None:
    """f[m] += weight·slopes[held], without their padding."""
    for j in range(rows):
        for i in range(1, n, WIDTH):
            total = load_to(f, (m, j, i), n) + weight * load_to(slopes, (held, j, i), n)
            store_to(f, (m, j, i), n, total)
    for j in range(rows):
        f[m, j, 0] += weight * slopes[held, j, 0]
