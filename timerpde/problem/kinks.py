"""Finds where a function of the spot jumps or bends, for a payoff whose author has not said."""

from collections.abc import Callable

import numpy as np

from timerpde.base.arrays import Array

_SCAN = np.exp(np.linspace(-5, 5, 8001))  # multiples of the spot
_MOST = 32  # kinks, since each one costs a solver nodes
_NEIGHBOURS = 10  # on each side: most of them lie clear of a spike, which is five wide
_FAINTEST, _CONTRAST = 1e-7, 20  # a spike must stand out from rounding and from smooth bending
_ZOOMS, _CELLS = 8, 64  # each zoom keeps four cells, so together they gain ten digits


def find_kinks(function: Callable[[Array], Array], spot: float, scale: float) -> list[float]:
    """The sharpest few, as spikes in a fourth difference. A false one does no harm."""
    spots = spot * _SCAN
    amounts = function(spots)
    spikes = np.abs(np.diff(amounts, 4)) / (np.abs(amounts[2:-2]) + scale)
    found = []
    for _ in range(_MOST):
        i = int(np.argmax(spikes))
        around = spikes[max(i - _NEIGHBOURS, 0) : i + _NEIGHBOURS + 1]
        if spikes[i] < max(_FAINTEST, _CONTRAST * np.median(around)):
            break
        found.append(_locate(function, spots[i], spots[i + 4]))
        spikes[max(i - 4, 0) : i + 5] = 0
    return found


def _locate(function: Callable[[Array], Array], low: float, high: float) -> float:
    """Zoom in on the largest second difference, to about twelve digits."""
    for _ in range(_ZOOMS):
        spots = np.linspace(low, high, _CELLS + 1)
        i = int(np.argmax(np.abs(np.diff(function(spots), 2))))
        low, high = spots[max(i - 1, 0)], spots[min(i + 3, _CELLS)]
    return float(f"{(low + high) / 2:.11g}")
