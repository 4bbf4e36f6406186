"""The axes of a mesh. Each is uniform in a coordinate of its own, whatever the node count."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from timerpde.arrays import Array


@dataclass(frozen=True)
class Axis(ABC):
    """The coordinates from `low` to `high`, and the map between them and physical values."""

    low: float
    high: float

    @abstractmethod
    def coordinate(self, value: ArrayLike) -> Array: ...

    @abstractmethod
    def value(self, coordinate: ArrayLike) -> Array: ...

    @abstractmethod
    def slope(self, coordinate: Array) -> Array:
        """The derivative of the value with respect to the coordinate."""

    @property
    def length(self) -> float:
        return self.high - self.low

    def coordinates(self, intervals: int) -> Array:
        return self.low + self.length / intervals * np.arange(intervals + 1)

    def nodes(self, intervals: int) -> Array:
        return self.value(self.coordinates(intervals))

    def extended(self, below: float, above: float) -> Self:
        return replace(self, low=self.low - below, high=self.high + above)


class SpotAxis(Axis):
    """x = ln S. No coefficient depends on x, and jumps are a convolution in it."""

    def coordinate(self, value: ArrayLike) -> Array:
        return np.log(value)

    def value(self, coordinate: ArrayLike) -> Array:
        return np.exp(coordinate)

    def slope(self, coordinate: Array) -> Array:
        return np.exp(coordinate)


class BudgetAxis(Axis):
    """√u, for the budget left u. The value is smooth in it, at the strike and at V = 0."""

    def coordinate(self, value: ArrayLike) -> Array:
        return np.sqrt(value)

    def value(self, coordinate: ArrayLike) -> Array:
        return np.square(coordinate)

    def slope(self, coordinate: Array) -> Array:
        return 2 * coordinate


@dataclass(frozen=True)
class OriginAxis(Axis):
    """V = width·sinh(ξ) from V = 0, for models whose variance can reach or leave zero."""

    width: float

    def coordinate(self, value: ArrayLike) -> Array:
        return np.arcsinh(np.divide(value, self.width))

    def value(self, coordinate: ArrayLike) -> Array:
        return self.width * np.sinh(coordinate)

    def slope(self, coordinate: Array) -> Array:
        return self.width * np.cosh(coordinate)

    def widened(self, cell: float) -> Self:
        return self.extended(0, cell)


@dataclass(frozen=True)
class LogAxis(Axis):
    """ln V = ln(centre) + width·sinh(ξ), for models whose value is a power of V near zero."""

    centre: float
    width: float

    def coordinate(self, value: ArrayLike) -> Array:
        return np.arcsinh(np.log(np.divide(value, self.centre)) / self.width)

    def value(self, coordinate: ArrayLike) -> Array:
        return self.centre * np.exp(self.width * np.sinh(coordinate))

    def slope(self, coordinate: Array) -> Array:
        return self.value(coordinate) * self.width * np.cosh(coordinate)

    def widened(self, cell: float) -> Self:
        """A cell longer at each end, as far as floating point can follow."""
        limit = self.limit - cell
        return self.extended(cell * (-self.low < limit), cell * (self.high < limit))

    @property
    def limit(self) -> float:
        """The coordinate beyond which the cube of V may overflow or vanish."""
        return math.asinh(180 / self.width)


VarianceAxis = OriginAxis | LogAxis
