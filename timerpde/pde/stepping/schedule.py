"""A problem's dates, read once for all its marches."""

from bisect import bisect
from operator import attrgetter

import numpy as np

from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.time_grid import UNITS, TimeGrid
from timerpde.pde.needs import Needs


class Schedule:
    """A problem's time grids, each made once."""

    def __init__(self, needs: Needs) -> None:
        self._all, self.events, self.stops = needs.all_events, needs.events, needs.fixings
        self.end, self.curves = needs.last_date, needs.curves
        self.stop_times = needs.fixing_times
        self._grids: dict[tuple[float, float, int], TimeGrid] = {}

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
