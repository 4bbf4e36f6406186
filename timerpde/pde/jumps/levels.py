"""The mean over a jump on all budget levels at once, for a march through calendar time."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import pairwise

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.weights import lagrange_weights
from timerpde.pde.jumps.convolution import Convolution
from timerpde.pde.kernels.convolution import TARGETS, mix_levels

_LEAST_NODES = 60_000  # for a thread: its share then takes far longer than handing it over


class LevelJumps:
    """At each frequency, a triangular matrix leads from level to level of `budgets`."""

    def __init__(self, convolution: Convolution, budgets: Array, rows: int, threads: int) -> None:
        self._convolution, self._threads = convolution, threads
        spent = convolution.sizes**2
        #: The budget that one jump spends, on average.
        self.spent = float(np.minimum(spent, budgets[-1]) @ convolution.masses)
        self._spectra = convolution.empty_spectra(budgets.size, rows)
        groups = math.ceil(budgets.size / TARGETS)
        self._kernels = np.zeros((convolution.frequencies, groups, budgets.size, TARGETS, 2))
        self._lowest = np.full(groups, budgets.size, np.int64)
        for m in range(budgets.size):
            weights = _level_weights(budgets[: m + 1], spent)
            lowest = int(np.argmax(weights.any(axis=1)))
            group, target = divmod(budgets.size - 1 - m, TARGETS)
            self._lowest[group] = min(self._lowest[group], lowest)
            kernels = convolution.kernels(weights[lowest:])
            self._kernels[:, group, lowest : m + 1, target] = kernels.swapaxes(0, 1)

    def add(
        self, f: Array, outside: float, pays: bool, rates: Array, out: Array, first: int
    ) -> None:
        """out += rates·(E[f after a jump] − f), on the levels from `first` on.

        f is `outside` past a Dirichlet end. If a spent budget `pays`, the payoff is its level 0.
        """
        convolution, spectra = self._convolution, self._spectra

        def transform(start: int, stop: int) -> None:
            convolution.transform(f[start:stop], outside, spectra, start)

        def mix(start: int, stop: int) -> None:
            mix_levels(self._kernels, self._lowest, start, stop, spectra)

        def add(start: int, stop: int) -> None:
            convolution.add(spectra, rates, f[start:stop], 1.0, out[start:stop], start, pays)

        if pays:
            spectra[:, :, 0] = convolution.landing
        threads = max(min(self._threads, f.size // _LEAST_NODES), 1)
        self._share(transform, int(pays), len(f), threads)
        self._share(mix, 0, len(self._kernels), threads)
        self._share(add, first, len(f), threads)

    def _share(self, work: Callable[[int, int], None], start: int, stop: int, threads: int) -> None:
        cuts = (start + (stop - start) * i // threads for i in range(threads + 1))
        own, *others = pairwise(cuts)
        running = [self._pool.submit(work, *part) for part in others]
        work(*own)
        for each in running:
            each.result()

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        """Its threads end when the march lets go of this object."""
        return ThreadPoolExecutor(self._threads - 1, "timerpde")


def _level_weights(u: Array, spent: Array) -> Array:
    """The weight of each level in f(u[-1] − spent): a parabola through the next and two below.

    For small jumps this is the upwind formula with which the diffusion spends the budget.
    """
    weights, points = np.zeros((u.size, spent.size)), np.arange(spent.size)
    left = np.maximum(u[-1] - spent, 0)
    count = min(u.size, 3)
    nodes = np.maximum(np.searchsorted(u, left), count - 1) - np.arange(count)[:, None]
    weights[nodes, points] = lagrange_weights(u[nodes.T], left).T
    return weights
