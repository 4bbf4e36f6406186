"""The mean over a jump on all budget levels at once, for a march through calendar time."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.jumps.convolution import Convolution
from timerpde.pde.kernels.calendar_jumps import CalendarTerm, mix, to_nodes, transform
from timerpde.pde.kernels.convolution import TARGETS, Trend
from timerpde.pde.kernels.jump_weights import fill_level_kernels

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
        roots = convolution.padding.roots
        fill_level_kernels(budgets, spent, convolution.points, roots, self._kernels, self._lowest)

    def term(self, rates: Array, outside: float, pays: bool, first: int) -> CalendarTerm:
        """If a spent budget `pays`, a jump that spends it finds the payoff in level 0."""
        convolution = self._convolution
        return CalendarTerm(
            padding=convolution.padding,
            kernels=self._kernels,
            lowest=self._lowest,
            spectra=self._spectra,
            landing=convolution.landing if pays else np.empty((0, 0, 0)),
            ended=convolution.ended * pays,
            outside=outside,
            rates=rates,
            first=first,
        )

    def threads_for(self, f: Array) -> int:
        return max(min(self._threads, f.size // _LEAST_NODES), 1)

    def add(self, term: CalendarTerm, f: Array, trend: Trend, add: bool, out: Array) -> None:
        """What `add_jumps` does, with each of its three passes shared among threads."""
        threads = self.threads_for(f)
        self._share(partial(transform, term, f, trend), 0, len(f), threads)
        self._share(partial(mix, term), 0, len(term.kernels), threads)
        self._share(partial(to_nodes, term, add, out), term.first, len(f), threads)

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
