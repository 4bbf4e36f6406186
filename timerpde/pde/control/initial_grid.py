"""The proportions of a problem's grids, before the error control has measured anything."""

import math

from timerpde.pde.mesh.axes import LogAxis
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.stepping.march import Marches
from timerpde.solving.window import Window

# Proportions at which the directions err about equally, with one clock and with two:
_CELL = 0.4, 0.5  # in the spot, in standard deviations
_DENSITY = 1.5, 1.2  # cells for each unit of the variance's coordinate
_STEPS = 6, 8
_LOG_DENSITY = 2.0  # on a logarithmic axis, whose unit is wider
_LOG_CELL = 0.25  # in ln V: no narrow axis needs finer ones to start with
_WIDEST = 1.0  # cell in the log-spot, beyond which eˣ cannot be interpolated
_FEWEST = 6  # cells, so that the coarsest level can be interpolated
_FEWEST_ROWS = 3  # where the variance barely moves, and the value is nearly a parabola in it
_BOUNDARY_ROWS = 0.75  # times as many: the variance errs least beside an exercise boundary
_BOUNDARY_STEPS = 3  # more, to follow an exercise boundary near the end of the budget

Counts = dict[str, int]


def initial_counts(marches: Marches, window: Window, domain: Domain) -> Counts:
    """The counts of which every grid is a multiple."""
    problem, axis = marches.problem, domain.variance
    dated, timer = problem.is_dated_timer, problem.budget < math.inf
    cells = domain.spot.length / min(window.deviation * _CELL[dated], _WIDEST)
    rows, fewest = axis.length * _DENSITY[dated], _FEWEST
    if isinstance(axis, LogAxis):
        span = math.log(axis.value(axis.high) / axis.value(axis.low))
        rows, fewest = min(axis.length * _LOG_DENSITY, span / _LOG_CELL), _FEWEST_ROWS
    steps = _STEPS[dated] if timer else marches.time_grid(domain).unit
    spots = max(math.ceil(cells), _FEWEST)
    if not dated and problem.option.exercise == "american":  # it errs most along the spot
        spots, rows, steps = 2 * spots, _BOUNDARY_ROWS * rows, steps + _BOUNDARY_STEPS * timer
    counts = {"spot": spots, "variance": max(math.ceil(rows), fewest), "steps": steps}
    return counts | ({"time": marches.time_grid(domain).unit} if dated else {})
