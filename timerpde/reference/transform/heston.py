"""Heston's joint transform, which is exponential-affine."""

import cmath
import math

import numpy as np
import scipy

from timerpde.base.arrays import Array, Complex
from timerpde.base.jit import inline, kernel
from timerpde.reference.transform.joint import Dates, Joint, Rates

_LATE_SHARE = 0.01  # of the last rate in the first, which gives it a phase at v0 = 0
_MAX_LEAN = 0.7  # radians, short of the π/4 at which a Gaussian decay turns to growth
_DIED_AWAY, _LOG_NEGLIGIBLE = 1e-16, -50  # φ below rounding: alone, and summed over all dates
_SERIES_REACH, _SERIES_TERMS = 4, 32  # the last term is about 4³²/32!, which is rounding
_SMALL = 1e-5  # a y below which two terms of a series beat a difference that cancels


class HestonJoint(Joint):
    """φ(t) = exp(ct + v₀D + κθ∫D), where D' = ½η²D² − βD − m and β = κ − ρηz."""

    def total(self, rates: Rates, dates: Dates, level: int) -> Complex:
        return self._along(np.ones_like(rates.m), rates, dates)

    def whole_integral(self, rates: Rates, dates: Dates, level: int) -> Complex:
        """Along a ray of complex times, on which φ decays instead of oscillating.

        The ray leans against the phases of φ's first and last rates of decay, and keeps clear of
        its singularities, which lie where e^{dt} = (β − d)/(β + d).
        """
        beta = self._beta(rates)
        d = np.sqrt(beta**2 + 2 * self.eta**2 * rates.m)
        first = self.v0 * rates.m - rates.c
        last = 2 * self.pull * rates.m / (beta + d) - rates.c
        lean = -(np.angle(first + last * _LATE_SHARE) + np.angle(last)) / 2
        log_ratio = np.log((beta - d) / (beta + d) + 1e-300)
        poles = np.angle([(log_ratio + 2j * np.pi * turn) / d for turn in (-1, 0, 1)])
        room = np.where(poles * lean > 0, np.abs(poles), np.pi).min(axis=0)
        rays = np.exp(
            1j * np.sign(lean) * np.minimum(np.abs(lean), np.minimum(room / 2, _MAX_LEAN))
        )
        end = Dates.single(dates.times[-1])
        rays[~(np.abs(self._along(rays, rates, end)) < _DIED_AWAY)] = 1
        return rays * self._along(rays, rates, dates)

    def cost(self, dates: int, level: int) -> float:
        return dates

    def log_density(self, p: Complex, time: Array, variance: Array) -> Complex:
        """The weight e^{−pI} turns V into a square-root process with the speed d = √(κ² + 2η²p)."""
        d = np.sqrt(self.kappa**2 + 2 * self.eta**2 * p)
        tilt = -2 * p / (self.kappa + d) * (self.pull * time + self.v0 - variance)
        scale = -2 * d / (self.eta**2 * np.expm1(-d * time))
        start, end = scale * self.v0 * np.exp(-d * time), scale * variance
        shape = 2 * self.pull / self.eta**2
        mixture = (shape - 1) * np.log(end) + _log_bessel_series(shape, start * end)
        return tilt + np.log(scale) - start - end + mixture

    def _beta(self, rates: Rates) -> Complex:
        return max(self.kappa, 1e-100) - self.rho * self.eta * rates.z

    def _along(self, rays: Complex, rates: Rates, dates: Dates) -> Complex:
        z, beta, a = rates.z[:, 0], self._beta(rates)[:, 0], self.eta**2 / 2
        return _total(z, beta, rates.c, rates.m, rays, self.v0, self.pull, a, *dates)


def _log_bessel_series(shape: float, x: Complex) -> Complex:
    """ln Σₙ xⁿ/(n! Γ(shape + n)), which is x^{(1 − shape)/2} I_{shape−1}(2√x)."""
    shape, near = max(shape, 1e-100), np.abs(x) < _SERIES_REACH * shape
    small, root = np.where(near, x, 0), np.sqrt(np.where(near, _SERIES_REACH * shape + 1, x))
    series = np.ones_like(x)
    for n in range(_SERIES_TERMS, 0, -1):
        series = 1 + series * small / (n * (shape + (n - 1)))
    with np.errstate(divide="ignore"):
        far = np.log(scipy.special.ive(shape - 1, 2 * root)) + 2 * root.real
    far += (1 - shape) * np.log(root)
    return np.where(near, np.log(series) - scipy.special.gammaln(shape), far)


