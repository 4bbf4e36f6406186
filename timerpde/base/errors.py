"""The errors and warnings that timerpde raises."""

import sys
import warnings
from types import FrameType

from timerpde.base.recording import record

_PASSED_OVER = "timerpde.", "functools", "contextlib"  # modules whose lines are not the caller's


class InputError(ValueError):
    """A value breaks a rule. The message gives its name, the rule, the value and a remedy."""


class UnsupportedError(NotImplementedError):
    """A solver cannot price this combination. The message names one that can."""


class NumericalError(UnsupportedError):
    """A solver's result is NaN or outside the no-arbitrage bounds, so it is withheld."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for, or rests on an assumption that fails."""


def warn(message: str) -> None:
    """Give an `AccuracyWarning` at the line that called the package, however deep the cause."""
    if record(message):
        return
    frame: FrameType | None = sys._getframe(1)
    level = 2
    while frame and frame.f_globals.get("__name__", "").startswith(_PASSED_OVER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
