"""Case files: a problem, its solver's settings and a ladder of grids, in TOML."""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import scipy

from timerpde import problem as values
from timerpde.errors import InputError, UnsupportedError
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.solver import ADISolver
from timerpde.problem import Market, Model, Option, Problem, checks
from timerpde.solvers import SOLVERS, chosen_solver, setting_names
from timerpde.tomlfile import read_toml

FORMAT = 1


@dataclass(frozen=True)
class Case:
    """What a case file holds. `ladder` is the grids of its convergence study, if it has any."""

    option: Option
    model: Model
    market: Market
    solver: Any
    ladder: tuple[Grid, ...]
    title: str

    @property
    def problem(self) -> Problem:
        """The (option, model, market) triple, as in `solve(*case.problem)`."""
        return Problem(self.option, self.model, self.market)

    def solve(self) -> Any:
        """The result of the case's solver: a `Solution`, unless the file names another type."""
        return self.solver.solve(*self.problem)


def load_case(path: str | os.PathLike[str]) -> Case:
    """Read a case file. Whatever is wrong with it raises `InputError`."""
    try:
        table = read_toml(path)
        if checks.count("format", table.pop("format", FORMAT)) > FORMAT:
            raise InputError(
                f"format must be {FORMAT}, the newest that this timerpde reads. Upgrade timerpde."
            )
        return _build(_case, table, "")
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def _case(
    option: Option,
    model: Model,
    market: Market,
    solver: Any = None,
    ladder: tuple[Grid, ...] = (),
    title: str = "",
) -> Case:
    checks.instance("title", title, str, "text in quotes")
    if solver is None or isinstance(solver, dict):
        solver = _default_solver(Problem(option, model, market), solver or {})
    return Case(option, model, market, solver, ladder, title)


def _default_solver(problem: Problem, table: dict[str, Any]) -> Any:
    """The solver of a table without a type: the one that `solve` chooses.

    A file opens even if that choice fails. It then has `ADISolver`, which says why when it solves.
    """
    try:
        kind: type = type(chosen_solver(Problem.checked(*problem)))
    except (InputError, UnsupportedError):
        kind = ADISolver
    only_adi = set(setting_names(ADISolver)) - set(setting_names(kind))
    return _build(ADISolver if only_adi & set(table) else kind, table, "solver")


def _knock_out(
    payoff: Any,
    volatility: float,
    expiry: float,
    accrued: float = 0.0,
    fixings: Any = None,
    realized: str = "integrated",
    exercise: str = "european",
    barrier: Any = None,
    last_fixing: float | None = None,
) -> Option:
    """`TimerOption.volatility_knock_out`, with the keys that a table may have spelt out."""
    return values.TimerOption.volatility_knock_out(**locals())


def _ladder(spot: Any, variance: Any, steps: Any, time: Any = None) -> tuple[Grid, ...]:
    columns = [spot, variance, steps] + ([] if time is None else [time])
    if not all(isinstance(column, list) and len(column) == len(spot) for column in columns):
        raise InputError("each key must be a list, with one count for each grid.")
    return tuple(Grid(*counts) for counts in zip(*columns, strict=True))


def _scipy_law(name: str, loc: float = 0, scale: float = 1, shapes: Any = ()) -> Any:
    family = getattr(scipy.stats, str(name), None)
    if not isinstance(family, scipy.stats.rv_continuous):
        raise checks.refuse("name", "a continuous distribution of scipy.stats", name)
    if len(shapes := checks.reals("shapes", shapes)) != family.numargs:
        raise checks.refuse("shapes", f"a list of {name}'s [{family.shapes or ''}]", list(shapes))
    return family(*shapes, loc=checks.real("loc", loc), scale=checks.positive("scale", scale))


Maker = Callable[..., Any]
_CURVES: dict[str, Maker] = {
    "piecewise": values.Piecewise,
    "zero-rates": values.Piecewise.from_zero_rates,
}
_PAYOFFS: dict[str, Maker] = {
    "call": values.Call,
    "put": values.Put,
    "digital-call": values.DigitalCall,
    "digital-put": values.DigitalPut,
    "cash": values.Cash,
    "share": values.Share,
}
# For each key that holds a table: what makes its value, or what does for each of its types.
_TABLES: dict[str, Maker | dict[str, Maker]] = {
    "option": {
        "timer": values.TimerOption,
        "vanilla": values.VanillaOption,
        "volatility-knock-out": _knock_out,
    },
    "payoff": _PAYOFFS,
    "at_budget": _PAYOFFS,
    "barrier": values.Barrier,
    "model": {
        "heston": values.Heston,
        "three-halves": values.ThreeHalves,
        "hull-white": values.HullWhite,
    },
    "jumps": {"cox": values.CoxJumps, "poisson": values.PoissonJumps},
    "size": {
        "normal": values.NormalJump,
        "double-exponential": values.DoubleExponentialJump,
        "scipy": _scipy_law,
    },
    "market": Market,
    "solver": dict(SOLVERS),
    "grid": Grid,
    "ladder": _ladder,
}
_MAY_BE_CURVES = "rate", "dividend", "theta"


def _value(key: str, value: Any, where: str) -> Any:
    if not isinstance(value, dict):
        if key in _TABLES:
            raise checks.refuse(where, "a table, such as { type = ... } or a [section]", value)
        return value.strip().lower() if isinstance(value, str) and key != "title" else value
    maker = _CURVES if key in _MAY_BE_CURVES else _TABLES.get(key)
    if maker is None:
        raise checks.refuse(where, "a plain value, not a table", value)
    if isinstance(maker, dict):
        if "type" not in value:
            if where == "solver":  # its type depends on the problem
                return value
            near = "".join(
                f" Is {k!r} meant to be it?" for k in value if checks.suggestion(k, ["type"])
            )
            raise InputError(f"{where} needs a type, one of {', '.join(map(repr, maker))}.{near}")
        kind = str(value.pop("type")).strip().lower().replace("_", "-")
        maker = maker[checks.choice(f"{where}.type", kind, maker)]
    return _build(maker, value, where)


def _build(maker: Maker, table: dict[str, Any], where: str) -> Any:
    """Call `maker` with a table's entries, which must be exactly its arguments."""
    known, place = inspect.signature(maker).parameters, f"[{where}]" if where else "the file"
    for key in table:
        if key not in known:
            raise InputError(
                f"unknown key {key!r} in {place}. {checks.suggestion(key, known)}"
                f"It takes {', '.join(known) or 'only a type'}."
            )
    for key, parameter in known.items():
        if key not in table and parameter.default is parameter.empty:
            raise InputError(f"{place} lacks {key!r}.")
    arguments = {k: _value(k, value, f"{where}.{k}".lstrip(".")) for k, value in table.items()}
    try:
        return maker(**arguments)
    except InputError as error:
        raise InputError(f"in {place}, {error}") from None
