"""A problem's dates, read once for all its marches."""

from functools import cached_property

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.mesh.time_grid import TimeGrid
from timerpde.problem import Problem
from timerpde.problem.coefficients import Curves


class Schedule:
    """The `events` that act on every level, the `stops` on a spent budget, and the `curves`."""

    def __init__(self, problem: Problem) -> None:
        events = problem.events
        self.events = [each for each in events if not each.spent_only]
        self.stops = [each for each in events if each.spent_only]
        self.end = problem.option.latest_expiry or (events[-1].time if events else 0.0)
        self.curves = Curves(problem)

    @cached_property
    def stop_times(self) -> Array:
        return np.array([each.time for each in self.stops])

    def time_grid(self, life: float) -> TimeGrid:
        return TimeGrid(self.events, 0.0, self.end, life)
