"""The value as a double series, in powers of the spot and exponentials of the budget."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.spectral.layout import Layout
from timerpde.spectral.quadrature import wave_sums

_FLAT_WAVES, _FLAT_TERMS = 0.5, 0.1  # the shares of each series that its filter leaves whole
_WAVE_SHAPE = 8.0  # Kaiser's β for the waves: ripples from a kink fall to e^{−β} of their size
_MOST_SHAPE = 30.0  # e^{−β} is then rounding


@dataclass(frozen=True, eq=False)
class Series:
    """Re Σ amounts[z, p, V]·(spot/centre)^z·e^{p·budget}/p, over Bromwich's period.

    `amounts` gives their sums over p, as [z, V], for some weights on the values of p.
    """

    layout: Layout
    powers: Complex
    amounts: Callable[[Complex], Complex]
    #: What is added at one budget, for a quantity, that budget, variances, spots and the `share`.
    correction: Callable[..., Array] | None = None

    def __call__(
        self, quantity: str, budget: Array, variance: Array, spot: Array, *, share: float = 1.0
    ) -> Array:
        """Any quantity but d_time, from this share of the terms in p."""
        z, values = self.powers, np.empty(spot.size)
        factors = spot_factors(quantity, z)
        for level in np.unique(budget).tolist():
            weights = bromwich(self.layout, level, share, quantity == "d_budget")
            amounts = factors[:, None] * self.amounts(weights)
            chosen = budget == level
            values[chosen] = self._sum(amounts, variance[chosen], spot[chosen], quantity)
            values[chosen] /= spot[chosen] ** {"delta": 1, "gamma": 2}.get(quantity, 0)
            if self.correction:
                point = level, variance[chosen], spot[chosen]
                values[chosen] += self.correction(quantity, *point, share=share)
        return values

    def _sum(self, amounts: Complex, variance: Array, spot: Array, quantity: str) -> Array:
        spots, which = np.unique(spot, return_inverse=True)
        x = np.log(spots / self.layout.waves.centre)
        lines = wave_sums(x, self.powers, amounts)
        rows = self.layout.line.reading(variance, slope=quantity == "d_variance")
        return np.einsum("ij,ij->i", lines.real[which], rows)


def spot_factors(quantity: str, z: Complex) -> Complex:
    """What S·∂/∂S for delta, or S²·∂²/∂S² for gamma, does to each power S^z."""
    return {"delta": z, "gamma": z * (z - 1)}.get(quantity, np.ones_like(z))


def bromwich(layout: Layout, budget: float, share: float = 1.0, slope: bool = False) -> Complex:
    """The filtered weights e^{p·budget}/p that invert the transform, or their `slope`."""
    if not layout.terms:
        return np.array([0 if slope else 1], complex)
    p, used = layout.rates, round(share * layout.terms)
    falling = used - int(_FLAT_TERMS * used)
    shape = min(falling * math.pi / 2 * budget / layout.budget, _MOST_SHAPE)
    half = _filter(layout.terms + 1, used + 1, falling, shape)
    weights = np.append(half[:0:-1], half) * np.exp(p * budget) / (2 * layout.budget)
    return np.asarray(weights if slope else weights / p, complex)


def wave_filter(size: int, share: float) -> Array:
    """Weights for cash, the share and `size` waves, which use this share of the waves."""
    used = round(share * size)
    return np.append([1, 1], _filter(size, used, used - int(_FLAT_WAVES * used), _WAVE_SHAPE))


@lru_cache(maxsize=64)
def _filter(size: int, used: int, falling: int, shape: float) -> Array:
    """1 at first, then falling as a Kaiser window's integral, and 0 after `used` terms."""
    window = np.kaiser(falling + 1, shape)
    fall = 1 - np.cumsum(window)[:-1] / window.sum()
    return np.concatenate([np.ones(used - falling), fall, np.zeros(size - used)])
