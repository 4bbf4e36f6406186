"""Whole steps in one call, for any kind of equation. Each level is finished while in the cache."""

from collections.abc import Callable
from typing import Any

from timerpde.base.arrays import Array
from timerpde.base.jit import inline
from timerpde.pde.kernels.exercise import Exercise, correct_level
from timerpde.pde.kernels.slopes import Inflow, add_and_hand_up, add_level, place_of, read_next
from timerpde.pde.kernels.steps import Steps, keep, let_in, tableau_of

Kernel = Callable[..., Any]


@inline
def sweep(
    combined: Kernel,
    prepare: Kernel,
    predict: Kernel,
    correct: Kernel,
    variance_matrix: Kernel,
    equation: Any,
    space: Any,
    steps: Steps,
    exercise: Exercise | None,
    f: Array,
) -> None:
    """f ← f + Δ·(predicted·k₁ + corrected·k₂) for each step, and then the holder may exercise.

    The five kernels are those of the equation's kind. `predict` leaves k₁ in its place, and in that
    of k₂ what the corrector knows before k₁. `correct` turns that into k₂. If level 0 has upwind
    weights, the slopes come with what the levels below it have left there.
    """
    slopes, upwind = space.slopes, equation.upwind
    rate = combined(equation, 1.0, 1.0, 0.0)
    spends = upwind[-1, 0] != 0 and _moves(equation.speed)
    multiplier = steps.source[:0]
    if exercise is not None:
        multiplier = exercise.multiplier
    for number in range(steps.sizes.size):
        dt, tableau = steps.sizes[number], tableau_of(steps, number)
        prepare(equation, space, tableau.weight * dt)
        correction = combined(equation, tableau.explicit * dt, tableau.implicit * dt, tableau.mass)
        if exercise is not None:
            matrix = variance_matrix(equation, tableau.weight * dt)
        let_in(steps.zero, steps.intervals[number], f)
        if equation.first:  # level 0 does not change
            slopes[:2].fill(0.0)
        for m in range(len(f)):
            if m >= equation.first:
                inflow = Inflow(spends, upwind[m, 1], upwind[m, 2], steps.source, multiplier)
                predict(equation, space, rate, inflow, f, m)
                if tableau.corrected:
                    correct(equation, space, correction, read_next(inflow, f), m)
            if spends:
                add_and_hand_up(tableau, dt, equation.speed, slopes, f, m)
            else:
                for stage, share in enumerate((tableau.predicted, tableau.corrected)):
                    if share:
                        add_level(share * dt, slopes, place_of(m) + stage, f, m)
            if exercise is not None:  # noqa: SIM102, since numba drops only a plain test for None
                if m >= equation.first:
                    correct_level(exercise, matrix, dt, f, m)
        keep(steps.zero, steps.intervals[number], f)


@inline
def _moves(speed: Array) -> bool:
    found = False
    for j in range(speed.shape[1]):
        found |= speed[0, j] != 0 or speed[1, j] != 0
    return found