@inline
def _roots(a: float, beta: complex, m: complex) -> tuple[complex, complex]:
    """d = √(β² + 4am), and the stable root of aD² − βD − m, free of cancellation."""
    d = cmath.sqrt(beta * beta + 4 * a * m)
    return d, -2 * m / (beta + d) if abs(beta + d) > abs(beta - d) else (beta - d) / (2 * a)


@inline
def _riccati(
    a: float, d: complex, root: complex, start: complex, time: complex
) -> tuple[complex, complex]:
    """D and ∫D at `time`, from D(0) = `start`. It stays accurate as a and d vanish."""
    x = d * time
    decay, sin, cos = math.expm1(-x.real), math.sin(x.imag / 2), math.cos(x.imag / 2)
    span = (2 * (1 + decay) * sin * complex(sin, cos) - decay) / d  # (1 − e^{−dt})/d
    gap = (start - root) * span
    y = -a * gap
    size = y.real * (2 + y.real) + y.imag * y.imag
    log = complex(math.log1p(size) / 2, math.atan2(y.imag, 1 + y.real))
    value = start + gap * (a * (start - root) - d) / (1 + y)
    return value, root * time + (-log / a if a > 1e-100 else gap)


@kernel
def _total(
    z: Complex,
    beta: Complex,
    c: Complex,
    m: Complex,
    rays: Complex,
    v0: float,
    pull: float,
    a: float,
    times: Array,
    weights: Array,
    periods: Array,
) -> Complex:
    total = np.zeros_like(m)
    starts, leads = np.zeros(times.size, np.complex128), np.zeros(times.size, np.complex128)
    for i in range(z.size):
        free = (z[i] - z[i] * z[i]) / 2  # m in a further period, when p no longer counts
        for j in range(times.size):
            starts[j] = leads[j] = 0
            if periods[j] > 0 and free != 0:
                d, root = _roots(a, beta[i], free)
                starts[j], leads[j] = _riccati(a, d, root, 0j, periods[j] + 0j)
        for k in range(m.shape[1]):
            d, root = _roots(a, beta[i], m[i, k]) if m[i, k] != 0 else (1 + 0j, 0j)
            for j in range(times.size):
                time = rays[i, k] * times[j]
                value, area = _riccati(a, d, root, starts[j], time)
                exponent = c[i, k] * (time + periods[j]) + v0 * value + pull * (area + leads[j])
                if exponent.real < _LOG_NEGLIGIBLE:
                    break  # the dates increase, and the later ones count for nothing
                total[i, k] += weights[j] * cmath.exp(exponent)
    return total


@kernel
def exponents(beta: Complex, m: Complex, times: Array, v0: float, pull: float, a: float) -> Complex:
    """Rows of D and ∫D from D(0) = 0, then of the derivatives of v₀D + κθ∫D in β, m and a = ½η².

    With the root r, s = (1 − e^{−dt})/d and y = ars: D = −ms/(1 + y) and ∫D = rt − ln(1 + y)/a.
    """
    rows = np.empty((5, m.size), np.complex128)
    for i in range(m.size):
        time = times[i]
        d, r = _roots(a, beta[i], m[i])
        value, area = _riccati(a, d, r, 0j, time + 0j)
        rows[0, i], rows[1, i] = value, area
        s = -value / (m[i] + a * r * value)
        y = a * r * s
        over_d, over_y = 1 / d, 1 / (1 + y)
        s_by_d = (time * (1 - d * s) - s) * over_d
        # The derivative of ln(1 + y)/a in a, at a fixed rs.
        small = abs(y.real) + abs(y.imag) < _SMALL
        bend = (r * s) ** 2 * (2 * y / 3 - 0.5) if small else (r * s * over_y + area - r * time) / a
        for row in range(2, 5):
            d_beta, d_m, d_a = 1.0 * (row == 2), 1.0 * (row == 3), 1.0 * (row == 4)
            d_r = (r * r * d_a - r * d_beta - d_m) * over_d
            d_s = s_by_d * (beta[i] * d_beta + 2 * (a * d_m + m[i] * d_a)) * over_d
            d_rs = d_r * s + r * d_s
            d_value = -(d_m * s + m[i] * d_s + value * (a * d_rs + r * s * d_a)) * over_y
            rows[row, i] = v0 * d_value + pull * (time * d_r - d_rs * over_y - bend * d_a)
    return rows
