"""The nodes of a march, and the window inside them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from timerpde.base.arrays import Array
from timerpde.plotting.axes import Data, Landmarks, labelled, legend, logarithmic, mark

_NARROW = 6  # a ratio of an axis's ends below which a linear scale shows every cell
_TICKS = 7
_HEADROOM = 1.3  # above the widest cell, for the legend
_INK = 30.0  # points of width that the lines of one direction share, so that many stay apart


def mesh(
    spots: Array,
    variances: Array,
    window: tuple[tuple[float, float], tuple[float, float]],
    landmarks: Landmarks,
    ax: Axes | None,
) -> Axes:
    """A line through each row and column of nodes, and the `window` of spots and variances."""
    ax = labelled(ax, "spot", "variance")
    (left, right), (bottom, top) = window
    width = min(_INK / max(spots.size, variances.size), 0.5)
    ax.vlines(spots, variances[0], variances[-1], color="0.45", linewidth=width)
    ax.hlines(variances, spots[0], spots[-1], color="0.45", linewidth=width)
    corner, size = (left, bottom), (right - left, top - bottom)
    ax.add_patch(Rectangle(corner, *size, fc="#1f77b422", ec="C0", lw=1.5, label="window"))
    across, up = np.append(spots, window[0]), np.append(variances, window[1])
    if across.max() > _NARROW * across.min():
        logarithmic(ax, "x", across)
    if up.min() <= 0:
        ax.set_yscale("function", functions=(lambda v: np.sign(v) * np.abs(v) ** 0.5, np.square))
        roots = np.linspace(0, up.max() ** 0.5, _TICKS)
        ticks = sorted({float(f"{root**2:.1g}") for root in roots})
        ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    elif up.max() > _NARROW * up.min():
        logarithmic(ax, "y", up)
    ax.set_ylim(up.min(), up.max())
    mark(ax, Data("spot", across), Data("variance", up), landmarks)
    legend(ax, loc="upper right")
    return ax


def spot_mesh(
    spots: Array, window: tuple[float, float], landmarks: Landmarks, ax: Axes | None
) -> Axes:
    """A mesh of one row: the width of the cells at each node, and the `window` of spots."""
    ax = labelled(ax, "spot", "cell width")
    widths = np.gradient(np.log(spots))
    ax.plot(spots, widths, ".", color="0.3", markersize=3)
    ax.axvspan(*window, fc="#1f77b422", ec="C0", lw=1.5, label="window")
    across = np.append(spots, window)
    if across.max() > _NARROW * across.min():
        logarithmic(ax, "x", across)
    ax.set_ylim(0, _HEADROOM * widths.max())
    mark(ax, Data("spot", across), None, landmarks)
    return ax
