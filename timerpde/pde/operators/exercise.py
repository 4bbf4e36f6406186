"""Early exercise, by the operator splitting of Ikonen and Toivanen (2004).

An American value solves M f' = A f + λ, where λ ≥ 0 is what waiting would lose, and vanishes
wherever f exceeds the payoff. A step takes the last λ as a source. Then f and λ are corrected
together, along the variance.
"""

from collections.abc import Sequence

import numpy as np

from timerpde.base.arrays import ROUNDING, Array
from timerpde.pde.kernels.exercise import Exercise
from timerpde.pde.kernels.steps import Steps, keep
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.operators.operator import Operator, Sourced, State, advance, exercise_after_step
from timerpde.pde.schemes import Scheme


class EarlyExercise:
    """Keeps the `values` of the first subproblem at or above its payoff.

    What exercise adds to a plain contract is also lost if that never knocks in, so a second
    subproblem gets the same source and the same correction.
    """

    def __init__(self, subproblems: list[Subproblem], values: list[Array]) -> None:
        plain = subproblems[0]
        self.multiplier = np.zeros_like(values[0])
        self._values = values
        self._right = Exercise.of(plain.exercise_values(), plain.edges, self.multiplier)
        self._shared = [each.nodes_in(plain) for each in subproblems]
        self._fixed_ends = np.array([0, -1])[list(subproblems[-1].dirichlet)]

    @property
    def alone(self) -> Exercise | None:
        """The right, if there is just one subproblem. Its operator then sees to the corrections."""
        return self._right if len(self._values) == 1 else None

    def advance_together(
        self,
        operators: list[Operator],
        states: list[State],
        steps: list[Steps],
        schemes: Sequence[Scheme],
    ) -> None:
        """Take each subproblem's steps, with a correction after every one."""
        sources = [self.multiplier[..., nodes] for nodes in self._shared]
        sourced = list(map(Sourced, operators, sources))
        for scheme, *singles in zip(schemes, *(each.singles() for each in steps), strict=True):
            for operator, state, step in zip(sourced, states, singles, strict=True):
                advance(operator, state, step, [scheme])
            self._correct(operators[0], scheme.weight, singles[0].sizes.item())
            for state, step in zip(states, singles, strict=True):
                keep(step.zero, step.intervals[0], state.f)

    def hold_still(self, slopes: list[Array]) -> None:
        """Correct the values' derivatives in time, which are zero where the holder exercises."""
        payoff = self._right.payoff
        binding = self._values[0] <= payoff + ROUNDING * np.abs(payoff)
        excess = np.where(binding, np.maximum(slopes[0], 0), 0)
        for slope, nodes in zip(slopes, self._shared, strict=True):
            slope -= excess[..., nodes]

    def _correct(self, operator: Operator, weight: float, dt: float) -> None:
        f, lost = self._values
        lost -= f[..., self._shared[1]]
        exercise_after_step(self._right, operator, weight, dt, f)
        lost += f[..., self._shared[1]]
        lost[..., self._fixed_ends] = 0
