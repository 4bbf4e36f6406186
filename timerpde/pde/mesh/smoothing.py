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
    """Averages under a cubic B-spline, sharpened again to sixth order.

    On an even axis they are exact on cash and on the share.
    At a Dirichlet end the payoff is continued as an odd function, as the method of images would.
    """
    return smoothed_rows(payoff, kinks, axis, np.zeros(1), intervals, dirichlet)[0]


def smoothed_rows(
    payoff: Callable[[Array], Array],
    kinks: tuple[float, ...],
    axis: SpotAxis,
    shifts: Array,
    intervals: int,
    dirichlet: tuple[bool, bool] = (False, False),
) -> Array:
    """The same on several copies of the axis, each moved by one of the `shifts` in log-spot."""
    h, shifts = axis.length / intervals, shifts[:, None]
    breaks = (axis.from_log(np.log(kinks) - shifts) - axis.low) / h  # positions are now in cells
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
    masses = weights * payoff(np.exp(shifts) * axis.value(axis.low + h * sources))

    growth = math.sinh(h / 2) / (h / 2)  # the spline multiplies eˣ by its fourth power
    bend = (h * growth) ** 2  # and a second difference multiplies it by this
    out = np.empty((shifts.size, intervals + 1))
    spread_out(points, masses, (1 - growth**-4) / bend + _FOURTH * bend, _FOURTH, out)
    return out
