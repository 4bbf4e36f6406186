"""The compiled correction for early exercise."""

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
    change: Array  # of one level, with a row of zeros on each side

    @classmethod
    def of(cls, payoff: Array, edges: Array, multiplier: Array) -> "Exercise":
        _, rows, n = multiplier.shape
        return cls(payoff, edges, multiplier, aligned((rows + 2, n), 0))


class VarianceMatrix(NamedTuple):
    """Its `stencils` are [row, V offset]. If it has `masses`, the diagonal gains masses·squares."""

    stencils: Array
    masses: Array  # of each row
    squares: Array  # of each spot
    inverses: Array  # of the pivots from the top row down, as [row, spot] or [row, 0]


@kernel
def inverted(stencils: Array, masses: Array, squares: Array) -> VarianceMatrix:
    """The matrix with its pivots. `squares` holds whole lanes, if there are any `masses`."""
    rows, n = len(stencils), squares.size if masses.size else 1
    inverses = np.zeros((rows + 1, n))
    for j in range(rows - 1, -1, -1):
        passed = stencils[j, _ABOVE] * stencils[min(j + 1, rows - 1), _BELOW]
        diagonal = stencils[j, _DIAGONAL]
        if masses.size:
            for i in range(0, n - WIDTH + 1, WIDTH):
                pivot = diagonal + masses[j] * load(squares, (i,))
                store(inverses, (j, i), 1 / (pivot - passed * load(inverses, (j + 1, i))))
        else:
            inverses[j, 0] = 1 / (diagonal - passed * inverses[j + 1, 0])
    return VarianceMatrix(stencils, masses, squares, inverses)


@kernel
def correct_level(
    exercise: Exercise, matrix: VarianceMatrix, step: float, f: Array, m: int
) -> None:
    """Find f ≥ payoff and λ ≥ 0, one with equality, such that matrix·(f − f̃) = step·(λ − λ̃).

    f̃ and λ̃ are what level m holds on entry. Exercise pays at low variances first, so elimination
    runs down in V and substitution runs up, as in Brennan and Schwartz.
    A free end goes on following its neighbours: left to itself, it is unstable.
    """
    exercise, matrix, f = borrowed((exercise, matrix, f))
    payoff, edges, multiplier, change = exercise
    w, (_, rows, n) = matrix.stencils, f.shape
    for j in range(rows - 1, -1, -1):
        above, inverse = w[j, _ABOVE], spread(matrix.inverses[j, 0])
        for i in range(0, n, WIDTH):
            if matrix.masses.size:
                inverse = load(matrix.inverses, (j, i))
            known = -step * load_to(multiplier, (m, j, i), n) - above * load(change, (j + 2, i))
            store(change, (j + 1, i), known * inverse)
    for j in range(rows + 1):
        if j < rows:
            below, inverse = w[j, _BELOW], spread(matrix.inverses[j, 0])
            for i in range(0, n, WIDTH):
                if matrix.masses.size:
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
def _update_multiplier(
    exercise: Exercise, matrix: VarianceMatrix, step: float, f: Array, m: int, j: int
) -> None:
    """λ = λ̃ + matrix·(f − f̃)/step in row j, where the holder exercises."""
    payoff, _, multiplier, change = exercise
    w, n, zero, rate = matrix.stencils, f.shape[2], spread(0.0), 1 / step
    below, diagonal, above = w[j, _BELOW], w[j, _DIAGONAL], w[j, _ABOVE]
    for i in range(0, n, WIDTH):
        own = load(change, (j + 1, i))
        more = below * load(change, (j, i)) + diagonal * own + above * load(change, (j + 2, i))
        if matrix.masses.size:
            more = more + matrix.masses[j] * load(matrix.squares, (i,)) * own
        new = _at_least(zero, load_to(multiplier, (m, j, i), n) + rate * more)
        new = if_less(load_to(payoff, (i,), n), load_to(f, (m, j, i), n), zero, new)
        store_to(multiplier, (m, j, i), n, new)


@inline
def _at_least(least: Lanes, lanes: Lanes) -> Lanes:
    """A NaN stays."""
    return if_less(lanes, least, least, lanes)
