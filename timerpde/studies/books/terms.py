"""The columns of a table that say which trade each row is."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any

from timerpde.problem import Option, Piecewise, Problem
from timerpde.problem.parameters import parameters


def trade_terms(problems: Sequence[Problem]) -> list[dict[str, Any]]:
    """Every term that some contract sets, then whatever differs between the models and markets."""
    contracts = [_contract(problem.option) for problem in problems]
    surroundings = [_surroundings(problem) for problem in problems]
    defaults = {
        field.name: field.default
        for kind in {type(problem.option) for problem in problems}
        if is_dataclass(kind)
        for field in fields(kind)
    }
    terms = [
        name
        for name in _names(contracts)
        if any(row.get(name) not in (None, defaults.get(name)) for row in contracts)
    ]
    terms += [
        name
        for name in _names(surroundings)
        if any(row.get(name) != surroundings[0].get(name) for row in surroundings)
    ]
    rows = (one | other for one, other in zip(contracts, surroundings, strict=True))
    return [{name: _cell(row[name]) for name in terms if row.get(name) is not None} for row in rows]


def _contract(option: Any) -> dict[str, Any]:
    if not isinstance(option, Option):  # its entry has the failure
        return {}
    at_budget = getattr(option, "at_budget", None)
    kinds = {"payoff": _kind(option.payoff), "at_budget": _kind(at_budget)}
    return kinds | {name: value for name, value in parameters(option).items() if name not in kinds}


def _surroundings(problem: Problem) -> dict[str, Any]:
    model = parameters(problem.model)
    jumps = getattr(getattr(problem.model, "variance", problem.model), "jumps", None)
    kinds = {"model": _kind(problem.model), "jumps": _kind(jumps)}
    return parameters(problem.market) | kinds | model


def _kind(value: object) -> str | None:
    return None if value is None else type(value).__name__


def _names(rows: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def _cell(value: Any) -> Any:
    """A schedule is too long for a cell, so it is counted. The entry's problem has all of it."""
    if isinstance(value, Piecewise):
        return f"curve of {len(value.times)}"
    if callable(value):  # a leverage
        return getattr(value, "__name__", None) or repr(value)
    return f"list of {len(value)}" if isinstance(value, tuple) else value
