"""The Black–Scholes value with the same budget left, against which a solution is drawn."""

import math

import numpy as np

from timerpde.base.arrays import Array
from timerpde.problem import Problem, TimerOption, Vasicek
from timerpde.problem.black import black
from timerpde.problem.curves import integral
from timerpde.problem.drift import PRECISION, follow
from timerpde.problem.events import SAME_DATE


def black_scholes(problem: Problem, budgets: Array, variances: Array, spots: Array) -> Array:
    """The European payoff's value, with no barrier, at the points given by three flat arrays.

    It expires when the variance, following its drift with no noise and no jumps, has spent the
    budget left, or at the latest expiry if that is sooner. Its total variance is what was spent.
    A leverage is held at its values at today's spot. A random rate adds its own variance.
    """
    option, market = problem.option, problem.market
    left = budgets if isinstance(option, TimerOption) else np.full_like(budgets, math.inf)
    starts, which = np.unique([left, variances], axis=1, return_inverse=True)
    endings = np.array([_ending(problem, budget, variance) for budget, variance in starts.T])
    times, spent = endings[which.ravel()].T
    forwards = spots * np.exp(market.carry(times))
    for each in problem.dividends:
        cash = each.cash * np.exp(market.carry(times) - market.carry(each.time))
        after = np.maximum(forwards * (1 - each.fraction) - cash, 0)
        forwards = np.where(each.time <= times + SAME_DATE, after, forwards)
    if isinstance(market.rate, Vasicek):
        total, discounts = spent + market.rate.variance(times), np.exp(-market.rate.integral(times))
    else:
        total, discounts = spent, np.exp(-integral(market.rate, times))
    values = black(option.payoff, forwards, total)
    if len(problem.payoffs) > 1:
        by_budget = spent >= budgets * (1 - PRECISION)
        values = np.where(by_budget, black(problem.payoffs[1], forwards, total), values)
    return values * discounts


def _ending(problem: Problem, budget: float, variance: float) -> tuple[float, float]:
    """The expiry, and the variance spent by then, on the path without noise."""
    model, latest = problem.variance_model, problem.option.latest_expiry
    end = math.inf if latest is None else latest
    leverage, spot = problem.leverage, np.array([problem.market.spot])
    changes = sorted({*model.curve_dates, *problem.leverage_dates})
    time = spent = 0.0
    for date in (*(each for each in changes if each < end), end):
        if date > time and spent < budget * (1 - PRECISION):
            drift = model.drift_at((time + date) / 2)
            square = leverage.at(date, spot).item() ** 2 if leverage else 1.0
            taken, more, variance = follow(drift, variance, date - time, (budget - spent) / square)
            time, spent = time + taken, spent + square * more
    return time, spent
