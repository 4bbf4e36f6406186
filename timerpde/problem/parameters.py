"""The numbers inside a problem, each under one flat name, to be read or replaced."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

from timerpde.base import checks
from timerpde.problem.curves import Piecewise
from timerpde.problem.market import Vasicek
from timerpde.problem.problem import Problem

Path = tuple[str, ...]
Part = TypeVar("Part")

_LEVERAGES = (
    "leverage",
    "volatility",
)  # each is one parameter, be it a number, a table or a function
_PREFIXES = {"size": "jump_", "at_budget": "at_budget_"}  # their names would clash with others


def parameters(value: Any) -> dict[str, Any]:
    """The parameters of a problem, or of a part of one. A jump law's start with `jump_`."""
    return {
        name: part
        for name, _, part in _parts(value, "", (), {})
        if name in _LEVERAGES
        or (not _children(part) and (isinstance(part, Piecewise) or not callable(part)))
    }


def with_parameters(problem: Part, **changes: Any) -> Part:
    """The problem, or a part of one, with these fields replaced, all at once, and checked.

    A field may be a whole part, such as `payoff`. Changes to `strike` then apply to the new one.
    """
    parts, whole = _parts(problem, "", (), changes), isinstance(problem, Problem)
    paths = {name: path for name, path, _ in parts if path[1:] or not whole}
    return _replaced(
        problem, {paths[checks.choice("a parameter", k, paths)]: v for k, v in changes.items()}
    )


def _children(value: Any) -> dict[str, Any]:
    if isinstance(value, Problem):
        return value._asdict()
    if is_dataclass(value) and not isinstance(value, Piecewise | type):
        return {field.name: getattr(value, field.name) for field in fields(value) if field.init}
    if hasattr(value, "dist"):  # a frozen scipy.stats law
        names = [*(value.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        return {"loc": 0, "scale": 1} | dict(zip(names, value.args, strict=False)) | value.kwds
    return {}


def _parts(
    value: Any, prefix: str, path: Path, changes: dict[str, Any]
) -> Iterator[tuple[str, Path, Any]]:
    """Every field at every depth, as it is after the `changes`."""
    for name, old in _children(value).items():
        child = changes.get(prefix + name, old)
        yield prefix + name, (*path, name), child
        if name in _LEVERAGES and callable(child):  # a function may be a dataclass too
            continue
        inner = "rate_" if isinstance(child, Vasicek) else _PREFIXES.get(name, prefix)
        yield from _parts(child, inner, (*path, name), changes)


def _replaced(value: Any, changes: dict[Path, Any]) -> Any:
    value = changes.get((), value)
    if not (changes := {path: new for path, new in changes.items() if path}):
        return value
    children = _children(value)
    for name in {path[0] for path in changes}:
        inner = {path[1:]: new for path, new in changes.items() if path[0] == name}
        children[name] = _replaced(children[name], inner)
    if isinstance(value, Problem):
        return Problem(**children)
    return value.dist(**children) if hasattr(value, "dist") else replace(value, **children)
