"""Strikes, expiries and volatilities, from cells whose units a header may or may not give."""

import math
import re
from statistics import median
from typing import NamedTuple

from timerpde.base import limits
from timerpde.base.checks import shown
from timerpde.base.errors import InputError
from timerpde.files.datecells import date_readings
from timerpde.files.numbercells import number_readings
from timerpde.problem.percentages import VOLATILITY

_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}  # by a unit's first letter
_PERIOD = re.compile(r"(\d+(?:[.,]\d\d?)?) ?(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)")
_TENOR = re.compile(rf"(?:{_PERIOD.pattern} ?)+")
_UNIT = re.compile(r"(?<![a-z])(?:day|dte|week|month|year|yr)")
_NOT_CALENDAR = re.compile(r"business|trading|working")
_OF_SPOT = re.compile(r"(%|percent|pct|of|/)\W*spot|\bk ?/ ?s\b|spot moneyness")
_RELATIVE = re.compile(r"moneyness|forward|fwd|delta|\blog|\bk ?/ ?f")
_PERCENT = re.compile(r"%|percent|pct")
_LONGEST = 30  # years: a larger number without a unit may be days
_LONGEST_WHOLE = 5  # the same if all are whole, as the months 1, 3 and 6 are
_HIGHEST_LEVEL = 2.0  # of most volatilities without a sign: a pegged currency has 2%
_REACH = 1.25  # the factor by which the spot may lie outside the strikes


class Cell(NamedTuple):
    """A cell's text, and its place, counted from 1. A message shows it after the word "line"."""

    line: int
    column: int
    text: str

    def __str__(self) -> str:
        return f"{self.line}, column {self.column}"

    @property
    def has_sign(self) -> bool:
        return self.text.endswith("%")

    def fault(self, words: str) -> InputError:
        return InputError(f"line {self}: {shown(self.text)} {words}")


Numbers = dict[Cell, float]  # as they are written, whatever their units


def without_sign(text: str) -> str:
    return text.removesuffix("%").rstrip()


def tenor_years(text: str) -> float | None:
    """The years of a tenor such as 3M or 1Y6M, or None for any other text."""
    if len(text) > limits.DIGITS or not _TENOR.fullmatch(text.lower()):
        return None
    periods = _PERIOD.findall(text.lower())
    return sum(float(count.replace(",", ".")) * _YEARS[unit[0]] for count, unit in periods)


def is_value(text: str) -> bool:
    """Whether it is a number, a percentage, a tenor or a date."""
    if not re.search(r"\d", text):
        return False
    is_number = bool(number_readings(without_sign(text)))
    return is_number or tenor_years(text) is not None or bool(date_readings(text))


def is_date(text: str) -> bool:
    return tenor_years(text) is None and bool(date_readings(text))


def expiry_numbers(cells: list[Cell]) -> list[Cell]:
    """Those that are no tenors, and so must be numbers."""
    others = [cell for cell in cells if tenor_years(cell.text) is None]
    remedy = "Give years from today, as 0.25, or a tenor, as 3M or 45D."
    for cell in others:
        if is_date(cell.text):
            raise cell.fault(f"is a date, but the day of the quotes is not known. {remedy}")
        if not number_readings(cell.text):
            raise cell.fault(f"is not an expiry. {remedy}")
    return others


def read_expiries(cells: list[Cell], header: str, numbers: Numbers) -> list[float]:
    """In years. A number is in the unit that the header names, or else in years."""
    plain = {cell: numbers[cell] for cell in cells if cell in numbers}
    units = {word[0] for word in _UNIT.findall(_words(header))}
    if plain and (len(units) > 1 or _NOT_CALENDAR.search(_words(header))):
        raise next(iter(plain)).fault(
            f"has no clear unit under {shown(header)}. Give years or calendar days, and say which "
            "in the header."
        )
    if plain and not units:
        last = max(plain, key=plain.__getitem__)
        are_whole = all(number.is_integer() for number in plain.values())
        if plain[last] > (_LONGEST_WHOLE if are_whole else _LONGEST):
            raise last.fault(
                "may be days, months, years or a date. Write days, months or years in the "
                "expiries' header or the grid's corner, or give tenors such as 30D, 6M and 10Y."
            )
    unit = _YEARS[units.pop()] if units else 1.0
    years = {cell: tenor_years(cell.text) or plain.get(cell, 0) * unit for cell in cells}
    _check_positive(years, "an expiry", "Remove the quotes that have expired.")
    return [years[cell] for cell in cells]


