"""Text as people save it: in any Unicode encoding, and with any line ending."""

import codecs
import os
import re

from timerpde.base import limits
from timerpde.base.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how .xlsx and .xls files begin
RIGHT_FILE = "Check that it is the right file."


def read_text(path: str | os.PathLike[str], most_bytes: int, code_page: str | None = None) -> str:
    """A file's text, with plain line ends and spaces. What is not Unicode is in `code_page`."""
    try:
        with open(path, "rb") as file:
            data = file.read(most_bytes + 1)  # a device or a pipe may have no end
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"cannot read the file: {error}.") from None
    if len(data) > most_bytes:
        raise InputError(f"the file is over the limit of {most_bytes / 1e6:g} MB. {RIGHT_FILE}")
    if data.startswith(_WORKBOOKS):
        raise InputError("this is a workbook or an archive, not text. Save a sheet as CSV.")
    text = _decoded(data, code_page)
    if max(text.count("\n"), text.count("\r")) > limits.LINES:
        raise InputError(f"the file is over the limit of {limits.LINES:,} lines. {RIGHT_FILE}")
    text = text.replace("\r\n", "\n")  # the usual case, which is far quicker without a pattern
    text = re.sub(r"\r(?<!\r\r)\r*+\n", "\n", text).replace("\r", "\n")
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{NARROW NO-BREAK SPACE}", " ")


def _decoded(data: bytes, code_page: str | None) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:  # UTF-16 without a mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if code_page and encoding == "utf-8-sig":
            return data.decode(code_page, "replace")
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} is not UTF-8 or UTF-16 text. Save the file with the encoding UTF-8."
        ) from None
