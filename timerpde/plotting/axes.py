"""Axes that name their quantities and units, and the points of a contract marked on them."""

import math
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from timerpde.base.arrays import Array
from timerpde.base.errors import InputError
from timerpde.plotting.text import literal

_HALO = [withStroke(linewidth=2.6, foreground="white")]  # so that a line shows on dark colours
STYLES: dict[str, Any] = {
    "strike": {"color": "black", "linestyle": ":", "linewidth": 1.3, "path_effects": _HALO},
    "barrier": {"color": "darkorange", "linestyle": "--", "linewidth": 1.6},
    "critical spot": {"color": "crimson", "linestyle": "-.", "linewidth": 1.3},
}
TODAY: dict[str, Any] = {"c": "white", "edgecolors": "black", "s": 45, "zorder": 5}
_ROWS = 12  # of a legend: more would not fit in the axes

_UNITS = {
    "price": "currency",
    "error": "currency",
    "estimated error": "currency",
    "value less Black–Scholes": "currency",
    "spot": "currency",
    "strike": "currency",
    "lower": "currency",
    "upper": "currency",
    "rebate": "currency",
    "critical spot": "currency",
    "delta": "shares",
    "gamma": "shares / currency",
    "d_variance": "currency × years",
    "d_budget": "currency / total variance",
    "d_time": "currency / year",
    "variance": "per year",
    "v0": "per year",
    "theta": "per year",
    "density": "per year",
    "rate": "per year",
    "dividend": "per year",
    "implied volatility": "per √year",
    "budget": "total variance",
    "budget left": "total variance",
    "accrued": "total variance",
    "horizon": "years",
    "expiry": "years",
    "cell width": "log-spot",
    "jump_mean": "log-spot",
    "jump_std": "log-spot",
    "step": "share of the coarsest",
    "time": "seconds",
}


class Data(NamedTuple):
    """Values, and the name of the quantity that they measure."""

    name: str
    values: Array


def label(name: str) -> str:
    return f"{name} ({_UNITS[name]})" if name in _UNITS else literal(name)


def labelled(ax: Axes | None, x: str, y: str) -> Axes:
    """Flat axes with these quantities on them."""
    ax = ax or plt.subplots(layout="constrained")[1]
    if ax.name == "3d":
        raise InputError('ax must be flat for this plot. Only kind="surface" takes 3-D axes.')
    ax.set(xlabel=label(x), ylabel=label(y))
    return ax


class Landmarks(NamedTuple):
    """Spots by their name in `STYLES`, and `today` as the two coordinates and the value there."""

    spots: tuple[tuple[str, float], ...] = ()
    today: tuple[float, float, float] | None = None

    def within(self, spots: Array) -> list[tuple[float, dict[str, Any]]]:
        """The spots in this range, with their styles. The first of each name has the label."""
        shown = [(name, at) for name, at in self.spots if spots.min() <= at <= spots.max()]
        first = dict(reversed(shown))
        return [
            (at, STYLES[name] | {"label": name if first[name] == at else None})
            for name, at in shown
        ]


def mark(ax: Axes, x: Data, y: Data | None, landmarks: Landmarks) -> None:
    """Mark flat axes. Without `y` their height is the value. `ax.lines` is left to the data."""
    if x.name == "spot":
        for at, style in landmarks.within(x.values):
            ax.vlines(at, 0, 1, transform=ax.get_xaxis_transform(), **style)
    elif y is not None and y.name == "spot":
        for at, style in landmarks.within(y.values):
            ax.hlines(at, 0, 1, transform=ax.get_yaxis_transform(), **style)
    if today := landmarks.today:
        height = today[2 if y is None else 1]
        low, high = ax.get_ylim()
        ax.scatter(today[0], height, label="today", clip_on=not low <= height <= high, **TODAY)
    legend(ax)


def legend(ax: Axes, **placing: Any) -> None:
    if count := len(ax.get_legend_handles_labels()[0]):
        ax.legend(fontsize="small", ncols=math.ceil(count / _ROWS), framealpha=0.9, **placing)


def logarithmic(ax: Axes, which: str, values: Array) -> None:
    """Make the "x" or "y" axis logarithmic, with a few ticks in plain figures."""
    ax.set(**{f"{which}scale": "log"})
    axis, ratio = getattr(ax, f"{which}axis"), values.max() / values.min()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if ratio < 300 else (1,), numticks=7))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def side_by_side() -> tuple[Axes, Axes]:
    """Two new axes in one figure."""
    _, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    return left, right
