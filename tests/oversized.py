"""Input past each limit. `python oversized.py [NAME ...]` tries it under a cap on memory."""

import itertools
import json
import resource
import sys
import tempfile
import time
from datetime import date
from fractions import Fraction
from functools import partial, reduce
from pathlib import Path

import numpy as np

import timerpde as tp
from timerpde.files.prices import read_closes

CAP = 4 * 10**9  # bytes of address space
HUGE, LONG = 10**400, range(1, 10**9)
OPTION, MODEL, MARKET = PROBLEM = tp.load_case("heston").problem
CALL, DAY = tp.Call(100), date(2024, 1, 2)
COLUMN = np.full((10**5, 1), 0.087)
ROW = np.full(10**5, 100.0)
sheet = partial(tp.TermSheet, CALL, 0.04, start=DAY, end="2025-01-02")

# For each file: its reader, the pieces of its text with their repeats, and a part of the refusal.
FILES = {
    "case of 100 MB": (tp.load_case, [("# a comment\n", 10**8 // 12)], "5 MB"),
    "prices of 100 MB": (read_closes, [("2024-01-02,1\n", 10**8 // 13)], "20 MB"),
    "nested lists": (tp.load_case, [("a = ", 1), ("[", 10**6), ("]", 10**6)], "32 levels"),
    "nested tables": (tp.load_case, [("a = ", 1), ("{a = ", 10**5), ("}", 10**5)], "32 levels"),
    "dotted key": (tp.load_case, [("a.", 10**6), ("a = 1", 1)], "32 levels"),
    "dotted header": (tp.load_case, [("[", 1), ('"a" . ', 10**5), ("a]", 1)], "32 levels"),
    "400 digits in a file": (tp.load_case, [("a = ", 1), ("9", 400)], "300 digits"),
    "a million digits": (tp.load_case, [("a = -", 1), ("9", 10**6)], "300 digits"),
    "hexadecimal digits": (tp.load_case, [("format = 0x", 1), ("f", 10**4)], "300 digits"),
    "list in a file": (tp.load_case, [("a = [", 1), ("1,", 2 * 10**6), ("]", 1)], "values"),
    "strings in a file": (tp.load_case, [("a = [", 1), ('"",', 16 * 10**5), ("]", 1)], "values"),
    "empty lines": (read_closes, [("\r", 19 * 10**6)], "lines"),
    "rows": (read_closes, [("2024-01-02,1\r\n", 14 * 10**5)], "100,000 rows"),
    "columns": (read_closes, [("1,", 9 * 10**6)], "columns"),
    "price of 400 digits": (read_closes, [("2024-01-02,1\n2024-01-03,", 1), ("9", 400)], "line 2"),
}
CALLS = {
    "endless case": (lambda: tp.load_case("/dev/zero"), "5 MB"),
    "endless prices": (lambda: read_closes("/dev/zero"), "20 MB"),
    "strike": (lambda: tp.Call(HUGE), "300 digits"),
    "fraction": (lambda: tp.Market(Fraction(-HUGE, 3)), "300 digits"),
    "seed": (lambda: tp.MonteCarloSolver(seed=10**5000), "about 10**5000"),
    "number as a name": (lambda: tp.ADISolver(scheme=10**5000), "one of"),
    "number in an array": (lambda: tp.implied_volatility([10**5000], OPTION, MARKET), "digits"),
    "number in a history": (lambda: tp.realized_variance([1, HUGE]), "too large"),
    "nested value": (lambda: tp.Call(reduce(lambda a, _: [a], range(10**4), 1)), "a number"),
    "squared target": (lambda: tp.TimerOption.from_target(CALL, 10**200, 1), "finite"),
    "count of fixings": (lambda: tp.TimerOption(CALL, 1, horizon=1, fixings=10**9), "1,000,000"),
    "range of fixings": (lambda: tp.TimerOption(CALL, 1, horizon=1, fixings=LONG), "1,000,000"),
    "endless exercise": (lambda: tp.VanillaOption(CALL, 1, exercise=itertools.count(1)), "more"),
    "barrier dates": (lambda: tp.Barrier(80, dates=range(1, HUGE)), "1,000,000"),
    "curve": (lambda: tp.Piecewise(LONG, LONG), "1,000,000"),
    "endless curve": (lambda: tp.Piecewise([1], (0.01 for _ in LONG)), "1,000,000"),
    "curve's argument": (lambda: tp.Piecewise([1], [0.01])(LONG), "points"),
    "kinks": (lambda: tp.CustomPayoff(np.sqrt, LONG), "1,000,000"),
    "window": (lambda: tp.ADISolver(spots=LONG), "1,000,000"),
    "dividends": (lambda: tp.Market(1, 0, 0, map(tp.Dividend, LONG)), "20,000"),
    "grid": (lambda: tp.Grid(10**12), "at most"),
    "refined grid": (lambda: tp.Grid().refined(1e308), "factor"),
    "grid's spots": (lambda: tp.solve(*PROBLEM, grid=tp.Grid(10**9)), "memory"),
    "grid's variances": (lambda: tp.solve(*PROBLEM, grid=tp.Grid(8, 10**9)), "memory"),
    "grid's steps": (lambda: tp.solve(*PROBLEM, grid=tp.Grid(8, 4, 10**9)), "memory"),
    "levels": (lambda: tp.convergence_study(*PROBLEM, levels=10**9), "at most 16"),
    "levels' memory": (lambda: tp.convergence_study(*PROBLEM, levels=16), "memory"),
    "sweep": (lambda: tp.sweep(*PROBLEM, strike=ROW, v0=COLUMN[:, 0]), "1,000,000"),
    "endless sweep": (lambda: tp.sweep(*PROBLEM, strike=itertools.count(1)), "1,000,000"),
    "paths": (lambda: tp.MonteCarloSolver(10**15), "at most"),
    "threads": (lambda: tp.ADISolver(threads=10**9), "at most"),
    "term sheet's life": (lambda: sheet(start="0001-01-01", end="9999-12-31"), "100,000 days"),
    "endless book": (lambda: tp.solve_many(itertools.repeat(PROBLEM)), "1,000,000"),
    "endless quotes": (lambda: tp.calibrate(itertools.repeat((OPTION, 1)), MARKET), "1,000,000"),
    "endless holidays": (lambda: sheet(holidays=itertools.repeat(DAY)), "100,000"),
    "range of fixing dates": (lambda: sheet(fixings=LONG), "100,000"),
    "endless past dividends": (lambda: sheet(dividends=itertools.repeat((DAY, 1))), "100,000"),
    "history": (lambda: tp.realized_variance(LONG), "points"),
    "history's dates": (lambda: tp.realized_variance([1, 2], dates=itertools.repeat(DAY)), "dates"),
    "closed form's table": (
        lambda: tp.LiMercurioSolver().solve(*PROBLEM).at(ROW, COLUMN),
        "points",
    ),
}
# Calls on a result: what makes it, which is not timed, and then the call.
_solved = partial(tp.solve, *PROBLEM, grid=tp.Grid(32, 12, 10))
_law = partial(tp.expiry_distribution, OPTION, MODEL)
METHODS = {
    "broadcast": (_solved, lambda solution: solution.at(ROW, COLUMN), "points"),
    "range of spots": (_solved, lambda solution: solution.at(LONG), "points"),
    "repeated rows": (_solved, lambda solution: solution.error_at([ROW] * 10**5), "points"),
    "view": (_solved, lambda solution: solution.at(np.broadcast_to(100, 10**10)), "points"),
    "expiry's times": (_law, lambda law: law.cdf(LONG), "points"),
    "expiry's table": (_law, lambda law: law.joint_pdf(ROW, COLUMN), "points"),
}
EXPECTED = {name: entry[-1] for name, entry in (FILES | CALLS | METHODS).items()}


def prepared(name, folder):
    if name in FILES:
        read, pieces, _ = FILES[name]
        (folder / "file").write_bytes(b"".join(text.encode() * times for text, times in pieces))
        return partial(read, folder / "file")
    return CALLS[name][0] if name in CALLS else partial(METHODS[name][1], METHODS[name][0]())


def attempt(call):
    """How the call ended, and the seconds that it took."""
    started = time.perf_counter()
    try:
        call()
        outcome = "accepted"
    except Exception as error:
        outcome = f"{type(error).__name__}: {error}"
    return outcome, time.perf_counter() - started


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    with tempfile.TemporaryDirectory() as folder:
        names = sys.argv[1:] or EXPECTED
        print(json.dumps({name: attempt(prepared(name, Path(folder))) for name in names}))
