"""A price history laid over a trade's fixings, from its start to its expiry or its last close."""

import datetime
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, cast

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.errors import InputError
from timerpde.desk.containers import History
from timerpde.desk.dates import PARSE, Days
from timerpde.desk.history import (
    Dividends,
    cash_by_period,
    check_prices,
    log_returns,
    repeated,
    running_sums,
    warn_of_splits,
)
from timerpde.desk.schedule import Schedule

_NAMED = 5  # missing dates in one message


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
    quoted = np.flatnonzero(~np.isnan(values))
    first = schedule.start if schedule.start in dates[quoted] else schedule.struck
    due = np.append(first, schedule.fixings[schedule.fixings <= dates.max()])
    rows = dict(zip(dates[quoted], quoted, strict=True))
    fixed = np.array([values[rows[day]] if day in rows else np.nan for day in due])
    with np.errstate(all="ignore"):
        returns = log_returns(fixed, cash_by_period(dividends, due))
    sums = running_sums(returns)

    spent = np.flatnonzero(sums >= budget)  # never after a missing close, whose NaN stays
    count = spent[0] + 1 if spent.size else due.size
    last = due[count - 1] if spent.size else schedule.fixings[-1]
    _check_complete(due[:count], fixed[:count])
    alive = quoted[(dates[quoted] >= first) & (dates[quoted] <= last)]
    for i, j in pairwise(alive):
        if dates[i] == dates[j] and values[i] != values[j]:
            raise repeated(history, i, j)
    kept = [rows[day] for day in np.unique(dates[alive])]

    def where(position: int) -> str:
        return str(dates[kept[position]])

    check_prices(values[kept], where)
    warn_of_splits(log_returns(values[kept], cash_by_period(dividends, dates[kept])), where)
    latest = np.searchsorted(due, dates[kept], "right") - 1
    return [
        Close(dates[i], labels[i], float(values[i]), float(sums[k]), due[k], float(fixed[k]))
        for i, k in zip(kept, latest, strict=True)
    ]


def _check_complete(due: Days, closes: Array) -> None:
    missing = due[np.isnan(closes)]
    if np.isnan(closes[0]):
        raise InputError(
            f"the close of {due[0]} is missing, and the first return is measured from it. Pass "
            "prices that include it."
        )
    if missing.size:
        more = f" and {missing.size - _NAMED} later fixings" if missing.size > _NAMED else ""
        raise InputError(
            f"the close is missing on {', '.join(map(str, missing[:_NAMED]))}{more}. Add it to "
            "the prices or, if the market was shut that day, add the date to holidays and leave "
            "it out of any fixings."
        )
