"""TOML as people save it: in any Unicode encoding, and with keys in any letter case."""

import os
import re
import tomllib
from typing import Any

from timerpde.errors import InputError
from timerpde.textfile import read_text

# What may be wrong with a line that is not TOML, and the remedy.
_SLIPS = {
    r"\d+[-/.]\d+[-/.]\d+(?<!\d{4}-\d\d-\d\d)\b|\d[ -][A-Za-z]{3,9}[ -]\d|[a-z] \d+, \d{4}": (
        "Write a date as year-month-day: 2024-01-31."
    ),
    r"\d\s*%": "Write a percentage as a fraction: 0.04 for 4%.",
    r"=\s*[-+]?\d+,\d": "Write numbers with a decimal point, not a decimal comma or separators.",
    r"[−–]\s*\d": "Write a minus sign as a plain hyphen.",
    r"[“”‘’]": "Use straight quotes.",
    r"=\s*[-+]?\.\d|\d\.(\D|$)": "Write a digit on each side of a decimal point: 0.5, 1.0.",
    r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
    r"=\s*[A-Za-z]": "Put text in quotes.",
}


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A file's tables, with every key in lower case."""
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explained(str(error), text)) from None
    for line in text.split("\n"):  # [0,5, 1,5] is valid TOML, but not what its writer meant
        if re.search(r"\[[^\]\"]*(?<![\d.])\d+,\d+, ", line.partition("#")[0]):
            raise InputError(
                f"{line.strip()!r} seems to have a decimal comma. Write a decimal point, and a "
                "space after each comma in a list."
            )
    return _lowered(table)


def _explained(message: str, text: str) -> str:
    lines, found = text.split("\n"), re.search(r"line (\d+)", message)
    line = lines[int(found[1]) - 1 if found else -1].partition("#")[0].strip()
    remedy = next((remedy for slip, remedy in _SLIPS.items() if re.search(slip, line)), "")
    return f"{line!r} is not valid TOML: {message}. {remedy}".rstrip()


def _lowered(table: Any) -> Any:
    if isinstance(table, list):
        return [_lowered(each) for each in table]
    if not isinstance(table, dict):
        return table
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise InputError(f"the key {key!r} is given twice, in different letter case.")
        lowered[key.lower()] = _lowered(value)
    return lowered
