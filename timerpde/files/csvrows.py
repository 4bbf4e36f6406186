"""The rows and cells of a CSV file, whatever its delimiter and whatever its table holds."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable
from itertools import islice
from statistics import mode

from timerpde.base import limits
from timerpde.base.errors import InputError

Rows = dict[int, list[str]]  # by line

_DELIMITERS = ";\t|, "  # the first wins a tie: commas and spaces also occur inside cells
SAMPLE = 60  # rows that decide the layout: more than any title and header take
SUMMARY = re.compile(r"(?i)(grand total|total|sum|average|mean|min|max|high|low|count)[a-z]*:?$")
_WIDE_OR_SPACE = re.compile(r"[\uff01-\uffee\u2000-\u200a\u3000]+")
_INVISIBLE = re.compile(r"[\u061c\u200b-\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")


def _check_size(text: str, remedy: str) -> None:
    """Count the lines that are not empty, and their cells, without splitting them."""
    if next(islice(re.finditer(r'[^\s,;|"].*', text), limits.DATES, None), None):
        raise InputError(f"the file is over the limit of {limits.DATES:,} rows. {remedy}")
    for line in re.finditer(rf"(?m)^.{{{limits.COLUMNS},}}", text):
        if max(line[0].count(mark) for mark in _DELIMITERS) >= limits.COLUMNS:
            raise InputError(f"a row is over the limit of {limits.COLUMNS:,} columns. {remedy}")


def _plain_text(text: str) -> str:
    """Full-width digits become plain ones. A raised digit, which marks a footnote, must not."""
    text = text.rstrip("\x1a\0")  # old programs mark the end of a file
    text = _INVISIBLE.sub("", unicodedata.normalize("NFC", text))
    return _WIDE_OR_SPACE.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)


def split_rows(text: str, is_data: Callable[[list[str]], bool], size_remedy: str) -> Rows:
    """The rows that are not empty, split at the delimiter that gives the most rows of data."""

    def split(delimiter: str, most: int | None = None) -> Rows:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        cells = ([cell.strip().removeprefix("'") for cell in row] for row in reader)
        rows, start = {}, 1
        try:
            for row in cells:
                if any(row) and not row[0].startswith(("# ", "sep=")):
                    rows[start] = row
                start = reader.line_num + 1
                if len(rows) == most:
                    break
        except csv.Error as error:
            raise InputError(f"line {start} is not CSV: {error}. Check its quotes.") from None
        return rows

    def rows_of_data(delimiter: str) -> int:
        return sum(map(is_data, split(delimiter, SAMPLE).values()))

    _check_size(text, size_remedy)
    text = _plain_text(text)
    return split(max(_DELIMITERS, key=rows_of_data))


def check_widths(rows: Rows, named: int) -> None:
    """Refuse a row whose cells may have moved into other columns, or that was cut off."""
    usual = min(mode(map(len, rows.values())), named)
    for line, row in rows.items():
        if filled(row) > named or len(row) < usual:
            raise InputError(
                f"line {line} has {filled(row)} cells, but the table has {named} columns. Complete "
                "the row, and put in quotes any number that has a comma."
            )


def cell_at(row: list[str], position: int) -> str:
    return row[position] if position < len(row) else ""


def filled(row: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)
