"""The payoff on a mesh, smoothed so that the error does not depend on where a kink falls."""

import math
from collections.abc import Callable

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.kernels.spline import panel_points, spread_out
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
    return smoothed_rows(payoff, kinks, np.array([axis.low]), h, intervals, dirichlet)[0]


def smoothed_rows(
    payoff: Callable[[Array], Array],
    kinks: tuple[float, ...],
    lows: Array,
    h: float,
    intervals: int,
    dirichlet: tuple[bool, bool] = (False, False),
) -> Array:
    """The same on several axes, which start at the log-spots `lows`."""
    breaks = (np.log(kinks) - lows[:, None]) / h  # from here on, positions are in cells
    if any(dirichlet):
        images = [-breaks] * dirichlet[0] + [2 * intervals - breaks] * dirichlet[1]
        breaks = np.hstack([breaks, *images])
    breaks.sort()
    points, weights = panel_points(breaks, -_SPREAD, intervals + _SPREAD, _NODES, _WEIGHTS)
    sources = points
    if any(dirichlet):
        inside = points.clip(
            0 if dirichlet[0] else -math.inf, intervals if dirichlet[1] else math.inf
        )
        sources, weights = 2 * inside - points, np.where(inside == points, weights, -weights)
    masses = weights * payoff(np.exp(lows[:, None] + h * sources))

    growth = math.sinh(h / 2) / (h / 2)  # the spline multiplies eˣ by its fourth power
    bend = (h * growth) ** 2  # and a second difference multiplies it by this
    out = np.empty((lows.size, intervals + 1))
    spread_out(points, masses, (1 - growth**-4) / bend + _FOURTH * bend, _FOURTH, out)
    return out
