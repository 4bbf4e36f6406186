"""A problem as the arrays that the kernel walks."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base.arrays import Array
from timerpde.problem import Piecewise, Problem, TimerOption, Vasicek
from timerpde.problem.curves import Curve, change_dates, value_at
from timerpde.problem.events import SAME_DATE, BarrierDate, DividendDate
from timerpde.problem.features import Feature
from timerpde.reference.montecarlo.leverage import leverage_tables, simulated_leverage
from timerpde.reference.montecarlo.records import Records, records
from timerpde.reference.montecarlo.tables import jump_quantiles, typical_variance, variance_table

SIMULATED = frozenset({
    Feature.HORIZON, Feature.FIXINGS, Feature.SQUARED_RETURNS, Feature.CURVES, Feature.BARRIER,
    Feature.JUMPS, Feature.THREE_HALVES, Feature.OTHER_MODEL, Feature.SABR, Feature.VASICEK,
    Feature.OTHER_PAYOFF, Feature.LAST_FIXING, Feature.AT_BUDGET, Feature.BARRIER_DATES,
    Feature.CASH_DIVIDENDS, Feature.PROPORTIONAL_DIVIDENDS, Feature.LEVERAGE,
})  # fmt: skip

_CHANGE = 4.0  # over `steps`: the fraction by which a coefficient may move within a step
_MAX_CHANGE = 0.5  # keeps the explicit steps stable
_SPOT_CHANGE = 2.0  # over `steps`: a step's variance, over the square of the leverage's length
_MAX_SPOT_CHANGE = 0.1  # keeps the leverage's expansion valid
_LAST_YEAR = 1e4  # a perpetual path still alive then spends the rest of its budget at once
_LAST_CARRY = 100.0  # or when a rate has compounded to e^100
_MARGIN = 3.0  # deviations of the clock at which squared returns end: more adds nothing
_LARGEST_CONTROL = 50.0  # budget: far beyond it Black's formula by quadrature overflows
_NO_VASICEK = Vasicek(0, 0, 0, 0)


class Plan(NamedTuple):
    """What all paths share, in the order in which `walks.walk` takes it."""

    terms: Records
    periods: Records
    tables: Records
    leverages: Records
    quantiles: Array

    @classmethod
    def of(cls, problem: Problem, steps: int) -> "Plan":
        model, jumps = problem.variance_model, problem.jumps
        periods = _periods(problem)
        end = periods["end"][-1]
        change = min(_CHANGE / steps, _MAX_CHANGE)
        times = [*(date for date in model.curve_dates if date < end), end]
        tables = np.stack([variance_table(model, time, change, end / steps) for time in times])
        quantiles = np.zeros(2) if jumps is None else jump_quantiles(jumps.law)
        return cls(_terms(problem, steps), periods, tables, leverage_tables(problem), quantiles)


def fresh_paths(
    problem: Problem, count: int, random: np.random.Generator, bump: float = 0.0
) -> Records:
    """Paths that stand at today, with the spot times 1 + `bump`. A `last_fixing` stays put."""
    spot = problem.market.spot * (1 + bump)
    return records(
        period=0,
        ended=False,  # by its budget or by a knock-out, which the latest expiry is not
        time=0.0,
        variance=problem.variance_model.v0,
        clock=0.0,  # the continuous part of the spot's quadratic variation
        squares=0.0,  # the rest of it: the sum of the squared jumps
        wait=random.standard_exponential(count),  # the hazard left before the next jump
        # The log-return is diffusion + jumps + interest − dividends. The first two are
        # compensated: their exponentials are martingales.
        diffusion=0.0,
        jumps=0.0,
        interest=0.0,
        dividends=0.0,
        drops=math.log1p(bump),  # with what dividends add to the log-spot. No return includes it
        rate=_vasicek(problem).r0,
        returns=0.0,  # the sum of the squared returns between fixings
        last_fixing=math.log((_last_fixing(problem) or spot) / spot),  # as a log-return
        untouched=1.0,  # the chance that no barrier has been met
        knocked=0.0,  # today's value of one unit paid on meeting a barrier
        control_clock=0.0,  # clock and diffusion, stopped when the control's budget is spent
        control_diffusion=0.0,
        stray=0.0,  # the log-spot at which the leverage was not valid
        stray_period=-1,  # and its period, if that has happened
    )


def spot_variance(problem: Problem, time: float) -> float:
    """About the variance that the spot spends by this time, at the leverage of today's spot."""
    variance, leverage = typical_variance(problem.variance_model, time), simulated_leverage(problem)
    if leverage is None:
        return variance
    ends = [*(date for date in problem.leverage_dates if date < time), time]
    spot = np.array([problem.market.spot])
    values = np.concatenate([leverage.at(end, spot) for end in ends])
    return variance * float(np.average(values**2, weights=np.diff(ends, prepend=0)))


def reads_spot(problem: Problem) -> bool:
    """Whether a path depends on the spot from which it starts."""
    return (
        problem.option.barrier is not None
        or simulated_leverage(problem) is not None
        or any(each.cash for each in problem.dividends)
        or _last_fixing(problem) is not None
    )


def _last_fixing(problem: Problem) -> float | None:
    return problem.option.last_fixing if isinstance(problem.option, TimerOption) else None


