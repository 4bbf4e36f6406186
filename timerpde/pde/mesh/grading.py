"""A spot coordinate whose even nodes crowd around strikes and barriers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base.arrays import Array

_TABLE = np.sinh(np.arange(-200, 201) / 20)  # widths from a centre, between which ξ is a line
_NEWTON_STEPS = 3  # from that line to rounding


class Peak(NamedTuple):
    """The term strength·asinh((x − centre)/width). Its cells grow in proportion beyond `width`."""

    centre: float
    width: float
    strength: float


@dataclass(frozen=True)
class Grading:
    """ξ(x) = floor·(x − the first centre) + the terms of the `peaks`, for the log-spot x.

    So a unit of log-spot holds `floor` units of ξ far from them, and strength/width more at each.
    """

    peaks: tuple[Peak, ...]
    floor: float

    @classmethod
    def around(cls, centres: ArrayLike, width: float, floor: float, top: float) -> "Grading":
        """Its density is at least `top` at each centre."""
        places = np.unique(centres)
        overlap = (1 / np.hypot(1, np.subtract.outer(places, places) / width)).sum(axis=1).min()
        strength = float(width * (top - floor) / overlap)
        return cls(tuple(Peak(each, width, strength) for each in places.tolist()), floor)

    def narrowed(self, widths: Sequence[float]) -> "Grading":
        """Half of each peak gets the new width, if that is less. Far away nothing changes."""
        peaks = []
        for peak, width in zip(self.peaks, widths, strict=True):
            if width < peak.width:
                peak = peak._replace(strength=peak.strength / 2)
                peaks.append(peak._replace(width=width))
            peaks.append(peak)
        return replace(self, peaks=tuple(peaks))

    def coordinate(self, x: ArrayLike) -> Array:
        centres, widths, strengths = self._columns
        crowded = np.arcsinh(np.subtract.outer(x, centres) / widths) @ strengths
        return self.floor * np.subtract(x, centres[0]) + crowded

    def density(self, x: ArrayLike) -> Array:
        """dξ/dx."""
        centres, widths, strengths = self._columns
        return self.floor + 1 / np.hypot(widths, np.subtract.outer(x, centres)) @ strengths

    def log_spot(self, coordinate: ArrayLike) -> Array:
        x = np.interp(np.asarray(coordinate, float), *self._table)
        for _ in range(_NEWTON_STEPS):
            x = x - np.subtract(self.coordinate(x), coordinate) / self.density(x)
        return x

    def shifted(self, distance: float) -> "Grading":
        """Each coordinate lies so much higher in the log-spot."""
        peaks = (each._replace(centre=each.centre + distance) for each in self.peaks)
        return replace(self, peaks=tuple(peaks))

    @cached_property
    def _columns(self) -> Array:
        return np.transpose(self.peaks)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        centres, widths, _ = self._columns
        x = np.sort(centres + np.outer(_TABLE, widths), axis=None)
        return self.coordinate(x), x
