"""The value of a spent budget: a vanilla that expires at the next fixing.

In time that is a sawtooth. The other levels read it only through the law of the moment at which
the budget runs out, which is smooth. So their steps need not land on fixings. Each takes a mean of
the sawtooth instead, under hat functions, which keep the teeth from beating against the steps.
"""

import math
from bisect import bisect
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.mesh.time_grid import UNITS, TimeGrid
from timerpde.pde.operators.discretisation import Discretisation
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping.schedule import Schedule
from timerpde.pde.stepping.stepper import CalendarStepper
from timerpde.problem.coefficients import Coefficients

_GAUSS = (1 + np.array([-1, 1]) / math.sqrt(3)) / 2
_ALIKE = 8  # periods within this factor share a vanilla: a weekday's and a long weekend's do


class _Vanilla(NamedTuple):
    """`values[subproblem][k]` holds at `waits[k]` before the fixing, and is linear in between."""

    waits: Array
    values: list[Array]

    def weighted(self, waits: Array, weights: Array) -> list[Array]:
        """For each row of `weights`, their sum with the values at these waits."""
        k = np.searchsorted(self.waits, waits).clip(1, self.waits.size - 1)
        share = (waits - self.waits[k - 1]) / np.maximum(self.waits[k] - self.waits[k - 1], 1e-300)
        nodes, size = np.append(k - 1, k), self.waits.size
        rows = [np.bincount(nodes, np.append(w - w * share, w * share), size) for w in weights]
        return [np.tensordot(rows, each, 1) for each in self.values]


class NextFixingValue:
    """Serves the steps between `dates`, which must be asked for from the last one back."""

    def __init__(
        self,
        discretisation: Discretisation,
        schedule: Schedule,
        scheme: Scheme,
        grid: TimeGrid,
        dates: Array,
    ) -> None:
        self._schedule = schedule
        self._stepper = CalendarStepper(
            discretisation, discretisation.filled(1), scheme, np.zeros(1)
        )
        self._dates, self._refinement = dates, (dates.size - 1) / grid.unit
        self._fixings = np.unique(np.append(0, schedule.stop_times))
        self._periods = np.diff(self._fixings)
        self._classes = (np.log(self._periods.max() / self._periods) / math.log(_ALIKE)).astype(int)
        self._event_times = [each.time for each in schedule.events]
        self._kinks = {each.time for each in schedule.events if each.kinks}
        self._life = float(grid.warped(dates[-1:])[0])
        self._vanillas: dict[Hashable, _Vanilla] = {}
        self._integrals: dict[int, list[Array]] = {}

    def during(self, n: int) -> list[Array]:
        """Each subproblem's value to hold throughout the n-th step."""
        lower, upper = self._at_date(n, n), self._at_date(n + 1, n)
        self._integrals.pop(n + 1, None)
        return [(a + b) / 2 for a, b in zip(lower, upper, strict=True)]

    def today(self) -> list[Array]:
        vanilla = self._vanilla(0, self._schedule.curves.over(*self._dates[:2]), alone=True)
        return [each[0] for each in vanilla.weighted(self._fixings[1:2], np.ones((1, 1)))]

    def _at_date(self, date: int, n: int) -> list[Array]:
        """The mean under a date's hat. At a kink, only the half in step n counts."""
        steps = [m for m in (date, date - 1) if 0 <= m < self._dates.size - 1]
        steps = [n] if self._dates[date] in self._kinks else steps
        width = sum(self._dates[m + 1] - self._dates[m] for m in steps) / 2
        halves = [[each[date - m] for each in self._over_step(m)] for m in steps]
        return [sum(parts[1:], parts[0]) / width for parts in zip(*halves, strict=True)]

    def _over_step(self, n: int) -> list[Array]:
        """The integrals over a step under its falling hat and its rising one."""
        if n not in self._integrals:
            start, end = self._dates[n : n + 2]
            first = int(np.searchsorted(self._fixings, start, "right")) - 1
            periods = np.arange(first, np.searchsorted(self._fixings, end))
            edges = self._fixings[first : periods[-1] + 2].clip(start, end)
            times = edges[:-1, None] + np.diff(edges)[:, None] * _GAUSS
            rising = (times - start) / (end - start)
            weights = np.array([1 - rising, rising]) * np.diff(edges)[:, None] / 2
            waits = self._fixings[periods + 1, None] - times
            groups = self._classes[periods]
            for i in 0, -1:
                groups[i] = -1 - periods[i] if self._has_events(periods[i]) else groups[i]
            coefficients, parts = self._schedule.curves.over(start, end), []
            for group in np.unique(groups)[::-1]:
                chosen = groups == group
                vanilla = self._vanilla(periods[chosen][0], coefficients, alone=group < 0)
                parts.append(
                    vanilla.weighted(waits[chosen].ravel(), weights[:, chosen].reshape(2, -1))
                )
            self._integrals[n] = [sum(each[1:], each[0]) for each in zip(*parts, strict=True)]
        return self._integrals[n]

    def _events(self, period: int) -> slice:
        return slice(*(bisect(self._event_times, t) for t in self._fixings[period : period + 2]))

    def _has_events(self, period: int) -> bool:
        events, end = self._schedule.events[self._events(period)], self._fixings[period + 1]
        return any(each.kinks or each.time < end for each in events)

    def _vanilla(self, period: int, coefficients: Coefficients, alone: bool) -> _Vanilla:
        """A period with events has one of its own. The rest share the longest of their class."""
        alone = alone and self._has_events(period)
        key = period if alone else (self._classes[period], coefficients)
        if key not in self._vanillas:
            start, end = self._fixings[period : period + 2]
            if not alone:
                start, end = 0.0, self._periods[self._classes == self._classes[period]].max()
            events = self._schedule.events[self._events(period)] if alone else []
            units = math.ceil(UNITS * min((end - start) / self._life, 1))
            grid = TimeGrid(events, start, end, units=units)
            kept = list(self._vanillas.items())[-2:]
            self._vanillas = dict(
                [*kept, (key, self._march(grid, None if alone else coefficients))]
            )
        return self._vanillas[key]

    def _march(self, grid: TimeGrid, coefficients: Coefficients | None) -> _Vanilla:
        dates = grid.dates(max(round(grid.unit * self._refinement), grid.unit + 1))
        stepper, values = self._stepper, self._stepper.values
        stepper.apply(self._schedule.stops[-1:])  # every fixing does the same
        waits, kept = list[float](), []
        for start, end in zip(dates[-2::-1], dates[:0:-1], strict=True):
            if end in grid.events or not waits:
                stepper.apply(grid.events.get(end, ()))
                waits.append(dates[-1] - end)
                kept.append([f[0].copy() for f in values])
            holding = coefficients or self._schedule.curves.over(start, end)
            stepper.step_back(end - start, holding, steps_left=dates.size)
            waits.append(dates[-1] - start)
            kept.append([f[0].copy() for f in values])
        return _Vanilla(np.array(waits), [np.array(each) for each in zip(*kept, strict=True)])
