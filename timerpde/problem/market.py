"""The spot, the interest rate and the dividends."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.problem.curves import Curve, checked_curve, integral, value_at
from timerpde.problem.dividends import Dividend, checked_dividends
from timerpde.problem.percentages import RATE, warn_of_percentages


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
        return integral(self.rate, times) - integral(self.dividend, times)

    def rates_at(self, time: float) -> tuple[float, float]:
        """The rate and the dividend yield in force at `time`, if the rate is not random."""
        assert not isinstance(self.rate, Vasicek)
        return value_at(self.rate, time), value_at(self.dividend, time)
