"""The modified Bessel function of complex order, which scipy lacks."""

import math
from functools import cache

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from timerpde.base.arrays import Array, Complex
from timerpde.base.jit import inline, kernel

_TERMS = 14  # of Debye's expansion, which then has full precision where |ν² + x²| > _FAR²
_FAR = 30.0
_ROUNDING = 1e-17  # a term of this relative size no longer changes a sum


def log_bessel(order: Complex, log_x: Array) -> Complex:
    """ln(e^{−x} I_ν(x)) up to a multiple of 2πi, for Re ν² ≥ 0. The arguments broadcast."""
    orders, gammas, logs = np.broadcast_arrays(order, scipy.special.loggamma(order + 1), log_x)
    flat = _log_bessel(orders.flatten(), gammas.flatten(), logs.flatten(), _debye_coefficients())
    return flat.reshape(orders.shape)


@cache
def _debye_coefficients() -> Array:
    """Row k holds uₖ(t)/tᵏ in powers of t², where uₖ₊₁ = ½t²(1 − t²)uₖ' + ⅛∫(1 − 5t²)uₖ."""
    table, t, u = np.zeros((_TERMS, _TERMS)), Polynomial([0, 1]), Polynomial([1])
    for k in range(_TERMS):
        table[k, : k + 1] = u.coef[k::2]
        u = t**2 * (1 - t**2) * u.deriv() / 2 + ((1 - 5 * t**2) * u).integ() / 8
    return table


@inline
def _log(w: complex) -> complex:
    return complex(math.log(w.real**2 + w.imag**2) / 2, math.atan2(w.imag, w.real))


@inline
def _log1p(w: complex) -> complex:
    size = w.real * (2 + w.real) + w.imag**2
    return complex(math.log1p(size) / 2, math.atan2(w.imag, 1 + w.real))


@kernel
def _log_bessel(orders: Complex, log_gammas: Complex, log_x: Array, debye: Array) -> Complex:
    result = np.empty_like(orders)
    for i in range(orders.size):
        nu, x = orders[i], math.exp(log_x[i])
        square, term, total = nu * nu + x * x, 1 + 0j, 1 + 0j
        size = math.sqrt(square.real**2 + square.imag**2)
        if size < _FAR**2 or x * x < nu.real:  # the power series
            n = 0
            while abs(term.real) + abs(term.imag) > _ROUNDING * (abs(total.real) + abs(total.imag)):
                n += 1
                term *= (nu + n).conjugate() * (x * x / (4 * n * ((nu.real + n) ** 2 + nu.imag**2)))
                total += term
            result[i] = nu * (log_x[i] - math.log(2)) - x - log_gammas[i] + _log(total)
            continue
        real = math.sqrt((size + square.real) / 2)
        radius = complex(real, square.imag / (2 * real))  # √(ν² + x²)
        inverse = radius.conjugate() / size
        t2 = (nu * inverse) ** 2
        for k in range(1, min(_TERMS, 1 + int(-2 * math.log(_ROUNDING) / math.log(size)))):
            polynomial = 0j
            for n in range(k, -1, -1):
                polynomial = polynomial * t2 + debye[k, n]
            term *= inverse
            total += term * polynomial
        excess = nu * nu / (radius + x)
        exponent = excess - nu * _log1p((nu + excess) / x)
        result[i] = exponent + _log(total * total * inverse / math.tau) / 2
    return result
