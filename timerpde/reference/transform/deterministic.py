"""A variance without noise: the contract's end is known today, and the spot is lognormal then."""

import math

import numpy as np
import scipy

from timerpde.arrays import Array
from timerpde.problem import Option, TimerOption, VarianceModel

PRECISION = 1e-11  # relative, of the date and the variance that `ending` gives


def is_deterministic(model: VarianceModel) -> bool:
    """Whether the variance has no noise, or starts at zero with nothing to lift it."""
    (lift, *_), vol = model.coefficients(np.append(0.0, np.geomspace(1e-12, 1e6, 200)))
    return not vol[1:].any() or (model.v0 == 0 and lift == 0)


def ending(option: Option, model: VarianceModel) -> tuple[float, float]:
    """The date on which the contract ends, and the variance realized by then."""
    budget = option.remaining if isinstance(option, TimerOption) else math.inf
    time, variance = _follow(model, option.latest_expiry or 1e300, budget)
    if isinstance(option, TimerOption) and option.fixings:
        # A budget that is spent on a fixing date, but for rounding, ends the contract there.
        fixing = next(t for t in option.fixing_times if t >= time * (1 - PRECISION))
        return _follow(model, fixing, math.inf)
    return time, variance


def _follow(model: VarianceModel, horizon: float, budget: float) -> tuple[float, float]:
    """Integrate V' = a(V) and I' = V until the horizon, or until I reaches the budget."""

    def slope(time: float, state: Array) -> list[float]:
        return [model.coefficients(np.maximum(state[:1], 0))[0].item(), state[0]]

    def unspent(time: float, state: Array) -> float:
        return budget - state[1]

    unspent.terminal = True  # type: ignore[attr-defined]
    path = scipy.integrate.solve_ivp(
        slope, (0, horizon), [model.v0, 0], "DOP853", events=unspent, rtol=1e-13, atol=1e-22
    )
    return float(path.t[-1]), float(path.y[1, -1])
