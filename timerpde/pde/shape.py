"""The proportions of a problem's grids, before the error control has measured anything."""

import math
import os

from timerpde.pde.domain import Domain, Window
from timerpde.pde.timeline import Timeline
from timerpde.problem import Problem, TimerOption

E = lambda k, d: float(os.environ.get(k, d))


def is_dated_timer(problem: Problem) -> bool:
    """Whether both the budget and calendar time are directions of the grid."""
    option = problem.option
    return isinstance(option, TimerOption) and bool(option.horizon or problem.curve_dates)


def coarsest_grid(problem: Problem, window: Window, domain: Domain) -> dict[str, int]:
    """The counts, by direction, of which every grid on the ladder is a multiple."""
    dated = is_dated_timer(problem)
    cells = domain.spot.length / (window.deviation * (E("DX", 0.55) if dated else E("PX", 0.4)))
    counts = {
        "spot": min(max(math.ceil(cells), 6), 1000 if dated else 10000),
        "variance": max(
            6, math.ceil(domain.variance.length * (E("DV", 1.2) if dated else E("PV", 1.5)))
        ),
    }
    if dated:
        return counts | {"steps": int(E("DU", 8)), "time": Timeline.of(problem).unit}
    timer = isinstance(problem.option, TimerOption)
    return counts | {"steps": int(E("PU", 6)) if timer else Timeline.of(problem).unit}
