"""The stopwatch, the cases, and QuantLib's engines as the yardstick."""

import time
import tracemalloc
from functools import cache

import QuantLib as ql

import timerpde as tp

from formulas import quantlib_model, value

PUT = tp.VanillaOption(tp.Put(100), 1)


def case(name):
    return tp.load_case(name)


def seconds(function, patience=3.0, least=3):
    """The shortest of repeated warm calls, which is the one that other programs disturbed least."""
    function()
    times, started = [], time.perf_counter()
    while len(times) < least or time.perf_counter() - started < patience:
        before = time.perf_counter()
        function()
        times.append(time.perf_counter() - before)
    return min(times)


def megabytes(function):
    tracemalloc.start()
    function()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def pricer(problem, tol=1e-5, threads=1, **settings):
    return lambda: tp.solve(*problem, tol=tol, threads=threads, progress=False, **settings).price


def quantlib(model, market, steps, spots, variances):
    """A call of QuantLib's finite-difference engine for the one-year put."""
    engine = ql.FdHestonVanillaEngine if model.jumps is None else ql.FdBatesVanillaEngine
    grid = steps, spots, variances, 0, ql.FdmSchemeDesc.ModifiedCraigSneyd()
    return lambda: value(PUT, engine(quantlib_model(model, market), *grid))


@cache
def unit():
    """Q, in seconds."""
    return seconds(quantlib(*case("heston").problem[1:], 100, 100, 50))


def in_units(taken):
    return f"{taken * 1e3:.1f} ms {taken / unit():.3f} Q"


def report(what, *figures):
    print(f"{what:<58}", *(f"{figure:>14}" for figure in figures), flush=True)
