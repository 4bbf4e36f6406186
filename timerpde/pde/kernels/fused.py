"""Whole steps of a built-in scheme in one call, each level finished while it is in the cache."""

from timerpde.arrays import Array
from timerpde.jit import kernel
from timerpde.pde.kernels.stencil import add_scaled, apply_level, combined
from timerpde.pde.kernels.tridiagonal import Workspace, factor, solve_level

SCRATCH = 7  # levels: the last three of the predictor and of the corrector, and a right-hand side


@kernel
def take_steps(
    equation: tuple[Array, Array, Array, Array, Array],
    space: Workspace,
    first: int,
    steps: Array,
    formula: tuple[float, ...],
    f: Array,
    scratch: Array,
    kept: Array,
) -> None:
    """f ← f + Δ·(p·k₁ + c·k₂) for each Δ in `steps`, where k₁ = P⁻¹F(f) and

        k₂ = P⁻¹(F(f) + (Δ·explicit·A0 + Δ·implicit·(A1 + A2) + mass·M) k₁).

    `formula` is (θ, explicit, implicit, mass, p, c). A level is updated once the two above it,
    which read it, are done. Level 0 after the n-th step is copied to kept[n], if there is room.
    """
    parts, speed, at_ends, upwind, edges = equation
    weight, explicit, implicit, mass, predicted, corrected = formula
    rate, rhs = combined(parts, speed, at_ends, 1.0, 1.0, 0.0), SCRATCH - 1
    for n, dt in enumerate(steps):
        factor(parts, speed, upwind, weight * dt, space[0])
        correction = combined(parts, speed, at_ends, explicit * dt, implicit * dt, mass)
        if first:  # level 0 does not change
            scratch[0].fill(0.0)
            scratch[3].fill(0.0)
        for m in range(first, len(f) + 2):
            if m < len(f):
                below, lowest = max(m - 1, 0), max(m - 2, 0)
                k1 = m % 3, below % 3, lowest % 3
                k2 = 3 + k1[0], 3 + k1[1], 3 + k1[2]
                apply_level(rate, upwind, m, f, (m, below, lowest), scratch, rhs, False)
                solve_level(space, edges, speed, upwind, weight * dt, m, scratch, rhs, scratch, k1)
                if corrected:
                    apply_level(correction, upwind, m, scratch, k1, scratch, rhs, True)
                    solve_level(
                        space, edges, speed, upwind, weight * dt, m, scratch, rhs, scratch, k2
                    )
            if m - 2 >= first:
                for share, start in (predicted, 0), (corrected, 3):
                    if share:
                        add_scaled(share * dt, scratch[start + (m - 2) % 3], f[m - 2])
        if n < len(kept):
            source, target = f[0].reshape(-1), kept[n].reshape(-1)
            for i in range(source.size):
                target[i] = source[i]
