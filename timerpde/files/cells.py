"""Columns of cells, as spreadsheets spell them.

One cell may have several readings, as 01/02/2024 and 1,234 do. A column is read in the one
spelling that fits all its cells, and is refused if two fit and disagree.
"""

from collections.abc import Callable, Mapping
from typing import TypeVar

from timerpde.base.checks import shown
from timerpde.base.errors import InputError

Value = TypeVar("Value")
Place = TypeVar("Place")  # a line, or whatever else a message can show after that word

_BLANKS = {"", "null", "none", "nan", "na", "n/a", "#n/a", "#n/a n/a", "#nv", "-", "--", "–", "."}


def is_blank(text: str) -> bool:
    """Whether a cell says that it has no value."""
    return text.lower() in _BLANKS


def fitting(
    cells: Mapping[Place, str],
    readings_of: Callable[[str], dict[str, Value]],
    given: str | None,
    kind: str,
    remedy: str,
    whole: str = "column",
) -> dict[str, list[Value]]:
    """The column in each spelling that fits all its cells, or in the one `given`."""
    columns: dict[str, list[Value]] | None = {given: []} if given else None
    reason = f"you gave {given}. Leave that flag out"
    for line, text in cells.items():
        readings = readings_of(text)
        if not readings:
            raise InputError(f"line {line}: {shown(text)} is not {kind}. {remedy}")
        before = columns or {name: [] for name in readings}
        columns = {name: values for name, values in before.items() if name in readings}
        if not columns:
            raise InputError(
                f"line {line}: {text!r} is {kind} only as {' or '.join(readings)}, but {reason}."
            )
        if not given and (len(columns) < len(before) or line == next(iter(cells))):
            reason = (
                f"{text!r} on line {line} makes the {whole} {' or '.join(columns)}. Spell the "
                f"whole {whole} in one way"
            )
        for name, values in columns.items():
            values.append(readings[name])
    return columns or {}


def agreed(
    cells: Mapping[Place, str],
    columns: dict[str, list[Value]],
    fault: str,
    remedy: str,
    show: Callable[[Value], str],
) -> list[Value]:
    """The values on which all the spellings agree. If they differ, that is the `fault`."""
    for (line, text), *values in zip(cells.items(), *columns.values(), strict=True):
        if len(set(values)) > 1:
            either = " or ".join(map(show, dict.fromkeys(values)))
            raise InputError(f"{fault}: {text!r} on line {line} may be {either}. {remedy}")
    return next(iter(columns.values()))
