"""The ADI schemes for M f′ = F(f), where F(f) = A f + g and A = A0 + A1 + A2.

A scheme is the six numbers of its `Tableau`. `Scheme.step` reads them, and so do the fused kernels.
"""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from timerpde.base import checks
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
    """A predictor whose implicit stages have the `weight` θ, and a corrector of some `order`.

    With `damping`, the first steps after a kink are replaced by ones that smooth it.
    """

    weight: float = 1 / 2
    damping: bool = field(default=True, kw_only=True)
    order: ClassVar[int]

    def __post_init__(self) -> None:
        remedy = "It is the implicit share θ of a step, usually between 1/3 and 1."
        checks.store(self, weight=checks.non_negative("weight", self.weight, remedy))
        checks.instance("damping", self.damping, bool | np.bool_, "True or False")
        checks.store(self, damping=bool(self.damping))

    @property
    def tableau(self) -> Tableau:
        return Tableau(float(self.weight), predicted=1.0)

    @property
    def is_tabulated(self) -> bool:
        """Whether the tableau is the whole scheme. It is not if a subclass has its own stages."""
        return type(self).step is Scheme.step and type(self).correct is Scheme.correct

    @property
    def least_weight(self) -> float:
        """Below this a stiff mode grows, even if nothing is explicit. `stable_for` says why."""
        return 1 / (2 * self.order)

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
    """Douglas's scheme, with the implicit `weight` θ. It is of first order.

    It is the predictor alone, so the explicit mixed term is never corrected. `damping=False` leaves
    out the damped steps after a kink.
    """

    order = 1


@dataclass(frozen=True)
class CraigSneyd(Scheme):
    """Craig and Sneyd's scheme at the `weight` θ = ½, and the modified one at any other.

    It is of second order. The modified scheme is in 't Hout and Welfert's (2009), and
    `"modified-craig-sneyd"` has θ = ⅓. `damping=False` leaves out the damped steps after a kink.
    """

    order = 2

    @property
    def tableau(self) -> Tableau:
        weight = float(self.weight)
        return Tableau(weight, explicit=1 / 2, implicit=1 / 2 - weight, corrected=1.0)


@dataclass(frozen=True)
class HundsdorferVerwer(Scheme):
    """Hundsdorfer and Verwer's scheme, of second order at any `weight` θ.

    Its corrector solves for the change to the predictor. `damping=False` leaves out the damped
    steps after a kink.
    """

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


def scheme_of(scheme: "str | Scheme") -> Scheme:
    """The scheme with this name, or the scheme itself."""
    if isinstance(scheme, Scheme):
        return scheme
    if isinstance(scheme, type) and issubclass(scheme, Scheme):
        raise checks.refuse("scheme", "a name or an object", scheme, f"Write {scheme.__name__}().")
    return SCHEMES[checks.choice("scheme", scheme, SCHEMES)]


@kernel
def add_scaled(weight: float, values: Array, total: Array) -> None:
    """total += weight·values, with no temporary."""
    source, target = values.reshape(-1), total.reshape(-1)
    for i in range(target.size):
        target[i] += weight * source[i]
