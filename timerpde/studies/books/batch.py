"""Many problems at once, on all cores or on any executor."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from timerpde.base import checks, limits
from timerpde.base.arrays import Array
from timerpde.base.errors import warn
from timerpde.base.progress import check_progress, progress_bar
from timerpde.base.table import Table, Tabular, html_row, with_notes
from timerpde.base.text import brief
from timerpde.problem import Problem
from timerpde.solvers import QuietDefault, checked_solver, tol_setting
from timerpde.solving.result import Solver
from timerpde.studies.books.cluster import DaskClient, is_dask
from timerpde.studies.books.dispatch import NUMBERS, outcomes
from timerpde.studies.books.sharing import shared_solutions
from timerpde.studies.books.terms import trade_terms

_PRINTED = "price", "error", "delta", "gamma"  # when a line has no room for every column
_TROUBLES = "warning", "failure"


@dataclass(frozen=True, slots=True)
class Entry:
    """One problem's numbers, without its surface. They are NaN where the solver has none.

    `failure` is the exception that stopped it, if one did.
    """

    problem: Problem
    price: float = math.nan
    error: float = math.nan
    delta: float = math.nan
    gamma: float = math.nan
    d_variance: float = math.nan
    d_budget: float = math.nan
    d_time: float = math.nan
    failure: Exception | None = None

    def __repr__(self) -> str:
        numbers = [f"{name}={getattr(self, name)!r}" for name in _PRINTED]
        shown = numbers if self.failure is None else [f"failure={self.failure!r}"]
        return f"Entry({', '.join(shown)})"

    def _repr_html_(self) -> str:
        if self.failure is not None:
            return html_row({"failure": repr(self.failure)})
        return html_row({name: getattr(self, name) for name in NUMBERS})


class Batch(Tabular, Sequence[Entry]):
    """One entry for each problem, in their order. The keys of a mapping of trades index them."""

    # The defaults are those of a batch that was pickled before it had these.
    _positions: dict[Hashable, int] | None = None
    _warned: Mapping[int, tuple[str, ...]] = {}

    def __init__(
        self,
        entries: Sequence[Entry],
        keys: Iterable[Hashable] | None = None,
        warned: Mapping[int, tuple[str, ...]] | None = None,
    ) -> None:
        self._entries = tuple(entries)
        self._positions = None if keys is None else {key: i for i, key in enumerate(keys)}
        self._warned = warned or {}

    def __getitem__(self, index: Any) -> Any:
        """By key. A slice is by position, and so is a whole number unless some key is one."""
        if self._positions is not None and not isinstance(index, slice):
            if index in self._positions:
                index = self._positions[index]
            elif not isinstance(index, Integral) or any(
                isinstance(key, Integral) for key in self._positions
            ):
                names = (key for key in self._positions if isinstance(key, str))
                raise KeyError(f"no trade {index!r}. {checks.suggestion(index, names)}".rstrip())
        return self._entries[index]

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[Entry]:
        return iter(self._entries)

    def __reversed__(self) -> Iterator[Entry]:
        return reversed(self._entries)

    def __contains__(self, value: object) -> bool:
        return value in (self._entries if isinstance(value, Entry) else self._positions or ())

    def index(self, value: Any, *bounds: int) -> int:  # type: ignore[override]
        return self._entries.index(value, *bounds)

    def keys(self) -> list[Hashable]:
        """Those of the mapping of trades, or else the positions."""
        return list(range(len(self)) if self._positions is None else self._positions)

    def items(self) -> list[tuple[Hashable, Entry]]:
        """Each key with its entry."""
        return list(zip(self.keys(), self, strict=True))

    def values(self, quantity: str = "price") -> Array:
        """The price, the error or a Greek of every entry."""
        checks.choice("quantity", quantity, NUMBERS)
        return np.array([getattr(entry, quantity) for entry in self])

    @property
    def prices(self) -> Array:
        """The price of each problem, or NaN where it failed."""
        return self.values()

    @property
    def errors(self) -> Array:
        """The estimated error of each price."""
        return self.values("error")

    @property
    def failures(self) -> list[Entry]:
        """The entries whose problem failed."""
        return [entry for entry in self._entries if entry.failure is not None]

    @property
    def warnings(self) -> dict[Hashable, tuple[str, ...]]:
        """The messages of each problem that warned, by its key or position."""
        return {key: self._warned[i] for i, key in enumerate(self.keys()) if i in self._warned}

    @property
    def table(self) -> Table:
        """Each problem's terms, price, error and Greeks, and its warnings or failure."""
        labels = self._labels()
        rows = [
            labels[index]
            | {name: getattr(entry, name) for name in NUMBERS}
            | ({"warning": " ".join(self._warned[index])} if index in self._warned else {})
            | ({} if entry.failure is None else {"failure": repr(entry.failure)})
            for index, entry in enumerate(self)
        ]
        return Table(rows, [*dict.fromkeys(name for row in labels for name in row), *NUMBERS])

    def to_pandas(self) -> Any:
        """The `table` as a DataFrame, whose index is the keys of a mapping of trades."""
        frame = super().to_pandas()
        if self._positions is None:
            return frame
        import pandas

        index = pandas.Index(self.keys())  # with a level for each part, if the keys are tuples
        index = index.rename("trade") if index.nlevels == 1 else index
        return frame.drop(columns="trade", errors="ignore").set_axis(index)

    def __repr__(self) -> str:
        """As many columns as a line holds, and the first failure and the first warning."""
        table = self.table
        columns = [name for name in table.columns if name not in _TROUBLES]
        shown = {*self._naming_columns(), *_PRINTED}
        for name in _most_telling_first(table, columns):
            if table._fits([*shown | {name}]):
                shown.add(name)
        notes = self._troubles()
        if hidden := [name for name in columns if name not in shown]:
            notes.append(f"The table also has {', '.join(hidden)}.")
        return with_notes(table._text([name for name in columns if name in shown]), notes)

    def _troubles(self) -> list[str]:
        failed = {key: repr(each.failure) for key, each in self.items() if each.failure is not None}
        warned = {key: " ".join(messages) for key, messages in self.warnings.items()}
        notes = []
        for verb, messages in ("failed", failed), ("warned", warned):
            if messages:
                key, message = next(iter(messages.items()))
                notes.append(f"{len(messages)} {verb}. The first is {key!r}: {message}")
        return notes

    def _naming_columns(self) -> list[str]:
        """Those that say which row is which."""
        return ["problem" if self._positions is None else "trade"]

    def _labels(self) -> list[dict[str, Any]]:
        (name,) = self._naming_columns()
        terms = trade_terms([entry.problem for entry in self._entries])
        return [{name: key} | each for key, each in zip(self.keys(), terms, strict=True)]


