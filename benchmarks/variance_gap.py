"""python -m benchmarks.variance_gap draws what squared returns add to a timer over its life."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import timerpde as tp
from benchmarks import ROOT
from benchmarks.timing import report

_DAYS = 252  # fixings a year
_DAYS_LEFT = 252, 180, 126, 90, 63, 42, 30, 21, 15, 10, 7, 5, 3, 2, 1
_VOLATILITIES = 0.12, 0.2, 0.5


def variance_gap():
    """An at-the-money call that ages as its target of 20% says, and is marked at a close."""
    option, model, market = tp.load_case(ROOT / "grids" / "equity_daily.toml").problem
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharex=True, layout="constrained")
    for volatility in _VOLATILITIES:
        now, name = replace(model, v0=volatility**2), f"volatility today {volatility:.0%}"
        traded, integrated = np.transpose([_prices(option, now, market, n) for n in _DAYS_LEFT])
        gaps = traded - integrated
        axes[0].semilogx(_DAYS_LEFT, gaps, ".-", label=name)
        axes[1].semilogx(_DAYS_LEFT, 100 * gaps / traded, ".-")
        for days, gap, price in zip(_DAYS_LEFT, gaps, traded, strict=True):
            report(f"{name}, {days} days left", f"{gap:.4f}", f"{gap / price:.2%}")
    ticks = 252, 63, 21, 5, 1
    for ax, unit in zip(axes, ("on a spot of 100", "% of the traded price"), strict=True):
        ax.set(xlabel="budget left, in days at 20% volatility", ylabel=f"gap, {unit}")
        ax.set_xticks(ticks, map(str, ticks))
        ax.minorticks_off()
        ax.grid(alpha=0.3)
    axes[0].invert_xaxis()
    figure.suptitle("Squared daily returns less integrated variance: a one-year timer call")
    figure.legend(loc="outside lower center", ncols=3)
    figure.savefig(ROOT / "docs" / "images" / "variance_gap.png", dpi=110)


def _prices(option, model, market, days_left):
    """With squared returns, and with the integrated variance tested on the same fixings."""
    age = _DAYS - days_left
    fixings, accrued = option.fixings - age, option.budget * age / _DAYS
    aged = replace(option, accrued=accrued, horizon=fixings / _DAYS, fixings=fixings)
    both = aged, replace(aged, realized="integrated")
    return [tp.solve(each, model, market, progress=False).price for each in both]


if __name__ == "__main__":
    variance_gap()
