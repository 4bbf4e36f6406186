"""Steps that one equation takes in a row, and what enters and leaves its values meanwhile."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array

_NONE = np.empty((0, 0, 0))


class Steps(NamedTuple):
    """Level 0 is inflow[n] during the n-th step, and is copied to kept[slots[n]] after it.

    `inflow` may be empty, or have one row for all variances. A negative slot keeps nothing.
    """

    sizes: Array
    inflow: Array
    kept: Array
    slots: NDArray[np.int64]

    @classmethod
    def of(cls, sizes: Array, inflow: Array = _NONE) -> Self:
        return cls(sizes, inflow, _NONE, np.full(sizes.size, -1))

    def keep(self, n: int, f: Array) -> None:
        if self.slots[n] >= 0:
            self.kept[self.slots[n]] = f[0]

    def part(self, start: int, stop: int) -> "Steps":
        chosen = slice(start, stop)
        return Steps(self.sizes[chosen], self.inflow[chosen], self.kept, self.slots[chosen])
