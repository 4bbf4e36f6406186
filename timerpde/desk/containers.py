"""Prices and their labels, out of pandas, polars, xarray, a mapping or an array.

Each library is known by its attributes, so that none has to be installed.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from timerpde.base import checks, limits
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError
from timerpde.base.recording import recorded_warnings
from timerpde.desk.dates import PARSE, Days, days, instant, is_cftime, listed, moment

_MOST_ROWS = 10_000_000  # a whole number beyond this is a coded date, such as 20240105
_LIKE_A_DATE = re.compile(r"\d\D+\d")


@dataclass(frozen=True)
class History:
    """Prices in order of time. `order` has the position at which each was given.

    `labels` are the caller's own names for them, and `days` their dates if the labels are dates.
    """

    values: Array
    order: NDArray[np.intp]
    labels: list[Any] | None = None
    days: Days | None = None

    @classmethod
    def read(cls, prices: Any, dates: Any = None, name: str = "prices") -> "History":
        """The values are not yet checked, and a date may be repeated."""
        column, labels = _split(prices, name)
        values = _numbers(column, name)
        if dates is not None:
            labels = _given_dates(dates, column, labels, values.size)
        given = np.arange(values.size)
        if labels is None:
            return cls(values, given)
        moments = [moment(label) for label in labels]
        has_unreal_days = is_cftime(labels[0]) and not all(moments)
        if dates is None and (has_unreal_days or not any(moments)):
            _check_undated(labels, name)
            return cls(values, given, labels)
        known = _all_dates(moments, labels, name)
        order = np.array(sorted(given, key=lambda i: instant(known[i])))
        shown = days([known[i].date() for i in order])
        return cls(values[order], order, [labels[i] for i in order], shown)

    def where(self, position: int) -> str:
        """A price's place, for a message."""
        if self.days is not None:
            return str(self.days[position])
        return f"position {position}" if self.labels is None else str(self.labels[position])


def _split(prices: Any, name: str) -> tuple[Any, list[Any] | None]:
    """One column of values, and its labels if it has any."""
    if hasattr(prices, "data_vars"):
        prices = prices[_only(list(prices.data_vars), name)]
    if hasattr(prices, "coords"):
        return _split_xarray(prices)
    if hasattr(prices, "columns"):
        columns = list(prices.columns)
        dated = [c for c in columns if len(columns) > 1 and any(map(_is_label, prices[c][:1]))]
        if len(dated) == 1:
            return prices[_only([c for c in columns if c != dated[0]], name)], [*prices[dated[0]]]
        prices = prices[_only(columns, name)]
    if hasattr(prices, "iloc"):
        return prices, list(_one_level(prices.index, name))
    if isinstance(prices, Mapping):
        return list(prices.values()), list(prices)
    return prices, None


def _split_xarray(prices: Any) -> tuple[Any, list[Any] | None]:
    prices = prices.squeeze([dim for dim in prices.dims if prices.sizes[dim] == 1 < prices.size])
    if prices.ndim != 1:
        return prices.values, None
    if (index := prices.indexes.get(prices.dims[0])) is not None and index.nlevels > 1:
        return prices.values, list(_one_level(index, "prices"))
    along = [
        listed("dates", c, limits.POINTS) for c in prices.coords.values() if c.dims == prices.dims
    ]
    dated = [labels for labels in along if any(map(_is_label, labels[:1]))]
    dated.sort(key=lambda labels: moment(labels[0]) is None)
    if dated:
        return prices.values, dated[0]
    is_numbered = index is not None and index.dtype.kind in "iu"
    return prices.values, list(index) if is_numbered else None


def _is_label(value: Any) -> bool:
    """Whether a value is a date, or text that is meant as one."""
    if isinstance(value, str):
        return len(re.findall(r"\d+|[A-Za-z]{3,}", value)) > 2
    return isinstance(value, date) or is_cftime(value) or moment(value) is not None


def _only(columns: list[Any], name: str) -> Any:
    if len(columns) != 1:
        raise InputError(
            f"{name} must be one series, got the columns {columns}. Pass one column, with its "
            "dates as the index, as a second column, or as dates=."
        )
    return columns[0]


