"""The compiled loops that turn a jump law's Gauss points into kernels."""

import numpy as np
from numpy.typing import NDArray

from timerpde.arrays import Array
from timerpde.jit import inline, kernel


@kernel
def scatter(
    weights: Array,
    taps: Array,
    nearest: NDArray[np.int64],
    drifts: Array,
    mismatch: Array,
    out: Array,
) -> None:
    """Add to out[row] each point's `taps` around its `nearest` node, and its drift's `mismatch`.

    Reading f at an offset of +i is convolving with a spike at −i, which indexes from the end.
    """
    half = taps.shape[1] // 2
    for row in range(weights.shape[0]):
        drift = 0.0
        for point in range(weights.shape[1]):
            if weights[row, point] != 0:
                drift += weights[row, point] * drifts[point]
                for tap in range(taps.shape[1]):
                    out[row, half - tap - nearest[point]] += weights[row, point] * taps[point, tap]
        for tap in range(mismatch.size):
            out[row, half - tap] += drift * mismatch[tap]


@kernel
def step_weights(u: Array, spent: Array) -> Array:
    """Over the step u[-2] → u[-1], the mean weight in f(u − spent) of each level so far.

    The last row is 2w instead, for the slope of the step itself. `BudgetJumps` says what w is.
    """
    last, step = u.size - 1, u[-1] - u[-2]
    weights = np.zeros((u.size, spent.size))
    for point in range(spent.size):
        start = u[last - 1] - spent[point]
        m = max(np.searchsorted(u, start) - 1, 0)
        weights[m, point], above = 1.0, _mean_above(start - u[m], step)
        while above > 0 and m < last:
            next_above = _mean_above(start - u[m + 1], step)
            crossed = (above - next_above) / (u[m + 1] - u[m])  # the mean share of this step
            if m + 1 == last:
                weights[last, point] = 2 * crossed
            else:
                weights[m, point] -= crossed
                weights[m + 1, point] = crossed
            m, above = m + 1, next_above
    return weights


@inline
def _mean_above(lead: float, step: float) -> float:
    """The mean positive part of a number that rises evenly from `lead` by `step`."""
    return max(lead, 0.0) + min(max(lead + step, 0.0), step) ** 2 / (2 * step)
