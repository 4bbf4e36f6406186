"""Parameters that change with calendar time."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base import checks
from timerpde.base.arrays import Array, unwrap
from timerpde.base.errors import InputError


@dataclass(frozen=True)
class Piecewise:
    """A curve that is `values[i]` up to `times[i]`, and keeps its last value from then on.

    `Piecewise([1, 2], [0.01, 0.03])` is 1% during the first year and 3% ever after.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        times, values = _checked_knots(self.times, self.values, "values")
        checks.store(self, times=times, values=values)

    @classmethod
    def from_zero_rates(cls, times: ArrayLike, rates: ArrayLike) -> "Piecewise":
        """The forward rates that give these continuously compounded zero rates."""
        dates, zeros = _checked_knots(times, rates, "rates")
        forwards = np.diff(np.multiply(dates, zeros), prepend=0) / np.diff(dates, prepend=0)
        return cls(dates, tuple(forwards))

    def __call__(self, time: ArrayLike) -> Any:
        """The value at these times."""
        checks.check_size("time", time)
        return unwrap(np.take(self.values, np.searchsorted(self.times[:-1], time)))


Curve = float | Piecewise


def checked_curve(
    name: str, curve: Any, check: Callable[..., float] | None = None, *rule: Any
) -> Curve:
    """A number or a curve, each of whose values passes `check(name, value, *rule)`."""
    if not isinstance(curve, Piecewise):
        number = checks.real(name, curve, "Pass one finite number, or a Piecewise curve.")
        return check(name, curve, *rule) if check else number
    if check:
        for time, value in zip(curve.times, curve.values, strict=True):
            check(f"{name} up to the time {time:g}", value, *rule)
    return curve


def values_of(curve: Curve) -> tuple[float, ...]:
    """Every value that a constant or a curve takes."""
    return curve.values if isinstance(curve, Piecewise) else (curve,)


def value_at(curve: Curve, time: float) -> float:
    if not isinstance(curve, Piecewise):
        return curve
    return curve.values[bisect_left(curve.times, time, hi=len(curve.times) - 1)]


def integral(curve: Any, times: ArrayLike) -> Array:
    """The integral of a constant or a `Piecewise` curve, from today to these times."""
    if not isinstance(curve, Piecewise):
        return np.multiply(curve, times)
    starts, values = np.array([0, *curve.times[:-1]]), np.array(curve.values)
    before = np.append(0, np.cumsum(values[:-1] * np.diff(starts)))
    period = np.searchsorted(starts[1:], times)
    return before[period] + values[period] * (times - starts[period])


def change_dates(curve: object) -> tuple[float, ...]:
    """The dates on which a parameter changes its value."""
    if not isinstance(curve, Piecewise):
        return ()
    steps = zip(curve.times, curve.values, curve.values[1:], strict=False)
    return tuple(time for time, before, after in steps if before != after)


def _checked_knots(times: Any, values: Any, name: str) -> tuple[tuple[float, ...], ...]:
    knots = checks.dates("times", times), checks.reals(name, values)
    if len(knots[0]) != len(knots[1]):
        raise InputError(
            f"times and {name} must have the same length, got {len(knots[0])} and "
            f"{len(knots[1])}. Give each period's value with the date on which it ends."
        )
    return knots
