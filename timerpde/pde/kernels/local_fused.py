"""Whole steps for an equation that varies with the spot, and has nothing `added`.

A stage goes up a strip of columns, applying the stencil and eliminating in the variance. It comes
down again at once, while the strip is in the first cache.
"""

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.wide import WIDTH, borrowed, load, prefetch, spread, store
from timerpde.pde.kernels.exercise import Exercise, VarianceMatrix, inverted
from timerpde.pde.kernels.local_solve import (
    BELOW,
    LocalWorkspace,
    eliminate,
    end_level,
    end_strip,
    factor_level,
    prepare,
)
from timerpde.pde.kernels.local_stencil import (
    LEVERED,
    PLAIN,
    LocalEquation,
    begin_strip,
    combined,
    next_row,
    unmixing,
)
from timerpde.pde.kernels.slopes import Inflow, place_of, transported, with_sources
from timerpde.pde.kernels.stencil import MASS, VARIANCE
from timerpde.pde.kernels.steps import Steps
from timerpde.pde.kernels.sweep import sweep


@kernel
def take_steps(
    equation: LocalEquation,
    space: LocalWorkspace,
    steps: Steps,
    exercise: Exercise | None,
    f: Array,
) -> None:
    equation, space, steps = borrowed((equation, space, steps))
    sweep(
        combined, prepare, _predict, _correct, variance_matrix, equation, space, steps, exercise, f
    )


@kernel
def variance_matrix(equation: LocalEquation, step: float) -> VarianceMatrix:
    """M − step·A2, without the transport."""
    parts, more = equation.parts, equation.added.parts
    rows = parts.shape[1]
    stencils, masses = np.empty((rows, 3)), np.empty(rows)
    for j in range(rows):
        masses[j] = parts[MASS, j, LEVERED, 1]
        for a in range(3):
            stencils[j, a] = parts[MASS, j, PLAIN, a] - step * parts[VARIANCE, j, PLAIN, a]
            stencils[j, a] += more[MASS, j, a, 1] - step * more[VARIANCE, j, a, 1]
    return inverted(stencils, masses[: rows if masses[-1] else 0], equation.squares)


@inline
def _predict(
    equation: LocalEquation, space: LocalWorkspace, rate: Array, inflow: Inflow, f: Array, m: int
) -> None:
    if inflow.spends or m == equation.first:  # without a transport, all levels share their factors
        factor_level(equation, space, m, f.shape[2])
    if f.shape[1] == 1:
        _begin_row(equation, rate, inflow, f, m, m, f.shape[2], True, space.slopes)
    else:
        _begin_predictor(equation, space, rate, inflow, f, m)
    end_level(space, equation.edges, place_of(m), f.shape[2])


@inline
def _correct(
    equation: LocalEquation, space: LocalWorkspace, correction: Array, m: int, n: int
) -> None:
    k, nothing = space.slopes, space.slopes[:0]
    if equation.flatness.size == 1:
        inflow = Inflow(False, 0.0, 0.0, nothing, nothing)
        _begin_row(equation, correction, inflow, k, place_of(m), m, n, False, k)
    else:
        _begin_corrector(equation, space, correction, m, n)
    end_level(space, equation.edges, place_of(m) + 1, n)


@kernel
def _begin_predictor(
    equation: LocalEquation, space: LocalWorkspace, rate: Array, inflow: Inflow, f: Array, m: int
) -> None:
    """The right side of k₁ is rate·f[m] + inflow. That of k₂ starts likewise."""
    equation, space, rate, inflow, f = borrowed((equation, space, rate, inflow, f))
    w, strip, k, (_, rows, n) = space.numbers, space.strip, space.slopes, f.shape
    k1, k2, zero = place_of(m), place_of(m) + 1, spread(0.0)
    for i in range(1, n - 1, WIDTH):
        pivots, y = space.pivots[(i - 1) * len(w) :], zero
        columns, carried = begin_strip(equation, rate, m, f, m, i, n)
        for j in range(rows):
            total, carried = next_row(rate, columns, carried, f, m, j, i, n)
            prefetch(f, (m + 1, j, i))
            first = second = with_sources(total, inflow, (m, j, i), n)
            if inflow.spends:
                first = first + columns.squares * transported(zero, inflow, k, k1, j, i)
                second = second + columns.squares * transported(zero, inflow, k, k2, j, i)
            y = eliminate(w, pivots, j, first, y, strip)
            store(k, (k2, j, i), second)
        if i == 1 or i + WIDTH > n - 2:
            _eliminate_ends(equation, space, rate, f, m, i, n, k2)
        end_strip(w, pivots, space.factors, strip, space.passed, i, k[k1])


@kernel
def _begin_corrector(
    equation: LocalEquation, space: LocalWorkspace, correction: Array, m: int, n: int
) -> None:
    """The right side of k₂ gains correction·k₁."""
    equation, space, correction = borrowed((equation, space, correction))
    w, strip, k = space.numbers, space.strip, space.slopes
    k1, k2 = place_of(m), place_of(m) + 1
    for i in range(1, n - 1, WIDTH):
        pivots, y = space.pivots[(i - 1) * len(w) :], spread(0.0)
        beyond = i + 2 * WIDTH  # the slopes are padded, so no end is in reach
        columns, carried = begin_strip(equation, correction, m, k, k1, i, beyond)
        for j in range(equation.flatness.size):
            total, carried = next_row(correction, columns, carried, k, k1, j, i, beyond)
            y = eliminate(w, pivots, j, total + load(k, (k2, j, i)), y, strip)
        if i == 1 or i + WIDTH > n - 2:
            _eliminate_ends(equation, space, correction, k, k1, i, n, k2)
        end_strip(w, pivots, space.factors, strip, space.passed, i, k[k2])


@kernel
def _begin_row(
    equation: LocalEquation,
    term: Array,
    inflow: Inflow,
    f: Array,
    held: int,
    m: int,
    n: int,
    is_rate: bool,
    k: Array,
) -> None:
    """The same for a single row, which has no variance to eliminate and so no mixed term."""
    equation, term, inflow, f, k = borrowed((equation, term, inflow, f, k))
    k1, k2, zero = place_of(m), place_of(m) + 1, spread(0.0)
    for i in range(1, n - 1, WIDTH):
        columns, (total, _) = begin_strip(equation, term, m, f, held, i, n)
        if is_rate:
            first = second = with_sources(total, inflow, (m, 0, i), n)
            if inflow.spends:
                first = first + columns.squares * transported(zero, inflow, k, k1, 0, i)
                second = second + columns.squares * transported(zero, inflow, k, k2, 0, i)
            store(k, (k1, 0, i), first)
            store(k, (k2, 0, i), second)
        else:
            store(k, (k2, 0, i), total + load(k, (k2, 0, i)))


@kernel
def _eliminate_ends(
    equation: LocalEquation,
    space: LocalWorkspace,
    term: Array,
    f: Array,
    held: int,
    first: int,
    n: int,
    k2: int,
) -> None:
    """Add what `unmixing` f[held] gives the strip from node `first`, and the right side of k₂."""
    equation, space, term, f = borrowed((equation, space, term, f))
    pivots = space.pivots[(first - 1) * len(space.numbers) :]
    for i in (1, n - 2):
        if first <= i < first + WIDTH and equation.unmixed[i]:
            passed = 0.0
            for j in range(equation.flatness.size):
                extra, at = unmixing(equation, term, f, held, j, i), j * WIDTH + i - first
                passed = (extra - space.numbers[j, BELOW] * passed) * pivots[at]
                space.strip[at] += passed
                space.slopes[k2, j, i] += extra
