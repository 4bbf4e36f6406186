"""One problem over ranges of its parameters."""

from concurrent.futures import Executor
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from timerpde.arrays import Array
from timerpde.errors import InputError
from timerpde.problem import Market, Model, Option, Problem, checks
from timerpde.problem.parameters import with_parameters
from timerpde.result import Solver
from timerpde.studies.batch import Batch, solve_many

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Sweep(Batch):
    """A batch whose arrays have one axis for each of the `ranges`, in their order."""

    def __init__(self, batch: Batch, ranges: dict[str, list[Any]]) -> None:
        super().__init__(batch._entries, None, batch._warned, batch._unread)
        self.ranges = ranges

    def values(self, quantity: str = "price") -> Array:
        return super().values(quantity).reshape([len(each) for each in self.ranges.values()])

    def plot(self, quantity: str = "price", *, ax: "Axes | None" = None) -> "Axes":
        """A quantity against the first parameter, with a line for each value of the others."""
        from timerpde import plotting

        (name, values), *others = self.ranges.items()
        names = [
            ", ".join(f"{key} {_text(value)}" for key, value in point.items())
            for point in _points(dict(others))
        ]
        curves = dict(zip(names, self.values(quantity).reshape(len(values), -1).T, strict=True))
        numeric = np.array(values).dtype.kind in "iuf"
        x = plotting.Data(name, np.array(values if numeric else [_text(each) for each in values]))
        return plotting.lines(x, quantity, curves, ax, marker=".")

    def _labels(self) -> list[dict[str, Any]]:
        return _points(self.ranges)


def sweep(
    option: Option,
    model: Model,
    market: Market,
    *,
    solver: Solver | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **ranges: Any,
) -> Sweep:
    """Price every combination of the `ranges`, as in `sweep(..., strike=[90, 100], rho=[-1, 0])`.

    A range is named after any field of the problem. A jump law's start with `jump_`, and those of
    the payoff at the budget with `at_budget_`.
    """
    if not ranges:
        raise InputError("a sweep needs a range, such as strike=[90, 100, 110].")
    for name, values in ranges.items():
        ranges[name] = list(values) if np.iterable(values) and not isinstance(values, str) else []
        if not ranges[name]:
            raise checks.refuse(name, "a sequence of one or more values", values)
    base = Problem(option, model, market)
    problems = [with_parameters(base, **point) for point in _points(ranges)]
    return Sweep(solve_many(problems, solver, executor, progress=progress), ranges)


def _points(ranges: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(ranges, values, strict=True)) for values in product(*ranges.values())]


def _text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
