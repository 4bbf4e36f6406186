"""The processes that solve a batch when the user gives no executor.

Small solves spend much of their time in Python, so they are processes, not threads. Loky's need no
main guard and take lambdas. Each is a pool of its own, since a pool fails as a whole when one of
its processes dies. They stay warm between calls until the user's code changes, and are shared
with no other user of loky.
"""

import io
import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from typing import Any
from weakref import WeakKeyDictionary

from timerpde.studies.books.own_code import OwnCode

_IDLE_SECONDS = 300  # after which a process ends, to start again when it is next needed
_FILES_EACH = 16  # twice the pipes that one process keeps open here, to leave the user half
_ONE_THREAD = {
    f"{name}_THREADS": "1"
    for name in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "VECLIB_MAXIMUM")
}

_warm: deque[Any] = deque()  # those that no call is using
_served: WeakKeyDictionary[Any, OwnCode] = WeakKeyDictionary()  # the code at each one's last call
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_warm.clear)


class Workers(Executor):
    """Runs up to `count` tasks at once, and starts a process only when a task needs one.

    The caller submits no more than that. Shutting down kills the tasks that still run.
    """

    def __init__(self) -> None:
        import loky

        self.count: int = loky.cpu_count()
        if hasattr(os, "sysconf") and (files := os.sysconf("SC_OPEN_MAX")) > _FILES_EACH:
            self.count = min(self.count, files // _FILES_EACH)
        self._tasks: dict[Any, Future[Any] | None] = {}  # each process's latest
        self._code = OwnCode()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        while True:
            process, is_new = self._free_process()
            self._tasks[process] = None
            try:
                with _streams_to_flush():
                    future = self._tasks[process] = process.submit(function, *arguments, **named)
                return future
            except Exception as failure:
                del self._tasks[process]
                process.shutdown(kill_workers=True)
                if is_new or not isinstance(failure, BrokenExecutor):
                    raise

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        # A child process waits for its own children before it can end, so it keeps none.
        kept = 0 if multiprocessing.parent_process() else self.count
        while self._tasks:
            process, task = self._tasks.popitem()
            if task is not None and task.done() and len(_warm) < kept:
                _served[process] = self._code
                _warm.append(process)
            else:
                process.shutdown(wait, kill_workers=True)

    def _free_process(self) -> tuple[Any, bool]:
        """A pool of one process without a task, and whether it is new. An old one may have died."""
        import loky

        for process, task in self._tasks.items():
            if task is not None and task.done():
                return process, False
        with suppress(IndexError):
            while self._code.outdates(_served[process := _warm.pop()]):
                process.shutdown(kill_workers=True)
            return process, False
        # A terminal sends Ctrl-C to every process, but only the caller is to act on it.
        ignore = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
        return loky.ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, env=_ONE_THREAD, **ignore), True


def _streams_to_flush() -> ExitStack:
    """Loky flushes both standard streams when it starts a process, even if they are missing."""
    stack = ExitStack()
    for stream, redirect in (sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr):
        if stream is None or getattr(stream, "closed", False):
            stack.enter_context(redirect(io.StringIO()))
    return stack
