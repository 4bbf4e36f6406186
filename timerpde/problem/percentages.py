"""Values that are legal, but so large that they were probably meant as percentages."""

import sys
import warnings
from types import FrameType

import numpy as np

from timerpde.base.errors import AccuracyWarning
from timerpde.problem.curves import Curve, Piecewise

# Each is the least value that warns, which lies beyond what markets have seen, and a remedy.
RATE = 1.0, "Write 3.5% as 0.035."
VOLATILITY = 5.0, "Write 25% as 0.25."
VARIANCE = 10.0, "It is a variance: write a volatility of 20% as 0.2**2."
BUDGET = 50.0, "It is a total variance: write 25% for a year as 0.25**2."
HESTON_ETA = 20.0, "Write 50% as 0.5."

_NOT_THE_USER = {"timerpde", "dataclasses", "copy"}
_CONSTRUCTORS = {"__init__", "replace", "_replace", "__replace__"}
_READERS = "timerpde.files."  # they build from what a user wrote


def warn_of_percentages(**fields: tuple[Curve, tuple[float, str]]) -> bool:
    """Warn once of the fields whose (value, limit) looks like a percentage. Returns if any does.

    It is for a constructor to call. The copies that the package makes for itself stay silent.
    """
    levels = {name: (_level(value), *limit) for name, (value, limit) in fields.items()}
    slips = [
        f"{name}={level:g} looks like a percentage. {remedy}"
        for name, (level, least, remedy) in levels.items()
        if abs(level) >= least
    ]
    if slips and (depth := _depth_of_user(sys._getframe(1))):
        warnings.warn(" ".join(slips), AccuracyWarning, stacklevel=2 + depth)
    return bool(slips)


def _level(curve: Curve) -> float:
    """A curve's mean over a year or more, because a cash dividend is a huge yield for one day."""
    if not isinstance(curve, Piecewise):
        return curve
    dates = [0.0, *curve.times[:-1], max(curve.times[-1], 1.0)]
    return float(np.average(curve.values, weights=np.diff(dates)))


def _depth_of_user(constructor: FrameType) -> int:
    """How many frames up the user's code is, or 0 if the package chose to build this value."""
    frame, depth, read = constructor.f_back, 1, False
    while frame is not None and _module(frame).partition(".")[0] in _NOT_THE_USER:
        read = read or _module(frame).startswith(_READERS)
        if not read and frame.f_code.co_name not in _CONSTRUCTORS:
            return 0
        frame, depth = frame.f_back, depth + 1
    return depth


def _module(frame: FrameType) -> str:
    return frame.f_globals.get("__name__", "")
