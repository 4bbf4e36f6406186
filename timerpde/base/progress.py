"""The progress bar of every long computation. One call shows at most one."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from timerpde.base.errors import InputError

_PATIENCE = 1.0  # seconds before an unrequested bar appears
_NOTEBOOKS = "ipykernel", "marimo", "pyodide_kernel"  # the packages whose streams a cell shows

P = ParamSpec("P")
T = TypeVar("T")


@dataclass
class _Call:
    """The bar of the user's call, which the first work to ask for one describes."""

    description: str | None = None
    shown: Any = None


_CALL: ContextVar[_Call | None] = ContextVar("timerpde_call", default=None)


@dataclass(frozen=True)
class Bar:
    """One piece of work's hold on the bar. Work that does not count keeps its clock running."""

    _shown: Any
    _counts: bool

    def update(self, done: int = 1) -> None:
        if self._shown is not None:
            self._shown.update(done if self._counts else 0)


def check_progress(progress: object) -> None:
    if progress is not None and not isinstance(progress, bool):
        raise InputError(f"progress must be True, False or None (automatic), got {progress!r}.")


@contextmanager
def progress_bar(
    total: int | None, description: str, progress: bool | None, unit: str
) -> Iterator[Bar]:
    """A bar that is shown always (True), never (False), or once watched work proves long (None).

    Inside another it shows nothing of its own. With the same description it adds to that one.
    """
    with _current_call() as call:
        if call.description is None:
            call.description, call.shown = description, _opened(total, description, progress, unit)
        elif call.description == description and call.shown is not None and total:
            call.shown.total += total
        yield Bar(call.shown, call.description == description)


def one_bar(function: Callable[P, T]) -> Callable[P, T]:
    """Make the pieces of work inside a function share one bar, which lasts until it returns."""

    @wraps(function)
    def sharing(*arguments: P.args, **keywords: P.kwargs) -> T:
        with _current_call():
            return function(*arguments, **keywords)

    return sharing


@contextmanager
def _current_call() -> Iterator[_Call]:
    if (call := _CALL.get()) is not None:
        yield call
        return
    token = _CALL.set(call := _Call())
    try:
        yield call
    finally:
        _CALL.reset(token)
        if call.shown is not None:
            call.shown.close()


def _opened(total: int | None, description: str, progress: bool | None, unit: str) -> Any:
    stream = sys.stderr
    if progress is False or stream is None or getattr(stream, "closed", False):
        return None
    if progress is None and not _is_watched(stream):
        return None
    from tqdm import tqdm

    return tqdm(
        total=total,
        desc=description,
        unit=unit,
        leave=False,
        delay=0 if progress else _PATIENCE,
        miniters=0,  # these two let an update by nothing redraw the bar, and keep its rate true
        smoothing=0,
    )


def _is_watched(stream: Any) -> bool:
    """Whether it is a terminal or a notebook's cell, rather than a file or a pipe."""
    if any(kind.__module__.startswith(_NOTEBOOKS) for kind in type(stream).__mro__):
        return True
    return hasattr(stream, "isatty") and stream.isatty()
