"""The compiled correction for early exercise.

A step has taken the last multiplier λ̃ as a source. The variance solve has spread that source
along V, and the transport has carried it up the levels. So the correction, which replaces λ̃ by λ,
does both too. Without the transport, long steps leave a stale source in the higher levels.
"""

from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.lanes import Lanes
from timerpde.base.jit.wide import (
    WIDTH,
    aligned,
    borrowed,
    if_less,
    load,
    load_to,
    spread,
    store,
    store_to,
)

_BELOW, _DIAGONAL, _ABOVE = range(3)


class Exercise(NamedTuple):
    """The holder's right to a `payoff`, and the multiplier λ of each level's values."""

    payoff: Array
    edges: Array  # [end, 2]: the weights of its two neighbours in each end of the spot axis
    multiplier: Array
    changes: Array  # of the last even and the last odd level, with a row of zeros on each side

    @classmethod
    def of(cls, payoff: Array, edges: Array, multiplier: Array) -> "Exercise":
        _, rows, n = multiplier.shape
        return cls(payoff, edges, multiplier, aligned((2, rows + 2, n), 0))


class Transport(NamedTuple):
    """The term (flows + levered·L²)·f_u, with a flow for each row."""

    flows: Array
    levered: Array
    upwind: Array  # [level m, 3]: the weights of the levels m, m − 1 and m − 2 in f_u
    first: int  # the lowest level that changes


class VarianceMatrix(NamedTuple):
    """M − step·A2, as `stencils` [row, V offset], masses·L² on the diagonal, and a transport."""

    stencils: Array
    masses: Array  # of each row
    transport: Transport
    spends: bool  # whether the transport moves anything
    squares: Array  # L² at each spot, in whole lanes. It is empty if no term has it
    inverses: Array  # of the pivots from the top row down, as [row, spot] or [row, 0]


@kernel
def inverted(
    stencils: Array, masses: Array, transport: Transport, squares: Array
) -> VarianceMatrix:
    """The matrix with its pivots. If it spends, each level finds its own."""
    spends = levered = False
    for j in range(len(stencils)):
        spends |= transport.flows[j] != 0 or transport.levered[j] != 0
        levered |= masses[j] != 0 or transport.levered[j] != 0
    n = squares.size if levered else 0
    inverses = np.zeros((len(stencils) + 1, max(n, 1)))
    matrix = VarianceMatrix(stencils, masses, transport, spends, squares[:n], inverses)
    if not spends:
        _find_pivots(matrix, 0)
    return matrix


@kernel
def _find_pivots(matrix: VarianceMatrix, m: int) -> None:
    w, squares, inverses = matrix.stencils, matrix.squares, matrix.inverses
    for j in range(len(w) - 1, -1, -1):
        passed = w[j, _ABOVE] * w[min(j + 1, len(w) - 1), _BELOW]
        plain, levered = _diagonal(matrix, m, j)
        for i in range(0, squares.size - WIDTH + 1, WIDTH):
            pivot = plain + levered * load(squares, (i,))
            store(inverses, (j, i), 1 / (pivot - passed * load(inverses, (j + 1, i))))
        if not squares.size:
            inverses[j, 0] = 1 / (plain - passed * inverses[j + 1, 0])


@inline
def _diagonal(matrix: VarianceMatrix, m: int, j: int) -> tuple[float, float]:
    """That of row j on level m: a number, and the factor on L²."""
    transport = matrix.transport
    own = transport.upwind[m, 0]
    plain = matrix.stencils[j, _DIAGONAL] + own * transport.flows[j]
    return plain, matrix.masses[j] + own * transport.levered[j]


