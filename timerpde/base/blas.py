"""Holds BLAS to one thread during a solve.

A solve's matrices are small, so BLAS's threads spend longer waiting than working, and they compete
with the solve's own.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
if hasattr(os, "register_at_fork"):  # or a child could inherit a lock that nobody will release
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit the libraries that have several threads, and afterwards give them back.

    Some libraries have one setting for the process, and some one for each thread. Either way the
    user's setting returns, since a thread restores only what it has changed itself. Another thread
    may so lose the limit, so long work asks again for each of its pieces.
    """
    blas, limit = _libraries(), ExitStack()
    try:
        with _lock:
            threaded = [lib.filepath for lib in blas.lib_controllers if (lib.num_threads or 1) > 1]
            if threaded:
                limit.enter_context(blas.select(filepath=threaded).limit(limits=1))
        yield
    finally:
        with _lock:
            limit.close()


@cache
def _libraries() -> ThreadpoolController:
    """Those of numpy and scipy. The search takes milliseconds, and finds only what is loaded."""
    import scipy.linalg  # noqa: F401

    return ThreadpoolController().select(user_api="blas")
