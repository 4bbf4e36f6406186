"""The value of a spent budget: a vanilla that expires at the next fixing.

In time that is a sawtooth. The other levels read it only through the law of the moment at which
the budget runs out, which is smooth. So their steps need not land on fixings. Each takes a mean of
the sawtooth instead, under hat functions, which keep the teeth from beating against the steps.
"""

import math
from bisect import bisect
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.pde.mesh.time_grid import UNITS, TimeGrid
from timerpde.pde.operators.steps import Steps
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping.discretisation import Discretisation
from timerpde.pde.stepping.schedule import Schedule
from timerpde.pde.stepping.stepper import CalendarStepper, no_tick
from timerpde.problem.coefficients import Coefficients
from timerpde.problem.events import Event

_GAUSS = (1 + np.array([-1, 1]) / math.sqrt(3)) / 2
_ALIKE = 8  # periods within this factor share a vanilla: a weekday's and a long weekend's do

Indices = NDArray[np.intp]
Key = tuple[bool, int, Coefficients | None]  # a period that is alone, or else a class


class _Vanilla(NamedTuple):
    """`values[subproblem][k]` holds at `waits[k]` before the fixing, and is linear in between."""

    waits: Array
    values: list[Array]

    def weighted(self, rows: Indices, waits: Array, weights: Array) -> list[Array]:
        """For each row from 0 on, the sum of its `weights` times the values at their `waits`."""
        k = np.searchsorted(self.waits, waits).clip(1, self.waits.size - 1)
        share = (waits - self.waits[k - 1]) / np.maximum(self.waits[k] - self.waits[k - 1], 1e-300)
        count, size = int(rows.max()) + 1, self.waits.size
        cells, upper = (rows * size + k).ravel(), (weights * share).ravel()
        matrix = np.bincount(cells, upper, count * size)
        matrix += np.bincount(cells - 1, weights.ravel() - upper, count * size)
        return [np.tensordot(matrix.reshape(count, size), each, 1) for each in self.values]


class NextFixingValue:
    """Serves the steps between `dates`."""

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
        self._kinks = [each.time for each in schedule.events if each.kinks]
        self._life = float(grid.warped(dates[-1:])[0])

    def levels(self) -> list[Array]:
        """Each subproblem's value to hold during each step from the last one back, and today's."""
        steps, periods, waits, weights = self._pieces()
        hats, shares = self._hats()
        count, shapes = self._dates.size - 1, [f.shape[1:] for f in self._stepper.values]
        means = [np.zeros((shares.size, *shape)) for shape in shapes]
        for (alone, group, coefficients), chosen in self._groups(steps, periods).items():
            vanilla = self._alone(group) if alone else self._shared(group, coefficients)
            rows = hats[:, steps[chosen]][..., None]
            low, scaled = rows.min(), weights[:, chosen] * shares[rows]
            sums = vanilla.weighted(rows - low, waits[chosen], scaled)
            for mean, each in zip(means, sums, strict=True):
                mean[low : low + len(each)] += each
            if 0 in chosen:
                today = vanilla.weighted(np.zeros(1, np.intp), self._fixings[1:2], np.ones(1))
        levels = [np.empty((count + 1, *shape)) for shape in shapes]
        for level, mean, last in zip(levels, means, today, strict=True):
            np.add(mean[hats[0, ::-1]], mean[hats[1, ::-1]], out=level[:-1])
            level[-1] = last[0]
        return levels

    def _pieces(self) -> tuple[Indices, Indices, Array, Array]:
        """Where a step meets a period: both, the waits at Gauss points, and each hat's weights."""
        edges = np.union1d(self._dates, self._fixings)
        steps = np.searchsorted(self._dates, edges[:-1], "right") - 1
        periods = np.searchsorted(self._fixings, edges[:-1], "right") - 1
        widths = np.diff(edges)[:, None]
        times = edges[:-1, None] + widths * _GAUSS
        rising = (times - self._dates[steps, None]) / np.diff(self._dates)[steps, None]
        waits = self._fixings[periods + 1, None] - times
        return steps, periods, waits, np.array([1 - rising, rising]) * widths / 2

    def _hats(self) -> tuple[Indices, Array]:
        """The hats that fall and rise in each step, and half the inverse of each hat's area.

        There is one for each date, but a kink divides it in two.
        """
        falling = np.cumsum(1 + np.isin(self._dates[:-1], self._kinks)) - 1
        hats, sizes = np.array([falling, falling + 1]), np.diff(self._dates)
        return hats, 1 / np.maximum(np.bincount(hats.ravel(), np.tile(sizes, 2)), 1e-300)

    def _groups(self, steps: Indices, periods: Indices) -> dict[Key, Indices]:
        """The pieces that each vanilla serves.

        A step's first and last periods have their own if they have events. The rest share the
        longest of their class, under the step's coefficients.
        """
        classes, curves = self._classes[periods], self._schedule.curves
        if not self._event_times:
            return {(False, c, curves.at(0.0)): np.flatnonzero(classes == c) for c in set(classes)}
        groups = defaultdict[Key, list[Indices]](list)
        for pieces in np.split(np.arange(steps.size), np.flatnonzero(np.diff(steps)) + 1):
            coefficients = curves.over(*self._dates[steps[pieces[0]] :][:2])
            alone = [i for i in {pieces[0], pieces[-1]} if self._has_events(periods[i])]
            for i in alone:
                groups[True, periods[i], None].append(np.array([i]))
            rest = pieces[~np.isin(pieces, alone)] if alone else pieces
            for each in set(classes[rest]):
                groups[False, each, coefficients].append(rest[classes[rest] == each])
        return {key: np.concatenate(pieces) for key, pieces in groups.items()}

    def _events(self, period: int) -> slice:
        return slice(*(bisect(self._event_times, t) for t in self._fixings[period : period + 2]))

    def _has_events(self, period: int) -> bool:
        events, end = self._schedule.events[self._events(period)], self._fixings[period + 1]
        return any(each.kinks or each.time < end for each in events)

    def _alone(self, period: int) -> _Vanilla:
        start, end = self._fixings[period : period + 2]
        return self._march(self._schedule.events[self._events(period)], start, end, None)

    def _shared(self, group: int, coefficients: Coefficients | None) -> _Vanilla:
        return self._march([], 0.0, self._periods[self._classes == group].max(), coefficients)

    def _march(
        self, events: list[Event], start: float, end: float, coefficients: Coefficients | None
    ) -> _Vanilla:
        units = math.ceil(UNITS * min((end - start) / self._life, 1))
        grid = TimeGrid(events, start, end, units=units)
        dates = grid.dates(max(round(grid.unit * self._refinement), grid.unit + 1))
        held = [coefficients or self._schedule.curves.over(*each) for each in pairwise(dates)]
        stepper, sizes = self._stepper, np.diff(dates)[::-1].copy()
        stepper.apply(self._schedule.stops[-1:])  # every fixing does the same
        waits, kept = [], []
        for due, holding, first, stop in grid.runs(dates, held):
            stepper.apply(due)
            waits.append(end - dates[::-1][first : stop + 1])
            kept.append([np.repeat(f, stop - first + 1, axis=0) for f in stepper.values])
            steps = Steps.of(sizes[first:stop])._replace(slots=np.arange(1, stop - first + 1))
            each = [steps._replace(kept=levels) for levels in kept[-1]]
            stepper.step_back(each, holding, dates.size, no_tick)
        return _Vanilla(np.concatenate(waits), list(map(np.concatenate, zip(*kept, strict=True))))
