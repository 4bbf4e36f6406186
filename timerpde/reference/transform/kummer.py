"""Kummer's function M at complex parameters, which scipy lacks."""

import cmath
import math

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.base.jit import inline, kernel

_LARGE = 20  # from here on, five terms of Stirling's series have full precision
_ROUNDING = 1e-17  # a term of this size, beside the largest, no longer changes a sum
_LOG_NEGLIGIBLE = -60  # of the largest term, in a sum that is wanted to an absolute accuracy
_NEAR_MEAN = 0.1  # a relative distance within which _LARGE terms of a series have full precision
_ALIAS = 14  # deviations of the terms' spectrum, beyond which a stride mistakes nothing
_LEAST_STRIDE = 12  # a term from its logarithm costs about so many from their recurrence


@inline
def _stirling(w: complex) -> complex:
    """ln Γ(w) − (w − ½) ln w + w − ½ ln 2π."""
    t = 1 / (w * w)
    return (1 / 12 - t * (1 / 360 - t * (1 / 1260 - t * (1 / 1680 - t / 1188)))) / w


@inline
def _log_poisson(n: int, x: float, log_x: float) -> float:
    if n < _LARGE:
        return n * log_x - x - math.lgamma(n + 1)
    gap = (x - n) / x
    if abs(gap) < _NEAR_MEAN:
        spread = 0.0
        for k in range(_LARGE, 1, -1):
            spread = spread * gap - x * gap * gap / (k * (k - 1))
    else:
        spread = n - x - n * math.log1p(-gap)
    return spread - math.log(math.tau * n) / 2 - _stirling(n + 0j).real


@inline
def _log_gamma_ratio(w: complex, alpha: complex, log_x: float) -> complex:
    """ln[x^α Γ(w)/Γ(w + α)], without the cancellation of two large logarithms."""
    product = 1 + 0j
    while w.real < _LARGE:
        product *= 1 + alpha / w
        w += 1
    y = alpha / w
    size = y.real * (2 + y.real) + y.imag**2
    log = complex(math.log1p(size) / 2, math.atan2(y.imag, 1 + y.real))
    leading = alpha * (1 + log_x - cmath.log(w + alpha)) - (w - 0.5) * log
    return leading + _stirling(w) - _stirling(w + alpha) + cmath.log(product)


@kernel
def _log_term(n: int, alpha: complex, b: complex, x: float, log_x: float) -> complex:
    return _log_poisson(n, x, log_x) + _log_gamma_ratio(b + n, alpha, log_x)


@kernel
def kummer(alphas: Complex, bs: Complex, log_xs: Array) -> Complex:
    """x^α M(α, α + b, −x) Γ(b)/Γ(α + b), for Re b > 0, to an absolute accuracy.

    It is the mean of x^α Γ(b + n)/Γ(α + b + n) over a Poisson count n of mean x, which is summed
    outwards from its largest term. Where the terms change slowly, one stands for a whole stride.
    """
    result = np.zeros_like(alphas)
    for i in range(alphas.size):
        alpha, b, x = alphas[i], bs[i], math.exp(log_xs[i])
        low, peak = 0, int(x * max(1, abs(b) / abs(alpha + b)))
        while low < peak:  # bisect for where the terms stop growing
            n = (low + peak) // 2
            if x * abs(b + n) > (n + 1) * abs(alpha + b + n):
                low = n + 1
            else:
                peak = n
        log_peak = _log_term(peak, alpha, b, x, log_xs[i])
        if log_peak.real < _LOG_NEGLIGIBLE:
            continue
        turn = abs(cmath.phase((b + peak) / (alpha + b + peak)))
        stride = int(math.tau / (turn + _ALIAS / math.sqrt(peak + 1)))
        if stride >= _LEAST_STRIDE:
            total = 1 + 0j
            for step in (stride, -stride):
                term, n = 1 + 0j, peak + step
                while n >= 0 and abs(term.real) + abs(term.imag) > _ROUNDING:
                    term = cmath.exp(_log_term(n, alpha, b, x, log_xs[i]) - log_peak)
                    total, n = total + term, n + step
            result[i] = stride * total * cmath.exp(log_peak)
            continue
        total, term, n = 1 + 0j, 1 + 0j, peak
        while abs(term.real) + abs(term.imag) > _ROUNDING:
            term *= x * (b + n) / ((n + 1) * (alpha + b + n))
            total, n = total + term, n + 1
        term, n = 1 + 0j, peak - 1
        while n >= 0 and abs(term.real) + abs(term.imag) > _ROUNDING:
            term *= (n + 1) * (alpha + b + n) / (x * (b + n))
            total, n = total + term, n - 1
        result[i] = total * cmath.exp(log_peak)
    return result
