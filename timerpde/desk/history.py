"""What a history of prices has spent of a budget, so that a live contract can be marked."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import numpy as np

from timerpde.base import checks, limits
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError, warn
from timerpde.desk.containers import History
from timerpde.desk.dates import Days, checked_date, days, instant, moment

#: Cash by ex-date, in order.
Dividends = tuple[tuple[date, float], ...]

# A price that changes by a factor of 3/2, or of 2 or more, looks like a split. The market's own
# move that day blurs the factor by up to this much. Smaller splits pass for a bad day.
_SPLIT_BLUR = 1.07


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


def log_returns(values: Array, cash: Array | float) -> Array:
    return np.log(values[1:] + cash) - np.log(values[:-1])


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


def warn_of_splits(returns: Array, where: Callable[[int], str]) -> None:
    """`where` names a price by its position, which is one more than that of its return."""
    sizes, blur = np.abs(returns), np.log(_SPLIT_BLUR)
    suspect = (np.abs(sizes - np.log(1.5)) < blur) | (sizes > np.log(2) - blur)
    if suspect.any():
        first = int(np.argmax(suspect))
        others = f", and so do {suspect.sum() - 1} later moves" if suspect.sum() > 1 else ""
        warn(
            f"the move of {np.expm1(returns[first]):+.0%} at {where(first + 1)} looks like a split"
            f"{others}. It is counted as variance. Unless the move was real, pass the prices of "
            "one share, adjusted for splits."
        )


def _read_sums(prices: Any, dates: Any, dividends: Any) -> tuple[History, Array]:
    history, paid = History.read(prices, dates), checked_cash(dividends)
    _check_repeats(history)
    check_prices(history.values, history.where)
    if paid and history.days is None:
        raise InputError("dividends need the dates of the prices. Give dates=.")
    cash = 0.0 if history.days is None else cash_by_period(paid, history.days)
    returns = log_returns(history.values, cash)
    warn_of_splits(returns, history.where)
    return history, running_sums(returns)


def _check_repeats(history: History) -> None:
    """Prices at several times of one day are a history too, but not two at one time."""
    if history.days is None or history.labels is None:
        return
    for i in np.flatnonzero(history.days[1:] == history.days[:-1]):
        one, other = map(moment, history.labels[i : i + 2])
        if one and other and instant(one) == instant(other):
            raise repeated(history, i, i + 1)


def repeated(history: History, first: Any, second: Any) -> InputError:
    one, other = history.values[[first, second]]
    return InputError(
        f"prices must be one for each date, got {one:g} and {other:g} on "
        f"{history.where(first)}. Pass the closes of one share, with each date once."
    )
