"""Implied volatilities from a CSV file: a row for each quote, or a grid of strikes and expiries."""

import os
from typing import NamedTuple

from timerpde.base import limits
from timerpde.base.errors import InputError
from timerpde.desk.calibration.quotes import VolatilitySurface
from timerpde.files import quotecells
from timerpde.files.numbercells import read_numbers
from timerpde.files.quoterows import quote_cells
from timerpde.files.text import read_text


class QuoteFile(NamedTuple):
    """The quotes in the file's order, and the line of each."""

    surface: VolatilitySurface
    lines: list[int]


def read_quotes(
    path: str | os.PathLike[str], spot: float, *, percent: bool = False, decimal: str | None = None
) -> QuoteFile:
    """Read a quote file. Missing quotes are left out, and any fault or doubt raises `InputError`.

    With `percent`, volatilities without a sign are percentages. `decimal` settles the decimal mark.
    """
    try:
        text = read_text(path, limits.CSV_BYTES, "cp1252")
        strikes, expiries, volatilities = quote_cells(text, spot)
        if not volatilities.cells:
            raise InputError("every volatility is missing. Fill in the quotes.")
        # One decimal mark serves the whole file, so 0.25 in one column settles 1,250 in another.
        cells = {*strikes.cells, *quotecells.expiry_numbers(expiries.cells), *volatilities.cells}
        texts = {cell: quotecells.without_sign(cell.text) for cell in sorted(cells)}
        numbers = dict(zip(texts, read_numbers(texts, decimal, "table"), strict=True))
        surface = VolatilitySurface(
            quotecells.read_strikes(strikes.cells, strikes.header, numbers, spot),
            quotecells.read_expiries(expiries.cells, expiries.header, numbers),
            quotecells.read_volatilities(volatilities.cells, volatilities.header, numbers, percent),
        )
        return QuoteFile(surface, [cell.line for cell in volatilities.cells])
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
