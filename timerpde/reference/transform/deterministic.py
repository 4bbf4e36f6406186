"""A variance without noise: the contract's end is known today, and the spot is lognormal then."""

import math

import numpy as np

from timerpde.problem import Option, TimerOption, VarianceModel
from timerpde.problem.drift import PRECISION, follow

_VARIANCES = np.append(0.0, np.geomspace(1e-12, 1e6, 200))  # zero, and all that a path may visit


def is_deterministic(model: VarianceModel) -> bool:
    """Whether the variance has no noise, or starts at zero with nothing to lift it."""
    (lift, *_), vol = model.coefficients(_VARIANCES)
    return not vol[1:].any() or (model.v0 == 0 and lift == 0)


def ending(option: Option, model: VarianceModel) -> tuple[float, float]:
    """The date on which the contract ends, and the variance realized by then."""
    budget = option.remaining if isinstance(option, TimerOption) else math.inf
    drift, horizon = model.drift_at(0), option.latest_expiry or math.inf
    time, variance, _ = follow(drift, model.v0, horizon, budget)
    if isinstance(option, TimerOption) and option.fixings:
        # A budget that is spent on a fixing date, but for rounding, ends the contract there.
        fixing = next(t for t in option.fixing_times if t >= time * (1 - PRECISION))
        time, variance, _ = follow(drift, model.v0, fixing)
    return time, variance
