"""A trade's dates: which days are fixings, and how many years lie between two days."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.base.errors import InputError, warn
from timerpde.desk.dates import Days, days
from timerpde.desk.week import WEEKDAYS

DAYS_PER_YEAR = {"business/252": 252, "actual/365": 365}
_USUAL_WEEK = len(WEEKDAYS.split())


@dataclass(frozen=True)
class Schedule:
    """The last of the `fixings` is the latest expiry."""

    start: np.datetime64
    fixings: Days
    holidays: Days
    day_count: str
    weekmask: str = WEEKDAYS  # a released TermSheet pickled its schedule without one

    @classmethod
    def of(
        cls,
        start: date,
        end: date,
        holidays: tuple[date, ...],
        fixings: tuple[date, ...] | None,
        day_count: str,
        weekmask: str,
    ) -> "Schedule":
        first, closed = np.datetime64(start), days(holidays)
        span = np.arange(first + 1, np.datetime64(end) + 1)
        dates = span[np.is_busday(span, weekmask, closed)]
        if fixings is not None:
            dates = np.union1d(days([day for day in fixings if day > start]), dates[-1:])
        if not dates.size:
            raise InputError(
                f"a term sheet needs a fixing, but no business day follows {start} up to {end}. "
                "Move the end, or give fixings=."
            )
        return cls(first, dates, closed, day_count, weekmask)

    @property
    def struck(self) -> np.datetime64:
        """The start, or the last business day before it."""
        return np.busday_offset(self.start, 0, "backward", self.weekmask, self.holidays)

    def is_open(self, dates: Days) -> NDArray[np.bool_]:
        """Whether each date is a business day."""
        return np.is_busday(dates, self.weekmask, self.holidays)

    def warn_of_odd_year(self) -> None:
        """252 business days are a calendar year only if a week has five."""
        week = len(self.weekmask.split())
        if self.day_count == "business/252" and week != _USUAL_WEEK:
            warn(
                f'day_count="business/252" suits a week of {_USUAL_WEEK} business days, but '
                f"weekmask has {week}. So a calendar year brings about {week / _USUAL_WEEK:g} "
                "years of the model's variance and interest. Unless that is meant, give "
                'day_count="actual/365".'
            )

    def count(self, dates: Any) -> Array:
        """The days that count, after the start and up to these dates. Every fixing counts."""
        dates = days(dates)
        if self.day_count == "actual/365":
            return (dates - self.start).astype(float)
        # numpy leaves out the end of a span, whichever way it runs, so each must run forward.
        origin = min(self.start, dates.min(initial=self.start))
        counts = [
            np.busday_count(origin, d + 1, self.weekmask, self.holidays)
            for d in (dates, self.start)
        ]
        extra = self.fixings[~self.is_open(self.fixings)]
        return (counts[0] - counts[1] + np.searchsorted(extra, dates, "right")).astype(float)

    def years(self, since: Any, dates: Any) -> Array:
        """From one close to others."""
        return (self.count(dates) - self.count(since)) / DAYS_PER_YEAR[self.day_count]
