"""Black's time values and their inverse, for arrays of strikes, in the units of `smile`."""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from timerpde.base.arrays import Array

Mask = NDArray[np.bool_]
Positions = NDArray[np.intp]

LEAST_VALUE = 1e-12  # the rounding of a smaller time value hides its volatility
_DEVIATIONS = 1e-13, 30.0  # of ln S: they bracket every time value that is resolved
_TYPICAL = 0.2  # a deviation, from which to seek a quoted one
_CONVERGED = 1e-8  # a relative step, after which Newton's error is about its square
_MAX_STEPS = 60  # enough for bisection alone
_ROUNDING = 1e-4  # of a quoted volatility: a basis point
_SAME_MONEYNESS = 12  # decimals, beyond which the forwards' rounding sets equal ones apart


class Bands(NamedTuple):
    """Quotes at k = ln(K/F), as the least and greatest deviation of ln S that rounding allows."""

    moneyness: Array
    expiries: Array
    low: Array
    high: Array

    @classmethod
    def of_volatilities(cls, moneyness: Array, expiries: Array, quoted: Array) -> "Bands":
        low = np.maximum(quoted - _ROUNDING, quoted / 2) * np.sqrt(expiries)
        high = (quoted + _ROUNDING) * np.sqrt(expiries)
        return cls(moneyness.round(_SAME_MONEYNESS), expiries, low, high)

    @classmethod
    def of_values(cls, moneyness: Array, expiries: Array, values: Array, slack: Array) -> "Bands":
        """From time values that may each be off by their `slack`."""
        low, high = implied(moneyness, values - slack), implied(moneyness, values + slack)
        return cls(moneyness.round(_SAME_MONEYNESS), expiries, low, high)

    def at(self, chosen: Mask | Positions) -> "Bands":
        return Bands(*(column[chosen] for column in self))


def time_value(moneyness: Array, deviation: Array) -> Array:
    """At k = ln(K/F), where ln S has this standard deviation."""
    k, ndtr = np.abs(moneyness), scipy.special.ndtr
    d = deviation / 2 - k / deviation
    return np.exp(-k / 2) * ndtr(d) - np.exp(k / 2) * ndtr(d - deviation)


def vega(moneyness: Array, deviation: Array) -> Array:
    """The derivative of the time value in the deviation."""
    return np.exp(-((moneyness / deviation) ** 2) / 2 - deviation**2 / 8) / math.sqrt(math.tau)


def resolved(moneyness: Array, values: Array) -> Array:
    """The nearest time values that are far enough from their bounds to fix a volatility."""
    ceiling = np.exp(-np.abs(moneyness) / 2)
    margin = np.minimum(LEAST_VALUE, ceiling / 2)
    return np.clip(values, margin, ceiling - margin)


def implied(moneyness: Array, values: Array) -> Array:
    """The deviations of the nearest time values that are `resolved`."""
    return deviations(moneyness, resolved(moneyness, values), np.full(values.size, _TYPICAL))


def deviations(moneyness: Array, values: Array, guess: Array) -> Array:
    """Those that give these `resolved` time values, by Newton's method on their logarithm."""
    (low, high), s = np.multiply.outer(_DEVIATIONS, np.ones_like(guess)), guess
    with np.errstate(all="ignore"):  # a step that is not a number is replaced by bisection
        for _ in range(_MAX_STEPS):
            value = time_value(moneyness, s)
            low, high = np.where(value < values, s, low), np.where(value > values, s, high)
            newton = s + np.log(values / value) * value / vega(moneyness, s)
            before, s = s, np.where((low <= newton) & (newton <= high), newton, np.sqrt(low * high))
            if (np.abs(s - before) <= _CONVERGED * s).all():
                break
    return s
