"""Early exercise, by the operator splitting of Ikonen and Toivanen (2004).

An American value solves M f' = A f + λ, where λ ≥ 0 is what waiting would lose, and vanishes
wherever f exceeds the payoff. A step takes the last λ as a source. Then f and λ are corrected
together, along the variance.
"""

import numpy as np

from timerpde.base.arrays import ROUNDING, Array
from timerpde.pde.kernels.exercise import exercise
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.operators.operator import Operator, Wrapper


class Sourced(Wrapper):
    """An equation with the added source g = `source`, an array that its owner may update."""

    def __init__(self, inner: Operator, source: Array) -> None:
        super().__init__(inner)
        self._source = source

    def rate(self, f: Array, out: Array) -> None:
        self.inner.rate(f, out)
        out += self._source


class EarlyExercise:
    """Keeps the `values` of the first subproblem at or above its payoff.

    What exercise adds to a plain contract is also lost if that never knocks in, so a second
    subproblem gets the same source and the same correction.
    """

    def __init__(self, subproblems: list[Subproblem], values: list[Array], first: int) -> None:
        plain, self._values, self._first = subproblems[0], values, first
        self._payoff, self._edges = plain.exercise_values(), plain.edges
        self.multiplier = np.zeros_like(values[0])
        starts = [each.start_in(plain) for each in subproblems]
        self._shared = [slice(i, i + f.shape[2]) for i, f in zip(starts, values, strict=True)]
        self._fixed_ends = np.array([0, -1])[list(subproblems[-1].dirichlet)]

    def wrapped(self, operators: list[Operator]) -> list[Operator]:
        pairs = zip(operators, self._shared, strict=True)
        return [Sourced(each, self.multiplier[..., nodes]) for each, nodes in pairs]

    def apply(self, operator: Operator, dt: float) -> None:
        f, *lost = self._values
        for g in lost:
            g -= f[..., self._shared[1]]
        matrix = operator.variance_matrix()
        exercise(self._payoff, matrix, self._edges, dt, self._first, f, self.multiplier)
        for g in lost:
            g += f[..., self._shared[1]]
            g[..., self._fixed_ends] = 0

    def hold_still(self, slopes: list[Array]) -> None:
        """Correct the values' derivatives in time, which are zero where the holder exercises."""
        binding = self._values[0] <= self._payoff + ROUNDING * np.abs(self._payoff)
        excess = np.where(binding, np.maximum(slopes[0], 0), 0)
        for slope, nodes in zip(slopes, self._shared, strict=True):
            slope -= excess[..., nodes]


def step_condition(
    subproblems: list[Subproblem], values: list[Array], first: int
) -> EarlyExercise | None:
    """What must hold after every step, if anything must."""
    return EarlyExercise(subproblems, values, first) if subproblems[0].american else None
