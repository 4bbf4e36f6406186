"""The compiled correction for early exercise."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from timerpde.base.arrays import Array
from timerpde.base.jit import kernel


@kernel
def exercise(
    payoff: Array, matrix: Array, edges: Array, step: float, first: int, f: Array, multiplier: Array
) -> None:
    """Find f ≥ payoff and λ ≥ 0, one with equality, such that matrix·(f − f̃) = step·(λ − λ̃).

    f̃ and λ̃ are the values that `f` and `multiplier` hold on entry. `matrix` is [row, V offset],
    with a last axis for the spot if it varies with that. Exercise pays at low variances first, so
    elimination runs down in V and substitution runs up, as in Brennan and Schwartz.
    A free end goes on following its neighbours: left to itself, it is unstable.
    """
    levels, rows, n = f.shape
    inverses = np.zeros_like(matrix)  # of the pivots, at the offset 1
    change = np.zeros((rows + 2, n))  # with a row of zeros on each side
    for j in range(rows - 1, -1, -1):
        above = min(j + 1, rows - 1)
        inverses[j, 1] = 1 / (matrix[j, 1] - matrix[j, 2] * inverses[above, 1] * matrix[above, 0])
    for m in range(first, levels):
        for j in range(rows - 1, -1, -1):
            upper, inverse = matrix[j, 2], inverses[j, 1]
            for i in range(n):
                known = step * multiplier[m, j, i] + _at(upper, i) * change[j + 2, i]
                change[j + 1, i] = -known * _at(inverse, i)
        for j in range(rows):
            lower = matrix[j, 0] * inverses[j, 1]
            for i in range(n):
                held = f[m, j, i] + change[j + 1, i] - _at(lower, i) * change[j, i]
                change[j + 1, i] = max(held, payoff[i]) - f[m, j, i]
                f[m, j, i] = max(held, payoff[i])
        for j in range(rows):
            lower, diagonal, upper = matrix[j, 0] / step, matrix[j, 1] / step, matrix[j, 2] / step
            for i in range(n):
                more = _at(lower, i) * change[j, i] + _at(diagonal, i) * change[j + 1, i]
                more += _at(upper, i) * change[j + 2, i]
                binding = f[m, j, i] <= payoff[i]
                multiplier[m, j, i] = max(multiplier[m, j, i] + more, 0.0) * binding
            if edges[0, 0]:
                f[m, j, 0] = edges[0, 0] * f[m, j, 1] + edges[0, 1] * f[m, j, 2]
            if edges[1, 0]:
                f[m, j, n - 1] = edges[1, 0] * f[m, j, n - 2] + edges[1, 1] * f[m, j, n - 3]


def _at(coefficient: Any, i: int) -> float:
    """A number, or a row's entry at this spot."""
    return coefficient[i] if np.ndim(coefficient) else coefficient


@overload(_at, inline="always")
def _compiled_at(coefficient, i):  # type: ignore[no-untyped-def]  # numba compares signatures
    if isinstance(coefficient, types.Array):
        return lambda coefficient, i: coefficient[i]
    return lambda coefficient, i: coefficient
