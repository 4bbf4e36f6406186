"""Whole steps of a `Tableau` for an equation that varies with the spot. See `fused.py`."""

from timerpde.base.arrays import Array
from timerpde.base.jit import kernel
from timerpde.pde.kernels.fused import add_level, end_level, hand_on, in_ring, take_over
from timerpde.pde.kernels.local_solve import LocalWorkspace, factor_level, row_numbers, solve_level
from timerpde.pde.kernels.local_stencil import LocalEquation, apply_level, combined
from timerpde.pde.kernels.stencil import Equation, Places
from timerpde.pde.kernels.steps import Steps, keep, let_in
from timerpde.pde.schemes import Tableau


@kernel
def take_steps(
    equation: LocalEquation,
    nothing_added: Equation,
    space: LocalWorkspace,
    tableau: Tableau,
    steps: Steps,
    f: Array,
    handed: Array,
) -> None:
    """f ← f + Δ·(predicted·k₁ + corrected·k₂) for each size Δ.

    Each level is factored once for both stages. F(f) waits in the place of k₂.
    """
    levels, _, n = f.shape
    slopes = space.slopes
    rate = combined(equation, 1.0, 1.0, 0.0)
    take_over(handed, equation.first, slopes)
    for number, dt in enumerate(steps.sizes):
        numbers = row_numbers(equation, nothing_added, tableau.weight * dt)
        correction = combined(equation, tableau.explicit * dt, tableau.implicit * dt, tableau.mass)
        let_in(steps.zero, steps.intervals[number], f)
        if equation.first == 1:  # level 0 does not change
            slopes[:2].fill(0.0)
        for m in range(equation.first, levels + 2):
            held = Places(m, max(m - 1, 0), max(m - 2, 0))
            k1, k2 = in_ring(held, 0), in_ring(held, 1)
            if m < levels:
                factor_level(equation, numbers, m, n, space)
                apply_level(equation, rate, m, f, held, n, slopes, k2.here, False)
                if len(steps.source):
                    add_level(1.0, steps.source, m, slopes, k2.here, f.shape[1], n)
                solve_level(equation, numbers, m, n, space, slopes, k2.here, slopes, k1)
            if m < levels and tableau.corrected:
                apply_level(equation, correction, m, slopes, k1, n, slopes, k2.here, True)
                solve_level(equation, numbers, m, n, space, slopes, k2.here, slopes, k2)
            end_level(tableau, dt, slopes, m - 2, f)
        keep(steps.zero, steps.intervals[number], f)
    hand_on(slopes, levels, handed)