def _terms(problem: Problem, steps: int) -> Records:
    option, _, market = problem
    barrier, jumps, vasicek = option.barrier, problem.jumps, _vasicek(problem)
    rho = value_at(problem.variance_model.rho, 0.0)
    budget = option.remaining if isinstance(option, TimerOption) else math.inf
    squared_returns = isinstance(option, TimerOption) and option.realized == "squared_returns"
    traced = _is_traced(problem)
    step_budget, control_budget = _budgets(problem, squared_returns)
    poisson_rate, cox_rate = (0.0, 0.0) if jumps is None else jumps.rates
    lower, upper = (None, None) if barrier is None else (barrier.lower, barrier.upper)
    return records(
        steps=float(steps),
        draws=3 if vasicek.sigma else 2 if traced else 1,  # normals that one step uses up
        budget=math.inf if problem.fixing_times else budget,  # the one tested continuously
        step_budget=step_budget,
        control_budget=min(control_budget, _LARGEST_CONTROL),
        squared_returns=squared_returns,
        simulated=1.0 if traced else rho**2,  # the share of the spot's variance that is drawn
        levered=simulated_leverage(problem) is not None,
        spot_change=min(_SPOT_CHANGE / steps, _MAX_SPOT_CHANGE),
        poisson_rate=poisson_rate,
        cox_rate=cox_rate,
        mean_jump=0.0 if jumps is None else jumps.law.mean_return,
        rate_kappa=vasicek.kappa,
        rate_theta=vasicek.theta,
        rate_sigma=vasicek.sigma,
        watched=option.continuous_barrier is not None,
        knock_out=barrier is not None and barrier.knock == "out",
        lower=-math.inf if lower is None else math.log(lower / market.spot),
        upper=math.inf if upper is None else math.log(upper / market.spot),
    )


def _is_traced(problem: Problem) -> bool:
    """Whether the spot's own noise is drawn. If not, Black's formula integrates it out.

    That needs a spot which nothing reads before the end, and one correlation throughout.
    """
    option = problem.option
    return (
        (isinstance(option, TimerOption) and option.realized == "squared_returns")
        or reads_spot(problem)
        or not set(change_dates(problem.variance_model.rho)).isdisjoint(problem.curve_dates)
    )


def _budgets(problem: Problem, squared_returns: bool) -> tuple[float, float]:
    """The variance that `steps` divides, and the budget of the control variate's timer.

    Squared returns spend a budget sooner or later than the clock does. A control that ended first
    would leave the path's last moves unhedged, so it gets a margin.
    """
    budget, expiry = problem.budget, problem.option.latest_expiry
    typical = math.inf if expiry is None else spot_variance(problem, expiry)
    if not squared_returns:
        return min(budget, typical), min(budget, typical)
    period = typical / len(problem.fixing_times)
    spread = math.sqrt(2 * budget * period) + 2 * period  # the returns' noise, and the overshoot
    return min(max(budget, period), typical), min(budget + _MARGIN * spread, typical)


def _periods(problem: Problem) -> Records:
    """The spans between dates, and what happens at the end of each."""
    option, _, market = problem
    last = option.latest_expiry or _last_year(problem)
    fixings = problem.fixing_times
    sudden = [each for each in problem.events if isinstance(each, DividendDate | BarrierDate)]
    sudden = [each for each in sudden if each.time <= last]
    changes = (date for date in problem.curve_dates if date < last)
    ends = np.unique([*fixings, *changes, *(each.time for each in sudden), last])
    fixing = np.isin(ends, fixings)
    budget = option.remaining if isinstance(option, TimerOption) else math.inf
    rho = _values(problem.variance_model.rho, ends)
    return records(
        end=ends,
        fixing=fixing,
        budget=np.where(fixing, budget, math.inf),  # the one tested at the period's end
        rate=0.0 if isinstance(market.rate, Vasicek) else _values(market.rate, ends),
        dividend=_values(market.dividend, ends),
        rho=rho,
        own_noise=np.sqrt(1 - rho**2) if _is_traced(problem) else 0.0,
        table=np.searchsorted(problem.variance_model.curve_dates, ends),
        leverage=np.searchsorted(problem.leverage_dates, ends),
        **_spot_events(problem, sudden, ends),
    )


def _spot_events(
    problem: Problem, events: list[DividendDate | BarrierDate], ends: Array
) -> dict[str, ArrayLike]:
    """Each end's dividends as one, with `cash` over today's spot, and whether a barrier looks.

    Of several ends that are one date, the first takes them, so that they precede its fixing.
    """
    log_kept, cash = np.zeros((2, ends.size))
    watched = np.full(ends.size, problem.option.continuous_barrier is not None)
    for event in events:
        i = np.searchsorted(ends, event.time - SAME_DATE)
        if isinstance(event, BarrierDate):
            watched[i] = True
        else:
            log_kept[i] += math.log1p(-event.dividend.fraction)
            cash[i] = cash[i] * (1 - event.dividend.fraction) + event.dividend.cash
    return {"log_kept": log_kept, "cash": cash / problem.market.spot, "watched": watched}


def _last_year(problem: Problem) -> float:
    """When to give up on a perpetual path, before its discount factor or forward overflows."""
    market, vasicek = problem.market, _vasicek(problem)
    rate = vasicek.theta if isinstance(market.rate, Vasicek) else market.rate
    dates = np.array([*problem.curve_dates, math.inf])
    rates = np.concatenate([_values(rate, dates), _values(market.dividend, dates), [vasicek.r0]])
    return _LAST_CARRY / max(abs(rates).max(), _LAST_CARRY / _LAST_YEAR)


def _values(curve: Curve, times: Array) -> Array:
    return curve(times) if isinstance(curve, Piecewise) else np.full(len(times), float(curve))


def _vasicek(problem: Problem) -> Vasicek:
    return problem.market.rate if isinstance(problem.market.rate, Vasicek) else _NO_VASICEK
