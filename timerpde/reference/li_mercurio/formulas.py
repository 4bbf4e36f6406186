"""The paper's prices and by-products, over arrays of states."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from timerpde.base.arrays import Array
from timerpde.problem import Call, Cash, DigitalCall, Heston, Payoff, Put, Share, ThreeHalves
from timerpde.problem.models import Constants
from timerpde.reference.li_mercurio.expiry import Expiry, heston_expiry, three_halves_expiry

_CERTAIN = 40.0  # a normal score whose tail is zero in floating point


class Greeks(NamedTuple):
    """A price and its first two derivatives in the spot."""

    price: Array
    delta: Array
    gamma: Array


@dataclass(frozen=True, eq=False)
class Formulas:
    """The expansion at these spots, variances and budgets left, which broadcast."""

    model: Heston | ThreeHalves
    rate: float
    dividend: float
    order: int
    spot: Array
    variance: Array
    budget: Array

    @cached_property
    def constants(self) -> Constants:
        return self.model.constants()

    def expiry(self, power: Array | float) -> Expiry:
        """The expiry's terms when paths are weighted by S^power, which turns κ into κ − power·ρη.

        At order 1 the terms in η² are zero.
        """
        kappa, theta, eta, rho = self.constants
        expand = heston_expiry if isinstance(self.model, Heston) else three_halves_expiry
        tilted = np.asarray(kappa - power * rho * eta)
        terms = expand(self.variance, self.budget, tilted, kappa * theta)
        if self.order == 1:
            return terms._replace(delay=0 * terms.time, spread=0 * terms.time)
        return terms

    @cached_property
    def cash_expiry(self) -> Expiry:
        return self.expiry(0.0)

    @cached_property
    def share_expiry(self) -> Expiry:
        return self.expiry(1.0)

    def effective_time(self, expiry: Expiry, rate: Array | float) -> Array:
        """The T for which e^(−rate·T) = E e^(−rate·τ): equations (78) and (95)."""
        return expiry.time + self.constants.eta**2 * (expiry.delay - rate * expiry.spread / 2)

    @property
    def total_variance(self) -> Array:
        """Σ² = budget + 2ρη(r − q)·G, equation (54). It can be negative where η is large."""
        covariance = self.constants.rho * self.constants.eta * self.cash_expiry.slope
        return self.budget + 2 * (self.rate - self.dividend) * covariance

    def mgf(self, power: Array | float, growth: Array | float) -> Array:
        """E[S^power · e^(growth·τ)] at the expiry, equation (141)."""
        beta = (self.rate - self.dividend) * power + growth
        exponent = beta * self.effective_time(self.expiry(power), -beta)
        return self.spot**power * np.exp(power * (power - 1) / 2 * self.budget + exponent)

    def greeks(self, payoff: Payoff, strike: Array) -> Greeks:
        """Black's formula, with one effective time for cash and one for shares: equation (21)."""
        spot, zero = self.spot, np.zeros_like(self.spot)
        cash = -self.rate * self.effective_time(self.cash_expiry, self.rate)  # both are logs
        share = -self.dividend * self.effective_time(self.share_expiry, self.dividend)
        if isinstance(payoff, Cash):
            return Greeks(payoff.amount * np.exp(cash), zero, zero)
        if isinstance(payoff, Share):
            return Greeks(spot * np.exp(share), np.exp(share), zero)

        moneyness = np.log(spot / strike) + share - cash
        diffuses = self.total_variance > 0
        sigma = np.sqrt(np.where(diffuses, self.total_variance, 1.0))
        d = np.where(diffuses, moneyness / sigma, np.where(moneyness > 0, np.inf, -np.inf))
        plus, minus = (np.clip(d + side * sigma / 2, -_CERTAIN, _CERTAIN) for side in (1, -1))
        sign = 1 if isinstance(payoff, Call | DigitalCall) else -1
        paid = np.exp(cash) * scipy.special.ndtr(sign * minus)
        if isinstance(payoff, Call | Put):
            delta = sign * np.exp(share) * scipy.special.ndtr(sign * plus)
            gamma = np.exp(share) * _density(plus) / (spot * sigma)
            return Greeks(spot * delta - sign * strike * paid, delta, gamma)
        delta = sign * np.exp(cash) * _density(minus) / (spot * sigma)
        return Greeks(paid, delta, -delta * plus / (spot * sigma))

    def failed_assumption(self) -> str | None:
        """Why the expansion should not be trusted here, if that is so."""
        kappa, theta, eta, rho = self.constants
        if isinstance(self.model, Heston) and 2 * kappa * theta < eta**2:
            return "Feller's condition 2*kappa*theta >= eta**2 fails"
        if rho * eta > 0 and kappa <= rho * eta:
            return "kappa - rho*eta is not positive"
        if np.any(self.total_variance < 0):
            return "its total variance is negative, and is taken as zero"
        for expiry, rate in (self.cash_expiry, self.rate), (self.share_expiry, self.dividend):
            if np.any(abs(self.effective_time(expiry, rate) - expiry.time) > expiry.time):
                return "its correction to the expiry is larger than the expiry"
        return None


def _density(d: Array) -> Array:
    return np.exp(-d * d / 2) / math.sqrt(math.tau)
