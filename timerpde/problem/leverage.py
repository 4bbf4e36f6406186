"""The leverage L(t, S): the factor by which the spot's volatility differs from √V."""

import inspect
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from operator import length_hint
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from timerpde.base import checks, limits
from timerpde.base.arrays import Array, unwrap
from timerpde.base.errors import InputError
from timerpde.base.table import distinct_labels
from timerpde.problem.curves import Piecewise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Row = tuple[float, ...]

_SPELT_OUT = 12  # values that a repr shows. A larger table is summed up
_DRAWN = 400  # spots of a smooth line
_MARGIN = 1.15  # the factor by which a picture goes beyond the table, to show that it is flat there


class Leverage(ABC):
    """All that a solver needs from a leverage. It is constant in time between its `dates`."""

    @property
    def dates(self) -> tuple[float, ...]:
        """Those on which it changes."""
        return ()

    @abstractmethod
    def unchecked(self, time: float, spots: Array) -> Array:
        """Its values up to this time, which a user's function may fail to give far out."""

    def at(self, time: float, spots: Array) -> Array:
        """The same, where a solve depends on them."""
        values = self.unchecked(time, spots)
        wrong = ~((values > 0) & (values < np.inf))
        if wrong.any():
            raise InputError(
                "a leverage or local volatility must be positive and finite at every spot, but it "
                f"is {values[wrong].flat[0]:g} at the spot {spots[wrong].flat[0]:.6g}. Define it "
                "for all spots, for instance with np.clip."
            )
        return values


