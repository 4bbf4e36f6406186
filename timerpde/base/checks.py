"""Checks that turn raw arguments into plain Python values, or say what is wrong with them."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Callable, Collection, Iterable, Sequence, Sized
from itertools import islice, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base import limits
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError

_TOO_LONG = 10**limits.DIGITS


class _Brief(reprlib.Repr):
    """A value's repr, cut short enough for a message however long or deep the value is."""

    def __init__(self) -> None:
        super().__init__()
        self.maxlevel, self.maxlist, self.maxtuple, self.maxdict = 3, 12, 12, 12
        self.maxstring, self.maxother = 200, 400

    def repr_int(self, x: int, level: int) -> str:
        if abs(x) < _TOO_LONG:
            return super().repr_int(x, level)
        return f"about {'-' * (x < 0)}10**{math.log10(abs(x)):.0f}"


shown = _Brief().repr


def refuse(name: str, rule: str, value: object, remedy: str = "") -> InputError:
    """The error for a value that breaks a rule."""
    return InputError(f"{name} must be {rule}, got {shown(value)}. {remedy}".rstrip())


def real(name: str, value: Any, remedy: str = "") -> float:
    """A finite float from a number of any type and width."""
    if isinstance(value, float) and math.isfinite(value):  # long lists come this way
        return float(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str):
        remedy = "Write it without quotes, a percent sign or a decimal comma: 0.04 for 4%."
        raise refuse(name, "a number", value, remedy)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise refuse(name, "a number", value, remedy or "Pass a single int or float.")
    if isinstance(value, numbers.Rational) and abs(whole := int(value)) >= _TOO_LONG:  # type: ignore[call-overload]
        rule = f"a number of at most {limits.DIGITS} digits"
        raise refuse(name, rule, whole, "Check where it was computed.")
    if not math.isfinite(value):
        raise refuse(name, "finite", float(value), remedy or "Check where it was computed.")
    return float(value)


def _ranged(name: str, value: Any, remedy: str) -> float:
    """The remedy for a number out of range does not fit a curve, a list or a function."""
    is_several = callable(value) or np.iterable(value)
    return real(name, value, "" if is_several else remedy)


def positive(name: str, value: Any, remedy: str = "") -> float:
    number = _ranged(name, value, remedy)
    if number <= 0:
        raise refuse(name, "positive", number, remedy)
    return number


def non_negative(name: str, value: Any, remedy: str = "") -> float:
    number = _ranged(name, value, remedy)
    if number < 0:
        raise refuse(name, "zero or positive", number, remedy)
    return number


def between(name: str, value: Any, low: float, high: float, remedy: str = "") -> float:
    number = _ranged(name, value, remedy)
    if not low <= number <= high:
        raise refuse(name, f"between {low:g} and {high:g}", number, remedy)
    return number


def count(name: str, value: Any, least: int = 1) -> int:
    """An int from a whole number of any type, so that 1e6 serves as a count."""
    number = real(name, value)
    if not number.is_integer() or number < least:
        raise refuse(name, f"a whole number, at least {least}", value)
    return int(value)


def at_most(name: str, number: int, most: int, remedy: str) -> int:
    if number > most:
        raise refuse(name, f"at most {most:,}", number, remedy)
    return number


def members(name: str, values: Iterable[Any], most: int = limits.LIST) -> list[Any]:
    """A list from any iterable, which is read no further than the limit. It may be endless."""
    if not isinstance(values, Sized) or _length(values) <= most:
        listed = list(islice(values, most + 1))
        if len(listed) <= most:
            return listed
    got = shown(_length(values)) if isinstance(values, Sized) else "more"
    raise InputError(
        f"{name} must have at most {most:,} entries, got {got}. Give only those that matter."
    )


def _length(values: Any) -> int:
    if isinstance(values, range):  # it may be too long for len()
        return (values[-1] - values[0]) // values.step + 1 if values else 0
    return len(values)


def check_size(name: str, values: Any) -> None:
    """Refuse what would make too large an array, as a range or a list of one long list may."""
    size = 1
    for _ in range(limits.NESTING):
        if isinstance(values, str) or not isinstance(values, Sequence) or not values:
            break
        size, values = size * _length(values), values[0]
    _check_points(name, size * math.prod(getattr(values, "shape", ())))


def _check_points(name: str, size: int) -> None:
    remedy = "Check the shapes, or work in several parts."
    at_most(f"the number of points in {name}", size, limits.POINTS, remedy)


def broadcast(**arrays: ArrayLike) -> list[Array]:
    """Views of these arrays, all of one shape."""
    try:
        views = list(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(a)}" for name, a in arrays.items() if np.ndim(a))
        raise InputError(
            f"the arrays must broadcast together, got the shapes {shapes}. "
            "For a table, make one a column with [:, None]."
        ) from None
    _check_points(" × ".join(name for name, a in arrays.items() if np.ndim(a)), views[0].size)
    return views


def reals(name: str, values: Any) -> tuple[float, ...]:
    """A tuple of finite floats from any sequence of numbers."""
    if isinstance(values, str) or not np.iterable(values):
        raise refuse(name, "a sequence of numbers", values, "Write a single one as [x].")
    return tuple(real(f"{name}[{i}]", value) for i, value in enumerate(members(name, values)))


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
    check_size(name, values)
    try:
        array = np.asarray(values)
    except ValueError:
        raise refuse(name, "numbers in rows of equal length", values) from None
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise refuse(name, "finite numbers", values)
    return array.astype(float)


def dates(name: str, values: Any) -> tuple[float, ...]:
    """One or more increasing times after today."""
    times = reals(name, values)
    wrong = [i for i, (earlier, later) in enumerate(pairwise((0.0, *times))) if later <= earlier]
    if wrong or not times:
        remedy = "Give years from today, sorted, without repeats and without today itself."
        remedy += "".join(f" The first fault is {name}[{i}], {times[i]!r}." for i in wrong[:1])
        raise refuse(name, "positive and strictly increasing", times, remedy)
    return times


def suggestion(word: object, known: Iterable[str]) -> str:
    """'Did you mean ...? ' for the known word nearest to a wrong one, if any is near."""
    text = word if isinstance(word, str) else shown(word)
    nearest = difflib.get_close_matches(text[:100].lower(), list(known), n=1)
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
