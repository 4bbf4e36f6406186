"""The dated rows of a CSV file, among its title, header, empty rows and totals."""

import csv
import io
import re
import unicodedata
from itertools import islice
from statistics import mode

from timerpde.base import limits
from timerpde.base.errors import InputError
from timerpde.files.cells import date_readings, number_readings

Rows = dict[int, list[str]]  # by line

_DELIMITERS = ";\t|, "  # the first wins a tie: commas and spaces also occur inside cells
SAMPLE = 60  # rows that decide the layout: more than any title and header take
_SUMMARY = re.compile(r"(?i)(grand total|total|sum|average|mean|min|max|high|low|count)[a-z]*:?$")


def _check_size(text: str) -> None:
    """Count the lines that are not empty, and their cells, without splitting them."""
    if next(islice(re.finditer(r'[^\s,;|"].*', text), limits.DATES, None), None):
        raise InputError(
            f"the file is over the limit of {limits.DATES:,} rows. Keep one close a day, of "
            "one share."
        )
    for line in re.finditer(rf"(?m)^.{{{limits.COLUMNS},}}", text):
        if max(line[0].count(mark) for mark in _DELIMITERS) >= limits.COLUMNS:
            raise InputError(
                f"a row is over the limit of {limits.COLUMNS:,} columns. Keep a row for each day, "
                "with its date and its close."
            )


def _rows(text: str) -> Rows:
    """The rows that are not empty, split at the delimiter that gives the most dated prices."""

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

    def dated_prices(delimiter: str) -> int:
        return sum(_date_position(row) is not None for row in split(delimiter, SAMPLE).values())

    text = unicodedata.normalize("NFKC", text)  # full-width digits become plain ones
    text = text.rstrip("\x1a\0")  # old programs mark the end of a file
    return split(max(_DELIMITERS, key=dated_prices))


def _date_position(row: list[str]) -> int | None:
    """Where a row has its date, if it also has a number."""
    for i, cell in enumerate(row):
        if date_readings(cell):
            return i if any(map(number_readings, row[:i] + row[i + 1 :])) else None
    return None


def dated_rows(text: str) -> tuple[list[list[str]], Rows, int]:
    """The rows above the prices, the rows of prices, and the position of their dates."""
    _check_size(text)
    rows = _rows(text)
    positions = [_date_position(row) for row in islice(rows.values(), SAMPLE)]
    if not (found := [position for position in positions if position is not None]):
        raise InputError(_why_no_prices(rows))
    dated, lines = mode(found), list(rows)
    first = positions.index(dated)
    while first and _is_faulty(rows[lines[first - 1]], dated):
        first -= 1
    while _SUMMARY.match(rows[lines[-1]][0]) and not date_readings(cell_at(rows[lines[-1]], dated)):
        lines.pop()
    above = [rows[n] for n in lines[:first] if not date_readings(cell_at(rows[n], dated))]
    # A header may be repeated where two downloads were joined.
    return above, {n: rows[n] for n in lines[first:] if rows[n] not in above}, dated


def _is_faulty(row: list[str], dated: int) -> bool:
    """Whether a row just above the prices is one of them, with a wrong date or price."""
    text = cell_at(row, dated)
    return bool(date_readings(text) or (text[:1].isdigit() and any(map(number_readings, row))))


def _why_no_prices(rows: Rows) -> str:
    fault = "found no row with a date and a price, such as 2024-01-31,101.5."
    if not rows:
        return f"{fault} The file is empty."
    line, row = list(rows.items())[-1]
    text = " ".join(row)[:80]
    if re.match(r"\d{5}\b", text):
        fault += " The dates seem to be a spreadsheet's serial numbers: format them as dates."
    return f"{fault} The last, line {line}, is {text!r}."


def check_widths(rows: Rows, named: int) -> None:
    """Refuse a row whose cells may have moved into other columns, or that was cut off."""
    usual = min(mode(map(len, rows.values())), named)
    for line, row in rows.items():
        if any("\n" in cell and date_readings(cell.split("\n")[-1][:10]) for cell in row):
            raise InputError(f"line {line} opens a quote that runs into the next rows. Close it.")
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
