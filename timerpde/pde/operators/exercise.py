"""Early exercise, by the operator splitting of Ikonen and Toivanen (2004).

An American value solves M f' = A f + λ, where λ ≥ 0 is what waiting would lose, and vanishes
wherever f exceeds the payoff. A step takes the last λ as a source. Then f and λ are corrected
together, node by node.
"""

import numpy as np

from timerpde.arrays import Array
from timerpde.jit import kernel
from timerpde.pde.operators.operator import Operator, Wrapper


class Sourced(Wrapper):
    """An equation with the added source g = `source`, an array that its owner may update."""

    def __init__(self, inner: Operator, source: Array) -> None:
        super().__init__(inner)
        self._source = source

    def rate(self, f: Array, out: Array) -> None:
        self.inner.rate(f, out)
        out += self._source


@kernel
def exercise(
    payoff: Array, matrix: Array, edges: Array, step: float, first: int, f: Array, loss: Array
) -> None:
    """Find f ≥ payoff and λ ≥ 0, one with equality, such that matrix·(f − f̃) = step·(λ − λ̃).

    f̃ and λ̃ are the values that `f` and `loss` hold on entry. Exercise pays at low variances
    first, so elimination runs down in V and substitution runs up, as in Brennan and Schwartz.
    An end that is not a wall goes on following its neighbours: left to itself, it is unstable.
    """
    levels, rows, n = f.shape
    inverses, change = np.zeros(rows + 1), np.zeros((rows + 2, n))  # with a row of zeros each side
    for j in range(rows - 1, -1, -1):
        below_next = matrix[min(j + 1, rows - 1), 0]
        inverses[j] = 1 / (matrix[j, 1] - matrix[j, 2] * inverses[j + 1] * below_next)
    for m in range(first, levels):
        for j in range(rows - 1, -1, -1):
            upper, inverse = matrix[j, 2], inverses[j]
            for i in range(n):
                change[j + 1, i] = -(step * loss[m, j, i] + upper * change[j + 2, i]) * inverse
        for j in range(rows):
            lower = matrix[j, 0] * inverses[j]
            for i in range(n):
                held = f[m, j, i] + change[j + 1, i] - lower * change[j, i]
                change[j + 1, i] = max(held, payoff[i]) - f[m, j, i]
                f[m, j, i] = max(held, payoff[i])
        for j in range(rows):
            lower, diagonal, upper = matrix[j, 0] / step, matrix[j, 1] / step, matrix[j, 2] / step
            for i in range(n):
                more = lower * change[j, i] + diagonal * change[j + 1, i] + upper * change[j + 2, i]
                loss[m, j, i] = max(loss[m, j, i] + more, 0.0) if f[m, j, i] <= payoff[i] else 0.0
            if edges[0, 0]:
                f[m, j, 0] = edges[0, 0] * f[m, j, 1] + edges[0, 1] * f[m, j, 2]
            if edges[1, 0]:
                f[m, j, n - 1] = edges[1, 0] * f[m, j, n - 2] + edges[1, 1] * f[m, j, n - 3]