def read_strikes(cells: list[Cell], header: str, numbers: Numbers, spot: float) -> list[float]:
    """In the spot's currency. They are relative only if the header says that it is to the spot."""
    label = _words(header)
    is_percent = bool(_PERCENT.search(label))
    signed = [cell for cell in cells if cell.has_sign]
    remedy = (
        "Give strikes in the spot's currency. If these are percentages of the spot, write "
        "'strike % of spot' as their header or in the grid's corner."
    )
    if _OF_SPOT.search(label) and not re.search(r"\b(log|ln)", label):
        strikes = {c: spot * numbers[c] / (100 if is_percent or c.has_sign else 1) for c in cells}
    elif signed or names_relative_strikes(header):
        raise (signed or cells)[0].fault(
            f"may be relative to the spot or to the forward, or be a delta. {remedy}"
        )
    else:
        strikes = {cell: numbers[cell] for cell in cells}
    _check_positive(strikes, "a strike", "Correct it.")
    if not are_around(list(strikes.values()), spot):
        nearest = min(strikes, key=lambda cell: abs(strikes[cell] - spot))
        raise nearest.fault(
            f"gives the strike {strikes[nearest]:g}, and none is nearer to the spot, {spot:g}. "
            f"Check --spot and the decimal mark, or add a quote near the money. {remedy}"
        )
    return [strikes[cell] for cell in cells]


def names_relative_strikes(header: str) -> bool:
    return any(each.search(_words(header)) for each in (_OF_SPOT, _PERCENT, _RELATIVE))


def are_around(strikes: list[float], spot: float) -> bool:
    return min(strikes) / _REACH <= spot <= max(strikes) * _REACH


def read_volatilities(
    cells: list[Cell], header: str, numbers: Numbers, percent: bool
) -> list[float]:
    """As fractions. One without a sign is a percentage only if the header or `percent` says so."""
    percent = percent or bool(_PERCENT.search(_words(header)))
    written = {cell: numbers[cell] for cell in cells}
    _check_positive(written, "a volatility", "Leave the cell of a missing quote empty.")
    for cell in cells:
        if re.search(r"[^-+\d.,eE %]", cell.text):
            raise cell.fault("looks like a price. Give Black's implied volatility.")
    if unsigned := {cell: number for cell, number in written.items() if not cell.has_sign}:
        highest, level = max(unsigned, key=unsigned.__getitem__), median(unsigned.values())
        percentage, _ = VOLATILITY
        if not percent and (unsigned[highest] >= percentage or level >= _HIGHEST_LEVEL):
            raise highest.fault(
                "may be a percentage or a price. Write a volatility of 20% as 20% or 0.2, or give "
                "--percent if all are percentages."
            )
        if percent and level < 1:
            raise min(unsigned, key=unsigned.__getitem__).fault(
                "may be a fraction, although percentages are announced. Write each with its sign, "
                "or leave out --percent and any % in the header."
            )
    return [written[cell] / (100 if percent or cell.has_sign else 1) for cell in cells]


def _words(header: str) -> str:
    """In lower case, with the words of daysToExpiry or days_to_expiry apart."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header).lower()


def _check_positive(numbers: Numbers, kind: str, remedy: str) -> None:
    for cell, number in numbers.items():
        if not 0 < number < math.inf:
            raise cell.fault(f"is not {kind}, which must be positive and finite. {remedy}")
