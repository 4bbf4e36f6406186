"""The probabilities of the dates on which a timer can end."""

from typing import Any

from matplotlib.axes import Axes

from timerpde.base.arrays import Array
from timerpde.plotting.axes import labelled

_DWARFS = 2.0  # times the likeliest fixing: a horizon that is likelier would flatten the others
_UNSEEN = 1e-4  # a probability of all the fixings together that is not worth a scale
_FEW = 60  # dates, beyond which their dots would touch


def probabilities(dates: Array, masses: Array, horizon: float | None, ax: Axes | None) -> Axes:
    """A stem for each date. A horizon that would dwarf them is marked, and left off the scale."""
    ax, early = labelled(ax, "expiry", "probability"), masses[:-1]
    apart = dates[-1] == horizon and early.sum() > _UNSEEN and masses[-1] > _DWARFS * early.max()
    shown = slice(-1 if apart else None)
    (dots,) = ax.plot(dates[shown], masses[shown], "o", markersize=4 if dates.size <= _FEW else 1)
    width = 1.5 if dates.size <= _FEW else 0.6
    ax.vlines(dates[shown], 0, masses[shown], color=dots.get_color(), linewidth=width)
    if apart:
        mark_horizon(ax, dates[-1], masses[-1], dots.get_color())
    ax.set_ylim(bottom=0)
    return ax


def mark_horizon(ax: Axes, date: float, mass: float, color: Any) -> None:
    """A dashed line, whose probability is in a legend above the data."""
    ax.axvline(date, color=color, linestyle="--", label=f"horizon, probability {mass:.3f}")
    ax.margins(y=0.2)
    ax.legend(loc="upper left")
