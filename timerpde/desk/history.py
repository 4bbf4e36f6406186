"""What a history of prices has spent of a budget, so that a live contract can be marked."""

from typing import Any

import numpy as np

from timerpde.arrays import Array
from timerpde.errors import InputError
from timerpde.problem import checks


def realized_variance(prices: Any, *, cumulative: bool = False) -> Any:
    """The sum of squared log-returns of an array or a pandas Series: a timer's `accrued`.

    It is not annualised. With `cumulative`, it is the running sum at each price, from zero.
    """
    sums = _running_sums(prices)
    if not cumulative:
        return float(sums[-1])
    return type(prices)(sums, index=prices.index, name="accrued") if _is_series(prices) else sums


def expiry_date(prices: Any, budget: float) -> Any:
    """The first date on which the realized variance reached `budget`, or None if it has not.

    That is a label of the index for a Series, and a position for an array.
    """
    sums = _running_sums(prices)
    position = int(np.searchsorted(sums, checks.non_negative("budget", budget)))
    if position == sums.size:
        return None
    return prices.index[position] if _is_series(prices) else position


def _is_series(prices: Any) -> bool:
    return hasattr(prices, "iloc")


def _running_sums(prices: Any) -> Array:
    try:
        series = _is_series(prices)
        values = prices.to_numpy(float, na_value=np.nan) if series else np.ma.array(prices, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"prices must be numbers, but: {error}.") from error
    values = np.ma.filled(values, np.nan)
    if values.ndim != 1 or not values.size:
        rule = "one series of at least one price"
        raise InputError(f"prices must be {rule}, got the shape {values.shape}. Pass one column.")
    if series and not (prices.index.is_monotonic_increasing and prices.index.is_unique):
        raise InputError(
            "prices must be in order of time, one for each date. Use sort_index(), and drop the "
            "repeated dates."
        )
    for fault, wrong in (
        ("missing", np.isnan(values)),
        ("not positive and finite", ~(values > 0) | np.isinf(values)),
    ):
        if wrong.any():
            first = int(np.argmax(wrong))
            where = prices.index[first] if series else f"position {first}"
            raise InputError(
                f"{wrong.sum()} of the prices {'is' if wrong.sum() == 1 else 'are'} {fault}, first "
                f"{values[first]:g} at {where}. Correct or drop them, as the term sheet directs."
            )
    return np.cumsum(np.diff(np.log(values), prepend=np.log(values[0])) ** 2)
