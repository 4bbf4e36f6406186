"""Values as text that is short enough to read."""

from dataclasses import MISSING, Field, fields, is_dataclass
from typing import Any

_LONGEST = 5  # of a list that is spelt out


def brief(value: object) -> str:
    """Like `repr`, but fields at their defaults are left out, and long lists are only counted."""
    if is_dataclass(value) and not isinstance(value, type):
        shown = [each.name for each in fields(value) if _is_set(value, each)]
        return _call(value, shown)
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return _call(value, list(value._fields))
    if isinstance(value, tuple | list) and len(value) > _LONGEST:
        return f"<list of {len(value)}>"
    if isinstance(value, tuple):
        return f"({', '.join(map(brief, value))}{',' if len(value) == 1 else ''})"
    return repr(value)


def _is_set(owner: object, field: Field[Any]) -> bool:
    if not field.repr:
        return False
    value = getattr(owner, field.name)
    is_default = value is field.default or (
        isinstance(value, str | int | float | tuple) and value == field.default
    )
    return field.default is MISSING or not is_default


def _call(owner: object, names: list[str]) -> str:
    arguments = (f"{name}={brief(getattr(owner, name))}" for name in names)
    return f"{type(owner).__name__}({', '.join(arguments)})"
