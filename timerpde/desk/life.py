"""A price history laid over a trade's fixings, from its start to its expiry or its last close."""

import datetime
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.errors import InputError, warn
from timerpde.desk.containers import History
from timerpde.desk.dates import PARSE, Days
from timerpde.desk.history import (
    Dividends,
    cash_by_period,
    check_prices,
    one_price,
    repeated,
    running_sums,
)
from timerpde.desk.moves import log_returns, warn_of_moves
from timerpde.desk.schedule import Schedule
from timerpde.desk.week import named, usual_weekdays, weekday_counts

_NAMED = 5  # missing dates in one message
_LOOK_BACK = 28  # days before the start that help to show the week of a young trade


@dataclass(frozen=True)
class Close:
    """A trade at one close. `accrued` is as at the last fixing, which may be this close."""

    day: np.datetime64
    label: Any
    spot: float
    accrued: float
    fixing_day: np.datetime64
    fixing: float

    @property
    def date(self) -> datetime.date:
        return cast(datetime.date, self.day.item())


def life(history: History, schedule: Schedule, budget: float, dividends: Dividends) -> list[Close]:
    """The closes that a trade has lived through. What lies outside its life is not checked."""
    dates, values, labels = history.days, history.values, history.labels
    if dates is None or labels is None:
        text = labels is not None and isinstance(labels[0], str)
        remedy = f"These are text. {PARSE}" if text else "Index them by date, or give dates=."
        raise InputError(f"prices must have dates, to be matched with the fixings. {remedy}")
    quoted = np.unique(dates[~np.isnan(values)])
    first = schedule.start if schedule.start in quoted else schedule.struck
    due = np.append(first, schedule.fixings[schedule.fixings <= dates.max()])
    rows, clashes = _rows_by_day(dates, values)
    fixed = np.array([values[rows[day]] if day in rows else np.nan for day in due])
    with np.errstate(all="ignore"):
        returns = log_returns(fixed, cash_by_period(dividends, due))
    sums = running_sums(returns)

    spent = np.flatnonzero(sums >= budget)  # never after a missing close, whose NaN stays
    count = spent[0] + 1 if spent.size else due.size
    last = due[count - 1] if spent.size else schedule.fixings[-1]
    recent = quoted[(quoted >= first - _LOOK_BACK) & (quoted <= last)]
    _check_complete(due[:count], fixed[:count], _week_remedy(recent, schedule))
    for i, j in clashes:
        if first <= dates[i] <= last:
            raise repeated(history, i, j)
    kept = [rows[day] for day in recent[recent >= first]]

    def where(position: int) -> str:
        return str(dates[kept[position]])

    check_prices(values[kept], where)
    warn_of_moves(values[kept], cash_by_period(dividends, dates[kept]), where)
    _warn_of_days_off(recent, values[[rows[day] for day in recent]], schedule)
    latest = np.searchsorted(due, dates[kept], "right") - 1
    return [
        Close(dates[i], labels[i], float(values[i]), float(sums[k]), due[k], float(fixed[k]))
        for i, k in zip(kept, latest, strict=True)
    ]


def _rows_by_day(dates: Days, values: Array) -> tuple[dict[Any, int], list[tuple[int, int]]]:
    """The row of each day's close, and the pairs of rows that give one day two closes."""
    rows: dict[Any, int] = {}
    clashes = []
    for row in np.flatnonzero(~np.isnan(values)).tolist():
        earlier = rows.setdefault(dates[row], row)
        price = one_price(values[earlier], values[row])
        if price is None:
            clashes.append((earlier, row))
        elif price == values[row]:
            rows[dates[row]] = row
    return rows, clashes


def _week_remedy(dates: Days, schedule: Schedule) -> str:
    """Advice if the closes keep another week than the term sheet, over more than a week."""
    if not dates.size or dates[-1] - dates[0] < np.timedelta64(7, "D"):
        return ""
    span = np.arange(dates[0], dates[-1] + 1)
    quoted = weekday_counts(dates)
    missed = weekday_counts(np.setdiff1d(span, np.union1d(dates, schedule.holidays)))
    # One gap in two weeks must not take a day out of the term sheet's week.
    stays = np.busdaycalendar(schedule.weekmask).weekmask & (quoted == missed) & (quoted > 0)
    week = named((quoted > missed) | stays)
    if week in ("", schedule.weekmask):
        return ""
    return (
        f' If the exchange trades on the days that have closes, give weekmask="{week}". If their '
        "dates are a day off, keep them in the exchange's time zone."
    )


def _warn_of_days_off(dates: Days, closes: Array, schedule: Schedule) -> None:
    """Warn if the price usually moves on a day of the week that the term sheet takes as shut.

    A close that repeats the one before only fills a gap.
    """
    moved = dates[1:][np.diff(closes) != 0]
    off = np.setdiff1d(moved[~schedule.is_open(moved)], schedule.fixings)
    regular = usual_weekdays(off, np.arange(dates[0], dates[-1]) + 1) & (weekday_counts(off) > 1)
    if not regular.any():
        return
    missed = off[np.is_busday(off, regular) & (off > schedule.start)]
    if missed.size:
        remedy = _week_remedy(dates, schedule)
        warn(
            f"the prices have regular closes on {named(regular)}, first on {missed[0]}. Those are "
            "neither business days nor fixings, so they spend no budget. Check weekmask and "
            f"holidays, or drop these closes if the contract ignores them.{remedy}"
        )


def _check_complete(due: Days, closes: Array, week_remedy: str) -> None:
    missing = due[np.isnan(closes)]
    if np.isnan(closes[0]):
        raise InputError(
            f"the close of {due[0]} is missing, and the first return is measured from it. Pass "
            f"prices that include it.{week_remedy}"
        )
    if missing.size:
        more = f" and {missing.size - _NAMED} later fixings" if missing.size > _NAMED else ""
        raise InputError(
            f"the close is missing on {', '.join(map(str, missing[:_NAMED]))}{more}. Add it to "
            "the prices or, if the market was shut that day, add the date to holidays and leave "
            f"it out of any fixings.{week_remedy}"
        )
