"""Values as the tables that `files/tables.py` reads, and those tables as a file."""

import math
import os
import shutil
import uuid
from dataclasses import fields
from pathlib import Path
from typing import Any

import tomli_w

from timerpde.base import checks, limits
from timerpde.base.errors import InputError
from timerpde.files.tables import FORMAT, LISTS, makers_of
from timerpde.problem.parameters import parameters
from timerpde.problem.scipy_laws import is_standard

# The reader takes no-break spaces for plain ones, so a title keeps them only as escapes.
_ESCAPES = {code: f"\\u{code:04x}" for code in (0xA0, 0x202F)}


def write_file(path: str | os.PathLike[str], title: str | None, **values: Any) -> None:
    """A file with a table for each value. Nothing is written unless all have a form."""
    checks.instance("path", path, str | os.PathLike, "text or a Path")
    checks.instance("title", title, str | None, "text")
    heading = {"format": FORMAT} | ({"title": title} if title else {})
    tables = {key: form(key, value, key) for key, value in values.items()}
    try:
        content = tomli_w.dumps(heading | tables).translate(_ESCAPES).encode()
    except UnicodeEncodeError:
        raise checks.refuse("title", "valid Unicode", title) from None
    remedy = "It could not be read back. Use a coarser table or fewer dates, or pickle the values."
    checks.at_most("the file's size in bytes", len(content), limits.TOML_BYTES, remedy)
    try:
        _write_whole(Path(path), content)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{os.fspath(path)}: cannot write the file: {reason}.") from None


def _write_whole(path: Path, content: bytes) -> None:
    """By way of a second file, so that a full disk or an interrupt spoils no older one."""
    target = Path(os.path.realpath(path))
    is_writable_file = path.is_file() and os.access(path, os.W_OK)
    if (path.exists() and not is_writable_file) or not os.access(target.parent, os.W_OK):
        path.write_bytes(content)  # a pipe takes it, and what is protected says so
        return
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        if is_writable_file:
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def form(key: str, value: Any, where: str) -> Any:
    """What stands for this value under this key, as `form("model", model, "model")` is [model]."""
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple):
        return [form(key, each, f"{where}[{i}]") for i, each in enumerate(value)]
    if key == "max_seconds" and value is None:
        return math.inf
    if key == "size" and is_standard(value):
        return _scipy_table(value)
    makers = LISTS.get(key) or makers_of(key)
    if makers is type(value):
        return _entries(value, where)
    for name, maker in makers.items() if isinstance(makers, dict) else ():
        if maker is type(value):
            return {"type": name} | _entries(value, where)
    remedy = "Keep it in Python, or pickle it."
    if key in ("leverage", "volatility"):
        remedy = "Tabulate it in a LocalSurface."
    raise InputError(f"{where} has no form in a file: it is {checks.shown(value)}. {remedy}")


def _entries(value: Any, where: str) -> dict[str, Any]:
    """The arguments that make this dataclass, but for those that have their default."""
    return {
        field.name: form(field.name, getattr(value, field.name), f"{where}.{field.name}")
        for field in fields(value)
        if field.init and getattr(value, field.name) != field.default
    }


def _scipy_table(law: Any) -> dict[str, Any]:
    given = {name: float(number) for name, number in parameters(law).items()}
    shapes = [given[name] for name in (law.dist.shapes or "").replace(",", " ").split()]
    table = {"type": "scipy", "name": law.dist.name, "loc": given["loc"], "scale": given["scale"]}
    return table | ({"shapes": shapes} if shapes else {})
