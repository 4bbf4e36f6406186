"""The payoff on a mesh, smoothed so that the error does not depend on where a kink falls."""

import math
from collections.abc import Callable

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.axes import SpotAxis

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_SPREAD = 3  # cells that the smoothing reaches on each side


def smoothed(
    payoff: Callable[[Array], Array],
    kinks: tuple[float, ...],
    axis: SpotAxis,
    intervals: int,
    walls: tuple[bool, bool] = (False, False),
) -> Array:
    """Averages under a cubic B-spline, sharpened again until they are exact on 1 and eˣ.

    At a wall the payoff is continued as an odd function, as the method of images would.
    """
    h = axis.length / intervals
    breaks = (np.log(kinks) - axis.low) / h  # from here on, positions are in cells
    images = [-breaks] * walls[0] + [2 * intervals - breaks] * walls[1]
    edges = np.concatenate([np.arange(-_SPREAD, intervals + _SPREAD + 1), breaks, *images])
    edges = np.sort(edges[(edges >= -_SPREAD) & (edges <= intervals + _SPREAD)])
    half = np.diff(edges)[:, None] / 2
    points = (edges[:-1, None] + half * (1 + _NODES)).ravel()

    low, high = 0 if walls[0] else -math.inf, intervals if walls[1] else math.inf
    inside = np.clip(points, low, high)
    amounts = payoff(axis.value(axis.low + h * (2 * inside - points)))
    masses = (half * _WEIGHTS).ravel() * np.where(inside == points, amounts, -amounts)

    cells = np.minimum(np.floor(points), intervals + _SPREAD - 1)
    t, s = points - cells, 1 - (points - cells)
    spline = np.array([s**3, 4 - 6 * t**2 + 3 * t**3, 4 - 6 * s**2 + 3 * s**3, t**3]) / 6
    nodes = cells.astype(int) + _SPREAD + np.arange(4)[:, None]
    means = np.bincount(nodes.ravel(), (spline * masses).ravel())[_SPREAD:-_SPREAD]

    growth = math.sinh(h / 2) / (h / 2)  # the spline multiplies eˣ by its fourth power
    sharpening = (1 - growth**-4) / (h * growth) ** 2
    return means[1:-1] - sharpening * np.diff(means, 2)
