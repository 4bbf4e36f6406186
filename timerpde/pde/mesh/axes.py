"""The axes of a mesh: in the spot, in the variance, and toward a payment."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base.arrays import Array
from timerpde.pde.mesh.axis import Axis
from timerpde.pde.mesh.grading import Grading

_UPWIND_DEPTH = 0.15  # as a share of the core: a cell or more on the coarsest grid
_EXTREMES = 1e-80, 1e9  # of V. Below, V³ vanishes. Above, a solve in the spot loses its digits
_KNEE = 0.5  # where graded steps turn even, as a share of the whole length


@dataclass(frozen=True)
class SpotAxis(Axis):
    """Even in x = ln S, where jumps are a convolution, unless it has a `grading`."""

    grading: Grading | None = None

    def coordinate(self, value: ArrayLike) -> Array:
        return self.from_log(np.log(value))

    def value(self, coordinate: ArrayLike) -> Array:
        return np.exp(self.grading.log_spot(coordinate) if self.grading else coordinate)

    def slope(self, coordinate: Array) -> Array:
        spots = self.value(coordinate)
        return spots / self.grading.density(np.log(spots)) if self.grading else spots

    def from_log(self, x: ArrayLike) -> Array:
        """The coordinates of these log-spots, which may be infinite."""
        return self.grading.coordinate(x) if self.grading else np.asarray(x)

    def graded(self, grading: Grading) -> "SpotAxis":
        """An even axis's spots, with this grading."""
        low, high = grading.coordinate([self.low, self.high]).tolist()
        return SpotAxis(low, high, grading)

    def shifted(self, distance: float) -> "SpotAxis":
        """With every node so much higher in the log-spot."""
        if self.grading:
            return replace(self, grading=self.grading.shifted(distance))
        return self.extended(-distance, distance)


class EvenAxis(Axis):
    """The budget left, as its own coordinate."""

    def coordinate(self, value: ArrayLike) -> Array:
        return np.asarray(value, float)

    def value(self, coordinate: ArrayLike) -> Array:
        return np.asarray(coordinate, float)

    def slope(self, coordinate: Array) -> Array:
        return np.ones_like(coordinate)


@dataclass(frozen=True)
class GradedAxis(Axis):
    """The budget or time left, √(z² + knee²) − knee: quadratic in z at first, then linear.

    A value that starts from a kink is smooth in z, at the strike and at V = 0.
    """

    knee: float

    @classmethod
    def over(cls, length: float) -> Self:
        return cls(0.0, length * math.sqrt(1 + 2 * _KNEE), length * _KNEE)

    def coordinate(self, value: ArrayLike) -> Array:
        return np.sqrt(np.multiply(value, np.add(value, 2 * self.knee)))

    def value(self, coordinate: ArrayLike) -> Array:
        return np.square(coordinate) / (np.hypot(coordinate, self.knee) + self.knee)

    def slope(self, coordinate: Array) -> Array:
        return coordinate / np.hypot(coordinate, self.knee)


@dataclass(frozen=True)
class VarianceAxis(Axis):
    """Beyond the coordinates `core`, where likely paths stay, an upwind layer damps waves."""

    core: tuple[float, float]
    width: float

    def upwind_layer(self, intervals: int) -> Array:
        """At each node, a strength that rises from 0 in the core to 1."""
        coordinates, (low, high) = self.coordinates(intervals), self.core
        beyond = np.maximum(coordinates - high, low - coordinates)
        return np.minimum(np.maximum(beyond / self.upwind_depth, 0), 1) ** 2

    @property
    def upwind_depth(self) -> float:
        return _UPWIND_DEPTH * (self.core[1] - self.core[0])

    @abstractmethod
    def widened(self, distance: float) -> Self:
        """The axis made so much longer at each end that is a cut, if it can be."""


@dataclass(frozen=True)
class PointAxis(VarianceAxis):
    """The one row V = 1 of a local volatility."""

    low: float = 0.0
    high: float = 1.0
    core: tuple[float, float] = (0.0, 1.0)
    width: float = 1.0

    def coordinate(self, value: ArrayLike) -> Array:
        return np.zeros(np.shape(value))

    def value(self, coordinate: ArrayLike) -> Array:
        return np.ones(np.shape(coordinate))

    def slope(self, coordinate: Array) -> Array:
        return np.ones_like(coordinate)

    def nodes(self, intervals: int) -> Array:
        return np.ones(1)

    def widened(self, distance: float) -> Self:
        return self


class OriginAxis(VarianceAxis):
    """V = width·sinh(ξ) from V = 0, for models whose variance can reach or leave zero."""

    def coordinate(self, value: ArrayLike) -> Array:
        return np.arcsinh(np.divide(value, self.width))

    def value(self, coordinate: ArrayLike) -> Array:
        return self.width * np.sinh(coordinate)

    def slope(self, coordinate: Array) -> Array:
        return self.width * np.cosh(coordinate)

    def widened(self, distance: float) -> Self:
        return self.extended(0, distance)


@dataclass(frozen=True)
class LogAxis(VarianceAxis):
    """ln V = ln(centre) + width·sinh(ξ), for models whose value is a power of V near zero."""

    centre: float

    def coordinate(self, value: ArrayLike) -> Array:
        return np.arcsinh(np.log(np.divide(value, self.centre)) / self.width)

    def value(self, coordinate: ArrayLike) -> Array:
        return self.centre * np.exp(self.width * np.sinh(coordinate))

    def slope(self, coordinate: Array) -> Array:
        return self.value(coordinate) * self.width * np.cosh(coordinate)

    def widened(self, distance: float) -> Self:
        lowest, highest = self.coordinate(_EXTREMES).tolist()
        below, above = self.low - distance > lowest, self.high + distance < highest
        return self.extended(distance * below, distance * above)
