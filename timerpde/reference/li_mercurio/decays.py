"""Convolutions of exponential decays, without cancellation at small rates."""

import math
from functools import cache

import numpy as np

from timerpde.base.arrays import Array

_TERMS = 26  # of the Taylor series, which serves for |κt| ≤ 1


def decays(t: Array, kappa: Array, *multiples: int) -> Array:
    """The convolution, at t, of the functions e^(−m·κ·t) for each m in `multiples`.

    So (1,) gives e^(−κt), (0, 1) its integral (1 − e^(−κt))/κ, and (0, 0, 1) the integral of
    that. With n + 1 multiples, in increasing order, it is tⁿ times the divided difference of
    exp on the nodes −m·κ·t. κ may be zero or negative.
    """
    x = np.asarray(-kappa * t)
    small, difference = abs(x) <= 1, np.empty(x.shape)
    if small.any():
        difference[small] = np.vander(x[small], _TERMS, increasing=True) @ _series(multiples)
    if not small.all():
        difference[~small] = _divided_difference(x[~small], multiples)
    return t ** (len(multiples) - 1) * difference


def _divided_difference(x: Array, multiples: tuple[int, ...]) -> Array:
    first, last = multiples[0], multiples[-1]
    if first == last:
        return np.exp(first * x) / math.factorial(len(multiples) - 1)
    rise = _divided_difference(x, multiples[1:]) - _divided_difference(x, multiples[:-1])
    return rise / ((last - first) * x)


@cache
def _series(multiples: tuple[int, ...]) -> Array:
    """The divided difference's Taylor coefficients: those of Π 1/(1 − m·x), over (n + k)!."""
    product = np.ones(1)
    for m in multiples:
        product = np.convolve(product, float(m) ** np.arange(_TERMS))[:_TERMS]
    return product / [float(math.factorial(len(multiples) - 1 + k)) for k in range(_TERMS)]
