"""Beside QuantLib: on the same grid, and to the same error."""

from dataclasses import replace
from itertools import pairwise

import timerpde as tp
from benchmarks.timing import PUT, case, pricer, quantlib, report, seconds

from formulas import analytic


def same_grid():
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
