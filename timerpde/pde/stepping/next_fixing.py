"""The value of a spent budget: a vanilla that expires at the next fixing.

In time that is a sawtooth. The other levels read it only through the law of the moment at which
the budget runs out, which is smooth. So their steps need not land on fixings. Each takes a mean of
the sawtooth instead, under hat functions, which keep the teeth from beating against the steps.

A period lies between two fixings, an interval between two dates of the grid, and a piece is where
the two overlap.
"""

import math
from bisect import bisect
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.pde.kernels.steps import LevelZero
from timerpde.pde.mesh.levels import ONE_LEVEL
from timerpde.pde.mesh.time_grid import UNITS, TimeGrid
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping.equations import Equations
from timerpde.pde.stepping.plan import Actions, make_plan
from timerpde.pde.stepping.stepper import run_plan
from timerpde.pde.stepping.values import Values
from timerpde.problem.coefficients import Coefficients
from timerpde.problem.events import Event

_GAUSS = (1 + np.array([-1, 1]) / math.sqrt(3)) / 2
_ALIKE = 8  # periods within this factor share a vanilla: a weekday's and a long weekend's do

Indices = NDArray[np.intp]


class _Source(NamedTuple):
    """Which vanilla serves a piece: that of one period, or that of a class under `coefficients`."""

    number: int
    coefficients: Coefficients | None = None


class _Vanilla(NamedTuple):
    """`values[subproblem][k]` holds at `waits[k]` before the fixing, and is linear in between."""

    waits: Array
    values: list[Array]

    def weighted(self, rows: Indices, waits: Array, weights: Array) -> list[Array]:
        """For each row from 0 on, the sum of its `weights` times the values at their `waits`."""
        count, size = int(rows.max()) + 1, self.waits.size
        k = np.searchsorted(self.waits, waits).clip(1, size - 1)
        share = (waits - self.waits[k - 1]) / np.maximum(self.waits[k] - self.waits[k - 1], 1e-300)
        cells = (rows * size + k).ravel()
        upper = (weights * share).ravel()
        matrix = np.bincount(cells, upper, count * size)
        matrix += np.bincount(cells - 1, weights.ravel() - upper, count * size)
        return [np.tensordot(matrix.reshape(count, size), each, 1) for each in self.values]


@dataclass(frozen=True, eq=False)
class _Keep:
    """Records the values that events have left."""

    kept: list[Array]
    slot: int
    kinks = False

    def apply(self, values: Values) -> None:
        values.end_date()
        for kept, f in zip(self.kept, values.arrays, strict=True):
            kept[self.slot] = f[0]


