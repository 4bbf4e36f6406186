"""An axis of a surface: uniform in a coordinate of its own, whatever the node count."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base.arrays import Array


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
