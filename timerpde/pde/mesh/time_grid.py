"""The steps through calendar time: graded toward each kink, and landing on events."""

import math
from bisect import bisect
from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter

import numpy as np

from timerpde.base import checks
from timerpde.base.arrays import ROUNDING, Array
from timerpde.pde.mesh.axes import EvenAxis, GradedAxis
from timerpde.pde.needs import Needs
from timerpde.problem.events import Event

UNITS = 6  # the coarsest steps across a life that has no dates in it
_FEW = 8  # changes of a curve that steps land on. Steps pass over more, and take the mean
_GRADED, _EVEN = GradedAxis.over(1.0), EvenAxis(0.0, 1.0)


class TimeGrid:
    """The periods between `events`, from `start` to `end`, each with a share of `units` steps.

    Steps are spaced in life·atan(t/life), so that the time beyond a likely `life` takes few. From
    an `onset` on they also grow in proportion to the time.
    """

    def __init__(
        self,
        events: Sequence[Event],
        start: float,
        end: float,
        life: float = math.inf,
        units: float = UNITS,
        onset: float = math.inf,
    ) -> None:
        if sum(each.passable for each in events) > _FEW:
            events = [each for each in events if not each.passable]
        self._events = {time: list(each) for time, each in groupby(events, attrgetter("time"))}
        self._life, self._onset = life, onset
        self.edges = np.unique([start, *self._events, end])
        # Each period is a part of the graded span between two kinks, from `near` to `far`.
        edges = self.warped(self.edges)
        kinks = self.warped(np.unique([start, end, *(each.time for each in events if each.kinks)]))
        following = np.searchsorted(kinks, edges[1:]).clip(1)
        self._kinks = kinks[following]
        self._spans = np.diff(kinks)[following - 1] + 1e-300
        # With few steps between two kinks, a short first one would damp too little.
        self._spacing = _EVEN if kinks.size > UNITS else _GRADED
        self._near = self._spacing.coordinate((self._kinks - edges[1:]) / self._spans)
        self._far = self._spacing.coordinate((self._kinks - edges[:-1]) / self._spans)
        lengths = (self._far - self._near) * self._spans
        self._shares = np.ceil(units * lengths / lengths.sum() - ROUNDING).clip(1)

    @property
    def unit(self) -> int:
        """Multiples of this step count refine every period alike."""
        return int(self._shares.sum())

    def warped(self, times: Array) -> Array:
        if self._life < math.inf:
            times = self._life * np.arctan(times / self._life)
        return times if self._onset == math.inf else self._onset * np.arcsinh(times / self._onset)

    def events_back(self, dates: Array) -> dict[int, tuple[Event, ...]]:
        """The events that a march back meets before its n-th interval, in the order it does."""
        ends = enumerate(dates[:0:-1].tolist())
        return {n: tuple(self._events[end][::-1]) for n, end in ends if end in self._events}

    def dates(self, steps: int) -> Array:
        """The ends of so many steps, which must be at least one for each period."""
        reached = np.round(np.cumsum(self._shares) * steps / self.unit).astype(int)
        spare = steps - self._shares.size
        if spare < 0:
            remedy = "Steps must land on the dates of the contract and of a curve."
            rule = f"at least {self._shares.size}"
            raise checks.refuse("the grid's steps in time", rule, steps, remedy)
        least = 1 + np.arange(reached.size)
        reached = least + np.maximum.accumulate((reached - least).clip(0, spare))
        counts = np.diff(reached, prepend=0)
        period = np.repeat(np.arange(counts.size), counts)
        share = (reached[period] - np.arange(steps)) / counts[period]
        left = self._spacing.value(self._near[period] + share * (self._far - self._near)[period])
        starts = self._kinks[period] - self._spans[period] * left
        if self._onset < math.inf:
            starts = self._onset * np.sinh(starts / self._onset)
        if self._life < math.inf:
            starts = self._life * np.tan(starts / self._life)
        return np.append(np.where(share == 1, self.edges[period], starts), self.edges[-1])


def choose_time_grid(needs: Needs, life: float, onset: float, landing: int) -> TimeGrid:
    """A grid that lands on so many fixings ends with the last of them.

    One that lands on more has the same steps up to the earlier ones.
    """
    whole = TimeGrid(needs.events, 0.0, needs.last_date, life, onset=onset)
    if not landing:
        return whole
    end = needs.fixings[landing - 1].time
    events = needs.all_events[: bisect(needs.all_events, end, key=attrgetter("time"))]
    near, far = whole.warped(np.array([end, needs.last_date]))
    return TimeGrid(events, 0.0, end, life, UNITS * near / far)
