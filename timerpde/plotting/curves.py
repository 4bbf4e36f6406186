"""Curves: over a parameter, over dates, and of errors on logarithmic axes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from timerpde.base.arrays import Array
from timerpde.plotting.axes import Data, label, labelled, legend, logarithmic
from timerpde.plotting.text import literal

_PALEST = 0.85  # of a colour map whose end is too pale for a line on white
_WIDE = 6  # a ratio of spots beyond which a linear scale crowds the low ones


class TableRow(NamedTuple):
    """A row of a table as a `curve`, and its own entries: `values` at `spots`."""

    curve: Array
    spots: Sequence[float]
    values: Sequence[float]


def lines(x: Data, y: str, curves: Mapping[str, Array], ax: Axes | None, **style: Any) -> Axes:
    """Curves over one abscissa, with a legend if they have names."""
    ax = labelled(ax, x.name, y)
    is_text = x.values.dtype.kind == "U"
    across = np.array([literal(each) for each in x.values]) if is_text else x.values
    for name, values in curves.items():
        ax.plot(across, values, label=literal(name), **style)
    if is_text:  # names are long enough to run into each other
        ax.set_xticks(across, across, rotation=30, ha="right", rotation_mode="anchor")
    legend(ax)
    return ax


def table_rows(spots: Array, y: str, rows: Mapping[str, TableRow], ax: Axes | None) -> Axes:
    """Each row's curve over the `spots`, with its entries as dots. Later rows are paler."""
    ax = labelled(ax, "spot", y)
    colours = colormaps["viridis"](np.linspace(0, _PALEST, len(rows)))
    for (name, row), colour in zip(rows.items(), colours, strict=True):
        ax.plot(spots, row.curve, color=colour, label=name)
        ax.scatter(row.spots, row.values, color=colour, s=12, zorder=3)
    if spots.max() > _WIDE * spots.min():
        logarithmic(ax, "x", spots)
    legend(ax)
    return ax


def against_dates(dates: Any, y: Data, beside: Data, ax: Axes | None) -> Axes:
    """One quantity over calendar dates, and another, from zero, on a scale at the right."""
    ax = labelled(ax, "date", y.name)
    right = ax.twinx()
    (line,) = ax.plot(dates, y.values, label=y.name)
    (other,) = right.plot(dates, beside.values, "--", color="grey", label=beside.name)
    right.fill_between(dates, beside.values, color="grey", alpha=0.12, linewidth=0)
    right.set(ylabel=label(beside.name), ylim=(0, None))
    ax.yaxis.label.set_color(line.get_color())
    key = right.legend(handles=[line, other], loc="upper right", ncols=2)
    # Either line may run anywhere, so both scales are extended to leave the legend its own band.
    below = right.transAxes.inverted().transform(key.get_window_extent())[0, 1]
    for each in ax, right:
        low, high = each.get_ylim()
        each.set_ylim(low, low + (high - low) / max(below, 0.5))
    ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    return ax


def errors(
    against: str,
    curves: Mapping[str, tuple[Array, Array]],
    slopes: Mapping[str, float],
    ax: Axes | None,
    quantity: str,
    norm: str | None,
) -> Axes:
    """Errors on logarithmic axes. Each of the `slopes` is drawn above the curves that have it."""
    measure = f"{norm} error of" if norm else "error of today's"
    ax = labelled(ax, against, f"{measure} {label(quantity)}")
    ax.set(xscale="log", yscale="log")
    for (name, (x, y)), marker in zip(curves.items(), "os^vD" * len(curves), strict=False):
        ax.plot(x, np.where(y > 0, y, np.nan), marker=marker, fillstyle="none", label=name)
    if against == "step":
        ax.set_xscale("log", base=2)
    else:
        logarithmic(ax, "x", np.concatenate([x for x, _ in curves.values()]))
    for slope, dashes in zip(sorted(set(slopes.values()), key=abs), (":", "--"), strict=False):
        x, y = np.hstack([curves[name] for name in curves if slopes[name] == slope])
        if (y > 0).any():
            x, y = x[y > 0], y[y > 0]
            start, ends = np.argmax(y), np.array([x.min(), x.max()])
            guide = 2 * y[start] * (ends / x[start]) ** slope
            ax.plot(ends, guide, dashes, color="grey", linewidth=1, label=f"slope {slope:.2g}")
    legend(ax)
    return ax
