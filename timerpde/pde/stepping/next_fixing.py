"""The value of a spent budget, for steps that pass over several fixings at once."""

import numpy as np

from timerpde.arrays import ROUNDING, Array
from timerpde.pde.mesh.time_grid import TimeGrid
from timerpde.pde.operators.discretisation import Discretisation
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping.stepper import CalendarStepper


class NextFixingValue:
    """A vanilla that expires at the next fixing, marched on steps of its own."""

    def __init__(
        self, discretisation: Discretisation, scheme: Scheme, grid: TimeGrid, refinement: float
    ) -> None:
        self._dates, self._events = grid.dates(round(grid.unit * max(refinement, 2))), grid.events
        self._stops = np.searchsorted(self._dates, [0, *grid.anchors]).tolist()
        self._curve_dates = discretisation.problem.curve_dates
        self.stepper = CalendarStepper(discretisation, discretisation.filled(1), scheme)
        self._period = self._dates[-1:]  # the step ends between the two fixings in hand

    def means(self, start: float, end: float) -> list[Array]:
        """Each subproblem's mean value over a step. Steps are asked for from the last one back."""
        totals = [np.zeros(f.shape[1:]) for f in self.stepper.values]
        while True:
            overlaps = np.diff(np.clip(self._period, start, end)) / (end - start)
            if overlaps.any():
                for total, means in zip(totals, self._means, strict=True):
                    total += np.tensordot(overlaps, means, 1)
            if self._period[0] <= start:
                return totals
            self._enter_earlier_period()

    def _enter_earlier_period(self) -> None:
        last = self._stops.pop()
        later, dates = self._period, self._dates[self._stops[-1] : last + 1]
        self._period = dates
        if (
            dates.size == later.size
            and np.ptp(later - dates) < ROUNDING * (dates[-1] - dates[0])
            and not any(dates[0] < date < later[-1] for date in self._curve_dates)
        ):
            return  # the same vanilla again
        self._means = [np.empty((dates.size - 1, *f.shape[1:])) for f in self.stepper.values]
        for n in range(dates.size - 2, -1, -1):
            before = [f[0].copy() for f in self.stepper.values]
            events = self._events.get(dates[n + 1], ())
            self.stepper.step_back(dates[n], dates[n + 1], np.zeros(1), events)
            for means, old, new in zip(self._means, before, self.stepper.values, strict=True):
                means[n] = (old + new[0]) / 2
