"""TOML as people save it: in any Unicode encoding, and with keys in any letter case."""

import os
import re
import tomllib
from typing import Any

import numpy as np

from timerpde.base import limits
from timerpde.base.errors import InputError
from timerpde.files.text import RIGHT_FILE, read_text

# What may be wrong with a line that is not TOML, and the remedy.
_SLIPS = {
    r"\d+[-/.]\d+[-/.]\d+(?<!\d{4}-\d\d-\d\d)\b|\d[ -][A-Za-z]{3,9}[ -]\d|[a-z] \d+, \d{4}": (
        "Write a date as year-month-day: 2024-01-31."
    ),
    r"\d\s*%": "Write a percentage as a fraction: 0.04 for 4%.",
    r"=\s*[-+]?\d+,\d|\d,0\d": "Write a decimal point, not a decimal comma or separators.",
    r"[−–]\s*\d": "Write a minus sign as a plain hyphen.",
    r"[“”‘’]": "Use straight quotes.",
    r"=\s*[-+]?\.\d|\d\.(\D|$)": "Write a digit on each side of a decimal point: 0.5, 1.0.",
    r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
    r"=\s*[A-Za-z]": "Put text in quotes.",
}
# A comment or a string. One that is not closed is taken to its end, so that it is read only once.
_TEXT = re.compile(
    r'#.*|"{3}(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'{3}(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?"
)
_DEPTH_STEPS = np.array([(byte in b"[{") - (byte in b"]}") for byte in range(256)], np.int8)
_LONG_KEY = re.compile(rf"(?:\.[\w \t-]++){{{limits.NESTING}}}", re.ASCII)
_LONG_NUMBER = re.compile(rf"(?<![\w.])(?:0x|\d)[\da-fA-F_]{{{limits.DIGITS}}}", re.ASCII)
_MIXED_COMMAS = re.compile(r"(?<![\d.])\d++,\d++, |, \d++,\d++(?!\.)")  # as in [0,5, 1,5]
_QUOTED = 200  # characters of a line that a message shows


def read_toml(path: str | os.PathLike[str]) -> tuple[dict[str, Any], str]:
    """A file's tables, with every key in lower case, and its text without strings and comments."""
    text = read_text(path, limits.TOML_BYTES)
    if text.count(",") + text.count("=") > limits.LIST:
        raise InputError(f"the file is over the limit of {limits.LIST:,} values. {RIGHT_FILE}")
    bare = _TEXT.sub("s", text)
    _check_size(bare)
    try:
        return _lowered(tomllib.loads(text)), bare
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explained(str(error), text)) from None


def comma_remedy(bare: str, fault: str) -> str:
    """Advice if the fault names a list like [0,5, 1,5]: valid TOML, but perhaps not as meant."""
    words = set(re.findall(r"\w+", fault))
    for key, numbers in re.findall(r"\b(\w++) *+= *+\[([^][{=]*+)", bare):
        if key.lower() in words and _MIXED_COMMAS.search(numbers):
            return f" If {key} has a decimal comma, write a decimal point: [0.5, 1.5]."
    return ""


def _check_size(bare: str) -> None:
    """Refuse what the parser would take long over, or would run out of stack on."""
    depths = _DEPTH_STEPS[np.frombuffer(bare.encode(), np.uint8)].cumsum(dtype=np.int32)
    if depths.max(initial=0) > limits.NESTING or _LONG_KEY.search(bare):
        excess = f"nests lists, tables or keys beyond the limit of {limits.NESTING} levels"
    elif number := _LONG_NUMBER.search(bare):
        excess = f"has a number, {number[0][:12]}..., over the limit of {limits.DIGITS} digits"
    else:
        return
    raise InputError(f"the file {excess}. {RIGHT_FILE}")


def _explained(message: str, text: str) -> str:
    lines, found = text.split("\n"), re.search(r"line (\d+), column (\d+)", message)
    line = lines[int(found[1]) - 1 if found else -1]
    start = max(int(found[2]) - _QUOTED // 2, 0) if found and len(line) > _QUOTED else 0
    line = line[start : start + _QUOTED].partition("#")[0].strip()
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
