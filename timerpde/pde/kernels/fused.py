"""Whole steps of a built-in scheme in one call, each level finished while it is in the cache."""

from timerpde.arrays import Array
from timerpde.jit import kernel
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
    kept: Array,
) -> None:
    """f ← f + Δ·(p·k₁ + c·k₂) for each Δ in `steps`, where k₁ = P⁻¹F(f) and

        k₂ = P⁻¹(F(f) + (Δ·explicit·A0 + Δ·implicit·(A1 + A2) + mass·M) k₁).

    `formula` is (θ, explicit, implicit, mass, p, c). A level is updated once the two above it,
    which read it, are done. Level 0 after the n-th step is copied to kept[n], if there is room.
    If `first` is 2, `scratch` comes with the slopes of the two levels below it.
    """
    parts, speed, at_ends, upwind, edges = equation
    weight, explicit, implicit, mass, predicted, corrected = formula
    rate, rhs = combined(parts, speed, at_ends, 1.0, 1.0, 0.0), SCRATCH - 1
    for n, dt in enumerate(steps):
        factor(parts, speed, upwind, weight * dt, space[0])
        correction = combined(parts, speed, at_ends, explicit * dt, implicit * dt, mass)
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
        if n < len(kept):
            source, target = f[0].reshape(-1), kept[n].reshape(-1)
            for i in range(source.size):
                target[i] = source[i]
