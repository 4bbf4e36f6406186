"""The compiled loops that turn a jump law's Gauss points into kernels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.wide import WIDTH
from timerpde.pde.kernels.fourier import empty_blocks, transform
from timerpde.pde.kernels.stencil import EXPLICIT, SPOT


class Points(NamedTuple):
    """A jump law's Gauss points, as weights on the nodes."""

    taps: Array  # [point, offset]
    nearest: NDArray[np.int64]  # the node that each point's taps surround
    drifts: Array  # of each point
    mismatch: Array  # the taps that a unit of drift adds around the origin


@kernel
def kernel_spectra(weights: Array, points: Points, roots: Array) -> Array:
    """The spectrum of the points times each row of `weights`: [row, frequency, real or imaginary].

    Reading f at an offset of +i is convolving with a spike at −i, which indexes from the end.
    """
    taps, nearest, drifts, mismatch = points
    size, half = len(roots), mismatch.size // 2
    out = np.empty((len(weights), size // 2 + 1, 2))
    x, y = empty_blocks(size)
    for first in range(0, len(weights), WIDTH):
        x.fill(0.0)
        count = min(WIDTH, len(weights) - first)
        for lane in range(count):
            drift = 0.0
            for point in range(weights.shape[1]):
                weight = weights[first + lane, point]
                if weight != 0:
                    drift += weight * drifts[point]
                    for tap in range(mismatch.size):
                        x[half - tap - nearest[point], lane] += weight * taps[point, tap]
            for tap in range(mismatch.size):
                x[half - tap, lane] += drift * mismatch[tap]
        z = transform(x, y, roots)
        for lane in range(count):
            for k in range(out.shape[1]):
                out[first + lane, k, 0], out[first + lane, k, 1] = z[k, lane], z[k, WIDTH + lane]
    return out


@kernel
def move_small_jumps(
    within: Array, drift: Array, spread: Array, weight: float, rates: Array, parts: Array
) -> None:
    """Move from A0 to A1 what resembles the jumps that land `within` a step, which holds their 2w.

    A small jump's 1 − 2w is of order 1/Δ, so a solve must weigh it by ½ whatever its `weight` θ.
    The drift does so exactly, and the diffusion as nearly as it can while staying positive.
    """
    moved = np.zeros(3)
    for point in range(within.size):
        diffusing = abs(within[point]) ** (1 / (2 * weight)) if within[point] else 0.0
        drifting = 1 - (1 - within[point]) / (2 * weight)
        for b in range(3):
            moved[b] += diffusing * spread[point, b] + drifting * drift[point, b]
    for j in range(len(rates)):
        for a in range(3):
            for b in range(3):
                parts[SPOT, j, a, b] += rates[j, a] * moved[b]
                parts[EXPLICIT, j, a, b] -= rates[j, a] * moved[b]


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
        weights[m, point] = 1.0
        above = _mean_above(start - u[m], step)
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
