"""The warnings of each solve, kept apart although several threads may be solving at once.

`warnings.catch_warnings` changes the whole process, so threads cannot each have their own. Here
they share one, which hands each warning to the thread that gave it.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_lock = threading.Lock()
_shared = ExitStack()
_users = 0
_messages: dict[int, list[str]] = {}  # by thread


@contextmanager
def routing_warnings() -> Iterator[None]:
    """While any thread is inside this, `recorded_warnings` works in all threads of the process."""
    global _users
    with _lock:
        if not _users:
            _shared.enter_context(warnings.catch_warnings())
            _route()
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _shared.close()


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """The messages of this thread's warnings, which are then not shown."""
    thread = threading.get_ident()
    outer = _messages.get(thread)
    _messages[thread] = []
    try:
        yield _messages[thread]
    finally:
        if outer is None:
            del _messages[thread]
        else:
            _messages[thread] = outer


def _route() -> None:
    show = warnings.showwarning

    def keep(message: Warning | str, *details: Any, **named: Any) -> None:
        if (kept := _messages.get(threading.get_ident())) is None:
            show(message, *details, **named)
        elif str(message) not in kept:
            kept.append(str(message))

    warnings.showwarning = keep
    for category in UserWarning, RuntimeWarning:
        warnings.simplefilter("always", category)
