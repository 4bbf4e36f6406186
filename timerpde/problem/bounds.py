"""A problem's no-arbitrage bounds, and the check that every result passes before it is returned."""

import math

import numpy as np

from timerpde.base.errors import NumericalError
from timerpde.problem.contracts import TimerOption
from timerpde.problem.curves import Curve, Piecewise, values_of
from timerpde.problem.market import Vasicek
from timerpde.problem.models import SABR, Heston, HullWhite, ThreeHalves, follows
from timerpde.problem.payoffs import Call, Cash, DigitalCall, DigitalPut, Payoff, Put, Share
from timerpde.problem.problem import Problem

Bounds = tuple[float, float]

_ROUNDING = 1e-10  # of the price and the scale: what a sum over a large grid may lose
_UNESTIMATED = 0.05  # of the scale: more than a usable grid or expansion errs by
_FAR = np.array([1e20, 1e40])  # times the spot. Every table is flat there
_MAX_LOG = 700.0  # e^x overflows soon after


def require_sane(problem: Problem, price: float, error: float | None, solver_name: str) -> None:
    """Raise `NumericalError` unless the price is finite, and within `error` of its bounds.

    `error` is in price units. It is None for a method that estimates none, such as a fixed grid.
    """
    if not math.isfinite(price):
        fault = f"its price is {price}"
    elif error is not None and not 0 <= error < math.inf:
        fault = f"the error of its price {price:.6g} is {error}"
    else:
        (low, high), scale = price_bounds(problem), problem.scale
        slack = _UNESTIMATED * scale if error is None else error
        slack += _ROUNDING * (scale + abs(price))
        if low - slack <= price <= high + slack:
            return
        fault = (
            f"its price {price:.8g} is outside the no-arbitrage bounds, {low:.8g} to {high:.8g}, "
            f"by more than {slack:.1e}"
        )
    raise NumericalError(
        f"{solver_name} failed on this problem: {fault}. Check that rates, volatilities and "
        "variances are fractions, not percentages. If they are, try finer settings or another "
        "solver."
    )


def price_bounds(problem: Problem) -> Bounds:
    """The least and the most that the contract can be worth, whatever the variance does."""
    option, _, market = problem
    if (settled := problem.settled_value) is not None:
        return settled, settled
    if option.other_events:
        return -math.inf, math.inf
    american, barrier = option.exercise == "american", option.barrier
    first, last = 0.0, option.latest_expiry or math.inf  # the dates on which it may pay
    if option.exercise == "european" and not isinstance(option, TimerOption):
        first = last
    least, most = _discounts(market.dividend, first, last)
    kept = is_martingale(problem) and not problem.dividends
    share = market.spot * least if kept else 0.0, market.spot * most
    cash = _discounts(market.rate, first, last)
    lows, highs = zip(*(_payoff_bounds(each, cash, share) for each in problem.payoffs), strict=True)
    low, high = lows[0], highs[0]
    if len(lows) > 1:  # each is paid on some paths, or on none
        low, high = sum(min(each, 0.0) for each in lows), sum(max(each, 0.0) for each in highs)
    if barrier is not None:
        rebate = barrier.rebate and barrier.rebate * _discounts(market.rate, 0.0, last)[1]
        low, high = min(low, 0.0), max(high, 0.0) + rebate
    if american and (barrier is None or barrier.knock == "out"):
        low = max(low, float(option.payoff(market.spot)))
    return low, high


def is_martingale(problem: Problem) -> bool:
    """Whether the share without its carry surely keeps its mean until the contract ends.

    It can lose some where the variance rises with the spot and faster than Heston's. With
    SABR's beta < 1 it keeps it under all three models: the spot's volatility falls as it rises.
    A leverage that is bounded changes nothing, but a user's function may grow with the spot.
    """
    option, model = problem.option, problem.given_variance_model
    if isinstance(option, TimerOption) and not option.fixings:
        return True
    if _leverage_may_grow(problem):
        return False
    if follows(model, Heston) or problem.has_one_variance:
        return True
    damped = isinstance(problem.model, SABR) and problem.model.beta < 1
    return follows(model, ThreeHalves, HullWhite) and (damped or max(values_of(model.rho)) <= 0)


def _leverage_may_grow(problem: Problem) -> bool:
    """Whether it is still rising at spots far above any that a solver meets."""
    if (leverage := problem.leverage) is None:
        return False
    far, farther = leverage.unchecked(0.0, problem.market.spot * _FAR)
    return not farther <= far * (1 + _ROUNDING) < math.inf


def _payoff_bounds(payoff: Payoff, cash: Bounds, share: Bounds) -> Bounds:
    """From bounds on what one unit of cash and one share are worth, if paid with the payoff."""
    if isinstance(payoff, Share):
        return share
    if isinstance(payoff, Call | Put):
        least, most = _times(payoff.strike, cash)
        if isinstance(payoff, Call):
            return max(0.0, share[0] - most), share[1]
        return max(0.0, least - share[1]), most
    if isinstance(payoff, DigitalCall | DigitalPut):
        return 0.0, cash[1]
    return _times(payoff.amount, cash) if isinstance(payoff, Cash) else (-math.inf, math.inf)


def _times(amount: float, bounds: Bounds) -> Bounds:
    ends = [amount * end if amount else 0.0 for end in bounds]
    return min(ends), max(ends)


def _discounts(rate: Curve | Vasicek, first: float, last: float) -> Bounds:
    """The least and the greatest discount factor to a date from `first` to `last`."""
    if isinstance(rate, Vasicek):
        if first < last:
            return 0.0, math.inf
        logs = [float(rate.integral(last))]
    elif isinstance(rate, Piecewise):
        dates, values = np.array([0.0, *rate.times[:-1], math.inf]), np.array(rate.values)
        spans = np.where(values == 0, 0.0, np.diff(np.minimum(dates, last)))
        totals = np.append(0.0, np.cumsum(values * spans))
        logs = [totals[-1]] if first == last else [totals.min(), totals.max()]
    else:
        logs = [rate * date if rate else 0.0 for date in (first, last)]
    factors = [math.exp(-log) if -log < _MAX_LOG else math.inf for log in logs]
    return min(factors), max(factors)
