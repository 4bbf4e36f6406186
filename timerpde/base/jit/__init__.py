"""How every kernel is compiled and cached, and its SIMD type. Imports nothing else of ours."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from timerpde.base.jit.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Every fast-math liberty except those that assume NaN and infinity away.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz", "reassoc"}}


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    if numba.config.DISABLE_JIT:  # as in compiled code, division by zero is silent
        return np.errstate(all="ignore")(function)
    compiled = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    _ignore_constants(compiled)
    with suppress(Exception):  # nowhere to write, or no sources: compile once in each process
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def _ignore_constants(compiled: Any) -> None:
    """Keep numba from compiling a kernel again for each constant that another kernel passes it."""
    with suppress(AttributeError):  # a later numba then only takes longer
        resolve = compiled.get_call_template

        def resolve_plainly(given: Any, named: Any) -> Any:
            return resolve(tuple(map(numba.types.unliteral, given)), named)

        compiled.get_call_template = resolve_plainly


def inline(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


class _CompileNotice(event.Listener):
    """Explains the pause, once, when one of our kernels is not in the cache."""

    told = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        ours = module.startswith("timerpde.") and not module.startswith(__name__)
        if sys.stderr and ours and not self.told:
            self.told = True
            with suppress(OSError, ValueError):  # stderr is closed
                sys.stderr.write("timerpde: compiling kernels on first use (about 10 seconds)...\n")

    def on_end(self, ended: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _CompileNotice())
