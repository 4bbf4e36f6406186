"""The ADI schemes for M f′ = F(f), where F(f) = A f + g and A = A0 + A1 + A2.

A scheme is the six numbers of its `Tableau`. `Scheme.step` reads them, and so do the fused kernels.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Protocol, Self

from timerpde.base.arrays import Array
from timerpde.base.jit import kernel

_MARGIN = 0.95  # short of the limit of stability, so that stiff modes also decay


class Tableau(NamedTuple):
    """A step of size Δ, with the factored solve P ≈ M − weight·Δ·(A1 + A2):

    k₁ = P⁻¹ F(f)
    k₂ = P⁻¹ (F(f) + (Δ·explicit·A0 + Δ·implicit·(A1 + A2) + mass·M) k₁)
    f ← f + Δ·(predicted·k₁ + corrected·k₂)
    """

    weight: float
    explicit: float = 0.0
    implicit: float = 0.0
    mass: float = 0.0
    predicted: float = 0.0
    corrected: float = 0.0


class Stages(Protocol):
    """What a scheme may ask of an equation. Arrays are [budget level, variance, spot]."""

    def prepare(self, f: Array, step: float, weight: float) -> None:
        """Begin a `step` from f, whose implicit stages have this `weight` θ."""

    def rate(self, f: Array, out: Array) -> None:
        """out = (A0 + A1 + A2) f + g."""

    def add(self, k: Array, out: Array, explicit: float, implicit: float, mass: float = 0) -> None:
        """out += (explicit·A0 + implicit·(A1 + A2) + mass·M) k."""

    def solve(self, rhs: Array, out: Array) -> None:
        """out ≈ (M − θ·step·(A1 + A2))⁻¹ rhs, by one solve in each direction."""


@dataclass(frozen=True)
class Scheme:
    """A predictor whose implicit stages have the `weight` θ, and a corrector of some `order`."""

    weight: float = 1 / 2
    order: ClassVar[int]

    @property
    def tableau(self) -> Tableau:
        return Tableau(float(self.weight), predicted=1.0)

    @property
    def is_tabulated(self) -> bool:
        """Whether the tableau is the whole scheme. It is not if a subclass has its own stages."""
        return type(self).step is Scheme.step and type(self).correct is Scheme.correct

    def step(self, operator: Stages, f: Array, dt: float, rhs: Array, k: Array) -> None:
        """Advance f in place, with `rhs` and `k` as work arrays."""
        operator.prepare(f, dt, self.weight)
        operator.rate(f, rhs)
        operator.solve(rhs, k)
        self.correct(operator, f, dt, rhs, k)
        add_scaled(dt, k, f)

    def correct(self, operator: Stages, f: Array, dt: float, rhs: Array, k: Array) -> None:
        """Turn k from the predictor k₁ into the slope that ends the step. `rhs` holds F(f).

        If both slopes count, the predictor's share is added to f here.
        """
        tableau = self.tableau
        if not tableau.corrected:
            k *= tableau.predicted
            return
        operator.add(k, rhs, tableau.explicit * dt, tableau.implicit * dt, tableau.mass)
        if tableau.predicted:
            add_scaled(tableau.predicted * dt, k, f)
        operator.solve(rhs, k)
        if tableau.corrected != 1:
            k *= tableau.corrected

    def stable_for(self, explicit_share: float) -> Self:
        """The scheme with θ raised, if need be, where A0 can be this share of A1 + A2.

        A stiff mode has w = (1 + explicit_share)/θ. A step multiplies it by 1 − w at first order,
        and by 1 − 2w + w²/2 at second, so w must stay below 2 or 4.
        """
        least = (1 + explicit_share) / (2 * _MARGIN * self.order)
        if explicit_share and self.weight < least:
            return replace(self, weight=least)
        return self


@dataclass(frozen=True)
class Douglas(Scheme):
    """The predictor alone. The explicit part is never corrected, so it is of first order."""

    order = 1


@dataclass(frozen=True)
class CraigSneyd(Scheme):
    """Craig and Sneyd's scheme at θ = ½. At any other θ it is in 't Hout and Welfert's."""

    order = 2

    @property
    def tableau(self) -> Tableau:
        weight = float(self.weight)
        return Tableau(weight, explicit=1 / 2, implicit=1 / 2 - weight, corrected=1.0)


@dataclass(frozen=True)
class HundsdorferVerwer(Scheme):
    """Its corrector solves for the change to the predictor."""

    weight: float = 1 / 2 + math.sqrt(3) / 6
    order = 2

    @property
    def tableau(self) -> Tableau:
        weight = float(self.weight)
        return Tableau(weight, 1 / 2, 1 / 2, mass=-1.0, predicted=1.0, corrected=1.0)


SCHEMES: dict[str, Scheme] = {
    "douglas": Douglas(),
    "craig-sneyd": CraigSneyd(),
    "modified-craig-sneyd": CraigSneyd(weight=1 / 3),
    "hundsdorfer-verwer": HundsdorferVerwer(),
}


@kernel
def add_scaled(weight: float, values: Array, total: Array) -> None:
    """total += weight·values, with no temporary."""
    source, target = values.reshape(-1), total.reshape(-1)
    for i in range(target.size):
        target[i] += weight * source[i]
