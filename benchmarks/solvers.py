"""Error against time, for all four solvers and for QuantLib's engine."""

import matplotlib.pyplot as plt
import numpy as np

import timerpde as tp
from benchmarks import ROOT
from benchmarks.timing import PUT, case, pricer, quantlib, report, seconds

from formulas import analytic


def error_against_time():
    timer = case("heston").problem
    put, exact = (PUT, *timer[1:]), tp.TransformSolver(1e-11).solve(*timer).price
    grids = [tp.Grid(50, 25, 25).refined(2**n) for n in range(5)]
    tols = 1e-5, 1e-7, 1e-8, 1e-9

    def by(solver):
        return lambda: solver.solve(*timer).price

    simulations = [
        tp.MonteCarloSolver(10**n, seed=0, threads=1, progress=False) for n in range(3, 7)
    ]
    on_timer = {
        "ADI, error control": _curve([pricer(timer, tol) for tol in tols], exact),
        "ADI, one grid": _curve([pricer(timer, grid=grid) for grid in grids], exact),
        "transform": _curve([by(tp.TransformSolver(tol)) for tol in (1e-6, 1e-8)], exact),
        "Li–Mercurio": _curve([by(tp.LiMercurioSolver())], exact),
        "Monte Carlo (standard error)": [
            (seconds(by(solver), 0, 1), solver.solve(*timer).error) for solver in simulations
        ],
    }
    engines = [quantlib(*timer[1:], g.steps, g.spot, g.variance) for g in grids[:4]]
    on_put = {
        "ADI, error control": _curve(
            [pricer(put, tol) for tol in (1e-5, 1e-6, 1e-7, 1e-8)], analytic(*put)
        ),
        "ADI, one grid": _curve([pricer(put, grid=grid) for grid in grids], analytic(*put)),
        "QuantLib, one grid": _curve(engines, analytic(*put)),
    }
    figure, axes = plt.subplots(1, 2, figsize=(10, 4.2), sharey=True, layout="constrained")
    titles, colours = ("Liang's timer call", "One-year put, same model"), {}
    for ax, title, curves in zip(axes, titles, (on_timer, on_put), strict=True):
        for name, points in curves.items():
            colour = colours.setdefault(name, f"C{len(colours)}")
            ax.loglog(*np.transpose(points), "o-", color=colour, label=name)
            for time, error in points:
                report(f"{title}: {name}", f"{time * 1e3:.1f} ms", f"error {error:.1e}")
        ax.set(title=title, xlabel="time (seconds)")
        ax.grid(alpha=0.3)
    axes[0].set_ylabel("error (currency)")
    lines = {line.get_label(): line for ax in axes for line in ax.lines}
    figure.legend(handles=lines.values(), loc="outside lower center", ncols=6, fontsize="small")
    figure.savefig(ROOT / "docs" / "images" / "error_against_time.png", dpi=110)


def _curve(prices, exact):
    return [(seconds(price, 0.7, 1), abs(price() - exact)) for price in prices]
