"""A quantity over two others: in three dimensions, as contours, or as slices."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import LogLocator, MaxNLocator, StrMethodFormatter

from timerpde.base import checks
from timerpde.base.errors import InputError
from timerpde.base.table import distinct_labels
from timerpde.plotting.axes import (
    TODAY,
    Data,
    Landmarks,
    label,
    labelled,
    legend,
    logarithmic,
    mark,
)
from timerpde.plotting.colours import colours
from timerpde.plotting.curves import lines

Limits = tuple[float, float] | None

_KINDS = "surface", "contour", "slices"
_SLICES = 5
_WIDE = 30  # a ratio of ends beyond which a scale is best read in powers of ten
_UNMARKED = Landmarks()


def check_axes(kind: str, ax: Axes | None) -> None:
    """Refuse a kind, or axes that do not suit it."""
    if checks.choice("kind", kind, _KINDS) == "surface" and ax and ax.name != "3d":
        raise InputError(
            'ax must be three-dimensional for kind="surface". Make it with projection="3d", '
            'or use kind="contour" or "slices".'
        )


def surface(
    x: Data,
    y: Data,
    z: Data,
    kind: str,
    ax: Axes | None,
    limits: Limits = None,
    landmarks: Landmarks = _UNMARKED,
) -> Axes:
    """z.values[i_y, i_x], on the scale `limits` if given. A nameless `y` labels no slices."""
    check_axes(kind, ax)
    if kind != "slices" and min(z.values.shape) < 2:
        raise InputError(f'a {kind} plot needs two values on each axis. Use kind="slices".')
    draw = {"surface": _in_space, "contour": _contours, "slices": _slices}[kind]
    return draw(x, y, z, ax, limits, landmarks)


def _slices(x: Data, y: Data, z: Data, ax: Axes | None, limits: Limits, marks: Landmarks) -> Axes:
    rows = np.unique(np.linspace(0, y.values.size - 1, _SLICES).round().astype(int))
    names = distinct_labels(y.values[rows], digits=3)
    labels = [f"{y.name} {name}" if y.name else "" for name in names]
    curves = dict(zip(labels, z.values[rows], strict=True))
    ax = lines(x, z.name, curves, ax)
    _spread_spots(ax, x=x)
    if limits:
        ax.set_ylim(limits)
    mark(ax, x, None, marks)
    return ax


def _contours(x: Data, y: Data, z: Data, ax: Axes | None, limits: Limits, marks: Landmarks) -> Axes:
    ax, scale = labelled(ax, x.name, y.name), colours(z, limits)
    low, high = scale.levels[[0, -1]]
    below, above = (bool(limits and side.any()) for side in (z.values < low, z.values > high))
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    values = z.values if limits else z.values.clip(low, high)
    if isinstance(scale.norm, LogNorm):
        values = np.maximum(values, low / 2)  # an error of zero has no logarithm
    bands = ax.contourf(x.values, y.values, values, extend=extend, **scale._asdict())
    bar = ax.figure.colorbar(bands, ax=ax, label=label(z.name))
    if isinstance(scale.norm, LogNorm):
        bar.locator = LogLocator(subs=(1,) if high > _WIDE * low else (1, 2, 5))
        bar.formatter = StrMethodFormatter("{x:.1e}")
    else:
        bar.locator = MaxNLocator(7, steps=[1, 2, 5, 10])
    ax.locator_params(nbins=6)
    _spread_spots(ax, x=x, y=y)
    mark(ax, x, y, marks)
    return ax


def _in_space(x: Data, y: Data, z: Data, ax: Axes | None, limits: Limits, marks: Landmarks) -> Axes:
    space: Any = ax or plt.figure(layout="constrained").add_subplot(projection="3d")
    space.computed_zorder = False  # so that the surface does not hide its marks
    cmap, norm, _ = colours(z, limits)
    nodes = np.array([*np.meshgrid(x.values, y.values), z.values])
    space.plot_surface(*nodes, cmap=cmap, norm=norm, ccount=90, lw=0.1, edgecolor="#0004")
    for spot, rows in (x, nodes), (y, nodes.transpose(0, 2, 1)):
        for at, style in marks.within(spot.values) if spot.name == "spot" else ():
            curve = [[np.interp(at, spot.values, row) for row in each] for each in rows]
            space.plot(*curve, zorder=4, **style)
    if marks.today:
        space.scatter(*marks.today, label="today", depthshade=False, **TODAY)
    if limits:
        space.set_zlim(limits)
    space.set_xlabel(label(x.name), labelpad=8)
    space.set_ylabel(label(y.name), labelpad=12)
    space.set_zlabel(label(z.name).replace(" (", "\n("), labelpad=16)
    space.view_init(elev=24, azim=-124)
    space.set_box_aspect(None, zoom=0.86)
    space.locator_params(nbins=4)
    space.tick_params(labelsize="small")
    space.tick_params(axis="z", pad=5)
    legend(space, loc="upper right")
    return space


def _spread_spots(ax: Axes, **axes: Data) -> None:
    for which, (name, values) in axes.items():
        if name == "spot" and values.max() > _WIDE * values.min():
            logarithmic(ax, which, values)
