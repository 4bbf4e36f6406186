"""python -m benchmarks.local judges and times ADI under a leverage, SABR and a random rate."""

import numpy as np

import timerpde as tp
from benchmarks.rivals import with_each_width
from benchmarks.timing import PUT, case, pricer, report, seconds, unit

from formulas import quantlib_leveraged
from local_cases import ROWS, SABR_CALLS, Smile, problem


def leverage():
    """The cost of every reference price, and one grid beside QuantLib's."""
    costs, misses = [], []
    for row in ROWS:
        for kind in tp.Call, tp.Put:
            each = problem(row, kind)
            first, solution = (tp.solve(*each, progress=False) for _ in range(2))
            costs.append(min(first.stats.seconds, solution.stats.seconds) / unit())
            miss = abs(solution.price - float(row[kind.__name__.lower()]))
            miss = max(miss - float(row["uncertainty"]), 0)
            misses.append((miss / (1e-5 * solution.problem.scale), miss / solution.error))
    figures = (f"{each:.1f} Q" for each in np.percentile(costs, [50, 100]))
    report(f"{len(costs)} prices, Q = {unit() * 1e3:.0f} ms: median, worst", *figures)
    report("  the worst miss, in tol and in error", *np.max(misses, axis=0).round(2))
    with_each_width(_same_grid)


def _same_grid():
    _, heston, market = case("heston").problem
    levered = PUT, tp.LocalStochasticVolatility(heston, Smile(1.0, 0.4, 0.15)), market
    theirs = seconds(quantlib_leveraged(*levered, 100, 200, 100))
    ours = seconds(pricer(levered, grid=tp.Grid(200, 100, 100)))
    figures = f"{theirs * 1e3:.0f} ms", f"{ours * 1e3:.1f} ms", f"{theirs / ours:.0f} ×"
    report("a put on 200 × 100 × 100: QuantLib, ADI", *figures)
    local = tp.TimerOption(tp.Put(100), 0.04, horizon=1), tp.LocalVolatility(Smile(0.2, 0.4, 0.15))
    each = seconds(pricer((*local, market), grid=tp.Grid(400, 8, 100, 100)), 2) / 400 / 100**2
    report("local volatility, one row of 400 × 100 × 100", f"{each * 1e9:.1f} ns", "a node-step")


def sabr():
    for name, ((spot, *terms, expiry), strikes, values, _) in SABR_CALLS.items():
        model = tp.SABR.from_parameters(*terms, spot)
        for strike, value in zip(strikes, values, strict=True):
            option = tp.VanillaOption(tp.Call(strike), expiry)
            ours = tp.solve(option, model, tp.Market(spot), progress=False)
            figures = (
                f"{ours.price - value:.1e}",
                f"± {ours.error:.1e}",
                f"{ours.stats.seconds:.2f} s",
            )
            report(f"{name}, strike {strike:.4f}: miss", *figures)


if __name__ == "__main__":
    sabr()
    leverage()
