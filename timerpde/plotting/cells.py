"""A heat map of values that belong to points of a ragged grid."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from timerpde.base.table import distinct_labels
from timerpde.plotting.axes import Data, label, labelled

_MOST_TICKS = 16


def heat_map(x: Data, y: Data, z: Data, ax: Axes | None) -> Axes:
    """A column for each distinct x and a row for each y. Values at one point are summed."""
    ax = labelled(ax, x.name, y.name)
    (xs, columns), (ys, rows) = (np.unique(each.values, return_inverse=True) for each in (x, y))
    cells = np.full((ys.size, xs.size), np.nan)
    cells[rows, columns] = 0
    np.add.at(cells, (rows, columns), z.values)
    image = ax.imshow(cells, "RdBu_r", CenteredNorm(), aspect="auto", origin="lower")
    ax.set_facecolor("lightgrey")  # where there is no point
    ax.grid(False)
    for axis, values, digits in (ax.xaxis, xs, 5), (ax.yaxis, ys, 3):
        shown = np.arange(0, values.size, -(-values.size // _MOST_TICKS))
        axis.set_ticks(shown, distinct_labels(values[shown], digits))
    ax.tick_params("x", labelrotation=45)
    ax.figure.colorbar(image, ax=ax, label=label(z.name))
    return ax
