"""The operator of an equation without jumps."""

from copy import copy

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.weights import lagrange_weights
from timerpde.pde.kernels import fused, stencil, tridiagonal
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.operators.operator import Formula
from timerpde.pde.operators.steps import Steps

_ROUNDING = 1e-13  # of a row's explicit stencil: a smaller change at the ends is left out
_NO_SOURCE = np.empty((0, 0, 0))


class Diffusion:
    """The equation without jumps, from its stencils `parts` = [A0, A1, A2, M].

    The variance is solved first. The spot solve then uses A1's coefficients smoothed by that same
    solve, Ã1 = (M − θ·step·A2)⁻¹ A1. The product of the two factors is thereby exact on anything
    constant in V, and the carry's 1/V singularity stays out of the splitting error.

    Given `budgets`, A2 also holds the transport −speed·f_u between these levels, upwind. Level 0
    has none, and keeps its values if `first` is 1.

    `at_ends` holds stencils that join A0 at the node next to each end of the spot axis.
    """

    def __init__(
        self,
        parts: Array,
        subproblem: Subproblem,
        speed: Array,
        budgets: Array | None = None,
        first: int = 0,
        explicit_share: float = 0.0,
        at_ends: Array | None = None,
    ) -> None:
        self.parts, self.speed, self.first = _within_mass(parts), speed, first
        self._upwind = np.zeros((1, 3)) if budgets is None else _upwind_weights(budgets)
        self._nodes = subproblem.intervals + 1
        self._arrays = fused.workspace(len(self._upwind), parts.shape[1], self._nodes)
        self._edges, self._at_ends = subproblem.edges, _last_rows(at_ends, parts)
        self._step, self.explicit_share = 0.0, explicit_share

    def plus(self, parts: Array, speed: Array | float = 0.0) -> "Diffusion":
        """Another equation, with these terms added. The two share their work arrays."""
        other = copy(self)
        other.parts, other.speed = _within_mass(self.parts + parts), self.speed + speed
        return other

    def prepare(self, f: Array, step: float, weight: float) -> None:
        self._step = weight * step
        tridiagonal.factor(self.parts, self.speed, self._upwind, self._step, self._arrays[0])

    def rate(self, f: Array, out: Array) -> None:
        term = stencil.combined(self.parts, self.speed, self._at_ends, 1.0, 1.0, 0.0)
        stencil.apply(term, self._upwind, self.first, f, out, False)

    def add(self, k: Array, out: Array, explicit: float, implicit: float, mass: float = 0) -> None:
        weights = float(explicit), float(implicit), float(mass)
        term = stencil.combined(self.parts, self.speed, self._at_ends, *weights)
        stencil.apply(term, self._upwind, self.first, k, out, True)

    def solve(self, rhs: Array, out: Array) -> None:
        tridiagonal.solve(
            self._arrays, self._edges, self.speed, self._upwind, self.first, self._step, rhs, out
        )

    def take_steps(
        self, f: Array, steps: Steps, formula: Formula, scratch: Array, source: Array = _NO_SOURCE
    ) -> None:
        """What a scheme with this `formula` would do through the methods above, but faster."""
        equation = self.parts, self.speed, self._at_ends, self._upwind, self._edges
        sizes, inflow, kept, slots = steps
        fused.take_steps(
            equation,
            self._arrays,
            self.first,
            sizes,
            tuple(formula),
            f,
            scratch,
            inflow,
            kept,
            slots,
            source,
        )

    def on_levels(self, levels: slice, first: int) -> "Diffusion":
        """The equation on some of its levels, with work arrays of its own."""
        other = copy(self)
        other._upwind, other.first = self._upwind[levels], first
        other._arrays = fused.workspace(len(other._upwind), self.parts.shape[1], self._nodes)
        return other

    def variance_matrix(self) -> Array:
        return (
            self.parts[stencil.MASS, :, :, 1] - self._step * self.parts[stencil.VARIANCE, :, :, 1]
        )


def _last_rows(at_ends: Array | None, parts: Array) -> Array:
    """The stencils at the ends, from the first row in which they matter."""
    if at_ends is None:
        return np.empty((2, 0, 3, 3))
    matters = np.abs(at_ends) > _ROUNDING * np.abs(parts[stencil.EXPLICIT])
    return at_ends[:, np.argmax(np.append(matters.any(axis=(0, 2, 3)), True)) :].copy()


def _within_mass(parts: Array) -> Array:
    """The same sum, with A1 reaching from the first row into the second only if M does too.

    The spot factor takes a row's sum, which stands for the whole row only beside such a mass.
    """
    if parts[stencil.MASS, 0, 2, 1] == 0:
        parts[stencil.EXPLICIT, 0, 2] += parts[stencil.SPOT, 0, 2]
        parts[stencil.SPOT, 0, 2] = 0
    return parts


def _upwind_weights(u: Array) -> Array:
    """The weights of each level and the two before it in the second-order formula for f_u."""
    weights = np.zeros((u.size, 3))
    if u.size > 1:
        weights[1, :2] = lagrange_weights(u[1::-1], u[1], 1)
        weights[2:] = lagrange_weights(np.column_stack([u[2:], u[1:-1], u[:-2]]), u[2:], 1)
    return weights
