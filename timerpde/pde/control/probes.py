"""The points of a window at which surfaces are compared, and the norm of a difference there."""

import math

import numpy as np

from timerpde.arrays import ROUNDING, Array
from timerpde.pde.mesh.domain import Domain
from timerpde.problem import Problem
from timerpde.solution.surface import Surface
from timerpde.solution.window import Range, Window

_SLACK = 10  # the window may err by this many times the tolerance
_CLUSTER = np.array([-1, -0.5, -0.15, 0, 0.15, 0.5, 1])  # spots, as shares of its half-width
_HALF_WIDTH = 0.35  # standard deviations: wider than a zero of the error is
_NEAR = np.array([0.85, 1, 1.2])  # the cluster's variances, as multiples of today's
_VARIANCES = 7  # in the lattice: about one for each cell of the base grid
_SPOTS = 8, 100  # its fewest and most intervals, at two to a standard deviation
_BESIDE = np.array([-0.25, -0.08, 0.08, 0.25])  # deviations from a break, where errors peak
_BREAKS = 22  # at most, so that reading stays cheaper than marching
_LARGE = 4  # a payoff beyond this multiple of its scale is judged relative to itself


class Probes:
    """A cluster around the market's point, and a lattice over the whole window.

    A difference at one point can be small by luck. Over a cluster it rarely is.
    """

    def __init__(self, problem: Problem, window: Window, domain: Domain) -> None:
        (least, most), axis = window.budgets, domain.variance
        spot, v0 = problem.market.spot, problem.variance_model.v0
        near = spot * np.exp(window.deviation * _HALF_WIDTH * _CLUSTER)
        cluster = _lattice([most], v0 * _NEAR, near)
        ratio = math.sqrt(least / most) if most else 1.0
        budgets = most * ratio ** np.linspace(0, 2, math.ceil(1 - 2 * math.log2(ratio)))
        bottom, top = axis.coordinate(window.variances)
        variances = axis.value(np.linspace(bottom, top, _VARIANCES))
        lattice = _lattice(budgets, variances, _spots(problem, window, ratio * window.deviation))
        self._points = np.concatenate([cluster, lattice], axis=1)
        local = np.maximum(np.abs(problem.option.payoff(lattice[2])) / _LARGE, problem.scale)
        if problem.option.exercise == "american":
            local *= 2  # gaps beside the exercise boundary are scatter, and do not add up
        self._units = np.append(np.full(cluster.shape[1], problem.scale), _SLACK * local)
        #: The lattice's variances on each side of today's.
        self.nearest: Range = (
            float(variances[variances < v0].max(initial=window.variances[0])),
            float(variances[variances > v0].min(initial=window.variances[1])),
        )

    def focus(self, variances: Range) -> Array:
        """Weights for fine grids, which keep the lattice to these variances.

        Errors vary quickly along the spot on such grids, so a smaller cluster is enough.
        """
        cluster = np.tile(1 / (1 + (_SLACK - 1) * _CLUSTER**2), _NEAR.size)
        lattice, (low, high) = self._points[1, cluster.size :], variances
        return np.append(
            cluster, (lattice >= low * (1 - ROUNDING)) & (lattice <= high * (1 + ROUNDING))
        )

    def read(self, surface: Surface) -> Array:
        """The prices at the probes, in units that make the largest difference an error norm."""
        return surface("price", *self._points) / self._units


def _lattice(*axes: Array | list[float]) -> Array:
    points = np.empty((3, *map(len, axes)))
    for i, values in enumerate(axes):
        points[i] = np.reshape(values, [-1] + [1] * (2 - i))
    return points.reshape(3, -1)


def _spots(problem: Problem, window: Window, deviation: float) -> Array:
    """Spots across the window, with more of them beside each break, and between two."""
    low, high = np.log(window.spots)
    even = np.linspace(low, high, int(np.clip(2 * (high - low) / deviation, *_SPOTS)) + 1)
    marks = np.sort(np.log(problem.breaks[:_BREAKS]))
    beside, between = marks[:, None] + deviation * _BESIDE, (marks[1:] + marks[:-1]) / 2
    return np.exp(np.concatenate([even, beside.ravel(), between]).clip(low, high))
