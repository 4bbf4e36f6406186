"""Pictures of plain arrays. Each function takes matplotlib axes, or makes them, and returns them.

Results import this module only when they are asked to plot, since it loads matplotlib.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from timerpde.arrays import Array
from timerpde.errors import InputError
from timerpde.problem import checks

_KINDS = "surface", "contour", "slices"
_SLICES = 5

_UNITS = {
    "price": "currency",
    "error": "currency",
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
    return f"{name} ({_UNITS[name]})" if name in _UNITS else name


def labelled(ax: Axes | None, x: str, y: str) -> Axes:
    """Flat axes with these quantities on them."""
    ax = ax or plt.subplots(layout="constrained")[1]
    if ax.name == "3d":
        raise InputError('ax must be flat for this plot. Only kind="surface" takes 3-D axes.')
    ax.set(xlabel=label(x), ylabel=label(y))
    return ax


def lines(x: Data, y: str, curves: Mapping[str, Array], ax: Axes | None, **style: Any) -> Axes:
    """Curves over one abscissa, with a legend if they have names."""
    ax = labelled(ax, x.name, y)
    for name, values in curves.items():
        ax.plot(x.values, values, label=name, **style)
    if any(curves):
        ax.legend()
    return ax


def against_dates(dates: Any, y: Data, beside: Data, ax: Axes | None) -> Axes:
    """One quantity over calendar dates, and another, from zero, on a scale at the right."""
    ax = labelled(ax, "date", y.name)
    right = ax.twinx()
    (line,) = ax.plot(dates, y.values, label=y.name)
    (other,) = right.plot(dates, beside.values, "--", color="grey", label=beside.name)
    right.set(ylabel=label(beside.name), ylim=(0, None))
    legend = right.legend(handles=[line, other], loc="upper right", ncols=2)
    # Either line may run anywhere, so both scales are extended to leave the legend its own band.
    below = right.transAxes.inverted().transform(legend.get_window_extent())[0, 1]
    for each in ax, right:
        low, high = each.get_ylim()
        each.set_ylim(low, low + (high - low) / max(below, 0.5))
    ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    return ax


def surface(x: Data, y: Data, z: Data, kind: str, ax: Axes | None) -> Axes:
    """z.values[i_y, i_x] in three dimensions, as contours, or as slices along x."""
    if checks.choice("kind", kind, _KINDS) == "slices":
        rows = np.unique(np.linspace(0, y.values.size - 1, _SLICES).round().astype(int))
        return lines(x, z.name, {f"{y.name} {y.values[i]:.3g}": z.values[i] for i in rows}, ax)
    if min(z.values.shape) < 2:
        raise InputError(f'a {kind} plot needs two values on each axis. Use kind="slices".')
    if kind == "contour":
        ax = labelled(ax, x.name, y.name)
        bands = ax.contourf(x.values, y.values, z.values, levels=20)
        ax.figure.colorbar(bands, ax=ax, label=label(z.name))
        return ax
    space: Any = ax or plt.figure(layout="constrained").add_subplot(projection="3d")
    if space.name != "3d":
        raise InputError(
            'ax must be three-dimensional for kind="surface". Make it with projection="3d", '
            'or use kind="contour" or "slices".'
        )
    mesh = np.meshgrid(x.values, y.values)
    space.plot_surface(*mesh, z.values, cmap="viridis", ccount=90, lw=0.1, edgecolor="#0004")
    space.set(xlabel=label(x.name), ylabel=label(y.name), zlabel=label(z.name))
    space.view_init(elev=24, azim=-124)
    space.set_box_aspect(None, zoom=0.88)
    space.locator_params(nbins=5)
    return space


def errors(
    against: str, curves: Mapping[str, tuple[Array, Array]], slopes: set[float], ax: Axes | None
) -> Axes:
    """Errors on logarithmic axes, with a dotted line at each of the reference `slopes`."""
    ax = labelled(ax, against, "error")
    ax.set(xscale="log", yscale="log")
    for (name, (x, y)), marker in zip(curves.items(), "os^vD" * len(curves), strict=False):
        ax.plot(x, np.where(y > 0, y, np.nan), marker=marker, fillstyle="none", label=name)
    if against == "step":
        ax.set_xscale("log", base=2)
    x, y = (np.concatenate(column) for column in zip(*curves.values(), strict=True))
    if (y > 0).any():
        x, y = x[y > 0], y[y > 0]
        start = np.argmax(y)
        ends = np.array([x[start], x.min() if against == "step" else x.max()])
        for slope, dashes in zip(sorted(slopes, key=abs), (":", "--"), strict=False):
            guide = 2 * y[start] * (ends / ends[0]) ** slope
            ax.plot(ends, guide, dashes, color="grey", linewidth=1, label=f"slope {slope:.2g}")
    ax.legend()
    return ax
