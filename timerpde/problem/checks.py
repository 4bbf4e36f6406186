"""Checks that turn raw arguments into plain Python values, or say what is wrong with them."""

import difflib
import math
import numbers
from collections.abc import Callable, Collection, Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from timerpde.arrays import Array
from timerpde.errors import InputError


def refuse(name: str, rule: str, value: object, remedy: str = "") -> InputError:
    """The error for a value that breaks a rule."""
    return InputError(f"{name} must be {rule}, got {value!r}. {remedy}".rstrip())


def real(name: str, value: Any, remedy: str = "") -> float:
    """A finite float from a number of any type and width."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str):
        remedy = "Write it without quotes, a percent sign or a decimal comma: 0.04 for 4%."
        raise refuse(name, "a number", value, remedy)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise refuse(name, "a number", value, remedy or "Pass a single int or float.")
    if not math.isfinite(value):
        raise refuse(name, "finite", float(value), remedy or "Check where it was computed.")
    return float(value)


def positive(name: str, value: Any, remedy: str = "") -> float:
    number = real(name, value, remedy)
    if number <= 0:
        raise refuse(name, "positive", number, remedy)
    return number


def non_negative(name: str, value: Any, remedy: str = "") -> float:
    number = real(name, value, remedy)
    if number < 0:
        raise refuse(name, "zero or positive", number, remedy)
    return number


def between(name: str, value: Any, low: float, high: float, remedy: str = "") -> float:
    number = real(name, value, remedy)
    if not low <= number <= high:
        raise refuse(name, f"between {low:g} and {high:g}", number, remedy)
    return number


def count(name: str, value: Any, least: int = 1) -> int:
    """An int from a whole number of any type, so that 1e6 serves as a count."""
    number = float(value) if type(value) is int else real(name, value)
    if not number.is_integer() or number < least:
        raise refuse(name, f"a whole number, at least {least}", value)
    return int(value)


def reals(name: str, values: Any) -> tuple[float, ...]:
    """A tuple of finite floats from any sequence of numbers."""
    if isinstance(values, str) or not np.iterable(values):
        raise refuse(name, "a sequence of numbers", values, "Write a single one as [x].")
    return tuple(real(f"{name}[{i}]", value) for i, value in enumerate(values))


def interval(
    name: str, pair: Any, check: Callable[[str, Any], float]
) -> tuple[float, float] | None:
    """None, or a pair (low, high) of which each passes the `check`."""
    if pair is None:
        return None
    ends = reals(name, pair)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise refuse(name, "a pair (low, high) in that order", pair)
    return check(f"{name}[0]", ends[0]), check(f"{name}[1]", ends[1])


def real_array(name: str, values: ArrayLike) -> Array:
    """A finite float array from a number or an array of numbers."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise refuse(name, "finite numbers", values)
    return array.astype(float)


def dates(name: str, values: Any) -> tuple[float, ...]:
    """One or more increasing times after today."""
    times = reals(name, values)
    if not times or any(later <= earlier for earlier, later in pairwise((0.0, *times))):
        remedy = "Give years from today, sorted, without repeats and without today itself."
        raise refuse(name, "positive and strictly increasing", times, remedy)
    return times


def suggestion(word: object, known: Iterable[str]) -> str:
    """'Did you mean ...? ' for the known word nearest to a wrong one, if any is near."""
    nearest = difflib.get_close_matches(str(word).lower(), list(known), n=1)
    return f"Did you mean {nearest[0]!r}? " if nearest else ""


def choice(name: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise refuse(name, "one of " + ", ".join(map(repr, known)), value, suggestion(value, known))
    return value


def instance(name: str, value: Any, kind: Any, example: str) -> None:
    if not isinstance(value, kind):
        raise refuse(name, example, value)


def evaluate(name: str, function: Callable[[Array], Any], points: Array) -> Array:
    """A user's numpy function at `points`. It may return a constant."""
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(points.flatten()), dtype=float)
        return np.broadcast_to(values, points.size).reshape(points.shape).copy()
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must map a numpy array to an array of the same shape, but: {error}. "
            "Use numpy's functions, such as np.sqrt, np.maximum and np.where."
        ) from error


def store(frozen: object, **fields: object) -> None:
    """Replace the fields of a frozen dataclass by their checked values."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)
