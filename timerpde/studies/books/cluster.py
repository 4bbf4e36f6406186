"""A Dask cluster as an executor whose futures always finish.

Those of Dask's own executor may not, for two reasons. A `LocalCluster` drops for good a worker that
it finds restarting, so repeated crashes can leave it with none. And if a result is lost with its
worker and then fails to compute again, the error never reaches the future.
"""

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, InvalidStateError
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from timerpde.base import checks

_WAKE_SECONDS = 0.5  # without a result, before the cluster is asked whether it is working
_FETCH_SECONDS = 5.0  # for one result, before the others have their turn
_PATIENCE = 2  # times the wait that Dask itself allows a lost worker


class DaskClient(Protocol):
    """`distributed.Client`, for annotations, since Dask need not be installed."""

    def get_executor(self) -> Any: ...


def is_dask(executor: object) -> bool:
    """Whether it is a Dask client, or the executor of one."""
    if "distributed" not in sys.modules:
        return False
    from distributed import Client
    from distributed.cfexecutor import ClientExecutor

    return isinstance(executor, Client | ClientExecutor)


class Cluster(Executor):
    """Breaks, as a process pool does, once no worker has had any task for too long.

    Shutting down cancels what is unfinished, and leaves the client running.
    """

    def __init__(self, given: Any) -> None:
        from dask import config
        from dask.utils import parse_timedelta

        self._client, self._options = given, {"pure": False}  # or equal random solves would merge
        if isinstance(given, Executor):  # Dask has no public way from it back to its client
            self._client = given._client  # type: ignore[attr-defined]
            self._options = given._kwargs | self._options  # type: ignore[attr-defined]
        if self._client.asynchronous:
            remedy = "Make the client without asynchronous=True."
            raise checks.refuse("executor", "a blocking Dask client", given, remedy)
        allowed = parse_timedelta(config.get("distributed.deploy.lost-worker-timeout"))
        self._patience = _PATIENCE * allowed
        self._futures: dict[Any, Future[Any]] = {}  # the unfinished, by Dask's own future
        self._ready: SimpleQueue[Any] = SimpleQueue()
        self._broken: BrokenExecutor | None = None
        self._closed = False
        self._lock = threading.Lock()
        threading.Thread(target=self._collect, name="timerpde", daemon=True).start()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        with self._lock:
            if self._broken:
                raise self._broken
            task = self._client.submit(function, *arguments, **named, **self._options)
            future = self._futures[task] = Future()
        task.add_done_callback(self._ready.put)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closed = True
        self._ready.put(None)
        if tasks := list(self._futures):
            with suppress(Exception):  # a client that has closed has cancelled them
                self._client.cancel(tasks)

    def _collect(self) -> None:
        """Runs on a thread of its own, until the executor breaks or is shut down."""
        worked = time.monotonic()
        while not self._closed:
            try:
                delivered = self._deliver(self._ready.get(timeout=_WAKE_SECONDS))
            except Empty:
                delivered = False
            if delivered or not self._futures or self._is_working():
                worked = time.monotonic()
            elif time.monotonic() - worked > self._patience:
                self._break()
                return

    def _deliver(self, task: Any) -> bool:
        """Pass on a task's result or error. A result that was lost is waited for again."""
        if task is None:
            return True
        with suppress(InvalidStateError):  # the caller has cancelled it
            try:
                result = task.result(_FETCH_SECONDS)
            except BaseException as failure:
                if isinstance(failure, TimeoutError) and task.status != "error":
                    task.add_done_callback(self._ready.put)
                    return False
                self._futures.pop(task).set_exception(failure)
            else:
                self._futures.pop(task).set_result(result)
        return True

    def _is_working(self) -> bool:
        try:
            return any(self._client.processing().values())
        except Exception:  # the scheduler has gone
            return False

    def _break(self) -> None:
        with self._lock:
            self._broken = BrokenExecutor(f"no Dask worker took a task for {self._patience:g} s")
        for future in self._futures.values():
            with suppress(InvalidStateError):
                future.set_exception(self._broken)
