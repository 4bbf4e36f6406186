"""The modified Bessel function of complex order, which scipy lacks."""

import cmath
import math
from functools import cache

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from timerpde.arrays import Array
from timerpde.jit import kernel
from timerpde.reference.transform.panels import Complex

_TERMS = 14  # of Debye's expansion, which then has full precision where |ν² + x²| > _FAR²
_FAR = 30.0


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


@kernel
def _log_bessel(orders: Complex, log_gammas: Complex, log_x: Array, debye: Array) -> Complex:
    result = np.empty_like(orders)
    for i in range(orders.size):
        nu, x = orders[i], math.exp(log_x[i])
        square, term, total = nu * nu + x * x, 1 + 0j, 1 + 0j
        if abs(square) < _FAR**2 or x * x < abs(nu):  # the power series
            n = 0
            while abs(term.real) + abs(term.imag) > 1e-17 * (abs(total.real) + abs(total.imag)):
                n += 1
                term *= (nu + n).conjugate() * (x * x / (4 * n * ((nu.real + n) ** 2 + nu.imag**2)))
                total += term
            result[i] = nu * (log_x[i] - math.log(2)) - x - log_gammas[i] + cmath.log(total)
            continue
        radius = cmath.sqrt(square)
        t2, inverse = nu * nu / square, 1 / radius
        for k in range(1, min(_TERMS, 2 + int(80 / math.log(abs(square))))):
            polynomial = 0j
            for n in range(k, -1, -1):
                polynomial = polynomial * t2 + debye[k, n]
            term *= inverse
            total += term * polynomial
        exponent = nu * nu / (radius + x) - nu * cmath.asinh(nu / x)
        result[i] = exponent + cmath.log(total * cmath.sqrt(inverse / math.tau))
    return result
