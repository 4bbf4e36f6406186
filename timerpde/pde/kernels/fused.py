"""Whole steps of a built-in scheme in one call, each level finished while it is in the cache."""

import numpy as np
from numpy.typing import NDArray

from timerpde.arrays import Array
from timerpde.jit import inline, kernel
from timerpde.pde.kernels.stencil import add_scaled, apply_level, combined
from timerpde.pde.kernels.tridiagonal import Workspace, factor, solve_level

RING = 3  # levels of a slope that are held: a level and the two that it reads
SCRATCH = 2 * RING + 1  # levels: the predictor's, the corrector's and a right-hand side


@kernel
def take_steps(
    equation: tuple[Array, Array, Array, Array, Array],
    space: Workspace,
    first: int,
    steps: Array,
    formula: tuple[float, ...],
    f: Array,
    scratch: Array,
    inflow: Array,
    kept: Array,
    slots: NDArray[np.int64],
) -> None:
    """f ← f + Δ·(p·k₁ + c·k₂) for each Δ in `steps`, where k₁ = P⁻¹F(f) and

        k₂ = P⁻¹(F(f) + (Δ·explicit·A0 + Δ·implicit·(A1 + A2) + mass·M) k₁).

    `formula` is (θ, explicit, implicit, mass, p, c). A level is updated once the two above it,
    which read it, are done. Level 0 is inflow[n] during the n-th step, if there is an inflow, and
    is copied to kept[slots[n]] after it, unless that slot is negative.
    If `first` is 2, `scratch` comes with the slopes of the two levels below it.
    """
    parts, speed, at_ends, upwind, edges = equation
    weight, explicit, implicit, mass, predicted, corrected = formula
    rate, rhs = combined(parts, speed, at_ends, 1.0, 1.0, 0.0), SCRATCH - 1
    for n, dt in enumerate(steps):
        factor(parts, speed, upwind, weight * dt, space[0])
        correction = combined(parts, speed, at_ends, explicit * dt, implicit * dt, mass)
        if len(inflow):
            _copy_rows(inflow[n], f[0])
        if first == 1:  # level 0 does not change
            scratch[0].fill(0.0)
            scratch[RING].fill(0.0)
        for m in range(first, len(f) + 2):
            if m < len(f):
                below, lowest = max(m - 1, 0), max(m - 2, 0)
                k1 = m % RING, below % RING, lowest % RING
                k2 = RING + k1[0], RING + k1[1], RING + k1[2]
                apply_level(rate, upwind, m, f, (m, below, lowest), scratch, rhs, False)
                solve_level(space, edges, speed, upwind, weight * dt, m, scratch, rhs, scratch, k1)
                if corrected:
                    apply_level(correction, upwind, m, scratch, k1, scratch, rhs, True)
                    solve_level(
                        space, edges, speed, upwind, weight * dt, m, scratch, rhs, scratch, k2
                    )
            if m >= 2:
                for share, start in (predicted, 0), (corrected, RING):
                    if share:
                        add_scaled(share * dt, scratch[start + (m - 2) % RING], f[m - 2])
        if slots[n] >= 0:
            _copy_rows(f[0], kept[slots[n]])


@inline
def _copy_rows(source: Array, target: Array) -> None:
    """A single row serves for all."""
    for j in range(len(target)):
        row, copy = source[min(j, len(source) - 1)], target[j]
        for i in range(row.size):
            copy[i] = row[i]
