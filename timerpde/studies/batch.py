"""Many problems at once, on all cores or on any executor."""

import math
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from timerpde.arrays import Array
from timerpde.errors import AccuracyWarning
from timerpde.problem import Problem, checks
from timerpde.progress import check_progress, progress_bar
from timerpde.result import Solver
from timerpde.solution.surface import QUANTITIES
from timerpde.solvers import QuietDefault, checked_solver
from timerpde.table import Table, Tabular

NUMBERS = ("price", "error", *QUANTITIES[1:])
_IN_FLIGHT = 512  # problems handed to the executor at any one time
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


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


class Batch(Tabular, Sequence[Entry]):
    """One entry for each problem, in their order."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self._entries = tuple(entries)

    def __getitem__(self, index: Any) -> Any:
        return self._entries[index]

    def __len__(self) -> int:
        return len(self._entries)

    def values(self, quantity: str = "price") -> Array:
        """The price, the error or a Greek of every entry."""
        checks.choice("quantity", quantity, NUMBERS)
        return np.array([getattr(entry, quantity) for entry in self])

    @property
    def prices(self) -> Array:
        return self.values()

    @property
    def errors(self) -> Array:
        return self.values("error")

    @property
    def failures(self) -> list[Entry]:
        return [entry for entry in self if entry.failure is not None]

    @property
    def table(self) -> Table:
        rows = [
            labels
            | {name: getattr(entry, name) for name in NUMBERS[:4]}
            | ({} if entry.failure is None else {"failure": repr(entry.failure)})
            for labels, entry in zip(self._labels(), self, strict=True)
        ]
        return Table(rows)

    def _labels(self) -> list[dict[str, Any]]:
        return [{"problem": index} for index in range(len(self))]


def solve_many(
    problems: Iterable[tuple[Any, Any, Any]],
    solver: Solver | None = None,
    executor: Executor | None = None,
    *,
    progress: bool | None = None,
) -> Batch:
    """Price (option, model, market) triples, by default as `solve` does, on a process per core.

    `executor` is any `concurrent.futures` executor, and is left running. A problem that fails
    gives a warning and an entry with its `failure`. The others are not affected.
    """
    check_progress(progress)
    solver = QuietDefault() if solver is None else checked_solver(solver)
    if executor is not None and not isinstance(executor, Executor):
        remedy = "For a Dask client, pass client.get_executor()."
        raise checks.refuse("executor", "a concurrent.futures.Executor", executor, remedy)
    triples = [_triple(index, problem) for index, problem in enumerate(problems)]
    entries, complaints = [Entry(problem) for problem in triples], []
    with progress_bar(len(triples), "solving", progress, "problem") as bar:
        for index, future in _completed(triples, solver, executor):
            try:
                numbers, warned = future.result()
                entries[index] = Entry(triples[index], **numbers)
                complaints += [(index, message) for message in warned]
            except Exception as failure:
                entries[index] = Entry(triples[index], failure=failure.with_traceback(None))
                complaints.append((index, f"{triples[index]} failed with {failure!r}"))
            bar.update()
    if complaints:
        index, message = min(complaints)
        count = len({index for index, _ in complaints})
        warnings.warn(
            f"{count} of {len(entries)} problems failed or warned: see the result's failures and "
            f"errors. The first is number {index}: {message}",
            AccuracyWarning,
            stacklevel=2,
        )
    return Batch(entries)


def _triple(index: int, problem: Any) -> Problem:
    if not isinstance(problem, tuple | list) or len(problem) != 3:
        raise checks.refuse(f"problems[{index}]", "an (option, model, market) triple", problem)
    return Problem(*problem)


def _completed(
    problems: list[Problem], solver: Solver, executor: Executor | None
) -> Iterator[tuple[int, Future[Any]]]:
    """Each problem's position and future, as it finishes."""
    waiting, running = enumerate(problems), dict[Future[Any], int]()
    finished: SimpleQueue[Future[Any]] = SimpleQueue()
    try:
        while True:
            for index, problem in islice(waiting, _IN_FLIGHT - len(running)):
                future = _submit(executor, solver, problem)
                running[future] = index
                future.add_done_callback(finished.put)
            if not running:
                return
            with suppress(Empty):  # an endless wait would be deaf to Ctrl-C on Windows
                future = finished.get(timeout=1)
                yield running.pop(future), future
    finally:
        for future in running:
            future.cancel()


def _submit(executor: Executor | None, solver: Solver, problem: Problem) -> Future[Any]:
    """Small solves spend much of their time in Python, so the default is processes, not threads.

    Loky's need no main guard, take lambdas, and stay warm between calls.
    """
    import loky

    pool = executor or loky.get_reusable_executor(timeout=300, env=_ONE_THREAD)
    try:
        return pool.submit(_solve, solver, *problem)
    except Exception as failure:  # it could not be sent, or the pool has broken
        refused: Future[Any] = Future()
        refused.set_exception(failure)
        return refused


def _solve(solver: Solver, *problem: Any) -> tuple[dict[str, float], list[str]]:
    """The numbers of one problem, and the warnings that its process could not show the user."""
    alone = threading.current_thread() is threading.main_thread()  # filters are not thread-safe
    with warnings.catch_warnings(record=True, action="always") if alone else nullcontext() as seen:
        result = solver.solve(*problem)
        numbers = {name: getattr(result, name, math.nan) for name in NUMBERS}
    return numbers, [str(warning.message) for warning in seen or ()]
