"""Perpetual timers under any model of the variance, by Chebyshev collocation."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from timerpde.arrays import Array
from timerpde.problem import Market, VarianceModel
from timerpde.reference.transform.joint import carry
from timerpde.reference.transform.laplace import STEP, Inversion
from timerpde.reference.transform.panels import Complex

_DEPTH = 32.0  # the farthest that ln V is followed from today's value


class Mesh(NamedTuple):
    """Chebyshev nodes in a stretched ℓ = ln(V + ε), with ∂/∂ℓ, ∂²/∂ℓ² and interpolation to v₀."""

    variances: Array
    shift: float
    first: Array
    second: Array
    today: Array


class Collocation(Inversion):
    """As a function of today's variance, the transform f of ψ in the budget solves

    ½b²f'' + (a + ρzb√V)f' + (c − mV)f = −V,        c = z(r − q) − r,  m = p + (z − z²)/2.
    """

    def __init__(self, model: VarianceModel, market: Market, budget: float, target: float) -> None:
        super().__init__(budget, target, noise=2e-14)
        self.model, self.market = model, market
        self.growth = 15.0 if min(market.rates_at(0.0)) < 0 else 0.0

    def cost(self, level: int) -> float:
        return _count(level) ** 2.5 / 30

    def transform(self, points: Complex, p: Complex, level: int) -> Complex:
        mesh = build_mesh(self.model, self.budget, level)
        rows = []
        for z in points:
            c, m = carry(self.market, z), p + (z - z * z) / 2
            rows.append(1 / m + c / m * occupation(self.model, mesh, z, c, m) if c else 1 / m)
        return np.array(rows)


def occupation(model: VarianceModel, mesh: Mesh, z: complex, c: complex, m: Complex) -> Complex:
    """A = ∫₀^∞ φ dt for each m, from ½b²A'' + (a + ρzb√V)A' + (c − mV)A = −1. So f = (1 + cA)/m.

    The edges need no data. The upper one is out of reach, and drops its diffusion. The lower one is
    V = 0, where the diffusion vanishes, or else continues the solution as a power of V.
    """
    v = mesh.variances
    drift, diffusion = _log_coefficients(model, v, mesh.shift, z)
    drift[0] *= 0.5
    root = np.sqrt(drift[0] ** 2 - diffusion[0] * c)
    drift[0] += root if drift[0].real > -1e-9 * diffusion[0] else -root
    diffusion[[0, -1]] = 0
    generator = diffusion[:, None] * mesh.second + drift[:, None] * mesh.first + c * np.eye(v.size)
    scale = 1 / (np.abs(generator).max(axis=1) + np.abs(m).min() * v)
    generator, weight = scale[:, None] * generator, np.diag(scale * v)
    return np.array([mesh.today @ np.linalg.solve(each * weight - generator, scale) for each in m])


def build_mesh(model: VarianceModel, budget: float, level: int) -> Mesh:
    """Finer and wider at each level, so that a comparison of two sees both kinds of error."""
    low, high = (_reach(model, budget, side, 24 + 2 * level) for side in (-1, 1))
    (lift,), _ = model.coefficients(np.array([1e-30]))
    shift = 0.0
    if lift > 1e-12 and low < 1e-4 * model.v0:  # the solution is smooth in V down to zero
        low, shift = 0.0, min(model.v0, high / 100) / 4
    centre = math.log(model.v0 + shift)
    ends = np.arcsinh((np.log([low + shift, high + shift]) - centre) / 2)

    n = _count(level)
    s = ends.mean() - np.ptp(ends) / 2 * np.cos(np.pi * np.arange(n) / (n - 1))
    weights = (-1.0) ** np.arange(n) * np.r_[0.5, np.ones(n - 2), 0.5]
    first = weights / weights[:, None] / (s[:, None] - s + np.eye(n))
    first = (first - np.diag(first.sum(axis=1))) / (2 * np.cosh(s))[:, None]
    today = weights / np.where(s == 0, 1e-100, s)
    variances = np.append(low, np.exp(centre + 2 * np.sinh(s[1:])) - shift)
    return Mesh(np.maximum(variances, 1e-30), shift, first, first @ first, today / today.sum())


def _count(level: int) -> int:
    return round(32 * STEP**level)


def _log_coefficients(
    model: VarianceModel, v: Array, shift: float, z: complex
) -> tuple[Any, Array]:
    """The drift of ln(V + shift) under the weight e^{zX}, and half its variance, per year."""
    a, b = model.coefficients(v)
    diffusion = (b / (v + shift)) ** 2 / 2
    return (a + model.rho * z * b * np.sqrt(v)) / (v + shift) - diffusion, diffusion


def _reach(model: VarianceModel, budget: float, side: int, rarity: float) -> float:
    """A variance, above or below today's, that is reached with a chance of about e^{−rarity}.

    The chance is at most e^{pB} E e^{−pU} for every p, where U is the budget spent on the way.
    That mean is about exp(−∫γ dℓ), where γ is the positive root of Dγ² + μγ = pV.
    """
    distance = np.geomspace(1e-4, _DEPTH, 400)
    v = model.v0 * np.exp(side * distance)
    p = np.geomspace(1e-2, 1e4, 25)[:, None] / budget
    with np.errstate(all="ignore"):
        (cash, diffusion), (share, _) = (_log_coefficients(model, v, 0.0, z) for z in (0, 1))
        drift = np.maximum(side * cash, side * share)
        root = np.sqrt(drift**2 + 4 * diffusion * p * v)
        gamma = np.where(drift > 0, 2 * p * v / (drift + root), (root - drift) / (2 * diffusion))
        exponent = scipy.integrate.cumulative_trapezoid(gamma, distance, initial=0) - p * budget
    beyond = ~(exponent.max(axis=0) < rarity) & (distance > 0.05)
    return float(v[beyond.argmax() if beyond.any() else -1])
