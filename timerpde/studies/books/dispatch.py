"""Send problems to an executor, and bring back each one's numbers, warnings or failure."""

import math
import os
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from timerpde.base.errors import warn
from timerpde.base.progress import progress_bar
from timerpde.problem import Problem
from timerpde.solving import support
from timerpde.solving.result import QUANTITIES, Solver
from timerpde.studies.books.recording import recorded_warnings, routing_warnings
from timerpde.studies.books.workers import Workers

NUMBERS = ("price", "error", *QUANTITIES[1:])
_IN_FLIGHT = 512  # problems handed to the user's executor at any one time
_WAKE_SECONDS = 0.5  # an endless wait would be deaf to Ctrl-C on Windows
_STALL_SECONDS = 5.0  # without a result, before a cluster is asked whether it is still working
_THIS_IMPORT = uuid4().hex  # with the process id, it tells this process from any on a cluster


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
    executor: Executor | None,
    waiting: Callable[[], object],
) -> Outcomes:
    """Each problem's position and outcome, as it finishes. Closing it stops the rest.

    `waiting` is called now and then while nothing finishes.
    """
    if problems and executor is not None:
        with routing_warnings():
            problems = yield from _on_executor(problems, solver, executor, waiting)
        if problems:
            warn(
                f"the executor has broken, as when one of its processes dies. The {len(problems)} "
                "problems that it left are solved on timerpde's own processes. Make a new executor."
            )
    if problems:
        if isinstance(solver, support.Solver) and getattr(solver, "threads", None):
            solver = replace(solver, threads=1)  # type: ignore[type-var]
        with Workers() as workers:
            yield from _completed(problems, solver, workers, workers.count, waiting)


def _on_executor(
    problems: Mapping[int, Problem],
    solver: Solver,
    executor: Executor,
    waiting: Callable[[], object],
) -> Generator[tuple[int, Outcome], None, dict[int, Problem]]:
    """The outcomes on the user's executor. Returns the problems that it left because it broke."""
    left, killed = {}, {}
    with closing(_completed(problems, solver, executor, _IN_FLIGHT, waiting)) as finished:
        for index, outcome in finished:
            if isinstance(outcome.failure, BrokenExecutor):
                left[index] = problems[index]
            elif type(outcome.failure).__name__ == "KilledWorker":
                killed[index] = outcome
            else:
                yield index, outcome
    if len(killed) > 1:  # Dask blames every task that a dying worker held, so each runs again alone
        yield from _completed({i: problems[i] for i in killed}, solver, executor, 1, waiting)
    else:
        yield from killed.items()
    return left


def _completed(
    problems: Mapping[int, Problem],
    solver: Solver,
    executor: Executor,
    in_flight: int,
    waiting: Callable[[], object],
) -> Outcomes:
    unsent: Iterator[tuple[int, Problem]] = iter(problems.items())
    running, heard = dict[Future[Outcome], int](), time.monotonic()
    finished: SimpleQueue[Future[Outcome]] = SimpleQueue()
    try:
        while True:
            for index, problem in islice(unsent, in_flight - len(running)):
                future = _submit(executor, solver, problem)
                running[future] = index
                future.add_done_callback(finished.put)
            if not running:
                return
            with suppress(Empty):
                future = finished.get(timeout=_WAKE_SECONDS)
                heard = time.monotonic()
                if future in running:
                    yield running.pop(future), _outcome(future)
            if time.monotonic() - heard > _STALL_SECONDS:
                heard = time.monotonic()
                if _is_idle_cluster(executor):
                    lost = [running.pop(each) for each in list(running) if each.cancel()]
                    unsent = chain([(index, problems[index]) for index in lost], unsent)
            waiting()
    finally:
        if not isinstance(executor, Workers):  # which tell a running task by its unfinished future
            for future in running:
                future.cancel()


def _is_idle_cluster(executor: Executor) -> bool:
    """Whether it is Dask's, and has workers, but none of them has a task.

    A future of Dask's executor may never finish if its result was on a worker that died.
    """
    with suppress(AttributeError, OSError):
        tasks = executor._client.processing()  # type: ignore[attr-defined]
        return bool(tasks) and not any(tasks.values())
    return False


def _submit(executor: Executor, solver: Solver, problem: Problem) -> Future[Outcome]:
    try:
        return executor.submit(_solve, uuid4().hex, _process(), solver, *problem)
    except Exception as failure:  # it could not be sent, or the pool has broken
        refused: Future[Outcome] = Future()
        refused.set_exception(failure)
        return refused


def _outcome(future: Future[Outcome]) -> Outcome:
    failure = CancelledError() if future.cancelled() else future.exception()
    return future.result() if failure is None else Outcome(failure=failure.with_traceback(None))


def _process() -> str:
    return f"{_THIS_IMPORT} {os.getpid()}"


def _solve(task: str, caller: str, solver: Solver, *problem: Any) -> Outcome:
    """Runs on a worker. No two have the same `task`, or Dask would merge equal random solves."""
    routing = nullcontext() if caller == _process() else routing_warnings()
    with routing, recorded_warnings() as seen, progress_bar(None, task, False, "problem"):
        result = solver.solve(*problem)
        numbers = {name: getattr(result, name, math.nan) for name in NUMBERS}
    return Outcome(numbers, tuple(seen))
