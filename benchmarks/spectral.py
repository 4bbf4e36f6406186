"""What SpectralSolver costs on the traded contract, at tol=1e-5 and on one thread."""

import time
from dataclasses import replace

import numpy as np
from traded import ROWS, traded_problem

import timerpde as tp
from benchmarks.timing import megabytes, report, seconds, unit

_SOLVER = tp.SpectralSolver(threads=1, progress=False)
_CONTRACTS, _DAYS, _HOLIDAYS = 40, 365, 9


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


def _aged(rng, model, market):
    """A one-year timer on weekdays with holidays, on any day and with any share of its budget."""
    days = np.arange(1, _DAYS + 1)
    days = days[(days + rng.integers(7)) % 7 < 5]
    days = np.delete(days, rng.choice(days.size, _HOLIDAYS, replace=False))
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
