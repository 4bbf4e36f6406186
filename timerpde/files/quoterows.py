"""Which cells of a quote file are strikes, expiries and volatilities: in columns, or in a grid."""

import re
from itertools import islice
from statistics import mode
from typing import NamedTuple

from timerpde.base import limits
from timerpde.base.checks import shown
from timerpde.base.errors import InputError
from timerpde.files.cells import is_blank
from timerpde.files.columns import plain_label
from timerpde.files.csvrows import SAMPLE, SUMMARY, Rows, cell_at, check_widths, filled, split_rows
from timerpde.files.numbercells import number_readings
from timerpde.files.quotecells import (
    Cell,
    are_around,
    is_date,
    is_value,
    names_relative_strikes,
    tenor_years,
)

_UNITS = "(in)?(calendar|business|trading)?(days?|weeks?|months?|years?|yrs?)"
_EXPIRY = "(expiry|expiries|expiration|exp|maturity|maturities|tenors?|term|time|t|tau|tt[em])"
_IMPLIED = "(mid|mark|market|mkt|black|bs|implied|impl|imp)*"
_PERCENT = "(in)?(percent|pct)?"
# Headers without case and punctuation. A later pattern serves only if no column has an earlier.
_NAMES = {
    "strike": [
        "(strikes?|k)(price|level|px|usd|eur|gbp|chf|jpy)?|exerciseprice",
        f"(strikes?|k|moneyness){_PERCENT}(of)?(spot|s|forward|fwd|f)?",
    ],
    "expiry": [f"((time|{_UNITS})to)?{_EXPIRY}(date|{_UNITS})?|{_UNITS}|dte|yearfrac(tion)?"],
    "volatility": [
        f"(?!vol$){_IMPLIED}(volatility|volatilities|vols?|iv|ivol|sigma|σ)(mid)?{_PERCENT}",
        "vol",  # beside another, it is the volume
    ],
}
_STRIKE_WORD = re.compile(r"strike|moneyness|\bk\b")
_EXPIRY_WORD = re.compile(r"expir|maturit|tenor|term|day|week|month|year|\bt\b")
_VOLATILITY_UNIT = re.compile(r"(?i)\b(vol[a-z]*|iv)[ (\[]*(in )?%")
_ROW_IN_CELL = re.compile(r"\n[^\n\d]*\d[^\n,;\t|]*[,;\t|][^\n\d]*\d")
_SIZE_REMEDY = "Keep one day's quotes, of one underlying."
_LAYOUTS = (
    "Name three columns strike, expiry and volatility, or give a grid with the strikes along one "
    "side, the expiries along the other, and no number in its corner."
)


class Column(NamedTuple):
    """A cell for each quote, and the header that may give their unit."""

    header: str
    cells: list[Cell]


class QuoteCells(NamedTuple):
    strikes: Column
    expiries: Column
    volatilities: Column


def quote_cells(text: str, spot: float) -> QuoteCells:
    """The cells of the quotes that are not missing. `spot` tells which side has the strikes."""
    rows = split_rows(text, lambda row: sum(map(is_value, row)) > 1, _SIZE_REMEDY)
    if not rows:
        raise InputError(f"the file is empty. {_LAYOUTS}")
    for line, row in islice(rows.items(), SAMPLE):
        if sum(bool(_named(row, kind)) for kind in _NAMES) > 1 and not any(map(is_value, row)):
            return _in_columns(rows, line)
    return _in_grid(rows, spot)


def _named(header: list[str], kind: str) -> list[int]:
    """The positions of the columns whose headers name this kind of value."""
    labels = [plain_label(label[: limits.DIGITS]) for label in header]
    for pattern in _NAMES[kind]:
        if found := [i for i, label in enumerate(labels) if re.fullmatch(pattern, label)]:
            return found
    return []


def _below(rows: Rows, start: int, keys: list[int]) -> Rows:
    """The rows under a header, less its repeats, notes, and totals, which lack one of the keys."""

    def is_remark(row: list[str]) -> bool:
        first, *others = filter(None, row)
        if not others:
            return first[0].isalpha() and not is_value(first)
        return bool(SUMMARY.match(first)) and not all(is_value(cell_at(row, i)) for i in keys)

    below = {line: row for line, row in rows.items() if line > start and row != rows[start]}
    for line, row in below.items():
        if any(map(_ROW_IN_CELL.search, row)):
            raise InputError(f"line {line} opens a quote that runs into the next rows. Close it.")
    below = {line: row for line, row in below.items() if not is_remark(row)}
    if not below:
        raise InputError(f"there are no quotes below the header on line {start}. Add them.")
    check_widths(below, filled(rows[start]))
    return below


