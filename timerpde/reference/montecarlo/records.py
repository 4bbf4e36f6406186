"""The structured arrays that the kernel reads and writes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Records = NDArray[Any]


def records(**columns: ArrayLike) -> Records:
    """An array with one named field for each column. The columns broadcast to one or more rows."""
    arrays = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))  # type: ignore[arg-type]
    fields = [(name, array.dtype) for name, array in zip(columns, arrays, strict=True)]
    table = np.empty(arrays[0].shape, (np.record, np.dtype(fields, align=True)))
    for name, array in zip(columns, arrays, strict=True):
        table[name] = array
    return table
