"""How much of its mean the share loses, where its variance rises with it faster than Heston's.

Under the share's own measure the variance has the drift a + ρ·L·b·√V. If that takes it to infinity
by some date, the share's mean on that date is short of the forward by the chance that it does.
"""

import math

import numpy as np
from scipy.linalg.lapack import dgttrf, dgttrs
from scipy.special import exprel

from timerpde.base.arrays import Array
from timerpde.problem.bounds import is_martingale
from timerpde.problem.contracts import VanillaOption
from timerpde.problem.curves import value_at, values_of
from timerpde.problem.problem import Problem
from timerpde.problem.variance_bounds import QUIETEST

_CELL = 0.1  # in ln V
_BELOW, _ABOVE = 120, 300  # cells from v0. The top, at 1e13 times v0, stands for infinity
_STEPS = 200
_HIGH = 1e6  # times the spot: where the leverage and the payoff are read, as those paths go far up
_RESOLVED = 1e-5  # a smaller chance may be that of touching the top and coming back


def lost_share(problem: Problem) -> float:
    """Roughly, the part of the forward that is lost to a vanilla which pays in shares far up.

    An American option loses none, since it is exercised on the way up.
    """
    option = problem.option
    if not isinstance(option, VanillaOption) or option.exercise == "american":
        return 0.0
    if is_martingale(problem) or max(values_of(problem.variance_model.rho)) <= 0:
        return 0.0
    chance = explosion_chance(problem, option.expiry) if _pays_in_shares(problem) else 0.0
    return chance if chance > _RESOLVED else 0.0


def _pays_in_shares(problem: Problem) -> bool:
    barrier = problem.option.continuous_barrier
    if barrier is not None and barrier.upper and barrier.knock == "out":
        return False
    far = _HIGH * max(problem.market.spot, *problem.breaks, 0)
    high, higher = problem.option.payoff(np.array([far, 2 * far]))
    return abs(higher - high) > problem.scale


def explosion_chance(problem: Problem, expiry: float) -> float:
    """That the variance reaches infinity by then under the share's measure, by implicit steps."""
    start = max(problem.variance_model.v0, QUIETEST)
    v = start * np.exp(_CELL * np.arange(-_BELOW, _ABOVE))
    chance = np.zeros_like(v)  # of leaving by the top before the expiry
    edges = [0.0, *(date for date in problem.curve_dates if date < expiry), expiry]
    for first, last in zip(edges[-2::-1], edges[:0:-1], strict=True):
        count = math.ceil(_STEPS * (last - first) / expiry)
        down, up = (last - first) / count * _rates(problem, v, last)
        *factors, _ = dgttrf(-down[1:], 1 + down + up, -up[:-1])
        for _ in range(count):
            chance[-1] += up[-1]
            chance, _ = dgttrs(*factors, chance)
    return float(chance[_BELOW])


def _rates(problem: Problem, v: Array, time: float) -> Array:
    """Those at which ln V moves a cell down and a cell up, by exponential fitting."""
    model, leverage = problem.variance_model, problem.leverage
    high = np.array([_HIGH * problem.market.spot])
    factor = leverage.unchecked(time, high)[0] if leverage else 1.0
    a, b = model.coefficients(v, time)
    diffusion = np.maximum((b / v) ** 2 / 2, QUIETEST)
    drift = (a + value_at(model.rho, time) * factor * b * np.sqrt(v)) / v - diffusion
    peclet = drift * _CELL / diffusion
    rates = diffusion / _CELL**2 / exprel([peclet, -peclet])
    rates[0, 0] = 0.0  # the lowest node reflects
    return rates
