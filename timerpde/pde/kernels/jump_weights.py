"""The compiled loops that turn a jump law's Gauss points into kernels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.wide import WIDTH
from timerpde.base.weights import fill_weights
from timerpde.pde.kernels.convolution import TARGETS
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
def level_weights(u: Array, spent: Array) -> Array:
    """The weight of each level in f(u[-1] − spent): a parabola through the next and two below.

    For small jumps this is the upwind formula with which the diffusion spends the budget.
    """
    weights, count = np.zeros((u.size, spent.size)), min(u.size, 3)
    offsets, found = np.empty((1, count)), np.empty((1, count))
    for point in range(spent.size):
        left = max(u[-1] - spent[point], 0.0)
        top = max(first_reaching(u, left), count - 1)
        for k in range(count):
            offsets[0, k] = u[top - k] - left
        fill_weights(offsets, 0, found)
        for k in range(count):
            weights[top - k, point] = found[0, k]
    return weights


@kernel
def fill_level_kernels(
    u: Array, spent: Array, points: Points, roots: Array, kernels: Array, lowest: NDArray[np.int64]
) -> None:
    """The arguments of `mix_levels` that lead from f to E[f after a jump] − f, on the levels u."""
    for m in range(u.size):
        weights = level_weights(u[: m + 1], spent)
        low = m
        for n in range(m):
            for point in range(spent.size):
                low = min(low, n if weights[n, point] else m)
        group, target = divmod(u.size - 1 - m, TARGETS)
        lowest[group] = min(lowest[group], low)
        spectra = kernel_spectra(weights[low:], points, roots)
        for k in range(len(kernels)):
            for n in range(low, m + 1):
                kernels[k, group, n, target, 0] = spectra[n - low, k, 0] - (n == m)
                kernels[k, group, n, target, 1] = spectra[n - low, k, 1]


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
        m = max(first_reaching(u, start) - 1, 0)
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
def first_reaching(u: Array, value: float) -> int:
    """As `np.searchsorted`, which takes long to compile."""
    low, high = 0, u.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if u[middle] < value else (low, middle)
    return low


@inline
def _mean_above(lead: float, step: float) -> float:
    """The mean positive part of a number that rises evenly from `lead` by `step`."""
    return max(lead, 0.0) + min(max(lead + step, 0.0), step) ** 2 / (2 * step)
