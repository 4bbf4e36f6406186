"""The points of a window at which surfaces are compared, and the norm of a difference there."""

import math

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.domain import Domain, Window
from timerpde.pde.surface import Surface
from timerpde.problem import Problem

_SLACK = 10  # the window may err by this many times the tolerance


class Probes:
    """A cluster around the market's point, and a lattice over the whole window.

    A difference at one point can be small by luck. Over a cluster it rarely is.
    """

    def __init__(self, problem: Problem, window: Window, domain: Domain) -> None:
        (least, most), axis = window.budgets, domain.variance
        spot, v0 = problem.market.spot, problem.variance_model.v0
        near = spot * np.exp(window.deviation * np.linspace(-0.35, 0.35, 5))
        cluster = _lattice(
            [most], np.clip([0.85 * v0, v0, 1.2 * v0], *window.variances), near.clip(*window.spots)
        )
        ratio = math.sqrt(least / most) if most else 1.0
        budgets = np.geomspace(1, ratio**2, math.ceil(1 - 2 * math.log2(ratio))) * most
        bottom, top = axis.coordinate(window.variances)
        variances = axis.value(np.linspace(bottom, top, 7))
        lattice = _lattice(budgets, variances, _spots(problem, window, ratio * window.deviation))
        self._points = np.concatenate([cluster, lattice], axis=1)
        local = np.maximum(np.abs(problem.option.payoff(lattice[2])) / 4, problem.scale)
        self._units = np.append(np.full(cluster.shape[1], problem.scale), _SLACK * local)

    def read(self, surface: Surface) -> Array:
        """The prices at the probes, in units that make the largest difference an error norm."""
        return surface("price", *self._points) / self._units


def _lattice(*axes: Array | list[float]) -> Array:
    return np.array(np.meshgrid(*axes, indexing="ij")).reshape(3, -1)


def _spots(problem: Problem, window: Window, deviation: float) -> Array:
    """Spots across the window, with more of them beside each break and each barrier."""
    low, high = np.log(window.spots)
    even = np.linspace(low, high, int(np.clip(2 * (high - low) / deviation, 8, 100)) + 1)
    barrier = problem.option.barrier
    levels = [level for level in (barrier.lower, barrier.upper) if level] if barrier else []
    marks = np.log([*problem.option.payoff.breaks[:20], *levels])
    beside = marks[:, None] + deviation * np.array([-0.25, -0.08, 0.08, 0.25])
    between = np.linspace(marks[-2], marks[-1], 6) if len(levels) == 2 else np.empty(0)
    return np.exp(np.concatenate([even, beside.ravel(), between]).clip(low, high))
