"""Richardson's extrapolation, and the error that the gaps between extrapolations imply."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.control.probes import Cluster
from timerpde.problem import Problem
from timerpde.solution.surface import GridSolution, Surface

# The lowest order that extrapolation may leave behind:
_SMOOTH_ORDER = 1.6  # from the steps near V = 0
_BOUNDARY_ORDER = 1.0  # beside an exercise boundary
LUCKY = 6  # at order 4 a gap shrinks fourfold, so one that shrank by more than this was lucky
_SLOWEST = 1.3  # the least shrinking of the gaps that is assumed, so that their sum is finite


def richardson_weights(ratio: float, order: float) -> Array:
    """The weights of a coarse and a fine result that cancel an error of this order."""
    return np.array([-1, ratio**order]) / (ratio**order - 1)


def slowest_order(problem: Problem) -> float:
    return _BOUNDARY_ORDER if problem.option.exercise == "american" else _SMOOTH_ORDER


def tail_error(earlier_gap: Array, last_gap: Array, order: float) -> Array:
    """The sum of all gaps still to come, at the rate observed or at this `order` if that is slower.

    A part of that order can hide behind parts of order 4.
    """
    gap = np.maximum(last_gap, earlier_gap / (LUCKY if order >= 1 else 2))
    rate = np.maximum(earlier_gap / np.maximum(gap, 1e-300), _SLOWEST)
    return gap / (np.minimum(rate, 2 ** (order / 2)) - 1)


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """The last extrapolation of four `surfaces`, and the error of anything read off it.

    Each row of `weights` makes one extrapolation. `cut` is what a wider domain changes on a coarse
    grid, and `unseen` is the error of each quantity that no grid shows.
    """

    surfaces: tuple[Surface, ...]
    weights: Array
    order: float
    cut: Surface
    unseen: dict[str, float]
    cluster: Cluster
    h: float

    @cached_property
    def surface(self) -> Surface:
        return Surface.combine(self.weights[-1], list(self.surfaces))

    @property
    def finest(self) -> GridSolution:
        return self.surface.finest

    def __call__(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        return self.surface(quantity, budget, variance, spot)

    def error(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        near, shape = self.cluster.around(np.array([budget, variance, spot])), (-1, Cluster.size)
        gaps = np.diff(self.weights, axis=0) @ [each(quantity, *near) for each in self.surfaces]
        earlier, last = (
            (np.abs(gap).reshape(shape) * self.cluster.weights(self.h)).max(axis=1) for gap in gaps
        )
        cut = np.abs(self.cut(quantity, *near)).reshape(shape).max(axis=1)
        return tail_error(earlier, last, self.order) + cut + self.unseen[quantity]