@kernel
def correct_level(
    exercise: Exercise, matrix: VarianceMatrix, step: float, f: Array, m: int
) -> None:
    """Find f ≥ payoff and λ ≥ 0, one with equality, such that matrix·(f − f̃) = step·(λ − λ̃).

    f̃ and λ̃ are what level m holds on entry, and the levels below it are corrected already.
    Exercise pays at low variances first, so elimination runs down in V and substitution runs up,
    as in Brennan and Schwartz.
    A free end goes on following its neighbours: left to itself, it is unstable.
    """
    exercise, matrix, f = borrowed((exercise, matrix, f))
    payoff, edges, multiplier, changes = exercise
    w, (_, rows, n), change = matrix.stencils, f.shape, changes[m & 1]
    if matrix.spends:
        _find_pivots(matrix, m)
        _take_in_lower_levels(exercise, matrix, step, m)
    for j in range(rows - 1, -1, -1):
        above, inverse = w[j, _ABOVE], spread(matrix.inverses[j, 0])
        for i in range(0, n, WIDTH):
            if matrix.squares.size:
                inverse = load(matrix.inverses, (j, i))
            known = -step * load_to(multiplier, (m, j, i), n) - above * load(change, (j + 2, i))
            store(change, (j + 1, i), known * inverse)
    for j in range(rows + 1):
        if j < rows:
            below, inverse = w[j, _BELOW], spread(matrix.inverses[j, 0])
            for i in range(0, n, WIDTH):
                if matrix.squares.size:
                    inverse = load(matrix.inverses, (j, i))
                old = load_to(f, (m, j, i), n)
                held = old + load(change, (j + 1, i)) - below * inverse * load(change, (j, i))
                new = _at_least(load_to(payoff, (i,), n), held)
                store(change, (j + 1, i), new - old)
                store_to(f, (m, j, i), n, new)
        if j > 0:
            _update_multiplier(exercise, matrix, step, f, m, j - 1)
    for j in range(rows):
        if edges[0, 0]:
            f[m, j, 0] = edges[0, 0] * f[m, j, 1] + edges[0, 1] * f[m, j, 2]
        if edges[1, 0]:
            f[m, j, n - 1] = edges[1, 0] * f[m, j, n - 2] + edges[1, 1] * f[m, j, n - 3]


@inline
def _take_in_lower_levels(exercise: Exercise, matrix: VarianceMatrix, step: float, m: int) -> None:
    """λ̃ gains what the transport makes of the changes f − f̃ of the two levels below, over step."""
    multiplier, changes, transport = exercise.multiplier, exercise.changes, matrix.transport
    _, rows, n = multiplier.shape
    if m == transport.first and m > 0:  # the level below does not change
        changes.fill(0.0)
    before, earlier = transport.upwind[m, 1] / step, transport.upwind[m, 2] / step
    for j in range(rows):
        flow = spread(transport.flows[j])
        for i in range(0, n, WIDTH):
            if matrix.squares.size:
                flow = transport.flows[j] + transport.levered[j] * load(matrix.squares, (i,))
            slope = before * load(changes, ((m & 1) ^ 1, j + 1, i))
            slope = slope + earlier * load(changes, (m & 1, j + 1, i))
            store_to(multiplier, (m, j, i), n, load_to(multiplier, (m, j, i), n) + flow * slope)


@inline
def _update_multiplier(
    exercise: Exercise, matrix: VarianceMatrix, step: float, f: Array, m: int, j: int
) -> None:
    """λ = λ̃ + matrix·(f − f̃)/step in row j, where the holder exercises."""
    payoff, multiplier, change = exercise.payoff, exercise.multiplier, exercise.changes[m & 1]
    w, n, zero, rate = matrix.stencils, f.shape[2], spread(0.0), 1 / step
    below, above = w[j, _BELOW], w[j, _ABOVE]
    plain, levered = _diagonal(matrix, m, j)
    for i in range(0, n, WIDTH):
        own = load(change, (j + 1, i))
        more = below * load(change, (j, i)) + plain * own + above * load(change, (j + 2, i))
        if matrix.squares.size:
            more = more + levered * load(matrix.squares, (i,)) * own
        new = _at_least(zero, load_to(multiplier, (m, j, i), n) + rate * more)
        new = if_less(load_to(payoff, (i,), n), load_to(f, (m, j, i), n), zero, new)
        store_to(multiplier, (m, j, i), n, new)


@inline
def _at_least(least: Lanes, lanes: Lanes) -> Lanes:
    """A NaN stays."""
    return if_less(lanes, least, least, lanes)
