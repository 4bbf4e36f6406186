"""The steps through calendar time: graded toward each kink, and landing on every date."""

from functools import lru_cache
from itertools import groupby
from operator import attrgetter

import numpy as np

from timerpde.arrays import ROUNDING, Array
from timerpde.pde.mesh.axes import GradedAxis
from timerpde.problem import Problem, checks
from timerpde.problem.events import Event, Fixing

_UNITS = 6  # the coarsest steps across a life that has no dates in it


class TimeGrid:
    """The periods between `events` up to `end`, each with a share of the steps."""

    def __init__(self, events: list[Event], end: float) -> None:
        self.events = {time: list(each) for time, each in groupby(events, attrgetter("time"))}
        self.anchors = anchors = np.unique([end, *(each.time for each in events if each.kinks)])
        self.edges = np.unique([0.0, *self.events, end])
        following = np.searchsorted(anchors, self.edges[1:])
        self._anchors, self._spans = anchors[following], np.diff(anchors, prepend=0)[following]
        self._grading = GradedAxis.over(1.0)
        self._near = self._grading.coordinate((self._anchors - self.edges[1:]) / self._spans)
        self._far = self._grading.coordinate((self._anchors - self.edges[:-1]) / self._spans)
        lengths = (self._far - self._near) * self._spans
        self._shares = np.ceil(_UNITS * lengths / lengths.sum() - ROUNDING).clip(1)

    @staticmethod
    def of(problem: Problem, every_event: bool) -> "TimeGrid":
        """The grid that lands on every event, or the one that passes over the fixings."""
        return _time_grid(problem.events, problem.option.latest_expiry, every_event)

    @property
    def unit(self) -> int:
        """Multiples of this step count refine every period alike."""
        return int(self._shares.sum())

    def dates(self, steps: int) -> Array:
        """The ends of so many steps, from today on."""
        reached = np.round(np.cumsum(self._shares) * steps / self.unit).astype(int)
        counts = np.diff(reached, prepend=0)
        if not counts.all():
            remedy = "Steps must land on every date of a curve."
            raise checks.refuse("the grid's steps in time", f"at least {self.unit}", steps, remedy)
        period = np.repeat(np.arange(counts.size), counts)
        share = (reached[period] - np.arange(steps)) / counts[period]
        left = self._grading.value(self._near[period] + share * (self._far - self._near)[period])
        starts = self._anchors[period] - self._spans[period] * left
        return np.append(np.where(share == 1, self.edges[period], starts), self.edges[-1])


@lru_cache(4)  # every march of a solve asks for the same ones
def _time_grid(events: tuple[Event, ...], end: float | None, every_event: bool) -> TimeGrid:
    chosen = [each for each in events if every_event or not isinstance(each, Fixing)]
    return TimeGrid(chosen, end or events[-1].time)
