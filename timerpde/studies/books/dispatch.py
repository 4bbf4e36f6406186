"""Send problems to an executor, and bring back each one's numbers, warnings or failure."""

import math
import multiprocessing
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from timerpde.base.errors import warn
from timerpde.base.progress import progress_bar
from timerpde.base.recording import recorded_warnings
from timerpde.problem import Problem
from timerpde.solving import support
from timerpde.solving.result import QUANTITIES, Solver
from timerpde.studies.books.cluster import Cluster, is_dask
from timerpde.studies.books.own_code import OwnCode, Task
from timerpde.studies.books.workers import Workers

NUMBERS = ("price", "error", *QUANTITIES[1:])
_IN_FLIGHT = 512  # problems handed to the user's executor at any one time
_WAKE_SECONDS = 0.5  # an endless wait would be deaf to Ctrl-C on Windows


@dataclass(frozen=True)
class Outcome:
    """What became of one problem."""

    numbers: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    failure: Any = None


Outcomes = Generator[tuple[int, Outcome], None, None]


def outcomes(
    problems: Mapping[int, Problem],
    solver: Solver,
    executor: Any,
    waiting: Callable[[], object],
) -> Outcomes:
    """Each problem's position and outcome, as it finishes. Closing it stops the rest.

    `waiting` is called now and then while nothing finishes.
    """
    if problems and executor is not None:
        with Cluster(executor) if is_dask(executor) else nullcontext(executor) as theirs:
            problems = yield from _on_executor(problems, solver, theirs, waiting)
        if problems:
            warn(
                "the executor has broken, as when one of its processes dies or a cluster is left "
                f"with no worker. The {len(problems)} problems that it left are solved on this "
                "machine. Make a new executor, or give the cluster workers."
            )
    if not problems:
        return
    if multiprocessing.current_process().daemon:  # as in a Pool, it may start no process
        yield from _in_this_process(problems, solver)
        return
    if isinstance(solver, support.Solver) and getattr(solver, "threads", None):
        solver = replace(solver, threads=1)  # type: ignore[type-var]
    with Workers() as workers:
        yield from _completed(problems, solver, workers, workers.count, waiting)


def _in_this_process(problems: Mapping[int, Problem], solver: Solver) -> Outcomes:
    for index, problem in problems.items():
        try:
            outcome = _solve(Task((solver, problem)))
        except Exception as failure:
            outcome = Outcome(failure=failure.with_traceback(None))
        yield index, outcome


def _on_executor(
    problems: Mapping[int, Problem],
    solver: Solver,
    executor: Executor,
    waiting: Callable[[], object],
    in_flight: int = _IN_FLIGHT,
) -> Generator[tuple[int, Outcome], None, dict[int, Problem]]:
    """The outcomes on the user's executor. Returns the problems that it left because it broke."""
    left, killed = {}, {}
    with closing(_completed(problems, solver, executor, in_flight, waiting)) as finished:
        for index, outcome in finished:
            if isinstance(outcome.failure, BrokenExecutor):
                left[index] = problems[index]
            elif type(outcome.failure).__name__ == "KilledWorker":
                killed[index] = outcome
            else:
                yield index, outcome
    blamed = {index: problems[index] for index in killed}
    if left:
        # A cluster that is losing its workers also blames a task for one that it closed itself.
        return left | blamed
    if len(blamed) > 1 and in_flight > 1:
        # Dask blames every task that a dying worker held, so each runs again alone.
        return (yield from _on_executor(blamed, solver, executor, waiting, in_flight=1))
    yield from killed.items()
    return {}


def _completed(
    problems: Mapping[int, Problem],
    solver: Solver,
    executor: Executor,
    in_flight: int,
    waiting: Callable[[], object],
) -> Outcomes:
    modules = OwnCode().by_value
    unsent: Iterator[tuple[int, Problem]] = iter(problems.items())
    running: dict[Future[Outcome], int] = {}
    finished: SimpleQueue[Future[Outcome]] = SimpleQueue()
    try:
        while True:
            for index, problem in islice(unsent, in_flight - len(running)):
                future = _submit(executor, Task((solver, problem), modules))
                running[future] = index
                future.add_done_callback(finished.put)
            if not running:
                return
            with suppress(Empty):
                future = finished.get(timeout=_WAKE_SECONDS)
                yield running.pop(future), _outcome(future)
            waiting()
    finally:
        if not isinstance(executor, Workers):  # which tell a running task by its unfinished future
            for future in running:
                future.cancel()


def _submit(executor: Executor, task: Task) -> Future[Outcome]:
    try:
        return executor.submit(_solve, task)
    except Exception as failure:  # it could not be sent, or the pool has broken
        refused: Future[Outcome] = Future()
        refused.set_exception(failure)
        return refused


def _outcome(future: Future[Outcome]) -> Outcome:
    failure = CancelledError() if future.cancelled() else future.exception()
    return future.result() if failure is None else Outcome(failure=failure.with_traceback(None))


def _solve(task: Task) -> Outcome:
    """Runs on a worker."""
    with recorded_warnings() as seen, progress_bar(None, "one problem", False, "problem"):
        solver, problem = task.opened()
        result = solver.solve(*problem)
        numbers = {name: getattr(result, name, math.nan) for name in NUMBERS}
    return Outcome(numbers, tuple(seen))
