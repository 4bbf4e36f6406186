"""The spot, the interest rate and the dividends."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.problem.curves import Curve, checked_curve, integral, value_at
from timerpde.problem.dividends import Dividend, checked_dividends
from timerpde.problem.percentages import RATE, warn_of_percentages

_SETTLED = 28  # mean reversion times, after which less than 1e-12 of today's rate is left
_VARIANCE_SERIES = [(-1) ** n * (2 ** (n + 2) - 2) / math.factorial(n + 3) for n in range(22)]


@dataclass(frozen=True)
class Vasicek:
    """A short rate dr = kappa·(theta − r) dt + sigma dW, independent of spot and variance."""

    r0: float
    kappa: float
    theta: float
    sigma: float

    def __post_init__(self) -> None:
        checks.store(
            self,
            r0=checks.real("r0", self.r0),
            kappa=checks.non_negative("kappa", self.kappa),
            theta=checks.real("theta", self.theta),
            sigma=checks.non_negative("sigma", self.sigma),
        )
        warn_of_percentages(r0=(self.r0, RATE), theta=(self.theta, RATE), sigma=(self.sigma, RATE))

    def forward(self, times: ArrayLike) -> Array:
        """The forward rates that give the model's own bond prices."""
        pulled = self.kappa * (self.theta - self.r0) * self._duration(times) if self.kappa else 0
        return self.r0 + pulled - self.noise(times) / 2

    def noise(self, times: ArrayLike) -> Array:
        """The pace at which the variance of ∫r dt grows: σ²B², with B = (1 − e^(−κt))/κ."""
        return (self.sigma * self._duration(times)) ** 2

    def integral(self, times: ArrayLike) -> Array:
        """Of the forward rate from today: minus the logarithm of a bond's price."""
        pulled = np.subtract(times, self._duration(times)) * (self.theta - self.r0)
        mean = self.r0 * np.asarray(times) + (pulled if self.kappa else 0)
        return mean - self.variance(times) / 2

    def variance(self, times: ArrayLike) -> Array:
        """Of ∫r dt from today. The closed form cancels for small κt, where a series serves."""
        t = np.asarray(times, float)
        z = self.kappa * t
        series = np.polynomial.polynomial.polyval(np.minimum(z, 1), _VARIANCE_SERIES)
        large = np.maximum(z, 1)
        lost = -np.expm1(-large)
        closed = (large - lost - lost**2 / 2) / large**3
        return self.sigma**2 * t**3 * np.where(z < 1, series, closed)

    @property
    def settling_dates(self) -> tuple[float, ...]:
        """The date from which `forward` and `noise` are constant but for rounding, if any is."""
        return (_SETTLED / self.kappa,) if self.kappa else ()

    def _duration(self, times: ArrayLike) -> Array:
        if not self.kappa:
            return np.asarray(times, float) if self.sigma else np.zeros(np.shape(times))
        return -np.expm1(-self.kappa * np.asarray(times)) / self.kappa


@dataclass(frozen=True)
class Market:
    """Today's spot, with a continuously compounded `rate` and `dividend` yield.

    `discrete_dividends` are paid on top of that yield.
    """

    spot: float
    rate: Curve | Vasicek = 0.0
    dividend: Curve = 0.0
    discrete_dividends: tuple[Dividend, ...] = ()

    def __post_init__(self) -> None:
        checks.store(
            self,
            spot=checks.positive("spot", self.spot, "Give the share's price today."),
            rate=self.rate if isinstance(self.rate, Vasicek) else checked_curve("rate", self.rate),
            dividend=checked_curve("dividend", self.dividend),
            discrete_dividends=checked_dividends(self.discrete_dividends),
        )
        rate = 0.0 if isinstance(self.rate, Vasicek) else self.rate
        warn_of_percentages(rate=(rate, RATE), dividend=(self.dividend, RATE))

    def carry(self, times: ArrayLike) -> Array:
        """The integral of the rate less the dividend yield, up to these times."""
        rate = self.rate
        earned = rate.integral(times) if isinstance(rate, Vasicek) else integral(rate, times)
        return earned - integral(self.dividend, times)

    def rates_at(self, time: float) -> tuple[float, float]:
        """The rate and the dividend yield in force at `time`. A random rate gives its forward."""
        rate = self.rate
        now = float(rate.forward(time)) if isinstance(rate, Vasicek) else value_at(rate, time)
        return now, value_at(self.dividend, time)
