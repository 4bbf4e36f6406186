"""The seam between equations and schemes: M f' = (A0 + A1 + A2) f + g.

A0 is explicit, A1 acts along the spot and A2 along the variance. A scheme knows no more.
"""

from typing import NamedTuple, Protocol

from timerpde.base.arrays import Array


class Formula(NamedTuple):
    """A scheme of two stages as numbers, for `kernels/fused.py`, which says what they mean."""

    weight: float
    explicit: float
    implicit: float
    mass: float
    predicted: float
    corrected: float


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
