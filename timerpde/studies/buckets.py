"""A curve cut into periods, each of which can be shifted alone."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from timerpde.base import checks
from timerpde.base.errors import InputError
from timerpde.problem import Piecewise
from timerpde.problem.curves import Curve, value_at

Period = tuple[float, float]

_ALWAYS_CURVES = "rate", "dividend"  # a flat one is cut too
_APART = 1e-13  # far below any bump. Without it, a date between equal values would be dropped


def periods_by_name(values: Mapping[str, Any], buckets: Any) -> dict[str, list[Period]]:
    """The periods of each parameter that `buckets` cuts. Together they cover all time."""
    curves = {name: each for name, each in values.items() if isinstance(each, Piecewise)}
    if isinstance(buckets, bool | np.bool_):
        dates = {name: curve.times[:-1] for name, curve in curves.items() if buckets}
    else:
        ends = checks.dates("buckets", buckets)
        dates = {name: ends for name in values if name in curves or name in _ALWAYS_CURVES}
    if not dates and np.any(buckets):
        raise InputError(
            f"buckets needs a curve, and there is none among {', '.join(values)}. To cut a flat "
            "rate or dividend, include it and give the dates, as in buckets=[0.5, 1]."
        )
    return {name: list(pairwise((0.0, *each, math.inf))) for name, each in dates.items()}


def cut(curve: Curve, periods: Sequence[Period]) -> Piecewise:
    """The same curve, changing by next to nothing where each period ends.

    So grids that are frozen for it land on every date on which a shifted one changes.
    """
    own = curve.times[:-1] if isinstance(curve, Piecewise) else ()
    times = sorted({*own, *(end for _, end in periods[:-1])})
    times.append(max(times, default=0.0) + 1)  # the last value holds for ever, whatever its date
    values = np.array([value_at(curve, time) for time in times])
    period = np.searchsorted([end for _, end in periods], times)
    inwards = np.where(values > 0.5, -1, 1)  # so that a value on a limit of 0 or ±1 stays legal
    nudges = inwards * _APART * (period % 2) * (1 + np.abs(values))
    return Piecewise(tuple(times), tuple(values + nudges))


def shifted(curve: Curve, by: float, period: Period = (0.0, math.inf)) -> Curve:
    """The curve moved during a period, for which it has been `cut`."""
    if not isinstance(curve, Piecewise):
        return curve + by
    start, end = period
    steps = zip(curve.times, curve.values, strict=True)
    return Piecewise(curve.times, tuple(value + by * (start < t <= end) for t, value in steps))
