"""The points at which surfaces are compared, and the norm of a difference there."""

import math

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.needs import Needs
from timerpde.pde.surface.marched import Surface
from timerpde.problem import Problem
from timerpde.solving.window import NEAR, Window

SLACK = 10  # the window may err by this many times the tolerance
_SPOTS_NEAR = np.array([-1, -0.5, -0.15, -0.04, 0, 0.04, 0.15, 0.5, 1])  # shares of the half-width
_VARIANCES_NEAR = np.array([-0.025, 0, 0.025])  # as shares of the axis: about a cell
_CELLS = 6  # beyond which a neighbour counts less, since fine grids' errors vary that quickly
_FADE = 3  # the power of the distance with which it does
_VARIANCES = 7  # in the lattice: about one for each cell of the base grid
_SPOTS = 8, 100  # its fewest and most intervals, at two to a standard deviation
_BESIDE = np.array([-0.25, -0.08, 0.08, 0.25])  # deviations from a break, where errors peak
_BREAKS = 22  # at most, so that reading stays cheaper than marching
_LARGE = 4  # a payoff beyond this multiple of its scale is judged relative to itself


class Cluster:
    """The neighbours of a point. A difference can be small by luck, but rarely at all of them."""

    size = _SPOTS_NEAR.size * _VARIANCES_NEAR.size

    def __init__(self, window: Window, domain: Domain) -> None:
        self._axis = domain.variance
        self._offsets = np.tile(NEAR * min(window.deviation, 1) * _SPOTS_NEAR, _VARIANCES_NEAR.size)

    def around(self, points: Array) -> Array:
        """For rows of budget, variance and spot, the same with `size` columns for each."""
        axis = self._axis
        budgets, variances, spots = points[..., None]
        rises = np.repeat(_VARIANCES_NEAR * axis.length, _SPOTS_NEAR.size)
        near = np.empty((3, len(spots), self.size))
        near[0], near[2] = budgets, spots * np.exp(self._offsets)
        near[1] = axis.value((axis.coordinate(variances) + rises).clip(axis.low, axis.high))
        return near.reshape(3, -1)

    def weights(self, h: float) -> Array:
        """How much each neighbour counts on a grid of this spacing."""
        return np.maximum(np.abs(self._offsets) / (_CELLS * h), 1) ** -_FADE

    @staticmethod
    def reach(h: float) -> float:
        """The distance in log-spot within which they count enough for a window's accuracy."""
        return _CELLS * h * SLACK ** (1 / _FADE)


class Probes:
    """A cluster at each of the `points`, and a lattice over a window that is `whole`.

    By default the only point is the one nearest today's.
    """

    def __init__(
        self, needs: Needs, window: Window, domain: Domain, whole: bool, points: Array | None
    ) -> None:
        problem = needs.problem
        if points is None:
            variance = np.clip(problem.variance_model.v0, *window.variances)
            spot = np.clip(problem.market.spot, *window.spots)
            points = np.array([[window.budgets[1]], [variance], [spot]])
            scales = [problem.scale]
        else:
            scales = list(map(problem.option.payoff.scale, points[2]))
        self.cluster, self._clusters = Cluster(window, domain), len(scales)
        self._points = self.cluster.around(points)
        self._units = np.repeat(scales, Cluster.size)
        if whole:
            lattice = _lattice(problem, window, domain)
            local = np.maximum(np.abs(problem.option.payoff(lattice[2])) / _LARGE, problem.scale)
            if needs.american:
                local *= 2  # gaps beside the exercise boundary are scatter, and do not add up
            self._points = np.concatenate([self._points, lattice], axis=1)
            self._units = np.append(self._units, SLACK * local)

    def weights(self, h: float) -> Array:
        near = np.tile(self.cluster.weights(h), self._clusters)
        return np.append(near, np.ones(self._units.size - near.size))

    def read(self, surface: Surface) -> Array:
        """The prices at the probes, in units that make the largest difference an error norm."""
        return surface("price", *self._points) / self._units


def _lattice(problem: Problem, window: Window, domain: Domain) -> Array:
    """Budgets in even ratios, variances even in their coordinate, and spots."""
    least, most = window.budgets
    ratio = math.sqrt(least / most) if most else 1.0
    budgets = most * ratio ** np.linspace(0, 2, math.ceil(1 - 2 * math.log2(ratio)))
    bottom, top = domain.variance.coordinate(window.variances)
    variances = np.unique(domain.variance.value(np.linspace(bottom, top, _VARIANCES)))
    spots = _spots(problem, window, ratio * window.deviation)
    return np.reshape(np.meshgrid(budgets, variances, spots, indexing="ij"), (3, -1))


def _spots(problem: Problem, window: Window, deviation: float) -> Array:
    """Spots across the window, with more of them beside each break, and between two."""
    low, high = np.log(window.spots)
    even = np.linspace(low, high, int(np.clip(2 * (high - low) / deviation, *_SPOTS)) + 1)
    marks = np.sort(np.log(problem.breaks[:_BREAKS]))
    beside = marks[:, None] + deviation * _BESIDE
    between = (marks[1:] + marks[:-1]) / 2
    return np.exp(np.concatenate([even, beside.ravel(), between]).clip(low, high))
