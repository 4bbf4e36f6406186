"""The numbers inside a problem, each under one flat name, to be read or replaced."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any

from timerpde.problem import checks
from timerpde.problem.curves import Piecewise
from timerpde.problem.market import Vasicek
from timerpde.problem.problem import Problem

Path = tuple[str, ...]

_PREFIXES = {"size": "jump_", "at_budget": "at_budget_"}  # their names would clash with others


def parameters(value: Any) -> dict[str, Any]:
    """The parameters of a problem, or of a part of one. A jump law's start with `jump_`."""
    return {name: leaf for name, _, leaf in _leaves(value, "", ())}


def with_parameters(problem: Problem, **changes: Any) -> Problem:
    """The problem with these parameters replaced, all at once, and checked."""
    paths = {name: path for name, path, _ in _leaves(problem, "", ())}
    return _replaced(
        problem, {paths[checks.choice("a parameter", k, paths)]: v for k, v in changes.items()}
    )


def _children(value: Any) -> dict[str, Any]:
    if isinstance(value, Problem):
        return value._asdict()
    if is_dataclass(value) and not isinstance(value, Piecewise):
        return {field.name: getattr(value, field.name) for field in fields(value) if field.init}
    if hasattr(value, "dist"):  # a frozen scipy.stats law
        names = [*(value.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        return {"loc": 0, "scale": 1} | dict(zip(names, value.args, strict=False)) | value.kwds
    return {}


def _leaves(value: Any, prefix: str, path: Path) -> Iterator[tuple[str, Path, Any]]:
    for name, child in _children(value).items():
        if _children(child):
            inner = "rate_" if isinstance(child, Vasicek) else _PREFIXES.get(name, prefix)
            yield from _leaves(child, inner, (*path, name))
        elif isinstance(child, Piecewise) or not callable(child):
            yield prefix + name, (*path, name), child


def _replaced(value: Any, changes: dict[Path, Any]) -> Any:
    if () in changes:
        return changes[()]
    children = _children(value)
    for name in {path[0] for path in changes}:
        inner = {path[1:]: new for path, new in changes.items() if path[0] == name}
        children[name] = _replaced(children[name], inner)
    if isinstance(value, Problem):
        return Problem(**children)
    return value.dist(**children) if hasattr(value, "dist") else replace(value, **children)