def _one_level(index: Any, name: str) -> Any:
    """A pandas index without the levels that do not vary, such as a single ticker."""
    if index.nlevels == 1:
        return index
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    varying = [level for level in levels if level.nunique() > 1]
    if len(varying) <= 1:
        return (varying or sorted(levels, key=lambda level: level.dtype.kind != "M"))[0]
    if all(level.dtype.kind in "iu" for level in varying):  # such as year and month
        return index
    raise InputError(
        f"{name} must be of one share, got an index that varies in {len(varying)} levels, "
        f"{[level.name for level in varying]}. Select one share, as with xs(ticker, level=...)."
    )


def _numbers(column: Any, name: str) -> Array:
    checks.check_size(name, column)
    try:
        sample = np.asarray(column)
        if sample.dtype.kind in "Mmbc" or any(isinstance(v, date) for v in sample.flat[:1]):
            raise TypeError(f"they are such as {sample.flat[0]}. Pass the column of {name}")
        if hasattr(column, "iloc"):
            column = column.to_numpy(float, na_value=np.nan)
        values: Array = np.ma.filled(np.ma.array(column, float), np.nan)
    except (TypeError, ValueError, IndexError, OverflowError) as error:
        raise InputError(f"{name} must be numbers, but: {error}.") from error
    if values.ndim != 1 or not values.size:
        rule = "one series of at least one price"
        raise InputError(f"{name} must be {rule}, got the shape {values.shape}. Pass one column.")
    return values


def _given_dates(dates: Any, column: Any, labels: list[Any] | None, size: int) -> list[Any]:
    given = listed("dates", dates, max(size, limits.DATES))
    if len(given) != size:
        raise InputError(f"dates must be one for each of the {size} prices, got {len(given)}.")
    if labels and moment(labels[0]) and list(map(moment, labels)) != list(map(moment, given)):
        raise InputError("prices have dates of their own, which differ from dates=. Leave it out.")
    if hasattr(dates, "iloc") and hasattr(column, "iloc") and not dates.index.equals(column.index):
        raise InputError(
            "dates and prices must have the same index, so that their rows match. Take both "
            "columns from one frame."
        )
    return given


def _all_dates(moments: list[datetime | None], labels: list[Any], name: str) -> list[datetime]:
    if None in moments:
        position = moments.index(None)
        label = labels[position]
        if isinstance(label, str):
            raise _text_dates(label, name)
        raise InputError(
            f"each of the {name} must have a date, got {label!r} at position {position}. Give "
            "ISO text, datetime.date, numpy.datetime64 or pandas Timestamps."
        )
    return [each for each in moments if each]


def _text_dates(label: str, name: str) -> InputError:
    return InputError(
        f"the dates of the {name} are text, such as {label!r}, which has no order in time. {PARSE}"
    )


def _check_undated(labels: list[Any], name: str) -> None:
    """Row numbers say nothing about time. Other labels must not contradict the given order."""
    if all(isinstance(label, Integral) and int(label) < _MOST_ROWS for label in labels):
        return
    if isinstance(labels[0], str):
        if not (_increasing(labels) and _text_is_in_order(labels)):
            raise _text_dates(labels[0], name)
    elif not _increasing(labels):
        raise InputError(
            f"{name} must be in order of time, one for each date, but their labels, such as "
            f"{labels[0]!r}, are neither dates nor increasing. Label them with dates."
        )


def _increasing(labels: Any) -> bool:
    try:
        return all(labels[i - 1] < labels[i] for i in range(1, len(labels)))
    except TypeError:
        return False


def _text_is_in_order(labels: list[str]) -> bool:
    """Whether text that may be dates increases in time, read day first and read month first."""
    try:
        import pandas
    except ImportError:
        return False
    readings = []
    for day_first in False, True:
        with recorded_warnings():  # pandas warns of the formats that it guesses
            reading = pandas.to_datetime(labels, dayfirst=day_first, errors="coerce", utc=True)
        if not reading.hasnans:
            readings.append(reading)
    return all(map(_increasing, readings)) if readings else not _LIKE_A_DATE.search(labels[0])
