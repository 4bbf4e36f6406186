"""The jump term of a march along the budget, and whole steps with it. See `BudgetJumps`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.pde.kernels.convolution import Padding, Trend, add_values, sum_levels, to_spectra
from timerpde.pde.kernels.exercise import Exercise
from timerpde.pde.kernels.jump_weights import (
    Points,
    first_reaching,
    kernel_spectra,
    move_small_jumps,
    step_weights,
)
from timerpde.pde.kernels.staged import take_staged_steps
from timerpde.pde.kernels.stencil import MASS, Equation, keep_within_mass
from timerpde.pde.kernels.steps import Steps
from timerpde.pde.kernels.tridiagonal import Workspace
from timerpde.pde.schemes import add_scaled


class BudgetTerm(NamedTuple):
    """rates·(E[f after a jump] − f), and the levels that the march has passed."""

    padding: Padding
    points: Points
    spent: Array  # the budget that each Gauss point spends
    masses: Array
    drift: Array  # these two are the stencils in the spot that each point resembles
    spread: Array
    ended: Array  # what the jumps pay that are too long for the points
    outside: float  # f past a Dirichlet end
    rates: Array  # a stencil in the variance
    compensator: Array  # as parts
    budgets: Array  # of the levels
    taken: NDArray[np.int64]  # the number of steps so far, as its only entry
    history: Array  # the spectra of the levels
    landed: Array  # room for one level of spectra


class BudgetStep(NamedTuple):
    """The term during one step."""

    kernels: Array  # for each level from the `lowest` on, and last for the step's own slope
    lowest: int
    parts: Array  # that the equation gains


@kernel
def begin_step(term: BudgetTerm, f: Array, step: float, weight: float) -> BudgetStep:
    """Remember f as the next level, and weigh the jumps of a step from there."""
    u, n = term.budgets, term.taken[0]
    if n:
        to_spectra(f, Trend(f[:0], 0.0, 0), term.padding, term.outside, n, n + 1, term.history)
    u[n + 1] = u[n] + step
    term.taken[0] += 1
    most_spent = within = 0.0
    for spent in term.spent:
        most_spent = max(most_spent, spent)
    lowest = max(first_reaching(u[: n + 1], u[n] - most_spent) - 1, 0)
    weights = step_weights(u[lowest : n + 2], term.spent)
    for point, mass in enumerate(term.masses):
        within += weights[-1, point] * mass
    kernels = kernel_spectra(weights, term.points, term.padding.roots)
    for k in range(kernels.shape[1]):
        kernels[-1, k, 0] -= within
    parts = term.compensator.copy()
    for j in range(len(term.rates)):
        for a in range(3):
            parts[MASS, j, a, 1] += step / 2 * (1 - within) * term.rates[j, a]
    move_small_jumps(weights[-1], term.drift, term.spread, weight, term.rates, parts)
    return BudgetStep(kernels, lowest, parts)


@kernel
def add_rate(term: BudgetTerm, step: BudgetStep, f: Array, out: Array) -> None:
    """Add the term's mean over the step, if f stayed as it is."""
    sum_levels(step.kernels[:-1], term.history, step.lowest, term.landed)
    add_values(term.landed, 0, 1, term.padding, term.ended, term.rates, True, out)
    _, rows, n = f.shape
    for j in range(rows):
        own, above, up = term.rates[j, 1], term.rates[j, 2], min(j + 1, rows - 1)
        for i in range(n):
            out[0, j, i] -= own * f[0, j, i] + above * f[0, up, i]


@kernel
def add_correction(term: BudgetTerm, step: BudgetStep, k: Array, weight: float, out: Array) -> None:
    """Add what the jumps that land within the step see of its slope k, times a `weight`."""
    to_spectra(k, Trend(k[:0], 0.0, 0), term.padding, 0.0, 0, 1, term.landed)
    sum_levels(step.kernels[-1:], term.landed, 0, term.landed)
    rates = np.zeros(term.rates.shape)
    add_scaled(weight, term.rates, rates)
    add_values(term.landed, 0, 1, term.padding, np.zeros(term.ended.size), rates, True, out)


@kernel
def take_steps(
    equation: Equation,
    space: Workspace,
    term: BudgetTerm,
    steps: Steps,
    exercise: Exercise | None,
    f: Array,
    rhs: Array,
    k: Array,
) -> None:
    take_staged_steps(
        _begin, add_rate, add_correction, equation, space, term, steps, exercise, f, rhs, k
    )


@inline
def _begin(
    term: BudgetTerm, equation: Equation, f: Array, dt: float, weight: float
) -> tuple[Equation, BudgetStep]:
    step = begin_step(term, f, dt, weight)
    parts, speed, upwind, at_ends, edges, first = equation
    add_scaled(1.0, parts, step.parts)
    keep_within_mass(step.parts)
    return Equation(step.parts, speed, upwind, at_ends, edges, first), step
