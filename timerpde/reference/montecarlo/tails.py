"""Heavy tails, where the paths that carry much of the mean are too rare to be drawn.

The estimate is then too low, and so is its standard error. The share shows it, since its mean is
known. Parity takes the share out of the payoff where it can, and otherwise a warning is given.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from timerpde.base.errors import InputError, warn
from timerpde.problem import Option, Payoff, Problem, Share, TimerOption
from timerpde.problem.bounds import is_martingale, price_bounds
from timerpde.problem.events import SAME_DATE
from timerpde.reference.montecarlo.estimate import Moments, MonteCarloResult
from timerpde.reference.montecarlo.samples import SHARE, VALUE
from timerpde.solving.support import Solver, alternatives

_LARGE = 10.0  # times the scale, or the share's mean: a sample that is in the tail
_DOMINANT = 0.05  # of the sum of squares: with a finite variance one path's part tends to zero
_DEVIATIONS, _BIAS = 4, 2e-3  # the share's mean may fall short by chance, and by the steps' bias
_ENOUGH = 100  # paths, below which a shortfall says nothing
_FAR = 1e3  # times the spot and every kink: where a payoff shows how it grows
_STRAIGHT = 1e-9  # two slopes that differ by this share are equal
_LIGHT = 1.0  # a budget so small that the spot has no heavy tail on the paths that stay within it


class Parity(NamedTuple):
    """How many `shares` of the share's control to take from the value, and if its tail is heavy."""

    shares: float
    heavy: bool


def tail_safe_result(moments: Moments, parity: Parity, scale: float) -> MonteCarloResult:
    """The estimate, for samples that are in units of `scale`."""
    return moments.less(parity.shares, SHARE).result(scale, without=[SHARE] if parity.heavy else [])


def parity(problem: Problem, moments: Moments) -> Parity:
    """What keeps the estimate right under a heavy tail. Where nothing does, it warns."""
    shares = 0.0
    heavy = _dominated(moments, SHARE) or _falls_short(moments)
    unsure = _dominated(moments, VALUE)
    if (heavy or moments.peaks[SHARE] > _LARGE) and (slope := _far_slope(problem)):
        share = _share_value(problem)
        if share is not None and math.isfinite(slope):
            shares, unsure = slope * share / problem.scale, False
        else:
            unsure = unsure or heavy
    if unsure:
        able = [each for each in alternatives(Solver, problem) if each != "MonteCarloSolver"]
        remedy = f"Use {' or '.join(able)}, or cap the payoff." if able else "Cap the payoff."
        warn(
            "the simulated payoff has a heavy tail, and its variance may be infinite. The price "
            f"may then be off by far more than its error, and more paths help little. {remedy}"
        )
    return Parity(shares, heavy)


def _dominated(moments: Moments, row: int) -> bool:
    """Whether one large sample makes up much of the variance."""
    peak, mean = moments.peaks[row], abs(moments.means[row])
    large = peak > _LARGE * max(mean, 1)
    return bool(large and (peak - mean) ** 2 > _DOMINANT * moments.products[row, row])


def _falls_short(moments: Moments) -> bool:
    """Whether the paths miss a part of the share's mean."""
    error = math.sqrt(moments.products[SHARE, SHARE]) / moments.count
    return moments.count >= _ENOUGH and -moments.means[SHARE] > _DEVIATIONS * error + _BIAS


def _far_slope(problem: Problem) -> float:
    """The shares that the contract pays at a very high spot, or infinity if no line fits."""
    if _is_capped(problem.option):
        return 0.0
    payoffs = problem.payoffs[-1:] if problem.budget <= _LIGHT else problem.payoffs
    slopes = [_payoff_slope(problem, payoff) for payoff in payoffs]
    return slopes[0] if math.isclose(slopes[0], slopes[-1], rel_tol=_STRAIGHT) else math.inf


def _is_capped(option: Option) -> bool:
    """Whether an upper knock-out is watched whenever the contract may pay."""
    barrier = option.barrier
    if barrier is None or barrier.knock == "in" or not barrier.upper:
        return False
    if not barrier.dates:
        return True
    pays = option.fixing_times if isinstance(option, TimerOption) else (option.latest_expiry,)
    gaps = np.abs(np.subtract.outer(np.array(pays), barrier.dates))
    return bool(pays) and bool(gaps.min(axis=1).max() <= SAME_DATE)


def _payoff_slope(problem: Problem, payoff: Payoff) -> float:
    market = problem.market
    spots = _FAR * max(market.spot, *problem.breaks, 0) * np.array([1.0, 2.0, 4.0])
    try:
        paid, near_zero = payoff(spots), payoff(market.spot / _FAR)
    except InputError:  # it overflows
        return math.inf
    if np.abs(paid).max() <= _LARGE * problem.scale:
        return 0.0
    first, second = np.diff(paid) / np.diff(spots)
    straight = math.isclose(first, second, rel_tol=_STRAIGHT)
    return float(second) if straight and abs(near_zero) <= _LARGE * problem.scale else math.inf


def _share_value(problem: Problem) -> float | None:
    """Today's value of the share that is paid in the end, if it is the same on every path."""
    option, model, market = problem
    if option.barrier is not None or not is_martingale(problem):
        return None
    timer, dividends = isinstance(option, TimerOption), problem.dividends
    if any(timer or each.cash for each in dividends):
        return None
    if isinstance(option, TimerOption):
        option = replace(option, at_budget=None)
    share = Problem(replace(option, payoff=Share()), model, replace(market, discrete_dividends=()))
    low, high = price_bounds(share)
    return high * math.prod(1 - each.fraction for each in dividends) if low == high else None
