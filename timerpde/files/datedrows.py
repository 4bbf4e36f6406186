"""The dated rows of a CSV file, among its title, header, empty rows and totals."""

import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from timerpde.base.errors import InputError
from timerpde.files.csvrows import SAMPLE, SUMMARY, Rows, cell_at, split_rows
from timerpde.files.datecells import date_readings
from timerpde.files.numbercells import number_readings

_SIZE_REMEDY = "Keep one close a day, of one share, in a row with its date."


class DatedRows(NamedTuple):
    """The rows above the prices, the rows of prices, and the positions that mostly hold dates."""

    above: list[list[str]]
    rows: Rows
    date_columns: list[int]


def dated_rows(text: str) -> DatedRows:
    rows = split_rows(text, lambda row: bool(_date_positions(row)), _SIZE_REMEDY)
    positions = [_date_positions(row) for row in islice(rows.values(), SAMPLE)]
    counts = Counter(position for each in positions for position in each)
    if not counts:
        raise InputError(_why_no_prices(rows))
    dated, most = counts.most_common(1)[0]
    columns = sorted(position for position, count in counts.items() if 2 * count >= most)

    def has_date(row: list[str]) -> bool:
        return any(date_readings(cell_at(row, position)) for position in columns)

    lines = list(rows)
    first = next(i for i, each in enumerate(positions) if dated in each)
    while first and _is_faulty(rows[lines[first - 1]], dated):
        first -= 1
    while SUMMARY.match(rows[lines[-1]][0]) and not has_date(rows[lines[-1]]):
        lines.pop()
    above = [rows[n] for n in lines[:first] if not date_readings(cell_at(rows[n], dated))]
    # A header may be repeated where two downloads were joined.
    return DatedRows(above, {n: rows[n] for n in lines[first:] if rows[n] not in above}, columns)


def check_quotes(rows: Rows) -> None:
    """Refuse a cell that has taken in the dated rows after it."""
    for line, row in rows.items():
        if any("\n" in cell and date_readings(cell.split("\n")[-1][:10]) for cell in row):
            raise InputError(f"line {line} opens a quote that runs into the next rows. Close it.")


def _date_positions(row: list[str]) -> list[int]:
    """Where a row has dates, if it also has a number beside the first of them."""
    positions = [i for i, cell in enumerate(row) if date_readings(cell)]
    others = (cell for i, cell in enumerate(row) if i not in positions[:1])
    return positions if positions and any(map(number_readings, others)) else []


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
