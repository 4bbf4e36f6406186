"""The seam between equations and schemes: M f' = (A0 + A1 + A2) f + g.

A0 is explicit, A1 acts along the spot and A2 along the variance. A scheme knows no more.
"""

from typing import Protocol

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.kernels import stencil as kernels
from timerpde.pde.kernels import tridiagonal
from timerpde.pde.mesh.subproblems import Subproblem


class Operator(Protocol):
    """What a scheme may ask of an equation. Arrays are [budget level, variance, spot]."""

    #: How large A0 can be beside A1 + A2, in modes where the splitting error does not damp it.
    explicit_share: float

    def prepare(self, f: Array, step: float, weight: float) -> None:
        """Begin a `step` from f, whose implicit stages have this `weight` θ."""

    def rate(self, f: Array, out: Array) -> None:
        """out = (A0 + A1 + A2) f + g."""

    def add(self, k: Array, out: Array, explicit: float, implicit: float, mass: float = 0) -> None:
        """out += (explicit·A0 + implicit·(A1 + A2) + mass·M) k."""

    def solve(self, rhs: Array, out: Array) -> None:
        """out ≈ (M − θ·step·(A1 + A2))⁻¹ rhs, by one solve in each direction."""

    def variance_matrix(self) -> Array:
        """M − θ·step·A2 within one level, as a stencil in variance."""


class Diffusion:
    """The equation without jumps, from its stencils `parts` = [A0, A1, A2, M].

    The variance is solved first. The spot solve then uses A1's coefficients smoothed by that same
    solve, Ã1 = (M − θ·step·A2)⁻¹ A1. The product of the two factors is thereby exact on anything
    constant in V, and the carry's 1/V singularity stays out of the splitting error.

    Given `budgets`, A2 also holds the transport −speed·f_u between these levels, upwind. Level 0
    has none, and keeps its values if `first` is 1.
    """

    def __init__(
        self,
        parts: Array,
        subproblem: Subproblem,
        speed: Array,
        budgets: Array | None = None,
        first: int = 0,
    ) -> None:
        self.parts, self.speed, self.first = parts, speed, first
        self._upwind = np.zeros((1, 3)) if budgets is None else _upwind_weights(budgets)
        self._arrays = tridiagonal.workspace(
            len(self._upwind), parts.shape[1], subproblem.intervals + 1
        )
        self._edges = subproblem.edges
        self._step = self.explicit_share = 0.0

    def prepare(self, f: Array, step: float, weight: float) -> None:
        self._step = weight * step
        tridiagonal.factor(self.parts, self.speed, self._upwind, self._step, self._arrays[0])

    def rate(self, f: Array, out: Array) -> None:
        kernels.apply(
            self.parts, self.speed, self._upwind, self.first, 1.0, 1.0, 0.0, f, out, False
        )

    def add(self, k: Array, out: Array, explicit: float, implicit: float, mass: float = 0) -> None:
        weights = float(explicit), float(implicit), float(mass)
        kernels.apply(self.parts, self.speed, self._upwind, self.first, *weights, k, out, True)

    def solve(self, rhs: Array, out: Array) -> None:
        tridiagonal.solve(
            *self._arrays, self._edges, self.speed, self._upwind, self.first, self._step, rhs, out
        )

    def variance_matrix(self) -> Array:
        return (
            self.parts[kernels.MASS, :, :, 1] - self._step * self.parts[kernels.VARIANCE, :, :, 1]
        )


class Wrapper:
    """An operator that hands everything to another. A subclass adds one term to the equation."""

    def __init__(self, inner: Operator) -> None:
        self.inner, self.explicit_share = inner, inner.explicit_share

    def prepare(self, f: Array, step: float, weight: float) -> None:
        self.inner.prepare(f, step, weight)

    def rate(self, f: Array, out: Array) -> None:
        self.inner.rate(f, out)

    def add(self, k: Array, out: Array, explicit: float, implicit: float, mass: float = 0) -> None:
        self.inner.add(k, out, explicit, implicit, mass)

    def solve(self, rhs: Array, out: Array) -> None:
        self.inner.solve(rhs, out)

    def variance_matrix(self) -> Array:
        return self.inner.variance_matrix()


def _upwind_weights(u: Array) -> Array:
    """The weights of each level and the two before it in the second-order formula for f_u."""
    weights = np.zeros((u.size, 3))
    weights[1:2] = np.array([1, -1, 0]) / u[1:2, None]
    near, far = u[2:] - u[1:-1], u[2:] - u[:-2]
    weights[2:, 0] = 1 / near + 1 / far
    weights[2:, 1] = -far / (near * (far - near))
    weights[2:, 2] = near / (far * (far - near))
    return weights
