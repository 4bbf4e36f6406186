"""What a history of prices has spent of a budget, so that a live contract can be marked."""

import math
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import numpy as np

from timerpde.base import checks, limits
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError
from timerpde.desk.containers import History
from timerpde.desk.dates import Days, checked_date, days, instant, moment
from timerpde.desk.moves import log_returns, warn_of_moves

#: Cash by ex-date, in order.
Dividends = tuple[tuple[date, float], ...]

_SINGLE_PRECISION = 2.0**-22  # twice the spacing of float32, which text may have rounded again


def realized_variance(
    prices: Any, *, cumulative: bool = False, dates: Any = None, dividends: Any = None
) -> Any:
    """The sum of squared log-returns, not annualised: a timer's `accrued`.

    `prices` are an array, with or without `dates`, or come from pandas, polars or xarray. With
    dates they are put in order of time. `dividends` map ex-dates to cash, which is added back to
    that day's price. With `cumulative`, it is the running sum at each price, from zero.
    """
    history, sums = _read_sums(prices, dates, dividends)
    if not cumulative:
        return float(sums[-1])
    if hasattr(prices, "iloc"):
        import pandas

        return pandas.Series(sums, prices.index[history.order], name="accrued")
    return sums[np.argsort(history.order)]  # each beside its price, as that was given


def expiry_date(prices: Any, budget: float, *, dates: Any = None, dividends: Any = None) -> Any:
    """The first date on which the realized variance reached `budget`, or None if it has not.

    That is one of the prices' own dates or labels, or a position in an array or an xarray series.
    """
    history, sums = _read_sums(prices, dates, dividends)
    position = int(np.searchsorted(sums, checks.non_negative("budget", budget)))
    if position == sums.size:
        return None
    is_array = hasattr(prices, "coords") and getattr(prices, "ndim", 0) == 1 and dates is None
    if history.labels is None or is_array:
        return int(history.order[position])
    return history.labels[position]


def checked_cash(dividends: Any) -> Dividends:
    """From a mapping, a Series or a frame of cash by ex-date, or from pairs of the two."""
    if dividends is None or (hasattr(dividends, "__len__") and not len(dividends)):
        return ()
    if hasattr(dividends, "columns") or hasattr(dividends, "coords"):
        history = History.read(dividends, name="dividends")
        dividends = zip(history.labels or history.order, history.values, strict=True)
    elif isinstance(dividends, Mapping) or hasattr(dividends, "iloc"):
        dividends = dividends.items()
    if np.iterable(dividends) and not isinstance(dividends, str):  # a Series has one a day
        dividends = checks.members("dividends", dividends, limits.DATES)
    try:
        pairs = [(when, cash) for when, cash in dividends]
    except (TypeError, ValueError):
        rule, remedy = "a mapping from ex-date to cash", 'Write {"2024-03-15": 1.2}.'
        raise checks.refuse("dividends", rule, dividends, remedy) from None
    paid = [
        (checked_date("an ex-date", when), checks.non_negative(f"the dividend of {when}", cash))
        for when, cash in pairs
    ]
    return tuple(sorted(each for each in paid if each[1]))


def cash_by_period(dividends: Dividends, ends: Days) -> Array:
    """The cash that went ex after each of these dates and by the next."""
    period = np.searchsorted(ends, days([when for when, _ in dividends]))
    return np.bincount(period, [cash for _, cash in dividends], ends.size + 1)[1:-1].astype(float)


def running_sums(returns: Array) -> Array:
    return np.append(0.0, np.cumsum(returns**2))


def check_prices(values: Array, where: Callable[[int], str]) -> None:
    for fault, wrong in (
        ("missing", np.isnan(values)),
        ("not positive and finite", ~(values > 0) | np.isinf(values)),
    ):
        if wrong.any():
            first = int(np.argmax(wrong))
            raise InputError(
                f"{wrong.sum()} of the prices {'is' if wrong.sum() == 1 else 'are'} {fault}, first "
                f"{values[first]:g} at {where(first)}. Correct them, as the term sheet directs."
            )


def _read_sums(prices: Any, dates: Any, dividends: Any) -> tuple[History, Array]:
    history, paid = History.read(prices, dates), checked_cash(dividends)
    values = _with_repeats_agreed(history)
    check_prices(values, history.where)
    if paid and history.days is None:
        raise InputError("dividends need the dates of the prices. Give dates=.")
    cash = np.zeros(values.size - 1) if history.days is None else cash_by_period(paid, history.days)
    warn_of_moves(values, cash, history.where)
    return history, running_sums(log_returns(values, cash))


def _with_repeats_agreed(history: History) -> Array:
    """Prices at several times of one day are a history too, but not two at one time."""
    values = history.values.copy()
    if history.days is None or history.labels is None:
        return values
    first = np.arange(values.size)  # where the price at each one's time was first given
    for i in np.flatnonzero(history.days[1:] == history.days[:-1]):
        one, other = map(moment, history.labels[i : i + 2])
        if one and other and instant(one) == instant(other):
            first[i + 1] = first[i]
            price = one_price(values[first[i]], values[i + 1])
            if price is None:
                raise repeated(history, i, i + 1)
            values[first[i]] = price
    return values[first]


def one_price(one: float, other: float) -> float | None:
    """The price that two copies stand for, or None if they differ by more than float32 does.

    It is the copy with fewer digits: 99.13, and not 99.12999725341797.
    """
    if not math.isclose(one, other, rel_tol=_SINGLE_PRECISION):
        return None
    return min(float(one), float(other), key=lambda price: (len(repr(price)), price))


def repeated(history: History, first: Any, second: Any) -> InputError:
    one, other = history.values[[first, second]]
    return InputError(
        f"prices must be one for each date, got {one:.9g} and {other:.9g} on "
        f"{history.where(first)}. Pass the closes of one share, with each date once."
    )