def _in_columns(rows: Rows, start: int) -> QuoteCells:
    header = rows[start]
    sample = list(islice((row for line, row in rows.items() if line > start), SAMPLE))
    strike, expiry, volatility = (_position(header, start, kind, sample) for kind in _NAMES)
    below = _below(rows, start, [strike, expiry])
    quoted = {n: row for n, row in below.items() if not is_blank(cell_at(row, volatility))}

    def column(i: int) -> Column:
        return Column(header[i], [Cell(n, i + 1, cell_at(row, i)) for n, row in quoted.items()])

    return QuoteCells(column(strike), column(expiry), column(volatility))


def _position(header: list[str], line: int, kind: str, sample: list[list[str]]) -> int:
    """That of the one column of this kind. Dates give way to the same expiries in another form."""
    found = _named(header, kind)
    if kind == "expiry":
        found = [i for i in found if not any(is_date(cell_at(row, i)) for row in sample)] or found
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"line {line}: both {shown(header[found[0]])} and {shown(header[found[1]])} may be the "
            f"{kind}. Remove or rename one."
        )
    remedy = f"Name one of them {kind}, or add it."
    if kind == "volatility" and any("bid" in label.lower() for label in header):
        remedy = "A fit takes no bids or asks: add a column volatility, with the mid volatilities."
    labels = shown(", ".join(filter(None, header)))
    raise InputError(f"line {line}: no column is the {kind}, among {labels}. {remedy}")


def _in_grid(rows: Rows, spot: float) -> QuoteCells:
    start = _top_line(rows)
    header = rows[start]
    left = min(
        next(i for i, text in enumerate(row) if text) for n, row in rows.items() if n >= start
    )
    corner, width = Cell(start, left + 1, header[left]), filled(header)
    if is_value(corner.text) and not is_date(corner.text):
        raise corner.fault(f"is a value, where a header should begin. {_LAYOUTS}")
    below = _below(rows, start, [left])
    table = [header, *below.values()]
    columns = [i for i in range(left + 1, width) if any(is_value(cell_at(r, i)) for r in table)]
    top, side, inner = [], [], []
    for line, row in below.items():
        if len(row) < width:
            raise InputError(
                f"line {line} has {len(row)} cells, but the grid has {width} columns. Keep an "
                "empty cell, or a dash, in the place of each missing quote."
            )
        for i in columns:  # the others hold only remarks
            if not is_blank(row[i]):
                top.append(Cell(start, i + 1, header[i]))
                side.append(Cell(line, left + 1, row[left]))
                inner.append(Cell(line, i + 1, row[i]))
        if len(inner) > limits.DATES:
            raise InputError(
                f"the grid is over the limit of {limits.DATES:,} quotes. {_SIZE_REMEDY}"
            )
    for cell in dict.fromkeys(top + side):
        if not is_value(cell.text):
            raise cell.fault("is neither a strike nor an expiry. Correct it, or remove its quotes.")
    label = _VOLATILITY_UNIT.sub("", corner.text)
    unit = "%" if _VOLATILITY_UNIT.search(corner.text) else ""
    if inner and _strikes_are_on_top(corner._replace(text=label), top, side, spot):
        return QuoteCells(Column(label, top), Column(label, side), Column(unit, inner))
    return QuoteCells(Column(label, side), Column(label, top), Column(unit, inner))


def _top_line(rows: Rows) -> int:
    """The first line with values that is as wide as most, which a title is not."""
    sample = {n: row for n, row in islice(rows.items(), SAMPLE) if any(map(is_value, row[1:]))}
    if not sample:
        line, row = next(iter(rows.items()))
        raise InputError(f"found no quotes. Line {line} is {shown(' '.join(row))}. {_LAYOUTS}")
    usual = mode(map(filled, reversed(sample.values())))
    return next(line for line, row in sample.items() if filled(row) >= usual)


def _strikes_are_on_top(corner: Cell, top: list[Cell], side: list[Cell], spot: float) -> bool:
    """By the first sign that tells the sides apart: their spelling, the corner, or the spot."""

    def has_times(cells: list[Cell]) -> bool:
        return any(tenor_years(c.text) is not None or is_date(c.text) for c in set(cells))

    def has_signs(cells: list[Cell]) -> bool:
        return any(cell.has_sign for cell in cells)

    def is_around_spot(cells: list[Cell]) -> bool:
        numbers = [x for cell in set(cells) for x in number_readings(cell.text).values()]
        return bool(numbers) and are_around(numbers, spot)

    if has_times(top) != has_times(side):
        return has_times(side)
    if has_signs(top) != has_signs(side):
        return has_signs(top)
    strike, expiry = (word.search(corner.text.lower()) for word in (_STRIKE_WORD, _EXPIRY_WORD))
    if strike and expiry:  # the side is named first, as in strike\expiry
        return expiry.start() < strike.start()
    if is_around_spot(top) != is_around_spot(side) and not names_relative_strikes(corner.text):
        return is_around_spot(top)
    raise InputError(
        f"line {corner.line}: cannot tell whether the strikes are along the top, from "
        f"{shown(top[0].text)}, or down the side, from {shown(side[0].text)}, with the spot at "
        f"{spot:g}. Name the side and then the top in the corner: strike\\expiry or expiry\\strike."
    )
