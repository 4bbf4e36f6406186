"""Whole steps in one call, for an equation with a further explicit term that joins the levels.

Such a term needs a stage on all levels before the next can begin, so these are not fused.
"""

from collections.abc import Callable
from typing import Any

from timerpde.base.arrays import Array
from timerpde.base.jit import inline
from timerpde.pde.kernels.exercise import Exercise, correct_level
from timerpde.pde.kernels.fused import variance_matrix
from timerpde.pde.kernels.stencil import Equation, apply, combined
from timerpde.pde.kernels.steps import Steps, keep, let_in, tableau_of
from timerpde.pde.kernels.tridiagonal import Workspace, factor, solve
from timerpde.pde.schemes import add_scaled

Kernel = Callable[..., Any]


@inline
def take_staged_steps(
    begin: Kernel,
    add_rate: Kernel,
    add_correction: Kernel,
    equation: Equation,
    space: Workspace,
    term: Any,
    steps: Steps,
    exercise: Exercise | None,
    f: Array,
    rhs: Array,
    k: Array,
) -> None:
    """f ← f + Δ·(predicted·k₁ + corrected·k₂) for each step, and then the holder may exercise.

    The three kernels are those of the `term`. `begin` gives a step's equation, and what the other
    two need to add the term to the right sides of k₁ and of k₂.
    """
    for number in range(steps.sizes.size):
        dt, tableau = steps.sizes[number], tableau_of(steps, number)
        step, explicit = tableau.weight * dt, tableau.explicit * dt
        let_in(steps.zero, steps.intervals[number], f)
        now, begun = begin(term, equation, f, dt, tableau.weight)
        factor(now, space, step)
        apply(combined(now, 1.0, 1.0, 0.0), now.upwind, now.first, f, rhs, False)
        add_rate(term, begun, f, rhs)
        if len(steps.source):
            add_scaled(1.0, steps.source, rhs)
        if exercise is not None:
            add_scaled(1.0, exercise.multiplier, rhs)
        solve(now, space, step, rhs, k)
        if tableau.predicted:
            add_scaled(tableau.predicted * dt, k, f)
        if tableau.corrected:
            correction = combined(now, explicit, tableau.implicit * dt, tableau.mass)
            apply(correction, now.upwind, now.first, k, rhs, True)
            add_correction(term, begun, k, explicit, rhs)
            solve(now, space, step, rhs, k)
            add_scaled(tableau.corrected * dt, k, f)
        if exercise is not None:
            matrix = variance_matrix(now, step)
            for m in range(now.first, len(f)):
                correct_level(exercise, matrix, dt, f, m)
        keep(steps.zero, steps.intervals[number], f)
