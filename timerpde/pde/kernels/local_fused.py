"""Whole steps for an equation that varies with the spot, and has nothing `added`.

A stage goes up a strip of columns, applying the stencil and eliminating in the variance. It comes
down again at once, while the strip is in the first cache.
"""

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.lanes import Lanes
from timerpde.base.jit.wide import WIDTH, borrowed, load, load_to, prefetch, spread, store
from timerpde.pde.kernels.exercise import Exercise, Transport, VarianceMatrix, inverted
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
    """M − step·A2."""
    parts, more = equation.parts, equation.added.parts
    rows = parts.shape[1]
    stencils, masses = np.empty((rows, 3)), np.empty(rows)
    transport = Transport(np.empty(rows), np.empty(rows), equation.upwind, equation.first)
    for j in range(rows):
        transport.flows[j] = step * equation.added.speed[1, j]
        transport.levered[j] = step * equation.speed[1, j]
        masses[j] = parts[MASS, j, LEVERED, 1]
        for a in range(3):
            stencils[j, a] = parts[MASS, j, PLAIN, a] - step * parts[VARIANCE, j, PLAIN, a]
            stencils[j, a] += more[MASS, j, a, 1] - step * more[VARIANCE, j, a, 1]
    return inverted(stencils, masses, transport, equation.squares)


@inline
def _predict(
    equation: LocalEquation, space: LocalWorkspace, rate: Array, inflow: Inflow, f: Array, m: int
) -> None:
    if inflow.spends or m == equation.first:  # without a transport, all levels share their factors
        factor_level(equation, space, m, f.shape[2])
    k = space.slopes
    flows = inflow.spends or len(inflow.source) + len(inflow.multiplier) > 0
    _gather(equation.squares, inflow, flows, f, m, k)
    _take_stage(equation, space, rate, len(k) - 1, m, place_of(m), flows, f)


@inline
def _correct(
    equation: LocalEquation, space: LocalWorkspace, correction: Array, coming: Array, m: int
) -> None:
    _take_stage(equation, space, correction, place_of(m), m, place_of(m) + 1, True, coming)


@kernel
def _gather(squares: Array, inflow: Inflow, flows: bool, f: Array, m: int, k: Array) -> None:
    """Copy f[m] to the last place. If anything `flows` in, start both right sides with that."""
    squares, inflow, f, k = borrowed((squares, inflow, f, k))
    _, rows, n = f.shape
    k1, k2, last, zero = place_of(m), place_of(m) + 1, len(k) - 1, spread(0.0)
    for j in range(rows):
        k[last, j, 0] = f[m, j, 0]
        for i in range(1, n, WIDTH):
            store(k, (last, j, i), load_to(f, (m, j, i), n))
        for i in range(1, n - 1 if flows else 0, WIDTH):
            first = second = with_sources(zero, inflow, (m, j, i), n)
            if inflow.spends:
                first = first + load(squares, (i,)) * transported(zero, inflow, k, k1, j, i)
                second = second + load(squares, (i,)) * transported(zero, inflow, k, k2, j, i)
            store(k, (k1, j, i), first)
            store(k, (k2, j, i), second)


@kernel
def _take_stage(
    equation: LocalEquation,
    space: LocalWorkspace,
    term: Array,
    held: int,
    m: int,
    place: int,
    begun: bool,
    coming: Array,
) -> None:
    """Solve level m for the slope in this `place`, whose right side gains term·slopes[held].

    If it is k₁, the right side of k₂ gains the same. Unless they are `begun`, both start from zero.
    The next level of the values `coming` is fetched meanwhile.
    """
    equation, space, term, coming = borrowed((equation, space, term, coming))
    n, later = coming.shape[2], min(m + 1, len(coming) - 1)
    w, strip, k, rows = space.numbers, space.strip, space.slopes, equation.flatness.size
    for i in range(1, n - 1, WIDTH):
        beyond = i + 2 * WIDTH  # the slopes are padded, so no end is in reach
        columns, carried = begin_strip(equation, term, m, k, held, i, beyond)
        if rows == 1:  # there is no variance to eliminate, and so no mixed term
            store(k, (place, 0, i), _right_side(carried[0], k, place, begun, 0, i))
            continue
        pivots, y = space.pivots[(i - 1) * len(w) :], spread(0.0)
        for j in range(rows):
            total, carried = next_row(term, columns, carried, k, held, j, i, beyond)
            prefetch(coming, (later, 0, (i - 1) * rows + j * WIDTH))
            y = eliminate(w, pivots, j, _right_side(total, k, place, begun, j, i), y, strip)
        if i == 1 or i + WIDTH > n - 2:
            _eliminate_ends(equation, space, term, held, i, n, place | 1)
        end_strip(w, pivots, space.factors, strip, space.passed, i, k[place])
    end_level(space, equation.edges, place, n)


@inline
def _right_side(total: Lanes, k: Array, place: int, begun: bool, j: int, i: int) -> Lanes:
    if place & 1:
        return total + load(k, (place, j, i))
    store(k, (place + 1, j, i), total + load(k, (place + 1, j, i)) if begun else total)
    return total + load(k, (place, j, i)) if begun else total


@inline
def _eliminate_ends(
    equation: LocalEquation,
    space: LocalWorkspace,
    term: Array,
    held: int,
    first: int,
    n: int,
    k2: int,
) -> None:
    """Add what `unmixing` the place `held` gives the strip from node `first`, and also k₂."""
    f, pivots = space.slopes, space.pivots[(first - 1) * len(space.numbers) :]
    for i in (1, n - 2):
        if first <= i < first + WIDTH and equation.unmixed[i]:
            passed = 0.0
            for j in range(equation.flatness.size):
                extra, at = unmixing(equation, term, f, held, j, i), j * WIDTH + i - first
                passed = (extra - space.numbers[j, BELOW] * passed) * pivots[at]
                space.strip[at] += passed
                space.slopes[k2, j, i] += extra
