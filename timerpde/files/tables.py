"""The tables of case files and trade files, and the values that they make."""

import inspect
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import scipy

from timerpde import problem as values
from timerpde.base import checks
from timerpde.base.errors import InputError
from timerpde.files.toml import comma_remedy, read_toml
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.schemes import CraigSneyd, Douglas, HundsdorferVerwer
from timerpde.problem import Market, Option
from timerpde.solvers import SOLVERS

FORMAT = 1  # it rises only if a key changes its meaning: an older release refuses a new key by name


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[dict[str, Any]]:
    """A file's tables. An `InputError` in the block names the file."""
    checks.instance("path", path, str | bytes | os.PathLike, "text or a Path")
    bare = ""
    try:
        table, bare = read_toml(path)
        if checks.count("format", table.pop("format", FORMAT)) > FORMAT:
            raise InputError(
                f"format must be {FORMAT}, the newest that this timerpde reads. Upgrade timerpde."
            )
        yield table
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}{comma_remedy(bare, str(error))}") from None


def _knock_out(
    payoff: Any,
    volatility: float,
    expiry: float,
    accrued: float = 0.0,
    fixings: Any = None,
    realized: str = "integrated",
    exercise: Any = "european",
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
_VARIANCE_MODELS: dict[str, Maker] = {
    "heston": values.Heston,
    "three-halves": values.ThreeHalves,
    "hull-white": values.HullWhite,
}
_LEVERAGED_MODELS: dict[str, Maker] = {
    "local-stochastic": values.LocalStochasticVolatility,
    "local": values.LocalVolatility,
    "sabr": values.SABR,
    "classic-sabr": values.SABR.from_parameters,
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
    "model": _VARIANCE_MODELS | _LEVERAGED_MODELS,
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
# The same for each key that may also hold plain numbers, here or in another table.
_MAY_BE_TABLES: dict[str, Maker | dict[str, Maker]] = {
    **dict.fromkeys(("dividend", "kappa", "theta", "eta", "rho", "drift"), _CURVES),
    "rate": {**_CURVES, "vasicek": values.Vasicek},
    "variance": _VARIANCE_MODELS,
    "leverage": values.LocalSurface,
    "volatility": values.LocalSurface,
    "scheme": {
        "douglas": Douglas,
        "craig-sneyd": CraigSneyd,
        "modified-craig-sneyd": partial(CraigSneyd, weight=1 / 3),
        "hundsdorfer-verwer": HundsdorferVerwer,
    },
}
LISTS: dict[str, Maker] = {"discrete_dividends": values.Dividend}  # keys that list tables


def makers_of(key: str) -> Maker | dict[str, Maker] | None:
    """What makes the value of a table under this key, or what does for each of its types."""
    return _TABLES.get(key) or _MAY_BE_TABLES.get(key)


def _value(key: str, value: Any, where: str) -> Any:
    if key in LISTS:
        return build_each(LISTS[key], value, where)
    if key == "max_seconds" and value == math.inf:  # TOML has no None
        return None
    if key in _TABLES:
        table_of(value, where)
    if not isinstance(value, dict):
        return value.strip().lower() if isinstance(value, str) and key != "title" else value
    maker = makers_of(key)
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
    return build(maker, value, where)


def build_each(maker: Maker, tables: Any, where: str) -> list[Any]:
    """Call `maker` with each table of a list."""
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        first = next(iter(inspect.signature(maker).parameters))
        raise checks.refuse(where, f"a list of tables: [{{ {first} = ..., cash = ... }}]", tables)
    return [build(maker, table, f"{where}[{i}]") for i, table in enumerate(tables)]


def table_of(value: Any, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise checks.refuse(where, "a table, such as { type = ... } or a [section]", value)
    return value


def build(maker: Maker, table: dict[str, Any], where: str, **readers: Maker) -> Any:
    """Call `maker` with a table's entries, which must be exactly its arguments.

    `readers` take the value and the place of their keys, where those have a meaning of their own.
    """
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
    arguments = {
        key: readers.get(key, partial(_value, key))(value, f"{where}.{key}".lstrip("."))
        for key, value in table.items()
    }
    try:
        return maker(**arguments)
    except InputError as error:
        raise InputError(f"in {place}, {error}") from None
