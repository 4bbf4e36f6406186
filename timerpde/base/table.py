"""Rows of numbers that show themselves, as text in a terminal and as HTML in a notebook."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

WIDTH = 100  # characters in a line of text
_MAX_SHOWN = 40  # rows
_WIDEST_CELL = 72  # characters, so that a line holds it beside the first column
_GAP = "  "


class Table:
    """`table["name"]` is a column, and iteration gives the rows as dicts."""

    def __init__(self, rows: Sequence[Mapping[str, Any]], first: Sequence[str] = ()) -> None:
        """The columns named `first` lead, and the others follow as the rows bring them."""
        self.columns = list(dict.fromkeys([*first, *(name for row in rows for name in row)]))
        self._rows = [dict(row) for row in rows]

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self._rows)

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column not in self.columns:
            raise KeyError(f"no column {column!r}. There are {', '.join(self.columns)}.")
        return column_of([row.get(column, np.nan) for row in self._rows])

    def to_pandas(self) -> Any:
        """A DataFrame with the same columns."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas() needs pandas. Run: pip install pandas") from error
        return pandas.DataFrame(self._rows, columns=self.columns)

    def __repr__(self) -> str:
        return self._text(self.columns)

    def _text(self, names: Sequence[str]) -> str:
        """These columns. Those that overflow a line go on in a block below, beside the first."""
        blocks = [list(names[:2])]
        for name in names[2:]:
            if self._fits([*blocks[-1], name]):
                blocks[-1].append(name)
            else:
                blocks.append([names[0], name])
        return "\n\n".join("\n".join(self._lines(block)) for block in blocks)

    def _fits(self, names: Sequence[str]) -> bool:
        """Whether one line of text holds these columns."""
        return all(len(line) <= WIDTH for line in self._lines(names))

    def _lines(self, names: Sequence[str]) -> list[str]:
        lines = [list(names), *([_cut(cell) for cell in row] for row in self._cells(names))]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return [_GAP.join(map(str.rjust, line, widths)) for line in lines]

    def _repr_html_(self) -> str:
        def line(tag: str, cells: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        body = "".join(line("td", cells) for cells in self._cells(self.columns))
        return f"<table><thead>{line('th', self.columns)}</thead><tbody>{body}</tbody></table>"

    def _cells(self, names: Sequence[str]) -> list[list[str]]:
        rows, half = self._rows, _MAX_SHOWN // 2
        if len(rows) > _MAX_SHOWN:
            rows = [*rows[:half], dict.fromkeys(self.columns, "…"), *rows[-half:]]
        return [[_text(name, row.get(name, "")) for name in names] for row in rows]


class Tabular(ABC):
    """A result that shows itself as its `table`, with any notes below."""

    @property
    @abstractmethod
    def table(self) -> Table: ...

    def to_pandas(self) -> Any:
        """The `table` as a DataFrame."""
        return self.table.to_pandas()

    def __repr__(self) -> str:
        return with_notes(repr(self.table), self._notes())

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes())
        return self.table._repr_html_() + notes

    def _notes(self) -> list[str]:
        return []


def with_notes(text: str, notes: Iterable[str]) -> str:
    """The text, and below it each note on lines of its own."""
    return "\n".join([text, *(textwrap.fill(note, WIDTH) for note in notes)])


def html_row(row: Mapping[str, Any]) -> str:
    """A table of one row, for a result that is a few numbers."""
    return Table([row])._repr_html_()


def column_of(cells: Sequence[Any]) -> NDArray[Any]:
    """The cells as an array. It holds objects if they are ragged, or text mixed with numbers."""
    with suppress(ValueError):  # lists of different lengths
        if len({isinstance(cell, str) for cell in cells}) < 2:
            return np.array(cells)
    return np.fromiter(cells, dtype=object, count=len(cells))


def distinct_labels(values: Iterable[float], digits: int = 6) -> list[str]:
    """The numbers to so many digits, or to as many more as tell the unequal ones apart."""
    numbers = list(values)
    while len({f"{each:.{digits}g}" for each in numbers}) < len(set(numbers)):
        digits += 1
    return [f"{each:.{digits}g}" for each in numbers]


def _cut(cell: str) -> str:
    return cell if len(cell) <= _WIDEST_CELL else cell[: _WIDEST_CELL - 3] + "..."


def _text(column: str, value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if value != value:  # NaN
        return "-"
    if "error" in column:
        return f"{value:.1e}"
    return f"{value:.3g}" if column in ("order", "seconds") else f"{value:.8g}"
