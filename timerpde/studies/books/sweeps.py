"""One problem over ranges of its parameters."""

from collections import Counter
from collections.abc import Sized
from concurrent.futures import Executor
from itertools import islice, product
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from timerpde.base import checks, limits
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError
from timerpde.pde.solver import ADISolver
from timerpde.problem import Market, Model, Option, Problem
from timerpde.problem.parameters import with_parameters
from timerpde.solvers import setting_names
from timerpde.solving.datasets import import_xarray, origin
from timerpde.solving.result import Solver
from timerpde.studies.books.batch import NUMBERS, Batch, solve_many
from timerpde.studies.books.cluster import DaskClient

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DIGITS = range(4, 18)  # of a label: the fewest that tell the values apart. 17 tell any floats
_LONGEST_LIST = 3  # that a label spells out


class Sweep(Batch):
    """A batch whose arrays have one axis for each of the `ranges`, in their order."""

    _origin: tuple[Problem, Solver | None] | None = None  # older pickles have none
    _tol: float | None = None

    def __init__(
        self,
        batch: Batch,
        ranges: dict[str, list[Any]],
        base: Problem,
        solver: Solver | None,
        tol: float | None = None,
    ) -> None:
        super().__init__(batch._entries, None, batch._warned)
        self.ranges = ranges
        self._origin = base, solver
        self._tol = tol

    def values(self, quantity: str = "price") -> Array:
        return super().values(quantity).reshape([len(each) for each in self.ranges.values()])

    def plot(self, quantity: str = "price", *, ax: "Axes | None" = None) -> "Axes":
        """A quantity against the first parameter, with a line for each value of the others."""
        from timerpde import plotting

        (name, values), *others = self.ranges.items()
        names = [
            ", ".join(f"{key} {text}" for key, text in point.items())
            for point in _points({key: _texts(each) for key, each in others})
        ]
        curves = dict(zip(names, self.values(quantity).reshape(len(values), -1).T, strict=True))
        x = plotting.Data(name, np.array(values if _are_numbers(values) else _texts(values)))
        return plotting.lines(x, quantity, curves, ax, marker=".")

    def to_xarray(self) -> Any:
        """A Dataset of the price, the error and each Greek, with a dimension for each range.

        A range of anything but numbers is labelled by text. The attributes record the problem
        before any range was applied, and the solver or `tol` if one was given.
        """
        xarray = import_xarray()
        coordinates = {
            name: np.array(values if _are_numbers(values) else _numbered(list(map(str, values))))
            for name, values in self.ranges.items()
        }
        arrays = {name: (tuple(coordinates), self.values(name)) for name in NUMBERS}
        attributes: dict[str, Any] = origin(*self._origin or (self[0].problem, None))
        if self._tol is not None:
            attributes["tol"] = self._tol
        return xarray.Dataset(arrays, coordinates, attributes)

    def _naming_columns(self) -> list[str]:
        return list(self.ranges)

    def _labels(self) -> list[dict[str, Any]]:
        return _points(self.ranges)


def sweep(
    option: Option,
    model: Model,
    market: Market,
    *,
    solver: Solver | None = None,
    tol: float | None = None,
    executor: Executor | DaskClient | None = None,
    progress: bool | None = None,
    **ranges: Any,
) -> Sweep:
    """Price every combination of the `ranges`, as in `sweep(..., strike=[90, 100], rho=[-1, 0])`.

    A range is named after any field of the problem, be it a number or a part such as `payoff`. A
    jump law's start with `jump_`, and those of the payoff at the budget with `at_budget_`.
    `solver`, `tol`, `executor` and `progress` are those of `solve_many`.

    `SABR` anchors its leverage at the market's spot, so a sweep over `spot` moves the leverage
    too. The Greeks and `Solution.at(spot=...)` hold it fixed.
    """
    if not ranges:
        raise InputError("a sweep needs a range, such as strike=[90, 100, 110].")
    if settings := ranges.keys() & setting_names(ADISolver):
        name = min(settings)
        raise InputError(
            f"{name} is a solver's setting, and no range. Give solver=ADISolver({name}=...)."
        )
    ranges, base = _listed(ranges), Problem(option, model, market)
    problems = [with_parameters(base, **point) for point in _points(ranges)]
    batch = solve_many(problems, solver, executor, tol=tol, progress=progress)
    return Sweep(batch, ranges, base, solver, tol)


def _listed(ranges: dict[str, Any]) -> dict[str, list[Any]]:
    """Each range as a list. One that takes the sweep past its limit is never read to its end."""
    lists, room = {}, limits.COMBINATIONS
    for name, values in ranges.items():
        if isinstance(values, str) or not np.iterable(values):
            raise checks.refuse(name, "a sequence of values", values, "Write a single one as [x].")
        sized = values[: room + 1] if isinstance(values, range) else values  # or len can overflow
        too_many = isinstance(sized, Sized) and len(sized) > room
        lists[name] = [] if too_many else list(islice(values, room + 1))
        if too_many or len(lists[name]) > room:
            raise InputError(
                f"a sweep must have at most {limits.COMBINATIONS:,} combinations, but has more "
                f"with {' and '.join(lists)}. Use fewer values, or several sweeps."
            )
        if not lists[name]:
            raise checks.refuse(name, "a sequence of one or more values", values)
        room //= len(lists[name])
    return lists


def _points(ranges: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(ranges, values, strict=True)) for values in product(*ranges.values())]


def _are_numbers(values: list[Any]) -> bool:
    return all(isinstance(value, Real) for value in values)


def _texts(values: list[Any]) -> list[str]:
    """A short label for each value, and no two alike."""
    different = len({_text(value, _DIGITS[-1]) for value in values})
    attempts = ([_text(value, digits) for value in values] for digits in _DIGITS)
    return _numbered(next(texts for texts in attempts if len(set(texts)) == different))


def _text(value: Any, digits: int) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:.{digits}g}"
    if isinstance(value, tuple | list) or np.ndim(value):
        parts = [_text(each, digits) for each in value]
        if len(parts) > _LONGEST_LIST:
            return f"{len(parts)} from {parts[0]} to {parts[-1]}"
        return f"[{', '.join(parts)}]"
    return str(value)


def _numbered(texts: list[str]) -> list[str]:
    """The texts, with (2), (3) and so on after those that come again."""
    seen, numbered = Counter[str](), []
    for text in texts:
        seen[text] += 1
        numbered.append(text if seen[text] == 1 else f"{text} ({seen[text]})")
    return numbered
