"""Beside QuantLib: on the same grid, and to the same error."""

import os
import platform
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from llvmlite.binding import get_host_cpu_name

import timerpde as tp
from benchmarks import ROOT
from benchmarks.timing import PUT, case, pricer, quantlib, report, seconds
from timerpde.base.jit.wide import WIDTH

from formulas import analytic

_AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+64bit,+avx,+avx2,+bmi,+bmi2,+f16c,+fma,+lzcnt,+movbe,+popcnt,+sse4.2",
}


def with_each_width(function):
    """Run it with this processor's lanes. If those are eight, run it again as if it had AVX2."""
    report(f"{_processor()}, {WIDTH} lanes")
    function()
    if WIDTH > 4:
        report("the same, compiled for AVX2: 4 lanes")
        code = f"from {function.__globals__['__spec__'].name} import {function.__name__} as f; f()"
        subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=os.environ | _AVX2, check=True)


def _processor():
    """Its name, and what LLVM calls its kind: virtual machines often shorten the name."""
    name, listing = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    for line in listing.read_text().splitlines() if listing.exists() else []:
        if line.startswith("model name"):
            name = line.partition(":")[2].strip()
    return f"{name} ({get_host_cpu_name()})"


def same_grid():
    with_each_width(_same_grid)


def _same_grid():
    timer, model, market = case("heston").problem
    theirs = seconds(quantlib(model, market, 100, 200, 100))
    report("QuantLib, 200 × 100 × 100", f"{theirs * 1e3:.0f} ms")
    for name, option in ("the same put", PUT), ("the timer call", timer):
        ours = seconds(pricer((option, model, market), grid=tp.Grid(200, 100, 100)), 8)
        report(f"  {name}", f"{ours * 1e3:.1f} ms", f"{theirs / ours:.0f} ×")


def same_error():
    _, model, market = case("heston").problem
    _race("Feller violated, 400 × 200 × 200", case("feller").model, market, (200, 400, 200))
    _race("Heston, 400 × 200 × 200", model, market, (200, 400, 200))
    bates = replace(model, jumps=case("bates").model.jumps)
    _race("Bates, 200 × 100 × 100", bates, market, (100, 200, 100))


def _race(title, model, market, grid):
    problem, rival = (PUT, model, market), quantlib(model, market, *grid)
    exact = analytic(*problem)
    error, theirs = abs(rival() - exact), seconds(rival, least=2)
    report(f"QuantLib, {title}", f"{theirs * 1e3:.0f} ms", "", f"error {error:.1e}")
    tol = next(
        tol for tol in (1e-4, 1e-5, 1e-6, 1e-7) if abs(pricer(problem, tol)() - exact) < error
    )
    rungs = [tp.Grid(24, 8, 6).refined(factor) for factor in (2, 3, 4, 6, 8, 12)]
    pairs = [(_extrapolation(problem, *pair), pair[1]) for pair in pairwise(rungs)]
    while any(abs(price() - exact) > error for price, _ in pairs):  # no lucky coarse grid counts
        pairs.pop(0)
    for name, price in (
        (f"with error control, tol={tol:g}", pricer(problem, tol)),
        (f"two fixed grids up to {pairs[0][1]}, extrapolated", pairs[0][0]),
    ):
        ours, miss = seconds(price, 5), abs(price() - exact)
        report(f"  {name}", f"{ours * 1e3:.1f} ms", f"{theirs / ours:.0f} ×", f"error {miss:.1e}")


def _extrapolation(problem, coarse, fine):
    first, second = pricer(problem, grid=coarse), pricer(problem, grid=fine)
    gain = (fine.steps / coarse.steps) ** 2
    return lambda: (gain * second() - first()) / (gain - 1)
