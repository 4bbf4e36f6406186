"""Lets one solve reuse the memory that the last one freed."""

from functools import cache

import numpy as np

_BLOCK = 30 * 2**20  # bytes: just below the largest block that glibc adapts to


@cache
def keep_freed_memory() -> None:
    """Allocate one large block, and free it untouched.

    glibc hands freed memory back to the system if it exceeds twice the largest block freed so far
    (see M_MMAP_THRESHOLD in mallopt(3)). In a young process each solve would then fault in all its
    pages anew, which can take as long as its steps. Other allocators take no notice.
    """
    np.empty(_BLOCK, np.uint8)
