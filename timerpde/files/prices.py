"""Daily closes from a CSV file, as Yahoo or a spreadsheet saves it."""

import math
import os
import re
from datetime import date
from itertools import islice
from typing import NamedTuple

from timerpde.base import limits
from timerpde.base.errors import InputError
from timerpde.files.cells import is_blank, number_readings, read_dates, read_numbers
from timerpde.files.csvrows import SAMPLE, Rows, cell_at, check_widths, dated_rows, filled
from timerpde.files.text import read_text

# Headers of the close, without case and punctuation. An earlier name is preferred.
_CLOSES = (
    *("close", "closelast", "closeprice", "closingprice", "pxlast", "last", "lastprice", "price"),
    *("schluss", "schlusskurs", "clôture", "cierre", "chiusura"),
)
_NOT_CLOSES = re.compile("adj|open|high|low|vol|return|change")
_YAHOO = ["Date", "Open", "High", "Low", "Close", "Adj Close", "Volume"]


class Closes(NamedTuple):
    """Prices, oldest first, and the column that they came from."""

    dates: list[date]
    prices: list[float]
    column: str


def read_closes(
    path: str | os.PathLike[str],
    *,
    column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
) -> Closes:
    """Read a price file. Rows without a price are left out, and any fault raises `InputError`.

    `column` is a header or a position from 1. `date_order` and `decimal` settle an ambiguous file.
    """
    try:
        # Digits and separators are the same in every legacy code page, so any of them serves.
        above, rows, dated = dated_rows(read_text(path, limits.CSV_BYTES, "cp1252"))
        headers = _headers(above, rows)
        priced = _chosen(column, headers, dated) if column else _close(headers, rows, dated)
        rows = {n: row for n, row in rows.items() if not is_blank(cell_at(row, priced))}
        name = " ".join(headers[priced]) or str(priced + 1)
        if not rows:
            raise InputError(f"the column {name} has no prices. Choose another with --column.")
        check_widths(rows, len(headers))
        dates = read_dates({n: cell_at(row, dated) for n, row in rows.items()}, date_order)
        prices = read_numbers({n: row[priced] for n, row in rows.items()}, decimal)
        closes = _by_date(list(rows), dates, prices)
        return Closes(list(closes), list(closes.values()), name)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def _headers(above: list[list[str]], rows: Rows) -> list[list[str]]:
    """Each column's labels: its header, and in yfinance's files its ticker."""
    width = max(filled(row) for row in islice(rows.values(), SAMPLE))
    tickers = [row for row in above if row[0].lower() == "ticker" and not _names_a_close(row)]
    named = [row for row in above if filled(row) > 1 and row not in tickers]
    named = [row for row in named if _names_a_close(row)] or named
    if not named:
        return [[name] for name in _YAHOO] if _is_yahoo(rows) else [[] for _ in range(width)]
    header = named[-1]
    labels = [header, *(row for row in tickers if filled(row) == filled(header))]
    return [[cell_at(row, i) for row in labels if cell_at(row, i)] for i in range(filled(header))]


def _is_yahoo(rows: Rows) -> bool:
    """Whether rows without a header have Yahoo's columns, as the order of their prices shows."""
    for row in islice(rows.values(), SAMPLE):
        if len(row) != len(_YAHOO):
            return False
        if readings := [number_readings(cell) for cell in row[1:-1] if not is_blank(cell)]:
            shared = [mark for mark in readings[0] if all(mark in each for each in readings)]
            if not shared or len(readings) != len(row[1:-1]):
                return False
            first, high, low, close, adjusted = (each[shared[0]] for each in readings)
            if not (low <= first <= high and low <= close <= high and adjusted <= close):
                return False
    return True


def _close(headers: list[list[str]], rows: Rows, dated: int) -> int:
    """The position of the column that is named as the close, or else of the only numbers."""
    others = [i for i in range(len(headers)) if i != dated]
    for name in _CLOSES:
        if found := [i for i in others if name in map(_plain, headers[i])]:
            break
    else:
        sample = list(islice(rows.values(), SAMPLE))
        found = [i for i in others if any(number_readings(cell_at(row, i)) for row in sample)]
    if len(found) == 1 and not any(_NOT_CLOSES.match(_plain(h)) for h in headers[found[0]][:1]):
        return found[0]
    raise InputError(
        f"cannot tell which column has the closes. Choose with --column: {_listed(headers, dated)}."
    )


def _chosen(column: str, headers: list[list[str]], dated: int) -> int:
    """The position of the column that a header, a ticker, both or a number names."""
    others = [i for i in range(len(headers)) if i != dated]
    found = [i for i in others if column == str(i + 1)] or [
        i for i in others if _plain(column) in map(_plain, [*headers[i], " ".join(headers[i])])
    ]
    closes = [i for i in found if _names_a_close(headers[i])]
    if len(found := closes or found) != 1:
        raise InputError(
            f"--column {column!r} names {len(found) or 'no'} columns of prices. Give the number or "
            f"the name of one: {_listed(headers, dated)}."
        )
    return found[0]


def _by_date(lines: list[int], dates: list[date], prices: list[float]) -> dict[date, float]:
    seen: dict[date, tuple[int, float]] = {}
    for line, day, price in zip(lines, dates, prices, strict=True):
        if not 0 < price < math.inf:
            raise InputError(f"line {line}: a close must be positive, got {price:g}. Correct it.")
        first, other = seen.setdefault(day, (line, price))
        if other != price:
            raise InputError(
                f"lines {first} and {line} give two prices for {day}, {other} and {price}. The "
                "file must have one close a day, of one share."
            )
    return {day: seen[day][1] for day in sorted(seen)}


def _listed(headers: list[list[str]], dated: int) -> str:
    names = (f"{i + 1} {' '.join(labels)}".strip() for i, labels in enumerate(headers))
    return ", ".join(name for i, name in enumerate(names) if i != dated)


def _names_a_close(labels: list[str]) -> bool:
    return any(_plain(label) in _CLOSES for label in labels)


def _plain(label: str) -> str:
    return re.sub(r"[\W_]", "", label.lower())
