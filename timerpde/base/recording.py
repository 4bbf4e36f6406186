"""The warnings of one piece of work, kept apart from those of other threads.

`warnings.catch_warnings` cannot do this: it saves and restores the filters of the whole process.
Here a context variable says who is recording. timerpde's own warnings read it directly. Those of
other code, such as a user's payoff, reach it through a filter and a hook that act only on a thread
that is recording.
"""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

_MESSAGES: ContextVar[list[str] | None] = ContextVar("timerpde_warnings", default=None)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """The messages of this thread's warnings, which are then not shown."""
    messages: list[str] = []
    token = _MESSAGES.set(messages)
    try:
        with _route:
            yield messages
    finally:
        _MESSAGES.reset(token)


def record(message: str) -> bool:
    """Keep the message if this thread is recording, and say whether it is."""
    messages = _MESSAGES.get()
    if messages is not None and message not in messages:
        messages.append(message)
    return messages is not None


class _WhileRecording(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _MESSAGES.get() is not None and issubclass(category, UserWarning | RuntimeWarning)


class _Recorded(Warning, metaclass=_WhileRecording):
    """As the category of a filter, it matches only the warnings of a thread that is recording."""


class _Hook:
    """Takes the place of `warnings.showwarning`, and passes on what it does not record."""

    def __init__(self, show: Any) -> None:
        self.show = show

    def __call__(self, message: Warning | str, *details: Any, **named: Any) -> None:
        if not record(str(message)):
            self.show(message, *details, **named)


class _Route:
    """Keeps the filter and the hook in place while any thread records. It changes nothing else."""

    _FILTER: Any = "always", None, _Recorded, None, 0

    def __init__(self) -> None:
        self.renew_lock()
        self._users = 0

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._FILTER not in warnings.filters[:1]:
                warnings.simplefilter("always", _Recorded)
            if not isinstance(warnings.showwarning, _Hook):
                warnings.showwarning = _Hook(warnings.showwarning)

    def __exit__(self, *failure: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users:
                return
            with suppress(ValueError):  # the user has reset the filters
                warnings.filters.remove(self._FILTER)  # type: ignore[attr-defined]
            if isinstance(warnings.showwarning, _Hook):
                warnings.showwarning = warnings.showwarning.show


_route = _Route()
if hasattr(os, "register_at_fork"):  # the thread that held the lock is not in the child
    os.register_at_fork(after_in_child=_route.renew_lock)