@dataclass(frozen=True)
class LocalSurface(Leverage):
    """A table of a leverage or of a local volatility, called as `surface(time, spot)`.

    `values[i][j]` holds at `spots[j]` up to `times[i]`, and the last row for ever. `spots` is one
    row for all times, or a row for each. Between spots, the logarithm is a cubic spline in ln S
    with level ends. Beyond them it is flat.
    """

    times: Row
    spots: Row | tuple[Row, ...]
    values: tuple[Row, ...]

    def __post_init__(self) -> None:
        times = checks.dates("times", self.times)
        given = _members("spots", self.spots)
        spots: Row | tuple[Row, ...]
        if any(np.iterable(each) for each in given):
            _require_rows("spots", given, times)
            spots = tuple(_checked_spots(f"spots[{i}]", row) for i, row in enumerate(given))
        else:
            spots = _checked_spots("spots", given)
        rows = _members("values", self.values)
        _require_rows("values", rows, times)
        size = sum(map(length_hint, rows))
        checks.at_most("the number of values", size, limits.LIST, "Use a coarser table.")
        values = tuple(_positive_row(f"values[{i}]", row) for i, row in enumerate(rows))
        checks.store(self, times=times, spots=spots, values=values)
        for i, row in enumerate(values):
            if len(row) != len(self.row_spots(i)):
                raise InputError(
                    f"values[{i}] must have a value for each of its {len(self.row_spots(i))} "
                    f"spots, got {len(row)}. Give a row for each time, and a column for each spot."
                )

    def __call__(self, time: ArrayLike, spot: ArrayLike) -> Any:
        """The values at these times and spots, which broadcast."""
        given = {"time": checks.real_array("time", time), "spot": checks.real_array("spot", spot)}
        for name, array in given.items():
            checks.non_negative(name, array.min(initial=0))
        times, spots = checks.broadcast(**given)
        rows, values = np.searchsorted(self.times[:-1], times), np.empty(spots.shape)
        for i in np.unique(rows).tolist():
            values[rows == i] = self.unchecked(self.times[i], spots[rows == i])
        return unwrap(values)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each row against the spot, with its entries as dots."""
        from timerpde import plotting

        low, high = self._span
        spots = np.geomspace(low / _MARGIN, high * _MARGIN, _DRAWN)
        names = [f"up to time {label}" for label in distinct_labels(self.times, digits=3)]
        names[-1] = names[-2].replace("up to", "after") if names[1:] else ""
        rows = {
            name: plotting.TableRow(self.unchecked(time, spots), self.row_spots(i), self.values[i])
            for i, (name, time) in enumerate(zip(names, self.times, strict=True))
        }
        return plotting.table_rows(spots, "leverage or local volatility", rows, ax)

    def __repr__(self) -> str:
        """In full if it is small. Otherwise a checksum of that tells it from others."""
        whole = f"LocalSurface(times={self.times}, spots={self.spots}, values={self.values})"
        values = np.concatenate(self.values)
        if values.size <= _SPELT_OUT:
            return whole
        low, high = self._span
        return (
            f"<LocalSurface of {values.size} values from {values.min():.3g} to {values.max():.3g}, "
            f"spots {low:.4g} to {high:.4g}, times to {self.times[-1]:.3g}, "
            f"checksum {zlib.crc32(whole.encode()):08x}>"
        )

    @property
    def _span(self) -> tuple[float, float]:
        """The lowest and the highest spot of any row."""
        spots = np.hstack(self.spots)
        return spots.min(), spots.max()

    def row_spots(self, i: int) -> Row:
        """The spots of the row `values[i]`."""
        return self.spots[i] if isinstance(self.spots[0], tuple) else self.spots  # type: ignore[return-value]

    @property
    def dates(self) -> tuple[float, ...]:
        rows = [(self.row_spots(i), row) for i, row in enumerate(self.values)]
        return tuple(t for t, (a, b) in zip(self.times, pairwise(rows), strict=False) if a != b)

    def unchecked(self, time: float, spots: Array) -> Array:
        i = int(np.searchsorted(self.times[:-1], time))
        knots, values = self.row_spots(i), self.values[i]
        if len(knots) == 1:
            return np.full(np.shape(spots), values[0])
        return np.exp(_spline(knots, values)(np.log(np.clip(spots, knots[0], knots[-1]))))


@dataclass(frozen=True)
class SpotFunction(Leverage):
    """A numpy function of the spot alone."""

    function: Callable[[Array], Any]

    def unchecked(self, time: float, spots: Array) -> Array:
        return checks.evaluate("a leverage or local volatility", self.function, spots)


#: What a user may give as a leverage.
Given = LocalSurface | Callable[[Array], Any] | float


def checked_leverage(name: str, given: Any) -> Given:
    if isinstance(given, Piecewise):  # it is callable too, but with a time
        rows = tuple((checks.positive(f"each value of {name}", each),) for each in given.values)
        return LocalSurface(given.times, (1.0,), rows)
    if callable(given) and not isinstance(given, type):
        if not isinstance(given, Leverage) and _needs_two_arguments(given):
            remedy = "For one that depends on the time too, tabulate it in a LocalSurface."
            raise checks.refuse(name, "a function of the spot alone", given, remedy)
        return given
    return checks.positive(name, given, "Give a LocalSurface, a function of the spot or a number.")


def as_leverage(given: Given) -> Leverage:
    if isinstance(given, Leverage):
        return given
    return SpotFunction(given) if callable(given) else SpotFunction(lambda _: given)


def _needs_two_arguments(function: Callable[..., Any]) -> bool:
    try:
        parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    except (TypeError, ValueError):  # a compiled function may have no signature
        return False
    positional = [each for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
    return sum(each.default is each.empty for each in positional) > 1


@lru_cache(1024)
def _spline(spots: Row, values: Row) -> Callable[[Array], Array]:
    return scipy.interpolate.CubicSpline(np.log(spots), np.log(values), bc_type="clamped")


def _members(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not np.iterable(values):
        raise checks.refuse(name, "a sequence", values)
    return checks.members(name, np.asarray(values) if hasattr(values, "columns") else values)


def _require_rows(name: str, rows: list[Any], times: Row) -> None:
    if len(rows) != len(times) or not all(map(np.iterable, rows)):
        found = f"{len(rows)} rows" if all(map(np.iterable, rows)) else "a flat sequence"
        raise InputError(
            f"{name} must have a row for each of the {len(times)} times, got {found}. Give a row "
            "for each time, and a column for each spot."
        )


def _positive_row(name: str, row: Any) -> Row:
    numbers = checks.reals(name, row)
    return tuple(checks.positive(f"{name}[{j}]", each) for j, each in enumerate(numbers))


def _checked_spots(name: str, row: Any) -> Row:
    spots = _positive_row(name, row)
    if not spots or any(later <= earlier for earlier, later in pairwise(np.log(spots))):
        remedy = "Sort them, and their values with them, and drop repeats."
        raise checks.refuse(name, "one or more strictly increasing spots", spots, remedy)
    return spots
