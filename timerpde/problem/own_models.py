"""A user's own model, as the solvers see it: constant between its `curve_dates`.

The solvers name a period by any time in it, by its end, or by infinity. The user's `coefficients`
is asked only just after the period's start, and is checked to stay the same from there on.
"""

import dis
import inspect
import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from numbers import Real
from types import CodeType
from typing import Any

import numpy as np

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError
from timerpde.problem.curves import Piecewise, checked_curve
from timerpde.problem.local_models import UnitVariance
from timerpde.problem.models import (
    BUILT_IN,
    MeanReverting,
    VarianceModel,
    follows,
    model_fields,
    parameter_dates,
)

_MARGIN = 1e-8  # years from a change date: far more than the rounding of a date
_LOOKS = np.append(  # the times at which a model is checked
    np.arange(0, 10, 1 / 400),  # in every day of ten years
    np.geomspace(10, 1000, 400),
)
_VARIANCES = np.geomspace(1e-4, 10, 16)  # at which it is checked, besides v0
_ROUNDING = 1e-12  # relative: a change in a coefficient that is none


def for_solvers(model: VarianceModel) -> VarianceModel:
    """The model in a form that may be asked at any time."""
    return model if type(model) in (*BUILT_IN, UnitVariance) else OwnModel(model)


@dataclass
class OwnModel(VarianceModel):
    """On a change date it has the coefficients of the period that ends there, like `Piecewise`."""

    model: VarianceModel

    def __post_init__(self) -> None:
        self.v0 = self.model.v0
        self.rho = self.model.rho
        self.jumps = self.model.jumps

    @cached_property
    def curve_dates(self) -> tuple[float, ...]:  # type: ignore[override]
        """Those that the model declares, and those of its `Piecewise` fields."""
        declared = checks.reals("curve_dates", self.model.curve_dates)
        dates = {*declared, *parameter_dates(self.model)}
        return tuple(sorted(date for date in dates if date > 0))

    def coefficients(self, v: Array, time: float = 0.0) -> tuple[Array, Array]:
        start, end = self._period(time)
        return self.model.coefficients(v, start + min(_MARGIN, (end - start) / 2))

    def escape_rate(self) -> float:
        if self._can_answer("escape_rate"):
            return self.model.escape_rate()
        return super().escape_rate()

    def budget_obstacle(self) -> str | None:
        if self._can_answer("budget_obstacle"):
            return self.model.budget_obstacle()
        return super().budget_obstacle()

    def require_constant_periods(self, life: float) -> None:
        """Raise `InputError` if the coefficients change on an undeclared date before `life`."""
        self._check_correlation()
        self._check_constants()
        edges = [0.0, *(date for date in self.curve_dates if date < life), life]
        if follows(self.model, *BUILT_IN) or not _may_read_time(self.model.coefficients):
            return
        named = np.array([*_named_numbers(self.model)])
        looks = np.unique([*_LOOKS, *(named - 2 * _MARGIN), *(named + 2 * _MARGIN)])
        for start, end in pairwise(edges):
            first, last = start + _MARGIN, min(end, _LOOKS[-1] + start) - _MARGIN
            if first < last:
                self._require_constant([first, *looks[(looks > first) & (looks < last)], last])

    def _check_correlation(self) -> None:
        """The solvers read `rho` alone, so no other way to vary it may pass."""
        checked_curve("rho", self.rho, checks.between, -1, 1, "It is a correlation.")
        if type(self.model).rho_at is not VarianceModel.rho_at:
            raise InputError(
                f"{type(self.model).__name__} has its own rho_at, which no solver asks. Remove "
                "it. For a correlation that changes with time, make rho a curve, as in "
                "rho = Piecewise([0.5, 1.0], [-0.7, -0.4])."
            )

    def _check_constants(self) -> None:
        """Some solvers read `constants` and the others the fields, so the two must agree."""
        kind = type(self.model)
        if issubclass(kind, MeanReverting) and kind.constants is not MeanReverting.constants:
            raise InputError(
                f"{kind.__name__} has its own constants, which only some solvers ask. Remove it. "
                "Give the parameters as fields, as in theta=Piecewise([0.5, 1.0], [0.04, 0.09]), "
                "or write the model's own coefficients."
            )

    def _require_constant(self, times: list[float]) -> None:
        v = np.append(_VARIANCES, self.v0)
        with np.errstate(all="ignore"):
            held = np.hstack(self.model.coefficients(v, times[0]))
            for before, time in pairwise(times):
                found = np.hstack(self.model.coefficients(v, float(time)))
                if found.tobytes() == held.tobytes():  # the usual case, and far quicker to test
                    continue
                if not np.allclose(found, held, rtol=_ROUNDING, atol=0, equal_nan=True):
                    raise InputError(
                        f"the coefficients of {type(self.model).__name__} change between the times "
                        f"{before:.6f} and {time:.6f}, and its curve_dates has no date there. List "
                        "every date on which they change, as in curve_dates = (0.5, 1.0) in the "
                        "class, and keep them constant between those dates and after the last. "
                        "For a gradual change, take short periods and use the middle of each in "
                        "place of time."
                    )

    def _period(self, time: float) -> tuple[float, float]:
        dates = self.curve_dates
        i = bisect_left(dates, time)
        return dates[i - 1] if i else 0.0, dates[i] if i < len(dates) else math.inf

    def _can_answer(self, method: str) -> bool:
        """A method inherited from a built-in model holds only for that model's coefficients."""
        inherited = getattr(self.model, method).__module__ == VarianceModel.__module__
        return not inherited or follows(self.model, *BUILT_IN)


def _may_read_time(coefficients: Any) -> bool:
    """False only for a plain method (self, v, time) whose body never mentions `time`."""
    return not inspect.ismethod(coefficients) or _mentions_time(
        getattr(coefficients.__func__, "__code__", None)
    )


@lru_cache
def _mentions_time(code: CodeType | None) -> bool:
    if code is None or code.co_argcount < 3 or {"locals", "vars", "eval"} & {*code.co_names}:
        return True
    time = code.co_varnames[2]
    operands = (each.argval for each in dis.get_instructions(code))
    return any(each == time or (isinstance(each, tuple) and time in each) for each in operands)


def _named_numbers(model: VarianceModel) -> Iterator[float]:
    """The numbers in the model's fields and code. A change too brief for `_LOOKS` is near one."""
    values = [*model_fields(model).values(), *vars(type(model)).values()]
    method = inspect.unwrap(type(model).coefficients)
    if inspect.isfunction(method):
        outer = inspect.getclosurevars(method)
        values += [*method.__code__.co_consts, *outer.nonlocals.values(), *outer.globals.values()]
    for value in values:
        yield from _numbers(value)


def _numbers(value: Any, depth: int = 2) -> Iterator[float]:
    if isinstance(value, Real):
        yield float(value)
    elif isinstance(value, Piecewise):
        yield from value.times
    elif depth and isinstance(value, np.ndarray):
        yield from _numbers(value.ravel()[: _LOOKS.size].tolist(), 1)
    elif depth and isinstance(value, tuple | list | set | frozenset | dict):
        for each in value:
            yield from _numbers(each, depth - 1)
