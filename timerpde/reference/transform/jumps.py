"""The transform of a jump and of the budget it spends: J(z, p) = E exp(zY − pY²)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import scipy
from numpy.polynomial import legendre

from timerpde.base.arrays import Array
from timerpde.problem import DoubleExponentialJump, JumpLaw, Jumps, NormalJump
from timerpde.reference.transform.panels import (
    WEIGHTS,
    Complex,
    Panel,
    fourier_integral,
    nodes_between,
    resolve,
)

_MAX_LOG = 700  # of a jump: e^y overflows soon after
_FIT_NOISE, _NODE_NOISE = 1e-13, 1e-14  # in a series, from rounded values and rounded nodes
_NO_MASS = 1e-15  # a probability that is lost to rounding
_WIDEST, _RUIN = 2, -70  # a half-width that resolves e^y too, and a y at which even e^{y/2} is nil
_NARROWEST, _SMALL = 1e-9, 1e-3  # halving at a pole ends at this share of y, or of a small jump
_TAILS = np.array([_NO_MASS, 1e-9, 1e-5, 1e-2, 0.2])  # quantiles that give panels the law's scale
_DAMPED = 40  # a pY² at which e^{−pY²} is below rounding


class JumpTransform(Protocol):
    def moment(self, z: Complex) -> Complex:
        """J(z, 0), for z that share their real part."""

    def damped(self, z: Complex, p: Complex) -> Complex:
        """J(z, p) where Re p > 0, with a row for each z and a column for each p."""


def jump_transform(law: JumpLaw) -> JumpTransform:
    if isinstance(law, NormalJump):
        return _Normal(law)
    return _DoubleExponential(law) if isinstance(law, DoubleExponentialJump) else _Numerical(law)


def echo(jumps: Jumps | None) -> float:
    """The frequency at which jumps of nearly one size fall into step again, or else zero."""
    if jumps is None:
        return 0.0
    low, median, high = jumps.law.ppf(np.array([0.25, 0.5, 0.75]))
    return math.tau / abs(median) if high - low < abs(median) else 0.0


@dataclass(frozen=True)
class _Normal:
    law: NormalJump

    def moment(self, z: Complex) -> Complex:
        return self.damped(z, np.zeros(1, complex))[:, 0]

    def damped(self, z: Complex, p: Complex) -> Complex:
        mean, variance, z = self.law.mean, self.law.std**2, z[:, None]
        spread = 1 + 2 * p * variance
        exponent: Any = (z * mean + z * z * variance / 2 - p * mean**2) / spread
        return np.exp(exponent) / np.sqrt(spread)


@dataclass(frozen=True)
class _DoubleExponential:
    law: DoubleExponentialJump

    @property
    def _sides(self) -> list[tuple[float, float]]:
        """The probability and the signed mean of each side."""
        return [(self.law.p_up, self.law.mean_up), (1 - self.law.p_up, -self.law.mean_down)]

    def moment(self, z: Complex) -> Complex:
        return np.sum([chance / (1 - mean * z) for chance, mean in self._sides], axis=0)

    def damped(self, z: Complex, p: Complex) -> Complex:
        """∫₀^∞ e^{−by − py²} dy = √(π/4p) erfcx(b/√(4p))."""
        total = np.zeros((z.size, p.size), complex)
        for chance, mean in self._sides:
            width = 2 * abs(mean) * np.sqrt(p)
            total += (
                chance
                * math.sqrt(math.pi)
                / width
                * scipy.special.erfcx((1 - mean * z[:, None]) / width)
            )
        return total


@dataclass(frozen=True)
class _Numerical:
    """Any density, on panels that close in on its kinks and poles."""

    law: JumpLaw

    @cached_property
    def _panels(self) -> list[Panel]:
        def resolved(panel: Panel) -> bool:
            weight = math.exp(min(max(panel.high, 0), _MAX_LOG))
            rounding = panel.values.max() * (_FIT_NOISE + _NODE_NOISE * abs(panel.low) / panel.half)
            fits = panel.residual < max(_NO_MASS / (weight * panel.half), rounding)
            gentle = panel.half < _WIDEST or panel.high < _RUIN
            return (fits and gentle) or panel.half < _NARROWEST * max(abs(panel.low), _SMALL)

        edges = self.law.ppf(np.concatenate([_TAILS, [0.5], 1 - _TAILS]))
        edges = np.unique(edges[np.isfinite(edges)])
        while edges[-1] < _MAX_LOG and self._density(edges[-1:] + _SMALL) > _NO_MASS * np.exp(
            -edges[-1]
        ):
            edges = np.append(edges, edges[-1] + 1)  # the share weighs the upper tail by e^y
        return [self._with_its_mass(panel) for panel in resolve(self._density, edges, resolved)]

    def _density(self, y: Array) -> Array:
        return np.nan_to_num(self.law.pdf(y), posinf=0.0)

    def _with_its_mass(self, panel: Panel) -> Panel:
        """The panel, scaled to its exact probability if the density was too rough for it."""
        if panel.half * panel.residual < _NODE_NOISE:
            return panel
        mass = np.diff(self.law.cdf(np.array([panel.low, panel.high])))
        return replace(panel, values=panel.values * mass / (panel.half * WEIGHTS @ panel.values))

    def moment(self, z: Complex) -> Complex:
        tilted = [
            replace(p, values=p.values * np.exp(z[0].real * nodes_between(p.low, p.high)))
            for p in self._panels
        ]
        return fourier_integral(tilted, z.imag)

    def damped(self, z: Complex, p: Complex) -> Complex:
        """By Gauss's rule, on pieces of the panels short enough for the waves in z and p."""
        reach, total = math.sqrt(_DAMPED / p.real.min()), np.zeros((z.size, p.size), complex)
        for panel in self._panels:
            low, high = max(panel.low, -reach), min(panel.high, reach)
            if low < high:
                speed = np.abs(z).max() + 2 * np.abs(p).max() * max(-low, high)
                cuts = np.linspace(low, high, 2 + int(speed * (high - low) / WEIGHTS.size))[:, None]
                pieces = nodes_between(cuts[:-1], cuts[1:])
                density = legendre.legval((pieces - panel.low) / panel.half - 1, panel.series)
                for y, mass in zip(
                    pieces, density * np.diff(cuts, axis=0) / 2 * WEIGHTS, strict=True
                ):
                    total += (mass * np.exp(z[:, None] * y)) @ np.exp(-(y[:, None] ** 2) * p)
        return total
