"""How many cores one solve may use."""

import numba

from timerpde.base import checks

_MOST = 1024


def checked_threads(threads: object) -> int | None:
    if threads is None:
        return None
    if (count := checks.count("threads", threads)) > _MOST:
        raise checks.refuse("threads", f"at most {_MOST:,}", count, "Ask for fewer threads.")
    return count


def thread_count(threads: int | None) -> int:
    """None means every core, or as many as `NUMBA_NUM_THREADS` allows."""
    return threads or numba.config.NUMBA_NUM_THREADS
