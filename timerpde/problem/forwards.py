"""What discrete dividends do to a forward."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base.arrays import Array
from timerpde.problem.dividends import Dividend
from timerpde.problem.events import SAME_DATE


def share_left(dividends: Sequence[Dividend], expiries: ArrayLike) -> Array:
    """The share of the spot that the proportional dividends leave at each expiry."""
    left: Array = np.cumprod([1.0, *(1 - each.fraction for each in dividends)], dtype=float)
    return left[np.searchsorted([each.time for each in dividends], np.add(expiries, SAME_DATE))]


def cash_is_paid(dividends: Sequence[Dividend], expiry: float) -> bool:
    return any(each.cash and each.time <= expiry + SAME_DATE for each in dividends)
