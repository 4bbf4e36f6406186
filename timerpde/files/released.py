"""Opens a `Solution` that one of the first two releases pickled, with the objects that solved it.

Their classes have since changed or gone, and `pickle.loads` looks each one up by its path. So
while a thread reads such a solution, those paths give it inert stand-ins. Of what they hold, only
the problem, the solver and the results are kept.
"""

import math
import sys
import threading
import weakref
from functools import cache
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, Self

import numpy as np

from timerpde.aliases import INSIDES, KEPT
from timerpde.base.weights import lagrange_weights
from timerpde.pde.solver import ADISolver
from timerpde.solving import solution as today
from timerpde.solving.solution import Stats
from timerpde.solving.window import Window

__all__ = ["Solution", "Stats"]

_POINTS = 8  # the nodes along each axis through which the first release interpolated
_reading = threading.local()  # its `solution` is a weak reference, so a failed read ends too


class Solution:
    """What the old paths name. Once its state has been read, it becomes a `timerpde.Solution`."""

    def __new__(cls) -> Self:
        for name, module in list(sys.modules.items()):
            if _is_inside(name):
                module.__class__ = _Module
        self = super().__new__(cls)
        _reading.solution = weakref.ref(self)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        del _reading.solution
        window = Window(*state["_window"].arguments)
        kept = {name: state[name] for name in ("problem", "error", "stats")}
        kept |= {name: state[name] for name in ("price", "values") if name in state}
        solver = state.get("solver") or _first_release_solver(state, window)
        self.__class__ = today.Solution  # type: ignore[assignment]
        vars(self).update(kept, solver=solver, _window=window)
        if "price" not in state and state["stats"].grids:
            vars(self)["price"] = _first_release_price(self, state["_surface"].first)


def _first_release_solver(state: dict[str, Any], window: Window) -> ADISolver:
    """It kept its solver only for later solves, so nothing tells the scheme of a fixed grid."""
    grids = state["stats"].grids
    if grids and state["_surface"].solve:
        return state["_surface"].solve.args[0]
    least, most = window.budgets
    return ADISolver(
        grid=grids[-1] if grids else None,
        spots=window.spots,
        variances=window.variances,
        max_accrued=state["problem"].option.budget - least if least < most else None,
    )


def _first_release_price(solution: Any, surface: Any) -> float:
    """It found its price only when asked, by interpolation in a weighted sum of marches."""
    budget, spot = solution._window.budgets[1], solution.problem.market.spot
    point = budget, solution.problem.variance_model.v0, spot
    price = sum(weight * _interpolated(march, point) for weight, march in surface.terms)
    return float(max(price, solution._least_value(np.array([budget]), np.array([spot])).item()))


def _interpolated(march: Any, point: tuple[float, float, float]) -> float:
    if not march.axes[2].low < math.log(point[2]) < march.axes[2].high:
        return march.outside
    values = march.values
    for axis, value in zip(march.axes, point, strict=True):
        size, count = len(values), min(_POINTS, len(values))
        position = (_coordinate(axis, value) - axis.low) / (axis.high - axis.low) * (size - 1)
        first = max(0, min(int(position) + 1 - count // 2, size - count))
        nodes = first + np.arange(count)
        (weights,) = lagrange_weights((nodes - position)[None], 0, 0)
        values = np.tensordot(weights, values[nodes], 1)
    return float(values)


def _coordinate(axis: Any, value: float) -> float:
    """The maps of the first release's axes."""
    match type(axis).__name__:
        case "GradedAxis":
            return math.sqrt(value * (value + 2 * axis.knee))
        case "OriginAxis":
            return math.asinh(value / axis.width)
        case "LogAxis":
            return math.asinh(math.log(value / axis.centre) / axis.width)
    return math.log(value)


class _StandIn:
    """Holds the `arguments` or the attributes that a pickle gives it, and does nothing."""

    arguments: tuple[Any, ...]

    def __new__(cls, *arguments: Any) -> Self:
        self = super().__new__(cls)
        self.arguments = arguments
        return self

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, dict):  # a class with slots gives a list, which nothing needs
            vars(self).update(state)

    def __getattr__(self, name: str) -> Any:
        """A bound method is pickled as a look-up of its name."""
        if name.startswith("__"):
            raise AttributeError(name)
        return _StandIn


@cache
def _stand_in(name: str) -> type:
    return type(name, (_StandIn,), {})


class _Module(ModuleType):
    """A module as it was, except to a thread that is reading an old solution."""

    def __getattribute__(self, name: str) -> Any:
        if _is_reading() and name not in KEPT and not name.startswith("__"):
            return _stand_in(name)
        return super().__getattribute__(name)


class _GoneModules(MetaPathFinder, Loader):
    """Imports the modules that an old solution names and that no longer exist, as empty ones."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if _is_reading() and _is_inside(name):
            return ModuleSpec(name, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        module.__class__ = _Module


def _is_reading() -> bool:
    return hasattr(_reading, "solution") and _reading.solution() is not None


def _is_inside(module: str) -> bool:
    return any(f"{module}.".startswith(f"timerpde.{each}.") for each in INSIDES)


sys.meta_path.append(_GoneModules())
