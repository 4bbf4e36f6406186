"""Dates as spreadsheets spell them: in any order, with names or numbers, and with a time."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta

from dateutil import parser

from timerpde.base import limits
from timerpde.files.cells import agreed, fitting

DATE_ORDERS = "dmy", "mdy", "ymd"

# A time without a colon must be exact, since 17.30 could also be a price.
_TIME = re.compile(
    r"""(?:(?<=\d)T|,?\ +)(?:
        \d{1,2}:\d\d(?:[\w:.+\-/]|\ (?!\d))*
      | (?:[01]?\d|2[0-4]) (?:[.h][0-5]\d(?:\.[0-5]\d(?:[.,]\d+)?)?(?:\ ?[AP]M)? | \ ?[AP]M)
        (?:\ ?[A-Z]{1,5})? (?:\ ?[-+]\d\d[:.]?(?:\d\d)?)?
      | (?<=T)\d{6}(?:Z|[-+]\d{4})?
    )$""",
    re.VERBOSE | re.IGNORECASE,
)
_WEEKDAY = re.compile(
    r"(?i)\(?\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b[.,)]*"
)
_ZONE = re.compile(r" (?:UTC|[A-Z]{2,3}T)$")
_NUMERIC_DATE = re.compile(r"(\d{1,4})(?:[-/ ]|\. ?)(\d\d?)(?:[-/ ]|\. ?)(\d{4}|\d\d?)\.?")
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_MONTH = re.compile("(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")
_NAMED_DATE = re.compile(r"(?=.*\d)[\w ,./-]+", re.ASCII)


def date_readings(text: str) -> dict[str, date]:
    """A cell's date in each of the `DATE_ORDERS` that it fits. A time and its zone are dropped."""
    if len(text) > limits.DIGITS:
        return {}
    text = _TIME.sub("", _WEEKDAY.sub(" ", text).strip(", "))
    if _MONTH.search(text):
        return _named_readings(text) if _NAMED_DATE.fullmatch(text) else {}
    text = _ZONE.sub("", text)
    found = _NUMERIC_DATE.fullmatch(text) or _COMPACT_DATE.fullmatch(text)
    return _numeric_readings(found.groups()) if found else {}


def read_dates(cells: Mapping[int, str], order: str | None = None) -> list[date]:
    """The dates of a column, whose cells are given by line."""
    remedy = "Write it as 2024-01-31. In a spreadsheet, format the column as dates."
    columns = fitting(cells, date_readings, order, "a date", remedy)
    # A year of two digits comes last, unless the dates lie closer together with it first.
    others = [_span(dates) for name, dates in columns.items() if name != "ymd"]
    if others and "ymd" in columns and _span(columns["ymd"]) >= min(others):
        del columns["ymd"]
    parts = "day and year" if "ymd" in columns else "day and month"
    flags = " or ".join(f"--date-order {name}" for name in columns)
    return agreed(
        cells,
        columns,
        f"{parts} are ambiguous in the whole file",
        f"Check which the file's source writes, and give {flags}.",
        lambda day: f"{day.day} {day:%B %Y}",
    )


def _span(dates: list[date]) -> timedelta:
    return max(dates) - min(dates)


def _full_year(year: int) -> int:
    """The latest year with these last two digits, up to next year: closes lie in the past."""
    latest = date.today().year + 1
    return latest - (latest - year) % 100


def _numeric_readings(parts: tuple[str, ...]) -> dict[str, date]:
    readings = {}
    for order in DATE_ORDERS:
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) in (2, 4) and len(month) <= 2 and len(day) <= 2:
            full_year = int(year) if len(year) == 4 else _full_year(int(year))
            with suppress(ValueError):
                readings[order] = date(full_year, int(month), int(day))
    if len(parts[0]) == 4 and readings:  # nobody writes the year, then the day
        return dict.fromkeys(DATE_ORDERS, readings["ymd"])
    return readings


def _named_readings(text: str) -> dict[str, date]:
    """With the month in words, only a date such as 24-Jan-02 has two readings."""
    usual = _parsed(text, year_first=False)
    leading = re.match(r"\d\d?(?!\d)", text)
    if not leading or re.search(r"\d{4}", text):
        return dict.fromkeys(DATE_ORDERS, usual) if usual else {}
    readings = {}
    if usual and usual.day == int(leading[0]):
        readings = {"dmy": usual, "mdy": usual}
    other = _parsed(text, year_first=True)
    if other and other.year % 100 == int(leading[0]) and len(leading[0]) == 2:
        readings["ymd"] = other
    return readings


class _PastYears(parser.parserinfo):
    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return year if century_specified or year >= 100 else _full_year(year)


_PARSER = parser.parser(_PastYears())


def _parsed(text: str, year_first: bool) -> date | None:
    """Two defaults show whether the parser made up a part."""
    defaults = datetime(2000, 1, 1), datetime(2004, 3, 2)
    try:
        one, other = (
            _PARSER.parse(text, default=each, ignoretz=True, yearfirst=year_first)
            for each in defaults
        )
    except (ValueError, OverflowError):
        return None
    return one.date() if one == other else None
