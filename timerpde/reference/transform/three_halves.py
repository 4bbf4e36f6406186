"""The 3/2 model's joint transform, as an integral over the variance at each date."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.polynomial import chebyshev

from timerpde.base.arrays import Array, Complex
from timerpde.problem import Problem
from timerpde.reference.transform.bessel import log_bessel
from timerpde.reference.transform.joint import Dates, Joint, Rates
from timerpde.reference.transform.laplace import STEP

_BLOCK = 2_000_000  # entries in the largest array
_NOISE = 3e-15  # the rounding of φ, for each unit of the Bessel function's order
_TABLE_COST = 80  # of a table of Bessel functions, in values of Heston's transform
_DATES_AT_ONCE, _LATTICE = 1000, 100  # with about so many nodes each, they fit in a block
_CONDENSED, _SPACING = 64, 0.16  # the first level's nodes and step, enough for a mild model
_REACH, _TAIL = 6, 1e-16  # √G strays so far, or G so low, with a chance that is only rounding


class _Transition(NamedTuple):
    """The law of G from each of several starts x, as masses on a lattice of ζ that they share."""

    log_x: Array
    log_zeta: Array
    order: float  # of the Bessel function that the masses contain
    masses: Any  # sparse, with a row for each start


class ThreeHalvesJoint(Joint):
    """1/V is a square-root process. Put s = κθ, and

        x = 2s/(η²v₀(e^{st} − 1)),        G = 2s/(η²V_t(1 − e^{−st})),        ζ = 2√(xG),
        a = ½ + (κ − ρηz)/η²,             ν = 2√(a² + 2m/η²).

    Then φ(t) = e^{ct} ∫ e^{−x−G} (G/x)^a I_ν(ζ) dG. Since p enters only through the order ν, one
    table of Bessel functions on a lattice of ζ serves every date.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.noise = _NOISE * (1 + self.kappa / self.eta**2)

    def cost(self, dates: int, level: int) -> float:
        return min(dates, 2) * _TABLE_COST * STEP**level + dates

    def total(self, rates: Rates, dates: Dates, level: int) -> Complex:
        z, c = rates.z, rates.c[:, :1]
        weights: Any = np.exp(c * (dates.times + dates.periods)) * dates.weights
        today = dates.times == 0
        at_start = np.full(today.sum(), math.log(self.v0))
        total = weights[:, today] * self._ahead(z, at_start, dates.periods[today], level)
        total = total.sum(axis=1, keepdims=True) + 0 * rates.m
        later = np.flatnonzero(~today)
        for block in np.array_split(later, 1 + later.size * int(2**level) // _DATES_AT_ONCE):
            if block.size:
                times, periods = dates.times[block], dates.periods[block]
                total += self._later(rates, weights[:, block], times, periods, level)
        return total

    def log_density(self, p: Complex, time: Array, variance: Array) -> Complex:
        log_x, a = self._log_x(math.log(self.v0), time), self._power(0.0)
        log_g = self._log_x(np.log(variance), time) + self.pull * time
        bessel = log_bessel(self._order(a, p), math.log(2) + (log_x + log_g) / 2)
        return _log_kernel(log_x, log_g, a) + bessel - np.log(variance)

    def _later(
        self, rates: Rates, weights: Complex, times: Array, periods: Array, level: int
    ) -> Complex:
        """The `total` over dates after today: collect all weights on the lattice, then sum it."""
        z, a = rates.z, self._power(rates.z)
        law = self._transition(z, self._log_x(math.log(self.v0), times), level)
        entries = law.masses.tocoo()
        date, node = entries.row, entries.col
        log_ratio = 2 * (law.log_zeta[node] - math.log(2) - law.log_x[date])  # ln(G/x)
        log_v = math.log(self.v0) + self.pull * times[date] - log_ratio
        terms = weights[:, date] * np.exp(1j * a.imag * log_ratio)
        terms *= self._ahead(z, log_v, periods[date], level)
        collect = scipy.sparse.csr_array((entries.data, (node, np.arange(node.size))))
        orders = self._order(a, rates.m)
        log_zeta, weights = _condense(
            law, (collect @ terms.T).T, orders, round(_CONDENSED * STEP**level)
        )
        rows = zip(orders, weights, strict=True)
        return np.array([_ratio(nu[:, None], law.order, log_zeta) @ row for nu, row in rows])

    def _ahead(self, z: Complex, log_v: Array, periods: Array, level: int) -> Complex:
        """e^{−cΔ} φ(Δ) at p = 0, from each variance over its own period."""
        result, a = np.ones((z.size, periods.size), complex), self._power(z)
        moving = np.flatnonzero(periods)
        for block in np.array_split(
            moving, 1 + int(moving.size * _LATTICE * STEP**level) // _BLOCK
        ):
            if block.size:
                law = self._transition(z, self._log_x(log_v[block], periods[block]), level)
                lattice = _ratio(self._order(a, (z - z * z) / 2), law.order, law.log_zeta)
                lattice *= np.exp(2j * a.imag * (law.log_zeta - math.log(2)))
                result[:, block] = (law.masses @ lattice.T).T * np.exp(-2j * a.imag * law.log_x)
        return result

    def _transition(self, z: Complex, log_x: Array, level: int) -> _Transition:
        """The trapezoidal rule in s = ln w + w, where ζ = 4(ν + 2)w², for the real part of z.

        In s the law of G has about the same width from every start.
        """
        real = z.real.item(0)
        a = self._power(real)
        order = float(self._order(a, (real - real**2) / 2))
        shape, unit = 1 + a + order / 2, math.log(4 * (order + 2))
        step = _SPACING / math.sqrt(order + 2) / STEP**level

        centre = np.sqrt(np.exp(log_x) + shape)
        least = np.maximum(centre - _REACH, 0) ** 2
        least = np.maximum(least, scipy.special.gammaincinv(shape, _TAIL))
        log_w = (math.log(2) + (log_x + np.log([least, (centre + _REACH) ** 2])) / 2 - unit) / 2
        first, last = np.round((log_w + np.exp(log_w)) / step).astype(np.int64)
        bounds = np.append(0, np.cumsum(last - first + 1))
        start = np.repeat(np.arange(log_x.size), np.diff(bounds))
        lattice, node = np.unique(
            np.arange(bounds[-1]) + (first - bounds[:-1])[start], return_inverse=True
        )

        w = scipy.special.wrightomega(step * lattice)
        log_zeta = unit + 2 * np.where(w > 1, np.log(np.maximum(w, 1)), step * lattice - w)
        reference = log_bessel(np.array(order, complex), log_zeta).real
        log_g = 2 * (log_zeta[node] - math.log(2)) - log_x[start]
        masses = np.exp(_log_kernel(log_x[start], log_g, a) + reference[node])
        masses *= (4 * step / (1 + w))[node]
        return _Transition(log_x, log_zeta, order, scipy.sparse.csr_array((masses, node, bounds)))

    def _log_x(self, log_v: Any, time: Array) -> Array:
        growth = self.pull * time
        return -log_v - growth - np.log(self.eta**2 / 2 * time * scipy.special.exprel(-growth))

    def _power(self, z: Any) -> Any:
        return 0.5 + (self.kappa - self.rho * self.eta * z) / self.eta**2

    def _order(self, a: Any, m: Any) -> Any:
        return 2 * np.sqrt(a * a + 2 * m / self.eta**2)


def _ratio(orders: Complex, order: float, log_zeta: Array) -> Complex:
    """I_ν(ζ) at complex orders, over that at a real one."""
    return np.exp(log_bessel(orders, log_zeta) - log_bessel(np.array(order, complex), log_zeta))


def _condense(
    law: _Transition, weights: Complex, orders: Complex, count: int
) -> tuple[Array, Complex]:
    """Move the weights of a large lattice onto `count` nodes that interpolate the `_ratio`.

    That is roughly e^{−rate·g}, with g = ln(1 + ν/ζ). The nodes are Chebyshev's in asinh(rate·g/4).
    """
    if law.log_zeta.size <= count:
        return law.log_zeta, weights
    nu = law.order + 2
    rate = 1 + np.abs(orders**2 - law.order**2).max() / (2 * nu)
    u = np.arcsinh(rate / 4 * np.logaddexp(0, math.log(nu) - law.log_zeta))
    middle, half, nodes = (u[0] + u[-1]) / 2, (u[0] - u[-1]) / 2, chebyshev.chebpts1(count)
    moments = weights @ chebyshev.chebvander((u - middle) / half, count - 1)
    moments[:, 1:] *= 2
    g = 4 / rate * np.sinh(middle + half * nodes)
    log_zeta = math.log(nu) - g - np.log(-np.expm1(-g))
    return log_zeta, moments @ chebyshev.chebvander(nodes, count - 1).T / count


def _log_kernel(log_x: Array, log_g: Array, a: float) -> Array:
    """ln[G e^{ζ−x−G} (G/x)^a]."""
    return log_g - (np.exp(log_x / 2) - np.exp(log_g / 2)) ** 2 + a * (log_g - log_x)
