"""The transposes of the loops in `local_stencil.py` and `local_solve.py`, for a single level.

They move state prices p[row, spot] forward in time, as those move values back.
"""

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import kernel
from timerpde.base.jit.wide import (
    WIDTH,
    borrowed,
    load,
    load_columns,
    load_to,
    spread,
    store,
    store_to,
)
from timerpde.pde.kernels import local_stencil as weights
from timerpde.pde.kernels.local_solve import ABOVE, BELOW, LocalWorkspace, factor_level, row_numbers
from timerpde.pde.kernels.local_stencil import (
    CARRIED,
    DIFFUSED,
    MIXED,
    PLAIN,
    LocalEquation,
    combined,
)
from timerpde.pde.kernels.stencil import Equation
from timerpde.pde.schemes import Tableau, add_scaled


@kernel
def take_steps(
    equation: LocalEquation,
    nothing_added: Equation,
    space: LocalWorkspace,
    tableau: Tableau,
    sizes: Array,
    p: Array,
) -> None:
    """For each size Δ, with B = Δ·explicit·A0 + Δ·implicit·(A1 + A2) + mass·M:

    y₂ = P⁻ᵀ (Δ·corrected·p),   y₁ = P⁻ᵀ (Δ·predicted·p + Bᵀ y₂),   p ← p + Aᵀ (y₁ + y₂).
    """
    rate = combined(equation, 1.0, 1.0, 0.0)
    first, second = np.empty_like(p), np.zeros_like(p)
    for dt in sizes:
        numbers = row_numbers(equation, nothing_added, tableau.weight * dt)
        factor_level(equation, numbers, 0, p.shape[1], space)
        first.fill(0.0)
        add_scaled(tableau.predicted * dt, p, first)
        if tableau.corrected:
            second.fill(0.0)
            add_scaled(tableau.corrected * dt, p, second)
            solve(equation.edges, numbers, space, second)
            term = combined(equation, tableau.explicit * dt, tableau.implicit * dt, tableau.mass)
            add(equation, term, second, first)
        solve(equation.edges, numbers, space, first)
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
def solve(edges: Array, numbers: Array, space: LocalWorkspace, p: Array) -> None:
    """p ← P⁻ᵀ p at the inner spot nodes: first along the spot, and then along the variance."""
    w, strip, swept = borrowed(numbers), borrowed(space.strips), borrowed(space.swept)
    lower, scale, upper = borrowed(space.lower), borrowed(space.scale), borrowed(space.upper)
    pivots, p = borrowed(space.pivots), borrowed(p)
    rows, n = p.shape
    height = len(strip) // 3
    for j in range(rows):
        for k in range(2):
            p[j, 1 + k] += edges[0, k] * p[j, 0]
            p[j, n - 2 - k] += edges[1, k] * p[j, n - 1]
    for i in range(1, n - 1, WIDTH):
        start = (i // WIDTH + 1) * height
        for j in range(rows):
            store(strip, (j, 0), load_to(p, (j, i), n - 1))
        for j in range(0, height, WIDTH):
            columns = load_columns(strip, (j, 0))
            last = start - height + j + WIDTH - 1, 0
            passed = load(upper, last) * load(swept, last)
            for lane in range(WIDTH):
                at = start + j + lane, 0
                y = columns[lane] + passed
                store(swept, at, y)
                passed = load(upper, at) * y
    for i in range(1 + (n - 3) // WIDTH * WIDTH, 0, -WIDTH):
        start = (i // WIDTH + 1) * height
        for j in range(0, height, WIDTH):
            last = start + height + j, 0
            passed = load(lower, last) * load(swept, last)
            for lane in range(WIDTH - 1, -1, -1):
                at = start + j + lane, 0
                y = load(swept, at) + passed
                store(swept, at, y)
                store(strip, (j + lane, 0), load(scale, at) * y)
                passed = load(lower, at) * y
            solved = load_columns(strip, (j, 0))
            for lane in range(WIDTH):
                store(strip, (j + lane, 0), solved[lane])
        passed = spread(0.0)
        for j in range(rows):
            y = load(strip, (j, 0)) - passed
            store(strip, (j, 0), y)
            passed = (w[j, ABOVE] * load(pivots, (start + j, 0))) * y
        passed = spread(0.0)
        for j in range(rows - 1, -1, -1):
            y = load(pivots, (start + j, 0)) * (load(strip, (j, 0)) - passed)
            store_to(p, (j, i), n - 1, y)
            passed = w[j, BELOW] * y