class NextFixingValue:
    """Serves the intervals between `dates`."""

    def __init__(self, equations: Equations, scheme: Scheme, grid: TimeGrid, dates: Array) -> None:
        self._equations, self._scheme, self._dates = equations, scheme, dates
        self._needs = needs = equations.mesh.needs
        self._refinement = (dates.size - 1) / grid.unit
        self._life = float(grid.warped(dates[-1:])[0])
        self._fixings = np.unique(np.append(0, needs.fixing_times))
        self._periods = np.diff(self._fixings)
        self._classes = (np.log(self._periods.max() / self._periods) / math.log(_ALIKE)).astype(int)
        self._event_times = [each.time for each in needs.events]

    def levels(self) -> list[Array]:
        """Each subproblem's value to hold during each interval from the last back, and today's."""
        intervals, periods, waits, weights = self._pieces()
        hats, shares = self._hats()
        mesh = self._equations.mesh
        shapes = [(mesh.intervals + 1, each.intervals + 1) for each in mesh.subproblems]
        means = [np.zeros((shares.size, *shape)) for shape in shapes]
        for source, pieces in self._sources(intervals, periods).items():
            vanilla = self._vanilla(source)
            rows = hats[:, intervals[pieces]][..., None]
            low = rows.min()
            sums = vanilla.weighted(rows - low, waits[pieces], weights[:, pieces] * shares[rows])
            for mean, each in zip(means, sums, strict=True):
                mean[low : low + len(each)] += each
            if 0 in pieces:
                today = vanilla.weighted(np.zeros(1, np.intp), self._fixings[1:2], np.ones(1))
        falling, rising = hats[:, ::-1]
        levels = [np.empty((self._dates.size, *shape)) for shape in shapes]
        for level, mean, last in zip(levels, means, today, strict=True):
            np.add(mean[falling], mean[rising], out=level[:-1])
            level[-1] = last[0]
        return levels

    def _pieces(self) -> tuple[Indices, Indices, Array, Array]:
        """Each one's interval and period, its waits at Gauss points, and both hats' weights."""
        edges = np.union1d(self._dates, self._fixings)
        intervals = np.searchsorted(self._dates, edges[:-1], "right") - 1
        periods = np.searchsorted(self._fixings, edges[:-1], "right") - 1
        widths = np.diff(edges)[:, None]
        times = edges[:-1, None] + widths * _GAUSS
        rising = (times - self._dates[intervals, None]) / np.diff(self._dates)[intervals, None]
        waits = self._fixings[periods + 1, None] - times
        return intervals, periods, waits, np.array([1 - rising, rising]) * widths / 2

    def _hats(self) -> tuple[Indices, Array]:
        """The hats that fall and rise in each interval, and half the inverse of each hat's area.

        There is one for each date, but a kink divides it in two.
        """
        kinks = [each.time for each in self._needs.events if each.kinks]
        falling = np.cumsum(1 + np.isin(self._dates[:-1], kinks)) - 1
        hats = np.array([falling, falling + 1])
        widths = np.bincount(hats.ravel(), np.tile(np.diff(self._dates), 2))
        return hats, 1 / np.maximum(widths, 1e-300)

    def _sources(self, intervals: Indices, periods: Indices) -> dict[_Source, Indices]:
        """The pieces that each vanilla serves.

        An interval's first and last periods have their own if they have events. The rest share the
        longest of their class, under the interval's coefficients.
        """
        classes, curves = self._classes[periods], self._needs.curves
        if not self._event_times and curves.are_constant:
            return {_Source(c, curves.at(0.0)): np.flatnonzero(classes == c) for c in set(classes)}
        served = defaultdict[_Source, list[Indices]](list)
        for pieces in np.split(np.arange(intervals.size), np.flatnonzero(np.diff(intervals)) + 1):
            n = intervals[pieces[0]]
            coefficients = curves.over(self._dates[n], self._dates[n + 1])
            alone = [i for i in {pieces[0], pieces[-1]} if self._has_events(periods[i])]
            for i in alone:
                served[_Source(periods[i])].append(np.array([i]))
            rest = pieces[~np.isin(pieces, alone)] if alone else pieces
            for each in set(classes[rest]):
                served[_Source(each, coefficients)].append(rest[classes[rest] == each])
        return {source: np.concatenate(pieces) for source, pieces in served.items()}

    def _events(self, period: int) -> list[Event]:
        first, stop = (bisect(self._event_times, t) for t in self._fixings[period : period + 2])
        return self._needs.events[first:stop]

    def _has_events(self, period: int) -> bool:
        end = self._fixings[period + 1]
        return any(each.kinks or each.time < end for each in self._events(period))

    def _vanilla(self, source: _Source) -> _Vanilla:
        if source.coefficients:
            events, start, end = [], 0.0, self._periods[self._classes == source.number].max()
        else:
            events = self._events(source.number)
            start, end = self._fixings[source.number : source.number + 2]
        units = math.ceil(UNITS * min((end - start) / self._life, 1))
        grid = TimeGrid(events, start, end, units=units)
        dates = grid.dates(max(round(grid.unit * self._refinement), grid.unit + 1))
        held = [source.coefficients or self._needs.curves.over(*each) for each in pairwise(dates)]
        return self._march(dates, held, {**grid.events_back(dates)})

    def _march(
        self, dates: Array, held: list[Coefficients], events: dict[int, Actions]
    ) -> _Vanilla:
        """The values are kept after each interval, and again after the events that follow it."""
        equations, mesh = self._equations, self._equations.mesh
        sizes = np.diff(dates)[::-1].tolist()
        events[0] = self._needs.fixings[-1], *events.get(0, ())  # every fixing does the same
        records = np.array([(n > 0) + (n in events) for n in range(dates.size)])
        firsts = np.cumsum(records) - records  # the first slot of each date
        arrays = mesh.filled(ONE_LEVEL, self._needs.last_date)
        kept = [np.repeat(f, records.sum(), axis=0) for f in arrays]
        actions = {n: (*each, _Keep(kept, firsts[n] + (n > 0))) for n, each in events.items()}
        share = equations.explicit_share(ONE_LEVEL)
        plan = make_plan(sizes, held[::-1], actions, self._scheme, share)
        operators = partial(equations.along_calendar, levels=ONE_LEVEL)
        zeros = [LevelZero(kept=each, slots=firsts[1:]) for each in kept]
        run_plan(plan, operators, Values(mesh, ONE_LEVEL, arrays), zeros)
        return _Vanilla(np.repeat(dates[-1] - dates[::-1], records), kept)
