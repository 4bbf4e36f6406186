"""The ADI schemes, as formulas for the slope k in f ← f + Δ·k.

F is the operator's rate, A = A0 + A1 + A2 and P ≈ M − θΔ(A1 + A2) is its factored solve.
Every scheme starts from the predictor k₁ = P⁻¹F(f).
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from timerpde.base.arrays import Array
from timerpde.pde.kernels.stencil import add_scaled
from timerpde.pde.operators.operator import Formula, Operator

_MARGIN = 0.95  # short of the limit of stability, so that stiff modes also decay
_DAMPED_STEPS = 3  # after which a kink no longer rings in gamma


@dataclass(frozen=True)
class Scheme:
    """A predictor whose implicit stages have the `weight` θ, and a corrector of some `order`."""

    weight: float = 1 / 2
    order: ClassVar[int]

    def stable_for(self, explicit_share: float) -> Self:
        """The scheme with θ raised, if need be, for an operator with this `explicit_share`.

        A stiff mode has w = (1 + explicit_share)/θ. A step multiplies it by 1 − w at first order,
        and by 1 − 2w + w²/2 at second, so w must stay below 2 or 4.
        """
        least = (1 + explicit_share) / (2 * _MARGIN * self.order) if explicit_share else 0
        return self if self.weight >= least else replace(self, weight=least)

    def step(self, operator: Operator, f: Array, dt: float, rhs: Array, k: Array) -> None:
        """Advance f in place, with `rhs` and `k` as work arrays."""
        operator.prepare(f, dt, self.weight)
        operator.rate(f, rhs)
        operator.solve(rhs, k)
        self.correct(operator, f, dt, rhs, k)
        add_scaled(dt, k, f)

    def correct(self, operator: Operator, f: Array, dt: float, rhs: Array, k: Array) -> None:
        """Turn k from the predictor into the final slope. `rhs` still holds F(f)."""


@dataclass(frozen=True)
class Douglas(Scheme):
    """k = k₁. The explicit part is never corrected, so it is of first order."""

    order = 1


@dataclass(frozen=True)
class CraigSneyd(Scheme):
    """k = P⁻¹(F(f) + Δ(½A0 + (½ − θ)(A1 + A2)) k₁).

    θ = ½ is Craig and Sneyd's scheme. Any other is the modified one of in 't Hout and Welfert.
    """

    order = 2

    def correct(self, operator: Operator, f: Array, dt: float, rhs: Array, k: Array) -> None:
        operator.add(k, rhs, explicit=dt / 2, implicit=(1 / 2 - self.weight) * dt)
        operator.solve(rhs, k)


@dataclass(frozen=True)
class HundsdorferVerwer(Scheme):
    """k = k₁ + P⁻¹(F(f) + ½ΔA k₁ − M k₁)."""

    weight: float = 1 / 2 + math.sqrt(3) / 6
    order = 2

    def correct(self, operator: Operator, f: Array, dt: float, rhs: Array, k: Array) -> None:
        operator.add(k, rhs, explicit=dt / 2, implicit=dt / 2, mass=-1)
        add_scaled(dt, k, f)
        operator.solve(rhs, k)


SCHEMES: dict[str, Scheme] = {
    "douglas": Douglas(),
    "craig-sneyd": CraigSneyd(),
    "modified-craig-sneyd": CraigSneyd(weight=1 / 3),
    "hundsdorfer-verwer": HundsdorferVerwer(),
}


def formula(scheme: Scheme) -> Formula | None:
    """A built-in scheme as numbers. A subclass may do anything, so it has none."""
    weight = float(scheme.weight)
    if type(scheme) is CraigSneyd:
        return Formula(weight, 0.5, 0.5 - weight, 0.0, 0.0, 1.0)
    if type(scheme) is HundsdorferVerwer:
        return Formula(weight, 0.5, 0.5, -1.0, 1.0, 1.0)
    return Formula(weight, 0.0, 0.0, 0.0, 1.0, 0.0) if type(scheme) is Douglas else None


def substeps(scheme: Scheme, age: int) -> list[Scheme]:
    """The equal parts of the step taken `age` steps after a payoff, whose kink would ring.

    The first step is two implicit halves. A scheme with θ = ½ damps nothing by itself, so its
    next few take the θ that damps most while staying of second order.
    """
    if age == 0:
        return [Douglas(weight=1.0)] * 2
    if age <= _DAMPED_STEPS and scheme.weight == 1 / 2:
        return [CraigSneyd(weight=1 - math.sqrt(1 / 2))]
    return [scheme]
