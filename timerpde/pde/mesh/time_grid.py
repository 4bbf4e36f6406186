"""The steps through calendar time: graded toward each payment, and landing on every date."""

from functools import lru_cache

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.mesh.axes import GradedAxis
from timerpde.problem import Problem, checks

_UNITS = 6  # the coarsest steps across a life that has no dates in it


class TimeGrid:
    """Periods between the `payments` and the dates of the curves, each with a share of steps."""

    def __init__(self, payments: tuple[float, ...], curve_dates: tuple[float, ...]) -> None:
        anchors = np.array(payments)
        apart = [date for date in curve_dates if np.abs(anchors - date).min() > 1e-12 * date]
        self.edges = np.sort([0.0, *payments, *apart])
        following = np.searchsorted(anchors, self.edges[1:])
        self._anchors, self._spans = anchors[following], np.diff(anchors, prepend=0)[following]
        self._grading = GradedAxis.over(1.0)
        self._near = self._grading.coordinate((self._anchors - self.edges[1:]) / self._spans)
        self._far = self._grading.coordinate((self._anchors - self.edges[:-1]) / self._spans)
        lengths = (self._far - self._near) * self._spans
        self._shares = np.ceil(_UNITS * lengths / lengths.sum() - 1e-6).clip(1)

    @staticmethod
    def over_life(problem: Problem) -> "TimeGrid":
        """The timeline that passes over the fixings."""
        curve_dates = problem.curve_dates
        return _timeline((problem.option.latest_expiry or curve_dates[-1],), curve_dates)

    @staticmethod
    def over_fixings(problem: Problem) -> "TimeGrid":
        return _timeline(problem.fixing_times, problem.curve_dates)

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


_timeline = lru_cache(4)(TimeGrid)  # every march of a solve asks for the same one
