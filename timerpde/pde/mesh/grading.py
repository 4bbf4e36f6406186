"""A spot coordinate whose even nodes crowd around strikes and barriers."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base.arrays import Array

_TABLE = np.sinh(np.arange(-200, 201) / 20)  # widths from a centre, between which ξ is a line
_NEWTON_STEPS = 3  # from that line to rounding


@dataclass(frozen=True)
class Grading:
    """ξ(x) = floor·(x − c₀) + gain·width·Σ asinh((x − c)/width), over the log-spots c in `centres`.

    So a unit of log-spot holds `floor` units of ξ far from them, and `gain` more at each.
    """

    centres: tuple[float, ...]
    width: float
    floor: float
    gain: float

    @classmethod
    def around(cls, centres: ArrayLike, width: float, floor: float, peak: float) -> "Grading":
        """Its density is at least `peak` at each centre."""
        places = np.unique(centres)
        overlap = (1 / np.hypot(1, np.subtract.outer(places, places) / width)).sum(axis=1).min()
        return cls(tuple(places.tolist()), width, floor, float((peak - floor) / overlap))

    def coordinate(self, x: ArrayLike) -> Array:
        crowded = sum(np.arcsinh(np.subtract(x, each) / self.width) for each in self.centres)
        return self.floor * np.subtract(x, self.centres[0]) + self.gain * self.width * crowded

    def density(self, x: ArrayLike) -> Array:
        """dξ/dx."""
        crowded = sum(1 / np.hypot(1, np.subtract(x, each) / self.width) for each in self.centres)
        return np.asarray(self.floor + self.gain * crowded, float)

    def log_spot(self, coordinate: ArrayLike) -> Array:
        x = np.interp(np.asarray(coordinate, float), *self._table)
        for _ in range(_NEWTON_STEPS):
            x = x - np.subtract(self.coordinate(x), coordinate) / self.density(x)
        return x

    def shifted(self, distance: float) -> "Grading":
        """Each coordinate lies so much higher in the log-spot."""
        return replace(self, centres=tuple(each + distance for each in self.centres))

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        x = np.sort(np.add.outer(self.centres, self.width * _TABLE), axis=None)
        return self.coordinate(x), x
