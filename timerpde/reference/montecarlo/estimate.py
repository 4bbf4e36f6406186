"""From samples to a price and its standard error, in constant memory."""

import math
from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError
from timerpde.solving.result import Result

GREEKS = "delta", "gamma"

_NO_GREEKS = "this simulation has no {}. Ask for it with MonteCarloSolver(greeks=True)."
_FEWEST = 100  # paths below which a regression would understate its error
_DEVIATIONS, _BIAS = 6, 1e-3  # a control's mean may be off by chance, and by the steps' bias
_CONSTANT = 1e-24  # a variance that is only rounding
_COLLINEAR = 1e-10  # controls that differ by less count as one


@dataclass(frozen=True)
class MonteCarloResult(Result):
    """A price and its standard error. `plain` is the same paths' without control variates."""

    plain: Result

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """The confidence interval of the price, by the normal approximation."""
        confidence = checks.between("confidence", confidence, 0, 1, "Write 95% as 0.95.")
        half = float(scipy.special.ndtri((1 + confidence) / 2)) * self.error if self.error else 0.0
        return self.price - half, self.price + half

    def error_at(self, *, quantity: str = "price") -> float:
        """The standard error of the price, or of `delta` or `gamma` if they were asked for."""
        checks.choice("quantity", quantity, ("price", *GREEKS))
        if quantity == "price":
            return self.error
        if not hasattr(self, quantity):
            raise InputError(_NO_GREEKS.format(quantity))
        return float(getattr(self, f"{quantity}_error"))

    def __getattr__(self, name: str) -> Any:
        if name in GREEKS:
            raise AttributeError(_NO_GREEKS.format(name))
        return object.__getattribute__(self, name)


@dataclass(frozen=True)
class MonteCarloGreeks(MonteCarloResult):
    """The same with ∂/∂S and ∂²/∂S², and their standard errors."""

    delta: float
    gamma: float
    delta_error: float
    gamma_error: float

    def __repr__(self) -> str:
        return (
            f"MonteCarloGreeks(price={self.price:.8g}, error={self.error:.1e}, "
            f"delta={self.delta:.5g}, gamma={self.gamma:.5g})"
        )

    @classmethod
    def of(cls, result: MonteCarloResult, delta: Result, gamma: Result) -> "MonteCarloGreeks":
        greeks = delta.price, gamma.price, delta.error, gamma.error
        return cls(result.price, result.error, result.plain, *greeks)


@dataclass(frozen=True)
class Moments:
    """The means and the centred cross products of a value (first) and its control variates."""

    count: int
    means: Array
    products: Array
    peaks: Array  # the largest magnitude of each

    @classmethod
    def of(cls, samples: Array) -> "Moments":
        means = samples.mean(axis=1)
        centred = samples - means[:, None]
        # einsum, not BLAS, whose sums may depend on its own thread count.
        products = np.einsum("ik,jk->ij", centred, centred)
        return cls(samples.shape[1], means, products, np.abs(samples).max(axis=1))

    def merged(self, other: "Moments") -> "Moments":
        """The moments of both samples together."""
        count, shift = self.count + other.count, other.means - self.means
        between = np.outer(shift, shift) * (self.count * other.count / count)
        means = self.means + shift * (other.count / count)
        peaks = np.maximum(self.peaks, other.peaks)
        return Moments(count, means, self.products + other.products + between, peaks)

    def less(self, amount: float, control: int) -> "Moments":
        """The moments when this `amount` of a control is taken from the value. The peaks stay."""
        mix = np.eye(len(self.means))
        mix[0, control] = -amount
        return replace(self.mixed(mix), peaks=self.peaks)

    def mixed(self, mix: Array) -> "Moments":
        """The moments of the combinations that are the rows of `mix`, with bounds for peaks."""
        products = mix @ self.products @ mix.T
        return Moments(self.count, mix @ self.means, products, np.abs(mix) @ self.peaks)

    def result(self, scale: float, without: Container[int] = ()) -> MonteCarloResult:
        """The estimate, for samples that are in units of `scale`, `without` some controls."""
        controls = [control for control in self._useful_controls() if control not in without]
        controlled = self._regressed(controls, scale)
        return MonteCarloResult(controlled.price, controlled.error, self._regressed([], scale))

    def _useful_controls(self) -> list[int]:
        """Those that vary, and whose rare events the sample has seen: their mean is near zero."""
        variances = np.diag(self.products) / self.count
        seen = self.means**2 <= variances * (_DEVIATIONS**2 / self.count + _BIAS)
        useful = seen & (variances > _CONSTANT) & (self.count >= _FEWEST)
        return [i for i in range(1, len(useful)) if useful[i]]

    def _regressed(self, controls: list[int], scale: float) -> Result:
        """The intercept of the least-squares fit of the value on these controls."""
        mean, residual = self.means[0], self.products[0, 0]
        if controls:
            norms = np.sqrt(np.diag(self.products)[controls])
            correlations = self.products[np.ix_(controls, controls)] / np.outer(norms, norms)
            overlaps = self.products[0, controls] / norms
            slopes = np.linalg.lstsq(correlations, overlaps, rcond=_COLLINEAR)[0]
            mean -= slopes @ (self.means[controls] / norms)
            residual -= slopes @ overlaps
        variance = max(residual, 0.0) / (self.count - 1 - len(controls))
        return Result(float(scale * mean), scale * math.sqrt(variance / self.count))
