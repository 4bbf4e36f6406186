"""The operator of an equation without jumps, whose coefficients do not depend on the spot."""

from copy import copy

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.kernels import fused, stencil, tridiagonal
from timerpde.pde.kernels.exercise import Exercise, VarianceMatrix
from timerpde.pde.kernels.stencil import Equation, keep_within_mass
from timerpde.pde.kernels.steps import Steps
from timerpde.pde.mesh.levels import Levels
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.operators.operator import State

NO_ENDS = np.empty((0, 0, 3))


class Diffusion:
    """The equation without jumps, from its stencils `parts` = [A0, A1, A2, M].

    The variance is solved first. The spot solve then uses A1's coefficients smoothed by that same
    solve, Ã1 = (M − θ·step·A2)⁻¹ A1. The product of the two factors is thereby exact on anything
    constant in V, and the carry's 1/V singularity stays out of the splitting error.

    A2 also holds the transport −speed·f_u between the `levels`, upwind. `at_ends` holds terms
    that join A0 at the node next to each end of the spot axis, as `Equation` says.
    """

    def __init__(
        self,
        parts: Array,
        subproblem: Subproblem,
        speed: Array,
        levels: Levels,
        at_ends: Array | None = None,
    ) -> None:
        keep_within_mass(parts)
        at_ends = at_ends if at_ends is not None and at_ends.any() else NO_ENDS
        edges = subproblem.edges
        self.equation = Equation(parts, speed, levels.upwind, at_ends, edges, levels.first)
        self._nodes = subproblem.intervals + 1
        self._space = self._workspace()
        self._step = 0.0

    @property
    def first(self) -> int:
        return self.equation.first

    @property
    def spends(self) -> bool:
        return bool(self.equation.speed.any())

    @property
    def slopes(self) -> Array:
        return self._space.slopes

    @property
    def compiled(self) -> tuple[Equation, tridiagonal.Workspace]:
        """What a kernel needs to take this equation's stages among others."""
        return self.equation, self._space

    def plus(self, parts: Array, speed: Array | float = 0.0) -> "Diffusion":
        """Another equation, with these terms added. The two share their work arrays."""
        other, parts = copy(self), self.equation.parts + parts
        keep_within_mass(parts)
        other.equation = self.equation._replace(parts=parts, speed=self.equation.speed + speed)
        return other

    def prepare(self, f: Array, step: float, weight: float) -> None:
        self._step = weight * step
        tridiagonal.factor(self.equation, self._space, self._step)

    def rate(self, f: Array, out: Array) -> None:
        term = stencil.combined(self.equation, 1.0, 1.0, 0.0)
        stencil.apply(term, self.equation.upwind, self.first, f, out, False)

    def add(self, k: Array, out: Array, explicit: float, implicit: float, mass: float = 0) -> None:
        term = stencil.combined(self.equation, float(explicit), float(implicit), float(mass))
        stencil.apply(term, self.equation.upwind, self.first, k, out, True)

    def solve(self, rhs: Array, out: Array) -> None:
        tridiagonal.solve(self.equation, self._space, self._step, rhs, out)

    def variance_matrix(self, step: float) -> VarianceMatrix:
        return fused.variance_matrix(self.equation, step)

    def advance(self, state: State, steps: Steps) -> None:
        state.bands.take_steps(self, steps)

    def take_fused_steps(self, f: Array, steps: Steps, exercise: Exercise | None) -> None:
        fused.take_steps(self.equation, self._space, steps, exercise, f)

    def on_levels(self, levels: slice, first: int) -> "Diffusion":
        other = copy(self)
        other.equation = self.equation._replace(upwind=self.equation.upwind[levels], first=first)
        other._space = other._workspace()
        return other

    def _workspace(self) -> tridiagonal.Workspace:
        levels, rows = len(self.equation.upwind), self.equation.parts.shape[1]
        return tridiagonal.Workspace.of(levels, rows, self._nodes)
