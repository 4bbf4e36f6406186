"""Prices between the nodes: one march's values as a function, and sums of several marches."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.pde.mesh.axis import Axis
from timerpde.pde.surface.interpolation import interpolate
from timerpde.solving.method import Estimate

BUDGET, VARIANCE, SPOT = range(3)  # the axes of a march's values
_ALONG = {"d_budget": BUDGET, "d_variance": VARIANCE, "delta": SPOT, "gamma": SPOT}
_NUDGE = 1e-4  # of an axis's coordinate, for a central difference of its smooth map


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
        positions = self._positions(budget, variance, spot)
        if quantity == "price":
            return _read(self.values, positions, outside=self.outside)
        if quantity == "d_time":
            return 0 * spot if self.d_time is None else _read(self.d_time, positions)
        positions[SPOT] = positions[SPOT].clip(0, self.values.shape[SPOT] - 1)
        return self._greek(quantity, positions, partial(_read, self.values, positions))

    def nodes(self, axis: int) -> Array:
        return self.axes[axis].nodes(max(self.values.shape[axis] - 1, 1))

    def cell(self, axis: int) -> float:
        """The step from node to node, in the axis's coordinate."""
        return self.axes[axis].length / (self.values.shape[axis] - 1)

    def _positions(self, *points: Array) -> Array:
        """The points as [axis, point], counted in nodes."""
        triples = zip(self.axes, points, self.values.shape, strict=True)
        return np.array([(a.coordinate(x) - a.low) / a.length * (n - 1) for a, x, n in triples])

    def _on_axis(self, positions: Array) -> NDArray[np.bool_]:
        return (positions[SPOT] > 0) & (positions[SPOT] < self.values.shape[SPOT] - 1)

    def _greek(self, name: str, positions: Array, derivative: Callable[[int, int], Array]) -> Array:
        """The chain rule, from `derivative(axis, order)` with respect to the position.

        On an axis S(ξ), f_S = f_ξ / S′ and f_SS = (f_ξξ − f_ξ·S″/S′) / S′².
        """
        along = _ALONG[name]
        if self.values.shape[along] == 1:  # a vanilla has no budget
            return np.zeros(positions.shape[1])
        axis, cell = self.axes[along], self.cell(along)
        at = axis.low + cell * positions[along]
        first = derivative(along, 1) / cell
        if name != "gamma":
            return first / axis.slope(at)
        second = derivative(along, 2) / cell**2
        bend = np.log(axis.slope(at + _NUDGE) / axis.slope(at - _NUDGE)) / (2 * _NUDGE)
        return (second - first * bend) / axis.slope(at) ** 2


def _read(
    values: Array, positions: Array, along: int = 0, order: int = 0, outside: float = 0.0
) -> Array:
    """The values at these positions, or their derivative with respect to one of them."""
    return interpolate(values, positions, along, order, float(outside))


class Marched(Estimate, Protocol):
    """An estimate that is made of marches."""

    @property
    def finest(self) -> GridSolution: ...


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
        total = np.zeros(spot.size)
        for weight, solved in self.terms:
            total += weight * solved(quantity, budget, variance, spot)
        return total

    def error(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        """Marches alone do not know their error."""
        return np.full(spot.size, np.nan)
