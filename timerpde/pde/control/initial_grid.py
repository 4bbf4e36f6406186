"""The proportions of a problem's grids, before the error control has measured anything."""

import math

from timerpde.pde.mesh.axes import LogAxis
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.stepping.march import Marches
from timerpde.solving.window import Window

Counts = dict[str, int]

#: Base counts, on twice which errors are still smooth and values can be interpolated.
FEWEST = {"spot": 6, "variance": 3, "steps": 3, "time": 3}
# Proportions at which the directions err about equally, with one clock and with two:
_CELL = 0.4, 0.5  # in the spot, in standard deviations
_DENSITY = 1.5, 1.2  # cells for each unit of the variance's coordinate
_STEPS = 6, 8  # in the budget. With two clocks, `resolving` counts on these
_LOG_CELL = 0.25  # in ln V: no narrow axis needs finer ones to start with
_WIDEST = 1.0  # cell in the log-spot, beyond which eˣ cannot be interpolated
_BOUNDARY_SPOTS, _BOUNDARY_ROWS = 2, 0.75  # times as many: an exercise boundary errs in the spot
_BOUNDARY_STEPS = 3  # more, to follow that boundary near the end of the budget


def initial_counts(marches: Marches, window: Window, domain: Domain) -> Counts:
    """The counts of which every grid is a multiple."""
    needs, axis = marches.needs, domain.variance
    cell = min(window.deviation * _CELL[needs.two_clocks], _WIDEST)
    spots = max(math.ceil(domain.spot.length / cell), FEWEST["spot"])
    rows = axis.length * _DENSITY[needs.two_clocks]
    if isinstance(axis, LogAxis):
        rows = min(rows, math.log(axis.value(axis.high) / axis.value(axis.low)) / _LOG_CELL)
    steps = _STEPS[needs.two_clocks]
    if needs.american and not needs.two_clocks:
        spots *= _BOUNDARY_SPOTS
        rows *= _BOUNDARY_ROWS
        steps += _BOUNDARY_STEPS
    counts = {"spot": spots, "variance": max(math.ceil(rows), FEWEST["variance"]), "steps": steps}
    if needs.calendar_clock:
        counts["time" if needs.two_clocks else "steps"] = marches.time_grid(domain).unit
    return counts
