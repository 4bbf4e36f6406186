"""The days of the week on which an exchange trades, as a term sheet and as its closes have them."""

import calendar
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from timerpde.base import checks
from timerpde.desk.dates import Days

WEEKDAYS = "Mon Tue Wed Thu Fri"

_NAMES = "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"


def checked_weekmask(weekmask: Any) -> str:
    """The days' names, from Monday on, so that all spellings of one week are equal."""
    given = weekmask
    if isinstance(given, list | tuple) and all(isinstance(day, str) for day in given):
        given = " ".join(given)
    if isinstance(given, str):
        given = re.sub("[A-Za-z]{3}", lambda day: day[0].capitalize(), given.replace(",", " "))
    try:
        return named(np.busdaycalendar(given).weekmask)
    except (TypeError, ValueError, OverflowError):
        rule = "at least one day of the week"
        remedy = 'Write "Sun Mon Tue Wed Thu", or seven flags from Monday on: "1111001".'
        raise checks.refuse("weekmask", rule, weekmask, remedy) from None


def named(flags: NDArray[np.bool_]) -> str:
    """The weekmask of seven flags, from Monday on."""
    return " ".join(name for name, flag in zip(_NAMES, flags, strict=True) if flag)


def weekday_counts(dates: Days) -> NDArray[np.intp]:
    """How many of the dates are Mondays, Tuesdays and so on."""
    weekdays = (dates.astype(int) + calendar.THURSDAY) % 7  # numpy counts from a Thursday
    return np.bincount(weekdays, minlength=7)


def usual_weekdays(dates: Days, span: Days) -> NDArray[np.bool_]:
    """Seven flags: whether most of that weekday's dates in the span are among these dates."""
    return 2 * weekday_counts(np.intersect1d(dates, span)) > weekday_counts(span)
