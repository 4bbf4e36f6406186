"""The array type of every signature, and the rule that scalars in give a scalar out."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
ROUNDING = 1e-9  # relative slack in a comparison that rounding alone must not decide


def unwrap(values: ArrayLike) -> Any:
    """A float if `values` has no dimensions, otherwise an array."""
    array = np.asarray(values, dtype=float)
    return float(array) if array.ndim == 0 else array
