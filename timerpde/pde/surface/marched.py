"""Prices between the nodes: one march's values as a function, and sums of several marches."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.mesh.axis import Axis
from timerpde.pde.surface.interpolation import interpolate

QUANTITIES = ("price", "delta", "gamma", "d_variance", "d_budget", "d_time")
_DIGITS = 11  # a position is rounded, so that a point on a node reads that node alone


@dataclass(frozen=True, eq=False)
class GridSolution:
    """The values [budget level, variance, spot] that one march leaves for today."""

    axes: tuple[Axis, Axis, Axis]
    values: Array
    find_d_time: Callable[[], Array] | None = None  # None if calendar time plays no part
    outside: float = 0.0  # the value beyond the ends of the spot axis

    @cached_property
    def d_time(self) -> Array | None:
        return None if self.find_d_time is None else self.find_d_time()

    def __call__(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        """A quantity at the points given by three flat arrays."""
        points = budget, variance, spot
        at = [axis.coordinate(point) for axis, point in zip(self.axes, points, strict=True)]
        inside = (at[2] > self.axes[2].low) & (at[2] < self.axes[2].high)
        at[2] = np.where(inside, at[2], self.axes[2].low)
        if quantity == "price":
            return np.where(inside, self._derivative(self.values, at), self.outside)
        if quantity == "d_time":
            return 0 * spot if self.d_time is None else inside * self._derivative(self.d_time, at)
        if quantity == "gamma":
            first, second = (self._derivative(self.values, at, 2, order) for order in (1, 2))
            return inside * (second - first) / spot**2
        if quantity == "d_budget" and len(self.values) == 1:
            return 0 * spot
        axis = ("d_budget", "d_variance", "delta").index(quantity)
        return inside * self._derivative(self.values, at, axis, 1) / self.axes[axis].slope(at[axis])

    def _derivative(self, values: Array, at: list[Array], along: int = 0, order: int = 0) -> Array:
        """A derivative with respect to one axis's coordinate, at these coordinates."""
        density = [(n - 1) / axis.length for n, axis in zip(values.shape, self.axes, strict=True)]
        positions = np.array([(at[i] - self.axes[i].low) * density[i] for i in range(3)])
        orders, out = np.zeros(3, np.int64), np.empty(positions.shape[1])
        orders[along] = order
        interpolate(values, positions.round(_DIGITS), orders, out)
        return out * density[along] ** order


@dataclass(frozen=True, eq=False)
class Surface:
    """A weighted sum of grid solutions. Extrapolations and knock-ins are such sums."""

    terms: tuple[tuple[float, GridSolution], ...]

    @classmethod
    def combine(cls, weights: Array, surfaces: list["Surface"]) -> "Surface":
        pairs = zip(weights, surfaces, strict=True)
        return cls(tuple((a * b, solved) for a, part in pairs if a for b, solved in part.terms))

    @property
    def finest(self) -> GridSolution:
        """The finest march of the contract itself, or of the plain contract behind a knock-in."""
        return max((solved for _, solved in self.terms), key=lambda solved: solved.values.size)

    def __call__(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        parts = (weight * solved(quantity, budget, variance, spot) for weight, solved in self.terms)
        return sum(parts, np.zeros(spot.size))

    def error(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        """Marches alone do not know their error."""
        return np.full(spot.size, np.nan)
