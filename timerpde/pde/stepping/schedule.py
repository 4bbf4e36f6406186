"""A problem's dates, read once for all its marches."""

from bisect import bisect
from functools import cached_property
from operator import attrgetter

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.time_grid import UNITS, TimeGrid
from timerpde.problem import Problem
from timerpde.problem.coefficients import Curves


class Schedule:
    """The `events` that act on every level, the `stops` on a spent budget, and the `curves`."""

    def __init__(self, problem: Problem) -> None:
        self._all = events = problem.events
        self.events = [each for each in events if not each.spent_only]
        self.stops = [each for each in events if each.spent_only]
        self.end = problem.option.latest_expiry or (events[-1].time if events else 0.0)
        self.curves = Curves(problem)
        self._grids: dict[tuple[float, float, int], TimeGrid] = {}

    @cached_property
    def stop_times(self) -> Array:
        return np.array([each.time for each in self.stops])

    def time_grid(self, domain: Domain) -> TimeGrid:
        key = domain.life, domain.onset, domain.landing
        if key not in self._grids:
            self._grids[key] = self._time_grid(domain)
        return self._grids[key]

    def _time_grid(self, domain: Domain) -> TimeGrid:
        """A grid that lands on more stops has the same steps up to the earlier ones."""
        grid = TimeGrid(self.events, 0.0, self.end, domain.life, onset=domain.onset)
        if not domain.landing:
            return grid
        end = self.stops[domain.landing - 1].time
        events = self._all[: bisect(self._all, end, key=attrgetter("time"))]
        near, far = grid.warped(np.array([end, self.end]))
        return TimeGrid(events, 0.0, end, domain.life, UNITS * near / far)
