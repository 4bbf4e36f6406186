"""The proportions of a problem's grids, before the error control has measured anything."""

import math

import numpy as np

from timerpde.pde.mesh.axes import LogAxis
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.time_grid import TimeGrid
from timerpde.pde.mesh.variance_bounds import VarianceBounds
from timerpde.pde.operators.jumps import is_stiff
from timerpde.problem import Problem, TimerOption
from timerpde.solution.window import Window

# Proportions at which the directions err about equally, with one clock and with two:
_CELL = 0.4, 0.5  # in the spot, in standard deviations
_DENSITY = 1.5, 1.2  # cells for each unit of the variance's coordinate
_STEPS = 6, 8
_MOST_CELLS = 10000, 1000  # in the spot, beyond which no level would fit the work limit
_LOG_DENSITY = 2.5  # on a logarithmic axis, whose unit is wider
_FEWEST = 6  # cells, so that the coarsest level can be interpolated
_STIFF_STEPS = 4  # times as many: on fewer, stiff jumps would look converged
_BOUNDARY_ROWS = 0.75  # times as many: the variance errs least beside an exercise boundary
_BOUNDARY_STEPS = 3  # more, to follow an exercise boundary near the end of the budget
_RIPPLE_SHARE = 0.1  # of the tolerance: a smaller ripple is counted rather than resolved
_RIPPLE_LEVELS = 3  # of budget, for each period that is resolved
_UNLIKELY = 4  # spreads, by which the budget does not run out early
_CORNER = 0.1  # the weight of the window's corner, which may err ten times as much
_DECAY = 12  # a normal expiry damps the ripple by exp(−2π²·spread²). Its skew damps less
_FEW_FIXINGS = 24  # steps always land on so few
_RESOLVABLE = 1500  # most fixings × (fixings within the budget) that the work limit can follow


def coarsest_grid(
    problem: Problem, window: Window, domain: Domain, tol: float
) -> tuple[dict[str, int], float]:
    """The counts of which every grid is a multiple, and an error they cannot see."""
    dated = problem.is_dated_timer
    cells = domain.spot.length / (window.deviation * _CELL[dated])
    density = _LOG_DENSITY if isinstance(domain.variance, LogAxis) else _DENSITY[dated]
    counts = {
        "spot": min(max(math.ceil(cells), _FEWEST), _MOST_CELLS[dated]),
        "variance": max(_FEWEST, math.ceil(domain.variance.length * density)),
        "steps": _STEPS[dated],
    }
    if not isinstance(problem.option, TimerOption):
        counts["steps"] = TimeGrid.of(problem, every_event=False).unit
    if not dated:
        if is_stiff(problem):
            counts["steps"] *= _STIFF_STEPS
        if problem.option.exercise == "american":  # its boundary errs most along the spot
            counts["spot"] *= 2
            counts["variance"] = max(_FEWEST, round(_BOUNDARY_ROWS * counts["variance"]))
            counts["steps"] += _BOUNDARY_STEPS * isinstance(problem.option, TimerOption)
        return counts, 0.0
    counts["time"] = TimeGrid.of(problem, every_event=False).unit
    fixings = len(problem.fixing_times)
    ripple, crossed = _ripple(problem, window) if fixings else (0.0, 0.0)
    resolved = ripple > _RIPPLE_SHARE * tol and fixings * crossed <= _RESOLVABLE
    if resolved or 0 < fixings <= _FEW_FIXINGS:
        counts["time"] = TimeGrid.of(problem, every_event=True).unit
    if resolved:
        counts["steps"] = max(counts["steps"], math.ceil(_RIPPLE_LEVELS * crossed))
    return counts, 0.0 if resolved else ripple


def _ripple(problem: Problem, window: Window) -> tuple[float, float]:
    """How much it matters where between two fixings the budget runs out, and how many come first.

    The value of waiting for the next fixing is a sawtooth in time. It survives to today only if
    the expiry is known to within a period. A grid too coarse for it converges smoothly to its
    mean, so refinement alone would not notice.
    """
    model, times = problem.variance_model, problem.fixing_times
    period = float(np.diff(times, prepend=0).max())
    carry = max(map(abs, problem.market.rates_at(0.0)))
    corner = window.budgets[0], window.variances[1], _CORNER
    found = []
    for budget, variance, weight in ((window.budgets[1], model.v0, 1.0), corner):
        bounds = VarianceBounds(model, 0.0, budget, math.inf)
        early, late = (bounds.path(push, variance).time for push in (1, -1))
        spread, expiry = (late - early) / 2, bounds.path(0, variance)
        height = (carry + expiry.end / math.sqrt(8 * math.pi * budget)) * period / math.pi
        if expiry.time - _UNLIKELY * spread < times[-1]:
            size = weight * height * math.exp(-_DECAY * (spread / period) ** 2)
            found.append((size, min(expiry.time / period, len(times))))
    return max(found, default=(0.0, 0.0))