def _most_telling_first(table: Table, columns: list[str]) -> list[str]:
    """The columns whose rows differ, and then the others."""
    return sorted(columns, key=lambda name: len({str(row.get(name)) for row in table}) == 1)


def solve_many(
    problems: Iterable[tuple[Any, Any, Any]] | Mapping[Any, tuple[Any, Any, Any]],
    solver: Solver | None = None,
    executor: Executor | DaskClient | None = None,
    *,
    tol: float | None = None,
    progress: bool | None = None,
) -> Batch:
    """Price (option, model, market) triples, by default as `solve` does, on a process per core.

    The keys of a mapping of triples index the result. `executor` is any `concurrent.futures`
    executor or a Dask client, and is left running. A problem that fails, or kills its worker, gives
    a warning and an entry with its `failure`. The others are not affected.

    `tol` is that of `solve`, and cannot go with a `solver`. Under one model, perpetual calls or
    puts share solves, and so do timers on squared returns. Those solves run in this process.
    """
    check_progress(progress)
    settings = tol_setting(solver, tol)
    solver = QuietDefault(**settings) if solver is None else checked_solver(solver)
    if executor is not None and not isinstance(executor, Executor) and not is_dask(executor):
        remedy = "For a Dask cluster, pass its Client, or client.get_executor()."
        rule = "a concurrent.futures.Executor or a Dask client"
        raise checks.refuse("executor", rule, executor, remedy)
    if not np.iterable(problems):
        raise checks.refuse("problems", "a list or a dict of (option, model, market)", problems)
    keys = list(problems) if isinstance(problems, Mapping) else None
    listed = checks.members("problems", problems, limits.COMBINATIONS)
    given = problems.items() if isinstance(problems, Mapping) else enumerate(listed)
    triples = [_triple(key, problem) for key, problem in given]
    entries: dict[int, Entry] = {}
    warned: dict[int, tuple[str, ...]] = {}
    with progress_bar(len(triples), "solving", progress, "problem") as bar:
        for shared in shared_solutions(triples, solver):
            entries |= {i: Entry(triples[i], **each._asdict()) for i, each in shared.items()}
            bar.update(len(shared))
        rest = {index: each for index, each in enumerate(triples) if index not in entries}
        with closing(outcomes(rest, solver, executor, lambda: bar.update(0))) as finished:
            for index, outcome in finished:
                entries[index] = Entry(triples[index], failure=outcome.failure, **outcome.numbers)
                if outcome.warnings:
                    warned[index] = outcome.warnings
                bar.update()
    _warn_of_trouble(entries, warned, keys)
    return Batch([entries[index] for index in range(len(triples))], keys, warned)


def _triple(key: Hashable, problem: Any) -> Problem:
    if not isinstance(problem, tuple | list) or len(problem) != 3:
        raise checks.refuse(f"problems[{key!r}]", "an (option, model, market) triple", problem)
    return Problem(*problem)


def _warn_of_trouble(
    entries: dict[int, Entry], warned: dict[int, tuple[str, ...]], keys: list[Any] | None
) -> None:
    """One warning for the whole call, with the first problem's own words."""
    troubled = {index for index, entry in entries.items() if entry.failure is not None} | {*warned}
    if not troubled:
        return
    first = min(troubled)
    failed = f"{brief(entries[first].problem)} failed with {entries[first].failure!r}"
    warn(
        f"{len(troubled)} of {len(entries)} problems failed or warned: see the result's failures "
        f"and warnings. The first is {f'number {first}' if keys is None else repr(keys[first])}: "
        + " ".join(warned.get(first, [failed]))
    )
