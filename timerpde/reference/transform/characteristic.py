"""ψ(z) = E (S_T/F)^z on the line Re z = ½, and its derivatives in a model's parameters."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from timerpde.base.arrays import Array, Complex
from timerpde.problem import (
    CoxJumps,
    DoubleExponentialJump,
    Heston,
    JumpLaw,
    NormalJump,
    ThreeHalves,
)
from timerpde.reference.transform.heston import exponents
from timerpde.reference.transform.jumps import jump_transform
from timerpde.reference.transform.kummer import kummer

_STEP = 1e-4  # relative, of a difference: rounding must not swamp that of a far strike's price
_jump_transform = lru_cache(1)(jump_transform)  # that of a scipy law takes long to build


def characteristic(
    model: Heston | ThreeHalves, z: Complex, times: Array, names: Sequence[str] = ()
) -> Complex:
    """A row of ψ at each pair (z, time), and then a row for its derivative in each name."""
    if isinstance(model, Heston):
        return _heston(model, z, times, names)
    rows = [_three_halves(model, z, times)]
    for name in names:
        value = getattr(model, name)
        step = -math.copysign(_STEP, value) if name == "rho" else _STEP * value
        changes: dict[str, Any] = {name: value + step}
        rows.append((_three_halves(replace(model, **changes), z, times) - rows[0]) / step)
    return np.array(rows)


def _heston(model: Heston, z: Complex, times: Array, names: Sequence[str]) -> Complex:
    """ln ψ = v₀D + κθ∫D + λ₀jT, in the notation of `HestonJoint` and `Rates`."""
    v0, jumps = model.v0, model.jumps
    kappa, theta, eta, rho = model.constants()
    steady, cox = jumps.rates if jumps else (0.0, 0.0)
    j, law_slopes = _compensated(jumps.law, z) if jumps else (0.0, {})
    beta, m = max(kappa, 1e-100) - rho * eta * z, (z - z * z) / 2 - cox * j
    value, area, by_beta, by_m, by_a = exponents(beta, m, times, v0, kappa * theta, eta**2 / 2)
    psi = np.exp(v0 * value + kappa * theta * area + steady * times * j)
    if not names:
        return psi[None]
    slopes = {
        "v0": value,
        "kappa": theta * area + by_beta,
        "theta": kappa * area,
        "eta": eta * by_a - rho * z * by_beta,
        "rho": -eta * z * by_beta,
    }
    if jumps:
        by_j = -by_m if isinstance(jumps, CoxJumps) else times  # for each unit of intensity
        slopes["intensity"] = by_j * j
        slopes |= {name: jumps.intensity * by_j * each for name, each in law_slopes.items()}
    return np.array([psi, *(psi * slopes[name] for name in names)])


def _compensated(law: JumpLaw, z: Complex) -> tuple[Complex, dict[str, Complex]]:
    """j = E e^{zY} − 1 − z·E[e^Y − 1], and its derivatives in the law's parameters."""
    j = _jump_transform(law).moment(z) - 1 - z * law.mean_return
    at_one = _moment_slopes(law, 1.0)
    return j, {name: each - z * at_one[name] for name, each in _moment_slopes(law, z).items()}


def _moment_slopes(law: JumpLaw, z: Any) -> dict[str, Any]:
    """The derivatives of E e^{zY}. A scipy law has none."""
    if isinstance(law, NormalJump):
        moment = np.exp(z * law.mean + (z * law.std) ** 2 / 2)
        return {"jump_mean": z * moment, "jump_std": z * z * law.std * moment}
    if isinstance(law, DoubleExponentialJump):
        up, down = 1 / (1 - z * law.mean_up), 1 / (1 + z * law.mean_down)
        return {
            "jump_p_up": up - down,
            "jump_mean_up": law.p_up * z * up**2,
            "jump_mean_down": (law.p_up - 1) * z * down**2,
        }
    return {}


def _three_halves(model: ThreeHalves, z: Complex, times: Array) -> Complex:
    """Carr and Sun's (2007) closed form, with x, a and ν as in `ThreeHalvesJoint`:

    ψ = x^α M(α, 1 + ν, −x) Γ(1 + ν − α)/Γ(1 + ν),        α = ν/2 − a.
    """
    kappa, theta, eta, rho = model.constants()
    square, growth = eta**2, kappa * theta * times
    log_x = -growth - np.log(model.v0 * square / 2 * times * scipy.special.exprel(-growth))
    a, excess = 0.5 + (kappa - rho * eta * z) / square, (z - z * z) / square
    root = np.sqrt(a * a + excess)
    alpha = np.where(a.real > 0, excess / (root + a), root - a)  # free of cancellation
    return kummer(alpha, 1 + root + a, log_x)
