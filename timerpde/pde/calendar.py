"""The march through calendar time, from the last date back to today."""

from bisect import bisect
from collections.abc import Callable

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.front import Front, Mesh
from timerpde.pde.schemes import Scheme
from timerpde.pde.timeline import Timeline

_RECENT = 4  # steps from which today's change with time is read


class CalendarFront(Front):
    """A front on the levels `budgets`, whose equations follow the curves."""

    def __init__(self, mesh: Mesh, values: list[Array], budgets: Array, scheme: Scheme) -> None:
        super().__init__(mesh.claims, values, scheme)
        self._mesh, self._budgets = mesh, budgets
        self._curve_dates, self._period = mesh.problem.curve_dates, -1

    def step_back(self, start: float, end: float, damped: bool) -> None:
        middle = (start + end) / 2
        if (period := bisect(self._curve_dates, middle)) != self._period:
            self._period = period
            self.follow(self._mesh.along_calendar(middle, self._budgets))
        self.advance(end - start, damped)


class Waiting:
    """The value of a timer whose budget is spent: a vanilla that expires at the next fixing."""

    def __init__(self, mesh: Mesh, scheme: Scheme, refinement: float) -> None:
        problem = mesh.problem
        timeline = Timeline(problem.fixing_times, problem.curve_dates)
        self._dates = timeline.dates(round(timeline.unit * max(refinement, 2)))
        self._stops = np.searchsorted(self._dates, [0, *problem.fixing_times]).tolist()
        self._mesh, self._curve_dates = mesh, problem.curve_dates
        self.front = CalendarFront(mesh, mesh.filled(1), np.zeros(1), scheme)
        self._period = self._dates[-1:]  # the step ends between the two fixings in hand

    def means(self, start: float, end: float) -> list[Array]:
        """Each claim's mean value over a step. Steps must be asked for from the last one back."""
        totals = [np.zeros(f.shape[1:]) for f in self.front.values]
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
            and np.ptp(later - dates) < 1e-9 * (dates[-1] - dates[0])
            and not any(dates[0] < date < later[-1] for date in self._curve_dates)
        ):
            return  # the same vanilla again
        self.front.restart(self._mesh.payoffs)
        self._means = [np.empty((dates.size - 1, *f.shape[1:])) for f in self.front.values]
        for n in range(dates.size - 2, -1, -1):
            before = [f[0].copy() for f in self.front.values]
            self.front.step_back(dates[n], dates[n + 1], damped=n == dates.size - 2)
            for means, old, new in zip(self._means, before, self.front.values, strict=True):
                means[n] = (old + new[0]) / 2


def march_calendar(
    mesh: Mesh,
    values: list[Array],
    budgets: Array,
    steps: int,
    scheme: Scheme,
    tick: Callable[[], object],
) -> list[Array]:
    """Bring `values` back to today in place, and return how fast they change with time."""
    problem = mesh.problem
    timeline = Timeline.of(problem, steps)
    dates = timeline.dates(steps)
    front = CalendarFront(mesh, values, budgets, scheme)
    waiting = Waiting(mesh, scheme, steps / timeline.unit) if problem.fixing_times else None
    weights = _slope_weights(dates[: _RECENT + 1], timeline.first_edge)
    slopes = [f * (weights[steps] if steps < weights.size else 0.0) for f in values]
    for n in range(steps - 1, -1, -1):
        if waiting:
            for f, mean in zip(values, waiting.means(dates[n], dates[n + 1]), strict=True):
                f[0] = mean
        front.step_back(dates[n], dates[n + 1], damped=n == steps - 1)
        if n < weights.size:
            for slope, f in zip(slopes, values, strict=True):
                slope += weights[n] * f
        tick()
    if waiting:
        for f, spent in zip(values, waiting.front.values, strict=True):
            f[0] = spent[0]
    return slopes


def _slope_weights(dates: Array, limit: float) -> Array:
    """The weights of the dates up to `limit` in the derivative at the first, which is zero."""
    times = dates[dates <= limit] / dates[1]
    powers = np.vander(times, increasing=True)
    return np.linalg.solve(powers.T, np.arange(times.size) == 1) / dates[1]
