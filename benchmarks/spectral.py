"""What SpectralSolver costs on the traded contract, at tol=1e-5 and on one thread."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from traded import ROWS, traded_problem

import timerpde as tp
from benchmarks.timing import megabytes, report, seconds, unit

_SOLVER = tp.SpectralSolver(threads=1, progress=False)
_CONTRACTS, _DAYS, _HOLIDAYS = 40, 365, 9
_BOOK, _LONGEST = 50, 500  # trades, and fixings of one


def spectral():
    row = next(row for row in ROWS if (row["case"], row["strike"]) == ("equity_daily", "100.0"))
    daily = option, model, market = traded_problem(row)
    dense = replace(option, fixings=10 * len(option.fixing_times)), model, market
    dates = np.arange(1, 549) / 365
    curves = (
        option,
        replace(model, theta=tp.Piecewise(dates, 0.05 + 0.02 * np.sin(9 * dates))),
        replace(market, rate=tp.Piecewise(dates, 0.04 + 0.01 * np.cos(5 * dates))),
    )
    named = {"equity_daily": daily, "ten times the fixings": dense, "daily curves": curves}
    for name, problem in named.items():
        _report(name, seconds(_pricer(problem), 1), f"{megabytes(_pricer(problem)):.0f} MB")

    rng = np.random.default_rng(0)
    problems = [_aged(rng, model, market) for _ in range(_CONTRACTS)]
    times = [_once(_pricer(problem)) for problem in problems]
    worst = _pricer(problems[np.argmax(times)])
    _report("random ages and calendars, median", np.median(times))
    _report("random ages and calendars, worst", max(times), f"{megabytes(worst):.0f} MB")
    _sensitivities(daily, dense)
    _books(model, market)
    _small_budgets()


def _sensitivities(daily, dense):
    for name, problem in {"sensitivities": daily, "  with ten times the fixings": dense}.items():
        slopes = partial(tp.sensitivities, *problem, solver=_SOLVER)
        _report(name, seconds(slopes, 1), f"{megabytes(slopes):.0f} MB")


def _books(model, market):
    """All of a book's trades share solves, so it runs in this process and on one thread."""
    for name, count, calendar in (
        ("a book of 50, business/252", _BOOK, np.arange(1, _LONGEST + 1) / 252),
        ("a book of 500, business/252", 10 * _BOOK, np.arange(1, _LONGEST + 1) / 252),
        ("a book of 50, actual/365", _BOOK, _business_days(np.random.default_rng(0), 2) / _DAYS),
    ):
        rng = np.random.default_rng(0)
        book = [(_trade(rng, calendar, market.spot), model, market) for _ in range(count)]
        with ThreadPoolExecutor(1) as pool:
            solve = partial(tp.solve_many, book, _SOLVER, pool, progress=False)
            _report(name, seconds(solve, 1, least=2), f"{megabytes(solve):.0f} MB")
        if count == _BOOK:
            slopes = [partial(tp.sensitivities, *each, solver=_SOLVER) for each in book[:10]]
            times = list(map(_once, slopes))
            _report("  the sensitivities of one, median of 10", np.median(times))
            _report("  the sensitivities of one, worst of 10", max(times))


def _trade(rng, calendar, spot):
    """A call or a put with a month to two years to go, and up to 90% of its budget spent."""
    times = calendar[: rng.integers(20, _LONGEST)]
    budget = rng.uniform(0.15, 0.3) ** 2 * rng.choice([0.5, 1, 1.5])
    return tp.TimerOption(
        rng.choice([tp.Call, tp.Put])(spot * rng.uniform(0.8, 1.2)),
        budget,
        accrued=budget * rng.uniform(0, 0.9),
        horizon=times[-1],
        fixings=times,
        realized="squared_returns",
        last_fixing=spot,
    )


def _small_budgets():
    """A third of a typical squared return is left. A strike of 100.71 is on a kink of the value."""
    model, market = tp.Heston(0.04, 2, 0.04, 0.5, -0.7), tp.Market(100, 0.03)
    terms = {"accrued": 0.03995, "horizon": 0.5, "fixings": 126, "realized": "squared_returns"}
    for strike in 100, 100.71:
        price = _pricer((tp.TimerOption(tp.DigitalCall(strike), 0.04, **terms), model, market))
        _report(f"a digital at {strike} with 5e-5 of its budget left", seconds(price, 1))


def _business_days(rng, years=1):
    """Days from now that are weekdays and no holidays."""
    days = np.arange(1, years * _DAYS + 1)
    days = days[(days + rng.integers(7)) % 7 < 5]
    return np.delete(days, rng.choice(days.size, years * _HOLIDAYS, replace=False))


def _aged(rng, model, market):
    """A one-year timer on weekdays with holidays, on any day and with any share of its budget."""
    days = _business_days(rng)
    today = rng.integers(days.size - 1)
    times = (days[today + 1 :] - days[today]) / _DAYS
    option = tp.TimerOption(
        tp.Call(market.spot * np.exp(rng.normal(0, 0.05))),
        0.04 * rng.uniform(0.002**0.5, 1) ** 2,
        horizon=times[-1],
        fixings=times,
        realized="squared_returns",
    )
    return option, replace(model, v0=np.exp(rng.uniform(np.log(0.01), np.log(0.8)))), market


def _pricer(problem):
    return lambda: _SOLVER.solve(*problem).price


def _once(function):
    started = time.process_time()
    function()
    return time.process_time() - started


def _report(name, taken, *more):
    report(name, f"{taken * 1e3:.0f} ms", f"{taken / unit():.1f} Q", *more)
