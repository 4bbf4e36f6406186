"""Dates and numbers as spreadsheets spell them.

One cell may have several readings, as 01/02/2024 and 1,234 do. A column is read in the one
spelling that fits all its cells, and is refused if two fit and disagree.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date, datetime
from typing import TypeVar

from dateutil import parser

from timerpde.base import limits
from timerpde.base.checks import shown
from timerpde.base.errors import InputError

Value = TypeVar("Value")

DATE_ORDERS = {"dmy": "%d %m {}", "mdy": "%m %d {}", "ymd": "{} %m %d"}
DECIMALS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, and that of thousands

_TIME = re.compile(r"(T|,? +)\d{1,2}:\d\d[\w:.+\-/ ]*$")
_NUMERIC_DATE = re.compile(r"(\d{1,4})(?:[-/ ]|\. ?)(\d\d?)(?:[-/ ]|\. ?)(\d{4}|\d\d?)\.?")
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_NAMED_DATE = re.compile(r"(?=.*[A-Za-z]{3})(?=.*\d)[\w ,./-]+")
_CURRENCY = re.compile(r"^(?:[$€£¥]|[A-Z]{3} ) *| *(?:[$€£¥]| [A-Z]{3})$")
_BLANKS = {"", "null", "none", "nan", "na", "n/a", "#n/a", "#n/a n/a", "#nv", "-", "--", "–", "."}


def is_blank(text: str) -> bool:
    """Whether a cell says that it has no value."""
    return text.lower() in _BLANKS


def date_readings(text: str) -> dict[str, date]:
    """A cell's date in each of the `DATE_ORDERS` that it fits. A time and its zone are dropped."""
    if len(text) > limits.DIGITS:
        return {}
    text = _TIME.sub("", text)
    found = _NUMERIC_DATE.fullmatch(text) or _COMPACT_DATE.fullmatch(text)
    if not found:
        named = _named_date(text)
        return dict.fromkeys(DATE_ORDERS, named) if named else {}
    readings = {}
    for order, form in DATE_ORDERS.items():
        year = "%Y" if len(found[1 + order.index("y")]) == 4 else "%y"
        with suppress(ValueError):
            readings[order] = datetime.strptime(" ".join(found.groups()), form.format(year)).date()
    if len(found[1]) == 4 and readings:  # nobody writes the year, then the day
        return dict.fromkeys(DATE_ORDERS, readings["ymd"])
    return readings


def _named_date(text: str) -> date | None:
    """A date with its month in words. Two defaults show whether the parser made up a part."""
    if not _NAMED_DATE.fullmatch(text):
        return None
    defaults = datetime(2000, 1, 1), datetime(2004, 3, 2)
    try:
        one, other = (parser.parse(text, default=each, ignoretz=True) for each in defaults)
    except (ValueError, OverflowError):
        return None
    return one.date() if one == other else None


def number_readings(text: str) -> dict[str, float]:
    """A cell's number with each of the `DECIMALS` that it fits."""
    if len(text) > limits.DIGITS:
        return {}
    text, readings = _CURRENCY.sub("", text).replace("\N{MINUS SIGN}", "-"), {}
    for name, (decimal, thousands) in DECIMALS.items():
        separator = f"[{thousands} '’]"
        whole = rf"\d*|[1-9]\d{{0,2}}(?:{separator}\d{{3}})+"
        number = rf"[-+]?(?=[{decimal}]?\d)({whole})([{decimal}]\d*)?([eE][-+]?\d+)?"
        if re.fullmatch(number, text):
            readings[name] = float(re.sub(separator, "", text).replace(decimal, "."))
    return readings


def read_dates(cells: Mapping[int, str], order: str | None = None) -> list[date]:
    """The dates of a column, whose cells are given by line."""
    remedy = "Write it as 2024-01-31. In a spreadsheet, format the column as dates."
    columns = _fitting(cells, date_readings, order, "a date", remedy)
    if len(columns) > 1:
        columns.pop("ymd", None)  # a year of two digits comes last wherever it can
    return _agreed(
        cells,
        columns,
        "day and month are ambiguous in the whole file",
        "Check which the file's source writes, and give --date-order dmy or --date-order mdy.",
        lambda day: f"{day.day} {day:%B %Y}",
    )


def read_numbers(cells: Mapping[int, str], decimal: str | None = None) -> list[float]:
    """The numbers of a column, whose cells are given by line."""
    return _agreed(
        cells,
        _fitting(cells, number_readings, decimal, "a number", "Correct it."),
        "the decimal mark is ambiguous in the whole column",
        "Check which the file's source writes, and give --decimal point or --decimal comma.",
        "{:g}".format,
    )


def _fitting(
    cells: Mapping[int, str],
    readings_of: Callable[[str], dict[str, Value]],
    given: str | None,
    kind: str,
    remedy: str,
) -> dict[str, list[Value]]:
    """The column in each spelling that fits all its cells, or in the one `given`."""
    columns: dict[str, list[Value]] | None = {given: []} if given else None
    reason = f"you gave {given}. Leave that flag out"
    for line, text in cells.items():
        readings = readings_of(text)
        if not readings:
            raise InputError(f"line {line}: {shown(text)} is not {kind}. {remedy}")
        before = columns or {name: [] for name in readings}
        columns = {name: values for name, values in before.items() if name in readings}
        if not columns:
            raise InputError(
                f"line {line}: {text!r} is {kind} only as {' or '.join(readings)}, but {reason}."
            )
        if not given and (len(columns) < len(before) or line == next(iter(cells))):
            reason = (
                f"{text!r} on line {line} makes the column {' or '.join(columns)}. Spell the "
                "whole column in one way"
            )
        for name, values in columns.items():
            values.append(readings[name])
    return columns or {}


def _agreed(
    cells: Mapping[int, str],
    columns: dict[str, list[Value]],
    fault: str,
    remedy: str,
    show: Callable[[Value], str],
) -> list[Value]:
    for (line, text), *values in zip(cells.items(), *columns.values(), strict=True):
        if len(set(values)) > 1:
            either = " or ".join(map(show, values))
            raise InputError(f"{fault}: {text!r} on line {line} may be {either}. {remedy}")
    return next(iter(columns.values()))
