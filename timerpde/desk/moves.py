"""Warnings of returns that come from a slip in the data, and not from the market."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.base.errors import warn

# A price that changes by a factor of 3/2, or of 2 or more, looks like a split. The market's own
# move that day blurs the factor by up to this much. Smaller splits pass for a bad day.
_SPLIT_BLUR = 1.07

# Dividends, as shares of the price. An ordinary day's move can hide a small one, and no ordinary
# day's can hide a large one. Between the two, it depends on how much the share usually moves.
_SMALL_DIVIDEND, _LARGE_DIVIDEND = 0.03, 0.1
_UNUSUAL = 6  # times the median size of a return, which is four standard deviations


def log_returns(values: Array, cash: Array | float) -> Array:
    return np.log(values[1:] + cash) - np.log(values[:-1])


def warn_of_moves(values: Array, cash: Array, where: Callable[[int], str]) -> None:
    """`cash` is added back to each price but the first. `where` names a price by its position."""
    unpaid = _without_a_fall(values, cash)
    if unpaid.any():
        first = int(np.argmax(unpaid))
        before, after = values[first : first + 2]
        others = f" So it is with {unpaid.sum() - 1} later dividends." if unpaid.sum() > 1 else ""
        warn(
            f"the dividend of {cash[first]:g} at {where(first + 1)} is {cash[first] / before:.0%} "
            f"of the price, which went from {before:g} to {after:g} and did not fall by it. It is "
            f"added back, and counted as variance.{others} Give dividends in the units of the "
            "prices, not in pence or cents, and prices that are not adjusted for dividends."
        )
    _warn_of_splits(np.where(unpaid, 0, log_returns(values, cash)), where)


def _without_a_fall(values: Array, cash: Array) -> NDArray[np.bool_]:
    """The periods in which the price fell by less than half of a dividend that should show."""
    returns = log_returns(values, cash)
    added = returns - log_returns(values, 0.0)
    ordinary = np.abs(returns[cash == 0])
    usual = np.median(ordinary) if ordinary.size else 0.0
    stands_out = (added > _SMALL_DIVIDEND) & (returns > _UNUSUAL * usual)
    should_show = stands_out | (added > _LARGE_DIVIDEND)
    return np.asarray(should_show & (returns > added / 2))


def _warn_of_splits(returns: Array, where: Callable[[int], str]) -> None:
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
