"""The proportions of a problem's grids, before the error control has measured anything."""

import math

import numpy as np

from timerpde.pde.mesh.axes import LogAxis
from timerpde.pde.mesh.domain import Domain, Window
from timerpde.pde.mesh.time_grid import TimeGrid
from timerpde.pde.mesh.variance_bounds import VarianceBounds
from timerpde.pde.operators.jumps import is_stiff
from timerpde.problem import Problem, TimerOption

_FEW_FIXINGS = 24  # steps always land on so few
_RESOLVABLE = 1500  # most fixings × (fixings within the budget) that the work limit can follow


def coarsest_grid(
    problem: Problem, window: Window, domain: Domain, tol: float
) -> tuple[dict[str, int], float]:
    """The counts of which every grid on the ladder is a multiple, and an error they cannot see."""
    dated = problem.is_dated_timer
    cells = domain.spot.length / (window.deviation * (0.5 if dated else 0.4))
    density = 2.5 if isinstance(domain.variance, LogAxis) else 1.2 if dated else 1.5
    counts = {
        "spot": min(max(math.ceil(cells), 6), 1000 if dated else 10000),
        "variance": max(6, math.ceil(domain.variance.length * density)),
        "steps": 8 if dated else 6,
    }
    if not isinstance(problem.option, TimerOption):
        counts["steps"] = TimeGrid.over_life(problem).unit
    if not dated:
        if is_stiff(problem):  # on fewer steps it would look converged
            counts["steps"] *= 4
        if problem.option.exercise == "american":  # its boundary errs most along spot and steps
            counts["spot"] *= 2
            counts["variance"] = max(6, round(0.75 * counts["variance"]))
            counts["steps"] += 3 * isinstance(problem.option, TimerOption)
        return counts, 0.0
    counts["time"] = TimeGrid.over_life(problem).unit
    fixings = len(problem.fixing_times)
    ripple, crossed = _ripple(problem, window) if fixings else (0.0, 0.0)
    resolved = ripple > tol / 10 and fixings * crossed <= _RESOLVABLE
    if resolved or 0 < fixings <= _FEW_FIXINGS:
        counts["time"] = TimeGrid.over_fixings(problem).unit
    if resolved:
        counts["steps"] = max(counts["steps"], math.ceil(3 * crossed))
    return counts, 0.0 if resolved else ripple


def _ripple(problem: Problem, window: Window) -> tuple[float, float]:
    """How much it matters where between two fixings the budget runs out, and how many come first.

    The value of waiting for the next fixing is a sawtooth in time. It survives to today only if
    the expiry is known to within a period. A grid too coarse for it converges smoothly to its
    mean, so the ladder alone would not notice.
    """
    model, times = problem.variance_model, problem.fixing_times
    period = float(np.diff(times, prepend=0).max())
    carry = max(map(abs, problem.market.rates_at(0.0)))
    corner = window.budgets[0], window.variances[1], 0.1
    found = []
    for budget, variance, weight in ((window.budgets[1], model.v0, 1.0), corner):
        reach = VarianceBounds(model, 0.0, budget, 10 * times[-1])
        early, late = (reach.path(push, variance).time for push in (1, -1))
        spread, expiry = (late - early) / 2, reach.path(0, variance)
        height = (carry + 0.2 * expiry.end / math.sqrt(budget)) * period / math.pi
        if expiry.time - 4 * spread < times[-1] and spread < 2 * period:
            size = weight * height * math.exp(-12 * (spread / period) ** 2)
            found.append((size, min(expiry.time / period, len(times))))
    return max(found, default=(0.0, 0.0))
