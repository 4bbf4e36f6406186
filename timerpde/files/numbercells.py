"""Numbers as spreadsheets spell them: with either decimal mark, separators and a currency."""

import re
import unicodedata
from collections.abc import Mapping

from timerpde.base import limits
from timerpde.base.errors import InputError
from timerpde.files.cells import Place, agreed, fitting

DECIMALS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, and that of thousands

_AMOUNT = re.compile(r"(?P<before>\D*?)(?P<number>[-+]?[.,]?\d(?:.*\d)?[.,]?)(?P<after>\D*)")
# Where a currency may stand. # is the number, and $ is any sign that Unicode lists as a currency.
_LETTERS = r"(?:(?:kr|Kr|zł|Kč|Ft|lei|S?Fr|Rs|Rp|RM|TL|руб|грн|лв)\.?|[円元원])"
_CODE = "(?:[A-Z]{3}|GBp)"  # it stands apart from the number, unlike in a name such as ABC123
_CURRENCY = re.compile(
    rf"""(?:[A-Z]{{0,3}}\ ?\$ | \$[A-Z]{{1,3}} | {_LETTERS} | {_CODE}\  | R\ )\ *\#
      | \#\ *(?:(?:R|[A-Z]{{2,3}})?\$ | \$\ ?[A-Z]{{2,3}} | {_LETTERS} | \ {_CODE})
      | \$\ *\#\ +{_CODE}""",
    re.VERBOSE,
)


def number_readings(text: str) -> dict[str, float]:
    """A cell's number with each of the `DECIMALS` that it fits."""
    if len(text) > limits.DIGITS:
        return {}
    text, _ = _split_currency(text.replace("\N{MINUS SIGN}", "-"))
    readings = {}
    for name, (decimal, thousands) in DECIMALS.items():
        separator = f"[{thousands} '’]"
        in_threes = rf"[1-9]\d{{0,2}}(?:{separator}\d{{3}})+"
        in_lakhs = rf"[1-9]\d?(?:{separator}\d\d)+{separator}\d{{3}}"  # India's 1,49,509
        whole = rf"\d*|{in_threes}|{in_lakhs}"
        number = rf"[-+]?(?=[{decimal}]?\d)({whole})([{decimal}]\d*)?([eE][-+]?\d+)?"
        if re.fullmatch(number, text):
            readings[name] = float(re.sub(separator, "", text).replace(decimal, "."))
    return readings


def read_numbers(
    cells: Mapping[Place, str], decimal: str | None = None, whole: str = "column"
) -> list[float]:
    """The numbers of a column or another `whole`, whose cells are given by line."""
    remedy = "Correct it, and remove any footnote mark."
    columns = fitting(cells, number_readings, decimal, "a number", remedy, whole)
    _check_one_currency(cells)
    return agreed(
        cells,
        columns,
        f"the decimal mark is ambiguous in the whole {whole}",
        "Check which the file's source writes, and give --decimal point or --decimal comma.",
        "{:g}".format,
    )


def _split_currency(text: str) -> tuple[str, str]:
    """A cell without its currency, and that currency, which is empty if it has none."""
    if text[:1].isdecimal() and text[-1:].isdecimal():
        return text, ""
    found = _AMOUNT.fullmatch(text)
    if not found:
        return text, ""
    form = f"{found['before']}#{found['after']}"
    form = "".join("$" if unicodedata.category(each) == "Sc" else each for each in form)
    if _CURRENCY.fullmatch(form):
        return found["number"], (found["before"] + found["after"]).replace(" ", "")
    return text, ""


def _check_one_currency(cells: Mapping[Place, str]) -> None:
    lines: dict[str, Place] = {}
    for line, text in cells.items():
        if currency := _split_currency(text)[1]:
            lines.setdefault(currency, line)
    if len(lines) > 1:
        one, other, *_ = lines.values()
        raise InputError(
            f"lines {one} and {other} have different currencies, in {cells[one]!r} and "
            f"{cells[other]!r}. Give the whole column in one."
        )
