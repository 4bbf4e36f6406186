"""Which column of a price file has the closes, and which has their dates."""

import re
from itertools import islice

from timerpde.base.errors import InputError
from timerpde.files.cells import is_blank
from timerpde.files.csvrows import SAMPLE, Rows, cell_at, filled
from timerpde.files.datecells import date_readings
from timerpde.files.numbercells import number_readings

Headers = list[list[str]]  # the labels of each column

# Headers of the close, without case and punctuation. An earlier name is preferred.
_CLOSES = (
    *("close", "closelast", "closeprice", "closingprice", "pxlast", "last", "lastprice", "price"),
    *("schluss", "schlusskurs", "clôture", "cierre", "chiusura"),
)
_ADJUSTED = re.compile("(?<!un)(?<!non)(?<!not)adj|ajust|aggiust|rettific|bereinigt|angepasst")
_OTHER_NUMBERS = re.compile("open|high|low|vol|return|change|prev|prior|yesterday")
_TICKER_CLOSE = re.compile(r"(?i)\S+\.close")  # as R's quantmod writes it
# Headers of the day on which a close was made, and not settled, paid or downloaded.
_TRADE_DATES = {
    *("date", "tradedate", "tradingdate", "tradeday", "tradingday", "closedate", "closingdate"),
    *("pricedate", "quotedate", "businessdate", "asofdate", "datum", "handelstag", "fecha"),
}
_YAHOO = ["Date", "Open", "High", "Low", "Close", "Adj Close", "Volume"]


def headers_of(above: list[list[str]], rows: Rows) -> Headers:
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


def date_column(headers: Headers, rows: Rows, dated: list[int], given: str | None) -> int:
    """The position of the closes' dates. `dated` are the positions that mostly hold dates."""
    named = [i for i, labels in enumerate(headers) if _TRADE_DATES & set(map(plain_label, labels))]
    possible = sorted({*dated, *named})
    if given:
        found = _named_by(given, headers, list(range(len(headers))))
        if len(found) == 1:
            return found[0]
        raise InputError(
            f"--date-column {given!r} names {len(found) or 'no'} columns. Give the number or the "
            f"name of one: {_listed(headers, possible)}."
        )
    first, *others = named or dated
    if all(_same_dates(rows, first, other) for other in others):
        return first
    raise InputError(
        "cannot tell which column has the dates of the closes. Choose with --date-column: "
        f"{_listed(headers, possible)}."
    )


def _same_dates(rows: Rows, one: int, other: int) -> bool:
    pairs = ((cell_at(row, one), cell_at(row, other)) for row in rows.values())
    return all(a == b or date_readings(a).items() & date_readings(b).items() for a, b in pairs)


def close_column(headers: Headers, rows: Rows, dated: int, given: str | None) -> int:
    """The position of the column that is `given`, named as the close, or has the only numbers."""
    others = [i for i in range(len(headers)) if i != dated]
    if given:
        found = _named_by(given, headers, others)
        found = [i for i in found if _names_a_close(headers[i])] or found
        if len(found) == 1:
            return found[0]
        raise InputError(
            f"--column {given!r} names {len(found) or 'no'} columns of prices. Give the number or "
            f"the name of one: {_listed(headers, others)}."
        )
    found = _likely_closes(headers, rows, others)
    if len(found) == 1 and not _names_other_numbers(headers[found[0]]):
        return found[0]
    fault = "cannot tell which column has the closes"
    if len(found) == 1 and _ADJUSTED.search(plain_label(headers[found[0]][0])):
        fault += ", and adjusted prices do not match the strike"
    raise InputError(f"{fault}. Choose with --column: {_listed(headers, others)}.")


def _likely_closes(headers: Headers, rows: Rows, among: list[int]) -> list[int]:
    for name in _CLOSES:
        if found := [i for i in among if name in map(plain_label, headers[i])]:
            return found
    with_ticker = [i for i in among if any(map(_TICKER_CLOSE.fullmatch, headers[i]))]
    if found := [i for i in with_ticker if not _names_other_numbers(headers[i])]:
        return found
    sample = list(islice(rows.values(), SAMPLE))
    return [i for i in among if any(number_readings(cell_at(row, i)) for row in sample)]


def _named_by(given: str, headers: Headers, among: list[int]) -> list[int]:
    """The positions of the columns that a number, a header, a ticker or both of those name."""
    return [i for i in among if given == str(i + 1)] or [
        i
        for i in among
        if plain_label(given) in map(plain_label, [*headers[i], " ".join(headers[i])])
    ]


def _listed(headers: Headers, positions: list[int]) -> str:
    labels = dict(enumerate(headers))
    return ", ".join(" ".join([str(i + 1), *labels.get(i, [])]) for i in positions)


def _names_a_close(labels: list[str]) -> bool:
    return any(plain_label(label) in _CLOSES for label in labels)


def _names_other_numbers(labels: list[str]) -> bool:
    """Whether any word of a header, as in XYZ.Adjusted or pxOpen, says that it is no close."""
    header = labels[0] if labels else ""
    words = re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", header)
    is_adjusted = _ADJUSTED.search(plain_label(header))
    return bool(is_adjusted or any(_OTHER_NUMBERS.match(word.lower()) for word in words))


def plain_label(label: str) -> str:
    """A label without case, punctuation and footnote marks."""
    return "".join(each for each in label.lower() if each.isalpha() or each.isdecimal())
