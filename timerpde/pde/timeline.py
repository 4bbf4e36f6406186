"""The steps through calendar time: graded toward each payment, and landing on every date."""

import numpy as np

from timerpde.arrays import Array
from timerpde.problem import Problem, checks

_UNITS = 6  # the coarsest steps across a life that has no dates in it
_FEW_FIXINGS = 24  # more than these are averaged over a step, not landed on


class Timeline:
    """Periods between the `payments` and the dates of the curves, each with a share of the steps.

    Steps are equal in the square root of the time to the next payment.
    """

    def __init__(self, payments: tuple[float, ...], curve_dates: tuple[float, ...]) -> None:
        anchors = np.array(payments)
        apart = [date for date in curve_dates if np.abs(anchors - date).min() > 1e-12 * date]
        self._edges = np.sort([0.0, *payments, *apart])
        self._anchors = anchors[np.searchsorted(anchors, self._edges[1:])]
        self._near = np.sqrt(self._anchors - self._edges[1:])
        self._far = np.sqrt(self._anchors - self._edges[:-1])
        lengths = self._far - self._near
        self._shares = np.ceil(_UNITS * lengths / lengths.sum() - 1e-9).clip(1)

    @classmethod
    def of(cls, problem: Problem, steps: int | None = None) -> "Timeline":
        """The timeline of a dated problem. It lands on the fixings if they are few."""
        fixings, curve_dates = problem.fixing_times, problem.curve_dates
        if 0 < len(fixings) <= _FEW_FIXINGS:
            landing = cls(fixings, curve_dates)
            if steps is None or steps >= landing.unit:
                return landing
        return cls((problem.option.latest_expiry or curve_dates[-1],), curve_dates)

    @property
    def unit(self) -> int:
        """Multiples of this step count refine every period alike."""
        return int(self._shares.sum())

    @property
    def first_edge(self) -> float:
        """The end of the period that starts today."""
        return float(self._edges[1])

    def dates(self, steps: int) -> Array:
        """The ends of so many steps, from today on."""
        reached = np.round(np.cumsum(self._shares) * steps / self.unit).astype(int)
        counts = np.diff(reached, prepend=0)
        if not counts.all():
            remedy = "Steps must land on every date of a curve."
            raise checks.refuse("the grid's steps in time", f"at least {self.unit}", steps, remedy)
        period = np.repeat(np.arange(counts.size), counts)
        share = (reached[period] - np.arange(steps)) / counts[period]
        roots = self._near[period] + share * (self._far - self._near)[period]
        starts = np.where(share == 1, self._edges[period], self._anchors[period] - roots**2)
        return np.append(starts, self._edges[-1])
