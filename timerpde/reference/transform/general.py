"""Perpetual timers under any model of the variance, from an equation in today's variance."""

import math
from typing import Any

import numpy as np
import scipy

from timerpde.base.arrays import Array, Complex
from timerpde.base.elements import DEGREE, Elements, resolvent
from timerpde.problem import Market, VarianceModel
from timerpde.reference.transform.joint import carry
from timerpde.reference.transform.laplace import STEP, Inversion, runaway

_DISTANCES = np.geomspace(1e-4, 32, 400)  # from today's ln V, at which an edge may lie
_TINY, _LIFT = 1e-30, 1e-12  # a variance that stands for zero, and a drift there that is not
_GROWTH, _SEEN_GROWTH = 25.0, 5.0  # ln ψ at a negative rate: assumed later, and allowed today
_LEAST_GROWN = 0.99  # a growing ψ is at least 1, so a lower one is an alias
_RARITY, _RARITY_STEP = 24, 2  # −ln of the chance to reach an edge: 4e-11, less on each level
_NEAR_ZERO = 1e-4  # times v0: a mesh that would reach so low takes in V = 0
_SHIFT_OF_START, _SHIFT_OF_TOP = 1 / 4, 1 / 400  # keep the mesh logarithmic where paths go
_ROUNDING = 1e-9  # a drift below this share of the diffusion has no sign
_ELEMENTS = 6  # on the first level, which is enough for a mild model
_RATES = np.geomspace(1e-2, 1e4, 25)[:, None]  # values of pB that bracket the best bound
_NEAREST = 0.05  # an edge, so that a quiet variance has a mesh on both sides


class GeneralTimer(Inversion):
    """The transform of ψ in the budget is (1 + cA)/m, with c = z(r − q) − r, m = p + (z − z²)/2."""

    def __init__(self, model: VarianceModel, market: Market, budget: float, target: float) -> None:
        super().__init__(budget, target, Occupation.noise)
        self.model, self.market = model, market
        self.growth = _GROWTH if min(market.rates_at(0.0)) < 0 else 0.0

    def __call__(self, points: Complex, allowed: Any) -> tuple[Complex, Array]:
        """Also check that ψ grows no faster than was assumed, where it grows at all."""
        values, errors = super().__call__(points, allowed)
        growing = values.real[np.isin(points, (0, 1)) & (carry(self.market, points.real) > 0)]
        if not (
            (growing > _LEAST_GROWN) & (growing < math.exp(min(self.growth, _SEEN_GROWTH)))
        ).all():
            raise runaway()
        return values, errors

    def cost(self, level: int) -> float:
        return Occupation.cost(level)

    def transform(self, points: Complex, p: Complex, level: int) -> Complex:
        occupation = Occupation(self.model, self.budget, level)
        c, m = carry(self.market, points), p + (points - points**2)[:, None] / 2
        areas = [occupation(z, c[i], m[i]) if c[i] else 0 * p for i, z in enumerate(points)]
        return (1 + c[:, None] * areas) / m


class Occupation:
    """A = ∫₀^∞ E exp(zX_t − pI_t − rt) dt. As a function of today's variance it solves

        ½b²A'' + (a + ρzb√V)A' + (c − mV)A = −1,

    here on spectral elements in ℓ = ln(V + ε). Each level is both finer and wider, so that a
    comparison of two sees both kinds of error.
    """

    noise = 1e-14  # the relative rounding error of the banded solve

    def __init__(self, model: VarianceModel, budget: float, level: int) -> None:
        low, high = (
            _reach(model, budget, side, _RARITY + _RARITY_STEP * level) for side in (-1, 1)
        )
        (lift,), _ = model.coefficients(np.array([_TINY]))
        self.model, self.shift = model, 0.0
        if lift > 1e-12 and low < _NEAR_ZERO * model.v0:  # A is smooth in V down to zero
            low, self.shift = 0.0, min(_SHIFT_OF_START * model.v0, _SHIFT_OF_TOP * high)
        centre = math.log(model.v0 + self.shift)
        ends = np.arcsinh((np.log([low + self.shift, high + self.shift]) - centre) / 2)
        below, above = np.ceil(np.abs(ends) / np.ptp(ends) * _count(level)).astype(int)
        stretched = np.r_[
            np.linspace(ends[0], 0, below + 1), np.linspace(0, ends[1], above + 1)[1:]
        ]
        self.mesh, self.today = Elements.between(centre + 2 * np.sinh(stretched)), below * DEGREE
        self.variances = np.append(max(low, _TINY), np.exp(self.mesh.nodes[1:]) - self.shift)

    @staticmethod
    def cost(level: int) -> float:
        return _count(level) * DEGREE / 2

    def __call__(self, z: complex, c: complex, m: Complex) -> Complex:
        """A for each m.

        The edges need no data. The upper one is out of reach, and drops its diffusion. The lower
        one is V = 0, where the diffusion vanishes, or else continues A as a power of V.
        """
        drift, diffusion = _log_coefficients(self.model, self.variances, self.shift, complex(z))
        root = np.sqrt(drift[0] ** 2 - 4 * diffusion[0] * c)
        drift[0] = (drift[0] + (root if drift[0].real > -_ROUNDING * diffusion[0] else -root)) / 2
        diffusion[[0, -1]] = 0
        band = diffusion[:, None] * self.mesh.second + drift[:, None] * self.mesh.first
        return resolvent(band, m[:, None] * self.variances - c, self.today)


def _count(level: int) -> float:
    """About how many elements a level has."""
    return _ELEMENTS * STEP**level


def _log_coefficients(
    model: VarianceModel, v: Array, shift: float, z: complex
) -> tuple[Any, Array]:
    """The drift of ln(V + shift) under the weight e^{zX}, and half its variance, per year."""
    a, b = model.coefficients(v)
    diffusion = (b / (v + shift)) ** 2 / 2
    return (a + model.rho_at(v) * z * b * np.sqrt(v)) / (v + shift) - diffusion, diffusion


def _reach(model: VarianceModel, budget: float, side: int, rarity: float) -> float:
    """A variance, above or below today's, that is reached with a chance of about e^{−rarity}.

    The chance is at most e^{pB} E e^{−pU} for every p, where U is the budget spent on the way.
    That mean is about exp(−∫γ dℓ), where γ is the positive root of Dγ² + μγ = pV.
    """
    v, p = model.v0 * np.exp(side * _DISTANCES), _RATES / budget
    with np.errstate(all="ignore"):
        (cash, diffusion), (share, _) = (_log_coefficients(model, v, 0.0, z) for z in (0, 1))
        drift = np.maximum(side * cash, side * share)
        root = np.sqrt(drift**2 + 4 * diffusion * p * v)
        gamma = np.where(drift > 0, 2 * p * v / (drift + root), (root - drift) / (2 * diffusion))
        exponent = scipy.integrate.cumulative_trapezoid(gamma, _DISTANCES, initial=0) - p * budget
    beyond = ~(exponent.max(axis=0) < rarity) & (_DISTANCES > _NEAREST)
    return float(v[beyond.argmax() if beyond.any() else -1])
