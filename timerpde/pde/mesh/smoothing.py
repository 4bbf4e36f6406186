"""The payoff on a mesh, smoothed so that the error does not depend on where a kink falls."""

import math
from collections.abc import Callable

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.kernels.spline import spread_out
from timerpde.pde.mesh.axes import SpotAxis

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_SPREAD = 4  # cells that the smoothing reaches on each side
_FOURTH = 7 / 240  # of a fourth difference, in the series of the spline's inverse


def smoothed(
    payoff: Callable[[Array], Array],
    kinks: tuple[float, ...],
    axis: SpotAxis,
    intervals: int,
    dirichlet: tuple[bool, bool] = (False, False),
) -> Array:
    """Averages under a cubic B-spline, sharpened again to sixth order, and exact on 1 and eˣ.

    At a Dirichlet end the payoff is continued as an odd function, as the method of images would.
    """
    h = axis.length / intervals
    breaks = (np.log(kinks) - axis.low) / h  # from here on, positions are in cells
    images = [-breaks] * dirichlet[0] + [2 * intervals - breaks] * dirichlet[1]
    edges: Array = np.concatenate([np.arange(-_SPREAD, intervals + _SPREAD + 1), breaks, *images])
    edges = np.sort(edges[(edges >= -_SPREAD) & (edges <= intervals + _SPREAD)])
    half = (edges[1:] - edges[:-1])[:, None] / 2
    points, weights = (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()
    sources = points
    if any(dirichlet):
        inside = points.clip(
            0 if dirichlet[0] else -math.inf, intervals if dirichlet[1] else math.inf
        )
        sources, weights = 2 * inside - points, np.where(inside == points, weights, -weights)
    means = np.zeros(intervals + 5)
    spread_out(points + 1, weights * payoff(axis.value(axis.low + h * sources)), means)

    growth = math.sinh(h / 2) / (h / 2)  # the spline multiplies eˣ by its fourth power
    bend = (h * growth) ** 2  # and a second difference multiplies it by this
    second = means[:-2] - 2 * means[1:-1] + means[2:]
    fourth = second[:-2] - 2 * second[1:-1] + second[2:]
    sharpening = (1 - growth**-4) / bend + _FOURTH * bend
    return means[2:-2] - sharpening * second[1:-1] + _FOURTH * fourth
