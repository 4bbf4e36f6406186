"""Which colours stand for which values."""

from typing import NamedTuple

import numpy as np
from matplotlib.colors import LogNorm, Normalize, TwoSlopeNorm
from matplotlib.ticker import MaxNLocator

from timerpde.base.arrays import Array
from timerpde.plotting.axes import Data

_SIGNED = "value less Black–Scholes", "d_variance", "d_time"  # whatever sign they happen to have
_NOISE = 0.01  # of the largest value: a dip below zero that is smaller gives a quantity no sign
_BANDS = 20
_DECADES = 4  # of errors below the largest. Smaller ones share the lowest colour


class Colours(NamedTuple):
    """A colour map, the values that it spans, and the `levels` between its bands."""

    cmap: str
    norm: Normalize
    levels: Array


def colours(z: Data, limits: tuple[float, float] | None) -> Colours:
    """Centred on zero for a signed quantity, and logarithmic for an estimated error."""
    finite = z.values[np.isfinite(z.values)]
    low, high = limits or ((finite.min(), finite.max()) if finite.size else (0, 1))
    if z.name == "estimated error" and high > 0 and (limits is None or low > 0):
        if limits is None:
            top = np.ceil(np.log10(high))
            bottom = np.floor(np.log10(max(low, 10 ** (top - _DECADES))))
            low, high = 10 ** min(bottom, top - 1), 10**top
        return Colours("magma_r", LogNorm(low, high), np.geomspace(low, high, _BANDS + 1))
    if limits is not None:
        levels, signed = np.linspace(low, high, _BANDS + 1), low < 0 < high
    else:
        signed = z.name in _SIGNED or low < -_NOISE * high
        if signed:
            high = max(-low, high) or 1
        elif low == high:
            high = low + (low or 1)
        ends = (-high if signed else max(low, 0), high)
        levels = np.asarray(MaxNLocator(_BANDS, symmetric=signed).tick_values(*ends))
        if signed:  # one band has zero in its middle, so that noise is not given a sign
            half = (levels[1] - levels[0]) / 2
            levels = np.append(levels - half, levels[-1] + half)
    if signed:
        return Colours("RdBu_r", TwoSlopeNorm(0, levels[0], levels[-1]), levels)
    return Colours("viridis", Normalize(levels[0], levels[-1]), levels)
