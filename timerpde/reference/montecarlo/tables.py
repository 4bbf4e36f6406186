"""Any variance model and any jump law as a table, so that one compiled kernel serves them all."""

from itertools import pairwise

import numpy as np
import scipy

from timerpde.base.arrays import Array
from timerpde.problem import JumpLaw, VarianceModel
from timerpde.problem.drift import follow
from timerpde.reference.montecarlo.kernels import LOWEST, NODES_PER_E, SCORE_REACH
from timerpde.reference.montecarlo.records import Records, records

_VARIANCES = LOWEST * np.exp(np.arange(-1, 38 * NODES_PER_E) / NODES_PER_E)  # up to 3e6
_NEAR_ZERO = 0.016  # times v0 and a step's `change`: below it, b² may be replaced by its chord
_BENDING = 2.0  # the weight of curvature, which the steps follow one order less closely
_QUIETEST = 1e-5  # a lower typical variance would only make the steps needlessly short
_CEILING = 1e100  # for coefficients that overflow where no path goes
_QUANTILES = 1025  # so that interpolating them adds far less bias than the steps do
_ROUNDING = 1e-10  # the relative noise in a second difference on these nodes


def variance_table(model: VarianceModel, time: float, change: float, longest: float) -> Records:
    """The drift a and the squared volatility w = b² near each node V, and the steps to take there.

    A step lasts at most `longest` years, and is short enough for what it holds fixed to move by
    the fraction `change`. A calendar step is built for a and w linear in V, so only their
    curvature and the mean reversion limit it. A step of the variance clock divides by V, so
    any move of V limits it.
    """
    drift, vol = (np.clip(f, -_CEILING, _CEILING) for f in model.coefficients(_VARIANCES, time))
    a, a1, a2 = derivatives(drift, _VARIANCES)
    noise = _as_heston_near_zero(vol**2, drift, below=_NEAR_ZERO * change * model.v0)
    w, w1, w2 = derivatives(noise, _VARIANCES)
    v = _VARIANCES[1:-1]
    bending = np.sqrt(abs(a2) * (abs(a) + w / v)) + np.sqrt(w) * np.sqrt(abs(w2)) / v
    calendar_rate = np.maximum(abs(a1) + _BENDING * bending, change / longest)
    raised = w > (1 + _ROUNDING) * vol[1:-1] ** 2
    if raised.any():  # a longer step would carry the chord to variances where it does not hold
        true_bend = np.flatnonzero(raised)[-1] + 2  # the node between has the chord's corner
        calendar_rate[raised] = np.maximum(calendar_rate[raised], calendar_rate[true_bend])
    clock_rate = np.maximum(abs(a1) + 2 * abs(a) / v + w / v**2, calendar_rate)
    return records(
        v=v, a=a, a1=a1, a2=a2, w=w, w1=w1, w2=w2,
        sign=np.where(vol[1:-1] < 0, -1.0, 1.0),  # of b, which decides that of the correlation
        power=np.divide(v * w1, w, out=np.ones_like(w), where=w > 0),  # w ∝ V^power nearby
        growth=(np.maximum(a, 0) + w / v) / 2,  # how fast V may rise within a step
        calendar_step=change / calendar_rate,
        clock_step=change / clock_rate,
    )  # fmt: skip


def jump_quantiles(law: JumpLaw) -> Array:
    """The log-jump at equally spaced normal scores. Between them a normal law is exact."""
    if law.atom is not None:
        return np.full(2, law.atom)
    return law.ppf(scipy.special.ndtr(np.linspace(-SCORE_REACH, SCORE_REACH, _QUANTILES)))


def typical_variance(model: VarianceModel, expiry: float) -> float:
    """∫V dt up to `expiry`, if V followed its drift alone. It sets the size of the steps."""
    level, total = model.v0, 0.0
    for start, end in pairwise([0, *(date for date in model.curve_dates if date < expiry), expiry]):
        _, variance, level = follow(model.drift_at((start + end) / 2), level, end - start)
        total += variance
    return expiry * float(np.clip(total / expiry, _QUIETEST, _VARIANCES[-1]))


def derivatives(f: Array, nodes: Array) -> tuple[Array, Array, Array]:
    """f, f′ and f″ at the inner nodes. A curvature that is only rounding error becomes zero."""
    v, gaps = abs(nodes[1:-1]), np.diff(nodes)
    slopes = np.diff(f) / gaps
    second = 2 * np.diff(slopes) / (gaps[:-1] + gaps[1:])
    second[abs(second) * v**2 < _ROUNDING * (abs(f[1:-1]) + v * abs(slopes[1:]))] = 0
    return f[1:-1], slopes[1:] - second * gaps[1:] / 2, second


def _as_heston_near_zero(w: Array, drift: Array, below: float) -> Array:
    """w, with its chord near V = 0 wherever the steps would otherwise shrink without end.

    They do if w lies above the chord, or bends below it while the drift stays positive. Under
    such a drift, the mean time that V spends down there does not depend on w.
    """
    edge = min(int(np.searchsorted(_VARIANCES, below)), len(w) - 1)
    chord = w[edge] * _VARIANCES[:edge] / _VARIANCES[edge]
    steady_drift = 0 < drift[edge] / 2 < drift[0] < 2 * drift[edge]
    near_zero = chord if steady_drift else np.minimum(w[:edge], chord)
    return np.concatenate([near_zero, w[edge:]])
