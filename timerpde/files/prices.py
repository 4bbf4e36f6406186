"""Daily closes from a CSV file, as Yahoo or a spreadsheet saves it."""

import math
import os
from datetime import date
from typing import NamedTuple

from timerpde.base import limits
from timerpde.base.errors import InputError
from timerpde.desk.history import one_price
from timerpde.files import columns
from timerpde.files.cells import is_blank
from timerpde.files.csvrows import cell_at, check_widths
from timerpde.files.datecells import read_dates
from timerpde.files.datedrows import check_quotes, dated_rows
from timerpde.files.numbercells import read_numbers
from timerpde.files.text import read_text


class Closes(NamedTuple):
    """Prices, oldest first, and the column that they came from."""

    dates: list[date]
    prices: list[float]
    column: str


def read_closes(
    path: str | os.PathLike[str],
    *,
    column: str | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
) -> Closes:
    """Read a price file. Rows without a price are left out, and any fault raises `InputError`.

    `column` and `date_column` are each a header or a position from 1. `date_order` and `decimal`
    settle an ambiguous file.
    """
    try:
        # Digits and separators are the same in every legacy code page, so any of them serves.
        above, rows, with_dates = dated_rows(read_text(path, limits.CSV_BYTES, "cp1252"))
        headers = columns.headers_of(above, rows)
        dated = columns.date_column(headers, rows, with_dates, date_column)
        priced = columns.close_column(headers, rows, dated, column)
        rows = {n: row for n, row in rows.items() if not is_blank(cell_at(row, priced))}
        name = " ".join(headers[priced]) or str(priced + 1)
        if not rows:
            raise InputError(f"the column {name} has no prices. Choose another with --column.")
        check_quotes(rows)
        check_widths(rows, len(headers))
        dates = read_dates({n: cell_at(row, dated) for n, row in rows.items()}, date_order)
        prices = read_numbers({n: row[priced] for n, row in rows.items()}, decimal)
        closes = _by_date(list(rows), dates, prices)
        return Closes(list(closes), list(closes.values()), name)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def _by_date(lines: list[int], dates: list[date], prices: list[float]) -> dict[date, float]:
    seen: dict[date, tuple[int, float]] = {}
    for line, day, price in zip(lines, dates, prices, strict=True):
        if not 0 < price < math.inf:
            raise InputError(f"line {line}: a close must be positive, got {price:g}. Correct it.")
        first, other = seen.setdefault(day, (line, price))
        agreed = one_price(other, price)
        if agreed is None:
            raise InputError(
                f"lines {first} and {line} give two prices for {day}, {other} and {price}. The "
                "file must have one close a day, of one share."
            )
        seen[day] = first, agreed
    return {day: seen[day][1] for day in sorted(seen)}
