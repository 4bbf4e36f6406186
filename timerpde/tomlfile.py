"""TOML as people save it: in any Unicode encoding, and with keys in any letter case."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from timerpde.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What may be wrong with a line that is not TOML, and the remedy.
_SLIPS = {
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
    try:
        text = _decoded(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}.") from None
    text = re.sub(r"\r\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " ")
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


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:  # UTF-16 without a mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} is not UTF-8 or UTF-16 text. Save the file with the encoding UTF-8."
        ) from None


def _explained(message: str, text: str) -> str:
    lines, found = text.split("\n"), re.search(r"line (\d+)", message)
    line = lines[int(found[1]) - 1 if found else -1].partition("#")[0].strip()
    remedy = next((remedy for slip, remedy in _SLIPS.items() if re.search(slip, line)), "")
    return f"{line!r} is not valid TOML: {message}. {remedy}".rstrip()


def _lowered(table: dict[str, Any]) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise InputError(f"the key {key!r} is given twice, in different letter case.")
        lowered[key.lower()] = _lowered(value) if isinstance(value, dict) else value
    return lowered
