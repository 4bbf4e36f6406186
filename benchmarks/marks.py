"""A trade on the S&P 500, marked on every day of its life in 2008, against Monte Carlo."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pandas as pd
from arch.data import sp500

import timerpde as tp
from benchmarks.timing import report, unit

_MODEL = tp.Heston(v0=0.05, kappa=2, theta=0.06, eta=0.6, rho=-0.7)
_MARKET = tp.Market(1447.16, rate=0.03, dividend=0.02)
_HALF_LIFE = 10  # days over which a squared return loses half its weight in v0
_PATHS = 20_000
_RARE = 1e-6  # of the spot: a price below it rests on too few paths to have a standard error


def marks():
    closes = sp500.load()["Close"]
    holidays = pd.bdate_range("2008-01-02", "2009-01-02").difference(closes.index)
    terms = {"start": "2008-01-02", "end": "2009-01-02", "holidays": holidays}
    cases = {
        "call, v0 as recently realized": _recent_model(closes),
        "call, one model": _MODEL,
    }
    for number, (name, model) in enumerate(cases.items()):
        sheet = tp.TermSheet.from_target(tp.Call(1450), 0.25, 252, **terms)
        table, wall, cpu = _timed(sheet, closes, model)
        report(name, f"{len(table)} marks", f"to {table['date'][-1]}")
        report(
            "  all marks, with Greeks", f"{wall:.1f} s", f"{cpu:.1f} CPU s", f"{cpu / unit():.0f} Q"
        )
        report("  largest error", f"{table['error'].max():.1e}")
        _compare(sheet, closes, model, table, first_seed=number * len(table))
    _growth()


def _timed(sheet, closes, model, runs=2):
    """The marks, and the least wall and CPU seconds. The first run compiles."""
    times = []
    for _ in range(runs):
        wall, cpu = time.perf_counter(), time.process_time()
        table = sheet.marks(closes, model, _MARKET, progress=False, threads=1)
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    return table, *np.min(times, axis=0)


def _growth():
    """Ten times the life and the budget: ten times the marks, each with ten times the fixings."""
    for years in 1, 10:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            count, cpu, memory = pool.submit(_whole_life, years).result()
        figures = f"{count} marks", f"{cpu / unit():.0f} Q", f"{memory:.0f} MB"
        report(f"a {years}-year call from 2005, and its process's peak", *figures)


def _whole_life(years):
    closes, start, end = sp500.load()["Close"], "2005-01-03", f"{2005 + years}-01-03"
    holidays = pd.bdate_range(start, end).difference(closes.index)
    terms = {"start": start, "end": end, "holidays": holidays}
    sheet = tp.TermSheet.from_target(tp.Call(1200), 0.25, 252 * years, **terms)
    model = _recent_model(closes)
    _timed(sheet, closes[:"2005-01-10"], model, runs=1)
    table, _, cpu = _timed(sheet, closes, model, runs=1)
    return len(table), cpu, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def _recent_model(closes):
    recent = 252 * (np.log(closes).diff() ** 2).ewm(halflife=_HALF_LIFE).mean()
    return lambda day: replace(_MODEL, v0=recent[day])


def _compare(sheet, closes, model, table, first_seed):
    """Each day has its own seed, so that the z-scores are independent."""
    scores, gaps = [], []
    for seed, row in enumerate(table, first_seed):
        solver = tp.MonteCarloSolver(_PATHS, seed=seed, progress=False)
        simulated = sheet.mark(closes[: str(row["date"])], model, _MARKET, solver=solver)
        gap = row["price"] - simulated.price
        if max(row["price"], simulated.price) < _RARE * row["spot"] or not simulated.error:
            gaps.append(abs(gap))
        else:
            scores.append(gap / np.hypot(simulated.error, row["error"]))
    z = np.array(scores)
    figures = f"mean {z.mean():.2f}", f"std {z.std():.2f}", f"largest {np.abs(z).max():.2f}"
    report(f"  z-scores of {z.size} marks", *figures)
    report(f"  largest gap of the {len(gaps)} settled or nearly worthless", f"{max(gaps):.1e}")
