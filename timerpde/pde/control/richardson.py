"""Richardson's extrapolation, and the error that the gaps between extrapolations imply."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.control.probes import Cluster
from timerpde.pde.needs import Needs
from timerpde.pde.surface.marched import GridSolution, Surface

# The lowest order that extrapolation may leave behind:
_SMOOTH_ORDER = 1.5  # from the steps near V = 0
_ROUGH_ORDER = 1.0  # beside an exercise boundary, or where jumps come at a constant rate for ever
LUCKY = 4  # at order 4 a gap shrinks fourfold, so one that shrank by more than this was lucky
_SLOWEST = 1.3  # the least shrinking of the gaps that is assumed, so that their sum is finite


def richardson_weights(ratio: float, order: float) -> Array:
    """The weights of a coarse and a fine result that cancel an error of this order."""
    return np.array([-1, ratio**order]) / (ratio**order - 1)


def slowest_order(needs: Needs) -> float:
    """In the variance clock, a constant rate of jumps is infinite at V = 0."""
    jumps = needs.problem.jumps
    poisson = jumps is not None and jumps.rates[0] > 0
    return _ROUGH_ORDER if needs.american or (poisson and not needs.expires) else _SMOOTH_ORDER


def tail_error(gaps: Array, order: float) -> Array:
    """The sum of all gaps to come, from the last two at each probe of the last axis.

    They shrink at the rate observed, or at this `order` if that is slower: a part of that order
    can hide behind parts of order 4.
    """
    earlier, last = np.abs(gaps).max(axis=-1)
    gap = np.maximum(last, earlier / LUCKY)
    rate = np.clip(earlier / np.maximum(gap, 1e-300), _SLOWEST, 2 ** (order / 2))
    return gap / (rate - 1)


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """The last extrapolation of four `surfaces`, and the error of anything read off it.

    Each row of `weights` makes one extrapolation, and `strides` are the degrees between them. `cut`
    is what a wider domain changes on a coarse grid, and `unseen` is the error of each quantity that
    no grid shows.
    """

    surfaces: tuple[Surface, ...]
    weights: Array
    strides: Array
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
        near = self.cluster.around(np.array([budget, variance, spot]))
        changes = np.diff(self.weights, axis=0) / self.strides[:, None]
        gaps = changes @ [each(quantity, *near) for each in self.surfaces]
        gaps = gaps.reshape(2, -1, Cluster.size) * self.cluster.weights(self.h)
        cut = np.abs(self.cut(quantity, *near)).reshape(-1, Cluster.size).max(axis=1)
        return tail_error(gaps, self.order) + cut + self.unseen[quantity]
