"""What the models with a closed form have in common: the joint transform at fixed dates."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.problem import Heston, Market, Problem, ThreeHalves
from timerpde.reference.transform.jumps import jump_transform


class Dates(NamedTuple):
    """A weighted sum over dates in order. After each, the spot may run on for a further period."""

    times: Array
    weights: Array
    periods: Array

    @classmethod
    def single(cls, time: float) -> "Dates":
        return cls(np.array([time]), np.ones(1), np.zeros(1))


class Rates(NamedTuple):
    """The terms of d/dt E[e^{zX − pI − rt}] = E[(c − mV) e^{zX − pI − rt}].

    With jumps at the rate λ₀ + λ₁V, J(z, p) = E exp(zY − pY²) and j = J − 1 − z·E[e^Y − 1]:

        c = z(r − q) − r + λ₀j,        m = p + (z − z²)/2 − λ₁j.

    The transform of what the jump that ends a timer adds to e^{zX} is χ = (J(z, 0) − J(z, p))/p.
    It arrives at the rate `steady` + `cox`·V, where these are λ₀χ and λ₁χ.
    """

    z: Complex
    c: Complex
    m: Complex
    steady: Any = 0.0
    cox: Any = 0.0


class Joint(ABC):
    """φ(t) = E exp(zX_t − pI_t − rt), with a row for each z and a column for each p."""

    #: The relative rounding error of φ.
    noise = 2e-15

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.model, Heston | ThreeHalves)
        model = problem.model
        self.model, self.market, self.jumps = problem.model, problem.market, problem.jumps
        self.v0 = model.v0
        self.kappa, theta, self.eta, self.rho = model.constants()
        self.pull = self.kappa * theta
        self._law = jump_transform(self.jumps.law) if self.jumps else None

    @abstractmethod
    def total(self, rates: Rates, dates: Dates, level: int) -> Complex:
        """Σⱼ wⱼ E exp(zX_{tⱼ+Δⱼ} − pI_{tⱼ} − r(tⱼ + Δⱼ)). All the z share their real part."""

    def whole_integral(self, rates: Rates, dates: Dates, level: int) -> Complex:
        """∫₀^∞ φ dt, given a quadrature rule that ends where φ has died away."""
        return self.total(rates, dates, level)

    @abstractmethod
    def cost(self, dates: int, level: int) -> float:
        """The work in one value of a `total` over so many dates."""

    @abstractmethod
    def log_density(self, p: Complex, time: Array, variance: Array) -> Complex:
        """ln E[e^{−pI_t}; V_t ∈ dv]/dv without jumps. The arguments broadcast."""

    def rates(self, z: Complex, p: Complex) -> Rates:
        column = z[:, None]
        c, m = carry(self.market, column) + 0 * p, p + (column - column**2) / 2
        if self.jumps is None or self._law is None:
            return Rates(column, c, m)
        steady, cox = self.jumps.rates
        whole = self._law.moment(z)[:, None]
        damped = self._law.damped(z, p) if p.any() else whole
        j = damped - 1 - column * (self._law.moment(np.ones(1, complex)) - 1)
        chi = (whole - damped) / p if p.any() else 0.0
        return Rates(column, c + steady * j, m - cox * j, steady * chi, cox * chi)


def carry(market: Market, z: Any) -> Any:
    """z(r − q) − r, the rate at which e^{zX − rt} grows while the variance is zero."""
    rate, dividend = market.rates_at(0.0)
    return z * (rate - dividend) - rate
