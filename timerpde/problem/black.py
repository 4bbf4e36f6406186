"""Black's formula: the mean of a payoff over a lognormal spot."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from timerpde.base.arrays import Array
from timerpde.problem.payoffs import Call, Cash, DigitalCall, DigitalPut, Payoff, Put, Share

_REACH = 9.0  # standard deviations, for payoffs that have no closed form
_NODES = 16  # on a panel: enough for the normal density over half the reach


def black(payoff: Payoff, forward: ArrayLike, variance: ArrayLike) -> Array:
    """E[payoff(S)], undiscounted, where S has mean `forward` and ln S has this `variance`.

    The arguments broadcast. The variance may be zero.
    """
    forwards, variances = np.broadcast_arrays(np.asarray(forward, float), variance)
    if isinstance(payoff, Cash | Share):
        return payoff(forwards)
    deviation = np.sqrt(np.maximum(variances, 1e-300))
    if not isinstance(payoff, Call | Put | DigitalCall | DigitalPut):
        return _by_quadrature(payoff, forwards, deviation)
    if payoff.strike == 0:
        return payoff(forwards)
    sign = 1 if isinstance(payoff, Call | DigitalCall) else -1
    with np.errstate(divide="ignore"):
        d = np.log(forwards / payoff.strike) / deviation - deviation / 2
    paid = scipy.special.ndtr(sign * d)
    if isinstance(payoff, DigitalCall | DigitalPut):
        return paid
    delivered = forwards * scipy.special.ndtr(sign * (d + deviation))
    return sign * (delivered - payoff.strike * paid)


def _by_quadrature(payoff: Payoff, forward: Array, deviation: Array) -> Array:
    """Gauss–Legendre in the normal variable, on panels that end at the payoff's kinks."""
    forward, deviation = np.maximum(forward[..., None], 1e-300), deviation[..., None]
    kinks = np.log(np.array(payoff.breaks) / forward) / deviation + deviation / 2
    fixed = np.linspace(-_REACH, _REACH, 5) + np.array([0, 0, 0.5, 1, 2]) * deviation
    edges = np.sort(np.concatenate([fixed, np.clip(kinks, -_REACH, fixed[..., -1:])], axis=-1))
    middle, half = (edges[..., 1:] + edges[..., :-1]) / 2, np.diff(edges) / 2
    total = np.zeros(forward.shape[:-1])
    for node, weight in zip(*np.polynomial.legendre.leggauss(_NODES), strict=True):
        z = middle + node * half
        amounts = payoff(forward * np.exp(deviation * z - deviation**2 / 2))
        total += weight * np.sum(half * amounts * np.exp(-(z**2) / 2), axis=-1)
    return total / math.sqrt(math.tau)
