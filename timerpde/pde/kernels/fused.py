"""Whole steps for an equation whose coefficients are the same all along each row.

A stage makes two passes over a level. The first applies the stencil and eliminates in the variance.
The second substitutes back, and solves in the spot.
"""

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.wide import WIDTH, borrowed, load, store
from timerpde.pde.kernels.exercise import Exercise, Transport, VarianceMatrix, inverted
from timerpde.pde.kernels.slopes import Inflow, place_of, transported, with_sources
from timerpde.pde.kernels.stencil import (
    MASS,
    VARIANCE,
    Equation,
    Term,
    at_end,
    begin_row,
    combined,
    next_lanes,
)
from timerpde.pde.kernels.steps import Steps
from timerpde.pde.kernels.sweep import sweep
from timerpde.pde.kernels.tridiagonal import MULTIPLIER, PIVOT, Workspace, factor, finish_level


@kernel
def take_steps(
    equation: Equation, space: Workspace, steps: Steps, exercise: Exercise | None, f: Array
) -> None:
    equation, space, steps = borrowed((equation, space, steps))
    sweep(
        combined, factor, _predict, _correct, variance_matrix, equation, space, steps, exercise, f
    )


@kernel
def variance_matrix(equation: Equation, step: float) -> VarianceMatrix:
    """M − step·A2."""
    parts, rows = equation.parts, equation.parts.shape[1]
    stencils, flows, zeros = np.empty((rows, 3)), np.empty(rows), np.zeros(rows)
    for j in range(rows):
        flows[j] = step * equation.speed[1, j]
        for a in range(3):
            stencils[j, a] = parts[MASS, j, a, 1] - step * parts[VARIANCE, j, a, 1]
    transport = Transport(flows, zeros, equation.upwind, equation.first)
    return inverted(stencils, zeros, transport, np.empty(0))


@inline
def _predict(
    equation: Equation, space: Workspace, rate: Term, inflow: Inflow, f: Array, m: int
) -> None:
    _eliminate_rate(rate, equation.upwind[m, 0], space.factors, inflow, f, m, space.slopes)
    finish_level(space, equation.edges, m, place_of(m), f)


@inline
def _correct(equation: Equation, space: Workspace, correction: Term, coming: Array, m: int) -> None:
    n = coming.shape[2]
    _eliminate_correction(correction, equation.upwind[m, 0], space.factors, m, n, space.slopes)
    finish_level(space, equation.edges, m, place_of(m) + 1, coming)


@kernel
def _eliminate_rate(
    rate: Term, own: float, factors: Array, inflow: Inflow, f: Array, m: int, k: Array
) -> None:
    """Eliminate in V for k₁, whose right side is rate·f[m] + inflow. That of k₂ starts likewise."""
    rate, factors, inflow, f, k = borrowed((rate, factors, inflow, f, k))
    _, rows, n = f.shape
    k1, k2 = place_of(m), place_of(m) + 1
    for j in range(rows):
        row, carried = begin_row(rate, own, f, m, j, n)
        pivot, multiplier = factors[m, PIVOT, j], factors[m, MULTIPLIER, j]
        down = max(j - 1, 0)
        if inflow.spends:
            for i in range(1, n - 1, WIDTH):
                total, carried = next_lanes(row, carried, f, m, i, n)
                total = with_sources(total, inflow, (m, j, i), n)
                store(k, (k2, j, i), transported(total, inflow, k, k2, j, i))
                total = transported(total, inflow, k, k1, j, i)
                store(k, (k1, j, i), pivot * total - multiplier * load(k, (k1, down, i)))
        else:  # a loop of its own has registers to spare
            for i in range(1, n - 1, WIDTH):
                total, carried = next_lanes(row, carried, f, m, i, n)
                total = with_sources(total, inflow, (m, j, i), n)
                store(k, (k2, j, i), total)
                store(k, (k1, j, i), pivot * total - multiplier * load(k, (k1, down, i)))
    _eliminate_ends(rate, factors, m, f, m, n, k, k1)


@kernel
def _eliminate_correction(
    correction: Term, own: float, factors: Array, m: int, n: int, k: Array
) -> None:
    """Eliminate in V for k₂, whose right side gains correction·k₁."""
    correction, factors, k = borrowed((correction, factors, k))
    k1, k2 = place_of(m), place_of(m) + 1
    for j in range(len(correction.stencils)):
        row, carried = begin_row(correction, own, k, k1, j, n + 3 * WIDTH)
        pivot, multiplier = factors[m, PIVOT, j], factors[m, MULTIPLIER, j]
        for i in range(1, n - 1, WIDTH):
            total, carried = next_lanes(row, carried, k, k1, i, i + 2 * WIDTH)
            total = total + load(k, (k2, j, i))
            store(k, (k2, j, i), pivot * total - multiplier * load(k, (k2, max(j - 1, 0), i)))
    _eliminate_ends(correction, factors, m, k, k1, n, k, k2)


@inline
def _eliminate_ends(
    term: Term, factors: Array, m: int, f: Array, held: int, n: int, k: Array, place: int
) -> None:
    """Add what the terms at the ends of f[held] give a slope. Those of the rate also join k₂."""
    for end in range(len(term.at_ends)):
        i, passed = n - 2 if end else 1, 0.0
        for j in range(len(term.stencils)):
            extra = at_end(term, end, f, held, j, i)
            passed = factors[m, PIVOT, j] * extra - factors[m, MULTIPLIER, j] * passed
            k[place, j, i] += passed
            if place == place_of(m):
                k[place + 1, j, i] += extra
