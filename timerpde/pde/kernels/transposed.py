"""The transposes of the loops in `local_stencil.py` and `local_solve.py`, for a single level.

They move state prices p[row, spot] forward in time, as those move values back.
"""

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.wide import (
    WIDTH,
    borrowed,
    empty_tile,
    load,
    load_columns,
    load_to,
    store,
    store_to,
)
from timerpde.pde.kernels import local_stencil as weights
from timerpde.pde.kernels.line import LOWER, SCALE, UPPER, solve_transposed_line
from timerpde.pde.kernels.local_solve import ABOVE, BELOW, LocalWorkspace, factor_level, prepare
from timerpde.pde.kernels.local_stencil import (
    CARRIED,
    DIFFUSED,
    MIXED,
    PLAIN,
    LocalEquation,
    combined,
)
from timerpde.pde.kernels.steps import Steps, tableau_of
from timerpde.pde.schemes import add_scaled


@kernel
def take_steps(equation: LocalEquation, space: LocalWorkspace, steps: Steps, p: Array) -> None:
    """For each size Δ, with B = Δ·explicit·A0 + Δ·implicit·(A1 + A2) + mass·M:

    y₂ = P⁻ᵀ (Δ·corrected·p),   y₁ = P⁻ᵀ (Δ·predicted·p + Bᵀ y₂),   p ← p + Aᵀ (y₁ + y₂).
    """
    rate = combined(equation, 1.0, 1.0, 0.0)
    first, second = np.empty_like(p), np.zeros_like(p)
    for number, dt in enumerate(steps.sizes):
        tableau = tableau_of(steps, number)
        prepare(equation, space, tableau.weight * dt)
        factor_level(equation, space, 0, p.shape[1])
        first.fill(0.0)
        add_scaled(tableau.predicted * dt, p, first)
        if tableau.corrected:
            second.fill(0.0)
            add_scaled(tableau.corrected * dt, p, second)
            solve(equation.edges, space, second)
            term = combined(equation, tableau.explicit * dt, tableau.implicit * dt, tableau.mass)
            add(equation, term, second, first)
        solve(equation.edges, space, first)
        add_scaled(1.0, second, first)
        add(equation, rate, first, p)


@kernel
def add(equation: LocalEquation, w: Array, y: Array, out: Array) -> None:
    """out += termᵀ·y, where y counts at the inner spot nodes and `w` is the term."""
    rows, n = y.shape
    d, unmixed, flat = equation.differences, equation.unmixed, equation.flatness
    to_left, to_right, staying = np.zeros(n + 1), np.zeros(n + 1), np.zeros(n)
    for j in range(rows):
        down, up = max(j - 1, 0), min(j + 1, rows - 1)
        t = w[j]
        mixed_below, mixed_above = t[weights.MIXED_BELOW], t[weights.MIXED_ABOVE]
        plain_below, plain_above = t[weights.PLAIN_BELOW], t[weights.PLAIN_ABOVE]
        diffused_below, carried_below = t[weights.DIFFUSED_BELOW], t[weights.CARRIED_BELOW]
        own = t[MIXED], t[DIFFUSED], t[CARRIED], t[PLAIN]
        flatness = flat[down], flat[j], flat[up]
        for i in range(np.uint64(1), np.uint64(n - 1)):
            below, here, above = y[down, i], y[j, i], y[up, i]
            mixed = mixed_below * (1 - unmixed[i] * flatness[0]) * below
            mixed += own[MIXED] * (1 - unmixed[i] * flatness[1]) * here
            mixed += mixed_above * (1 - unmixed[i] * flatness[2]) * above
            diffused = own[DIFFUSED] * here + diffused_below * below
            carried = own[CARRIED] * here + carried_below * below
            left = (
                mixed * d[MIXED, 0, i] + diffused * d[DIFFUSED, 0, i] + carried * d[CARRIED, 0, i]
            )
            right = (
                mixed * d[MIXED, 1, i] + diffused * d[DIFFUSED, 1, i] + carried * d[CARRIED, 1, i]
            )
            to_left[i], to_right[i + np.uint64(1)] = left, right
            staying[i] = (
                plain_below * below + own[PLAIN] * here + plain_above * above - left - right
            )
        for i in range(n):
            out[j, i] += to_right[i] + staying[i] + to_left[i + 1]


@kernel
def solve(edges: Array, space: LocalWorkspace, p: Array) -> None:
    """p ← P⁻ᵀ p at the inner spot nodes: first along the spot, and then along the variance."""
    space, p = borrowed((space, p))
    w, pivots, k, (rows, n) = space.numbers, space.pivots, space.slopes, p.shape
    for j in range(rows):
        for side in range(2):
            p[j, 1 + side] += edges[0, side] * p[j, 0]
            p[j, n - 2 - side] += edges[1, side] * p[j, n - 1]
        for i in range(1, n - 1, WIDTH):
            store(k, (0, j, i), load_to(p, (j, i), n - 1))
    if rows == 1:
        solve_transposed_line(space.line, k[0, 0], n)
    else:
        _solve_in_spot(space.factors, space.passed, k[0], n)
    for j in range(1, rows):
        for i in range(1, n - 1, WIDTH):
            pivot = load(pivots, ((i - 1) * len(w) + (j - 1) * WIDTH,))
            passed = (w[j - 1, ABOVE] * pivot) * load(k, (0, j - 1, i))
            store(k, (0, j, i), load(k, (0, j, i)) - passed)
    for j in range(rows - 1, -1, -1):
        below, up = w[j + 1, BELOW] if j + 1 < rows else 0.0, min(j + 1, rows - 1)
        for i in range(1, n - 1, WIDTH):
            pivot = load(pivots, ((i - 1) * len(w) + j * WIDTH,))
            y = pivot * (load(k, (0, j, i)) - below * load(k, (0, up, i)))
            store(k, (0, j, i), y)
            store_to(p, (j, i), n - 1, y)


@inline
def _solve_in_spot(factors: Array, passed: Array, k: Array, n: int) -> None:
    """Between the two recurrences, the tiles of k lie on their side."""
    tile = empty_tile()
    passed.fill(0.0)
    for i in range(1, n - 1, WIDTH):
        start = (i - 1) * passed.size
        for j in range(0, passed.size, WIDTH):
            columns, handed = load_columns(k, (j, i)), load(passed, (j,))
            for lane in range(WIDTH):
                y = columns[lane] + handed
                store(k, (j + lane, i), y)
                handed = load(factors, (UPPER, start + (j + lane) * WIDTH)) * y
            store(passed, (j,), handed)
    passed.fill(0.0)
    for i in range(1 + (n - 3) // WIDTH * WIDTH, 0, -WIDTH):
        start = (i - 1) * passed.size
        for j in range(0, passed.size, WIDTH):
            handed = load(passed, (j,))
            for lane in range(WIDTH - 1, -1, -1):
                y = load(k, (j + lane, i)) + handed
                store(tile, (lane, 0), load(factors, (SCALE, start + (j + lane) * WIDTH)) * y)
                handed = load(factors, (LOWER, start + (j + lane) * WIDTH)) * y
            store(passed, (j,), handed)
            solved = load_columns(tile, (0, 0))
            for lane in range(WIDTH):
                store(k, (j + lane, i), solved[lane])
