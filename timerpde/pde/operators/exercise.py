"""Early exercise, by the operator splitting of Ikonen and Toivanen (2004).

An American value solves M f' = A f + λ, where λ ≥ 0 is what waiting would lose, and vanishes
wherever f exceeds the payoff. A step takes the last λ as a source. Then f and λ are corrected
together, along the variance.
"""

import numpy as np

from timerpde.base.arrays import ROUNDING, Array
from timerpde.pde.kernels.exercise import exercise
from timerpde.pde.kernels.steps import Steps, keep
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.operators.operator import Operator, Sourced, State
from timerpde.pde.schemes import Scheme


class EarlyExercise:
    """Keeps the `values` of the first subproblem at or above its payoff, from level `first` on.

    What exercise adds to a plain contract is also lost if that never knocks in, so a second
    subproblem gets the same source and the same correction.
    """

    def __init__(self, subproblems: list[Subproblem], values: list[Array], first: int) -> None:
        plain = subproblems[0]
        self.multiplier = np.zeros_like(values[0])
        self._values, self._first = values, first
        self._payoff, self._edges = plain.exercise_values(), plain.edges
        self._shared = [each.nodes_in(plain) for each in subproblems]
        self._fixed_ends = np.array([0, -1])[list(subproblems[-1].dirichlet)]

    def advance(
        self, operators: list[Operator], states: list[State], steps: list[Steps], scheme: Scheme
    ) -> None:
        """Take each subproblem's steps, with a correction after every one."""
        sources = [self.multiplier[..., nodes] for nodes in self._shared]
        sourced = list(map(Sourced, operators, sources))
        for singles in zip(*(each.singles() for each in steps), strict=True):
            for operator, state, step in zip(sourced, states, singles, strict=True):
                operator.advance(state, step, scheme)
            dt = singles[0].sizes.item()
            self._correct(operators[0].variance_matrix(scheme.weight * dt), dt)
            for state, step in zip(states, singles, strict=True):
                keep(step.zero, step.intervals[0], state.f)

    def hold_still(self, slopes: list[Array]) -> None:
        """Correct the values' derivatives in time, which are zero where the holder exercises."""
        binding = self._values[0] <= self._payoff + ROUNDING * np.abs(self._payoff)
        excess = np.where(binding, np.maximum(slopes[0], 0), 0)
        for slope, nodes in zip(slopes, self._shared, strict=True):
            slope -= excess[..., nodes]

    def _correct(self, matrix: Array, dt: float) -> None:
        f, *lost = self._values
        for g in lost:
            g -= f[..., self._shared[1]]
        exercise(self._payoff, matrix, self._edges, dt, self._first, f, self.multiplier)
        for g in lost:
            g += f[..., self._shared[1]]
            g[..., self._fixed_ends] = 0
