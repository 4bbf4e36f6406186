"""Calendar dates from whatever type holds them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from timerpde.base import checks, limits

Days = NDArray[np.datetime64]

_ISO = re.compile(r"\d{4}-\d\d-\d\d")
PARSE = 'Parse them with their format, as in pd.to_datetime(dates, format="%m/%d/%Y").'


def moment(value: Any) -> datetime | None:
    """The date and time that a value stands for, in its own time zone. None if it is no date."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    elif isinstance(value, str) and _ISO.match(value.strip()):
        with suppress(ValueError):
            value = datetime.fromisoformat(value.strip())
    elif hasattr(value, "end_time"):  # a pandas Period closes at its end
        value = value.end_time
    elif hasattr(value, "to_date"):  # QuantLib's
        value = value.to_date()
    elif is_cftime(value):
        with suppress(ValueError):  # its calendar may have a 30 February
            value = datetime.fromisoformat(value.isoformat())
    if not isinstance(value, date) or value != value:  # NaT
        return None
    return value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)


def is_cftime(value: Any) -> bool:
    """Whether a value is one of the dates that xarray holds for other calendars than numpy's."""
    return hasattr(value, "calendar") and hasattr(value, "timetuple")


def instant(when: datetime) -> datetime:
    """A key that orders moments across time zones and changes of the clock."""
    return when.astimezone(UTC) if when.tzinfo else when.replace(tzinfo=UTC)


def checked_date(name: str, value: Any) -> date:
    """The day that a value shows, whatever its time of day and its time zone."""
    if (when := moment(value)) is None:
        rule = "a date: ISO text, a datetime.date, a numpy.datetime64 or a pandas Timestamp"
        raise checks.refuse(name, rule, value, 'Write year, month and day, as in "2008-01-02".')
    return when.date()


def listed(name: str, values: Any, most: int) -> list[Any]:
    """The members of any iterable of dates, not yet checked."""
    if hasattr(values, "coords"):  # xarray's members are arrays themselves
        values = values.to_index() if values.ndim == 1 else values.values
    if isinstance(values, str) or not np.iterable(values):
        raise checks.refuse(name, "an iterable of dates", values, "Write a single one as [date].")
    return checks.members(name, values, most)


def checked_dates(name: str, values: Any) -> tuple[date, ...]:
    """Sorted and without repeats. A calendar may give each as a pair (date, name)."""
    members = listed(name, values, limits.DATES)
    members = [m[0] if isinstance(m, tuple) and len(m) == 2 else m for m in members]
    return tuple(sorted({checked_date(f"{name}[{i}]", m) for i, m in enumerate(members)}))


def checked_holidays(holidays: Any, start: date, end: date) -> tuple[date, ...]:
    """A mapping is also asked about each day: the `holidays` package fills its years on demand."""
    if not isinstance(holidays, Mapping):
        return checked_dates("holidays", holidays)
    first = start - timedelta(31)  # a start on a holiday looks back to the last business day
    span = (first + timedelta(n) for n in range((end - first).days + 1))
    asked = [day for day in span if day in holidays]
    return checked_dates("holidays", [*asked, *holidays])


def days(dates: Any) -> Days:
    return np.array(dates, dtype="datetime64[D]")
