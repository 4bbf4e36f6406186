"""The mean over a jump on all budget levels at once, for a march through calendar time."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.kernels.convolution import TARGETS, mix_levels
from timerpde.pde.operators.convolution import Convolution
from timerpde.weights import lagrange_weights

_LEAST_NODES = (
    100_000  # for a thread: its share then takes several times as long as handing it over
)


class LevelJumps:
    """At each frequency, a triangular matrix leads from level to level of `budgets`."""

    def __init__(self, convolution: Convolution, budgets: Array, rows: int) -> None:
        self._convolution, spent = convolution, convolution.sizes**2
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
        self,
        f: Array,
        outside: float,
        pays: bool,
        rates: Array,
        out: Array,
        first: int,
        threads: int,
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
        stages = (transform, int(pays), len(f)), (mix, 0, len(self._kernels)), (add, first, len(f))
        _in_turn(stages, min(threads, f.size // _LEAST_NODES))


def _in_turn(stages: tuple[tuple[Callable[[int, int], None], int, int], ...], threads: int) -> None:
    """Do each stage's work from its start to its stop, with an equal part for each thread."""
    if threads <= 1:
        for work, start, stop in stages:
            work(start, stop)
        return
    with ThreadPoolExecutor(threads - 1, "timerpde") as pool:
        for work, start, stop in stages:
            own, *others = pairwise(
                start + (stop - start) * i // threads for i in range(threads + 1)
            )
            running = [pool.submit(work, *part) for part in others]
            work(*own)
            for each in running:
                each.result()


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
