"""Fused steps on bands of budget levels, one for each thread.

A level reads only the two below it. So each band follows the one below, a step behind, and is
handed those two levels' slopes. The arithmetic is the same for any number of bands.
"""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise
from typing import Protocol

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.kernels.fused import HANDED, RING
from timerpde.pde.kernels.steps import Steps
from timerpde.pde.schemes import Tableau

_LEAST_NODES = 50_000  # in a band: its step then takes several times as long as handing it over
_LEAST_LEVELS = 4 * RING
_AHEAD = 3  # steps that the lowest band may lead by


class Fused(Protocol):
    """An operator with a kernel that takes whole steps."""

    @property
    def first(self) -> int:
        """The lowest level that changes."""

    def take_fused_steps(self, f: Array, steps: Steps, tableau: Tableau, handed: Array) -> None:
        """`handed` brings the slopes of the band below, and takes those for the band above."""

    def on_levels(self, levels: slice, first: int) -> "Fused":
        """The equation on some of its levels, with work arrays of its own."""


class Bands:
    """Steps `f`. Until `finish()`, only its level 0 may be touched."""

    def __init__(self, f: Array, threads: int) -> None:
        count = max(min(threads, f.size // _LEAST_NODES, len(f) // _LEAST_LEVELS), 1)
        starts = [RING * (len(f) * band // count // RING) for band in range(count)]
        self._levels = [slice(a, b + 2) for a, b in pairwise([*starts, len(f)])]
        self._f = f
        self._handed = np.zeros((HANDED, *f.shape[1:]))
        self._copies: list[Array] = []  # of the upper bands, with the two levels below each
        self._pools: list[ThreadPoolExecutor] = []
        self._running: deque[Future[Array]] = deque()
        self._whole: Fused | None = None
        self._parts: list[Fused] = []  # of that operator, one for each band

    def take_steps(self, operator: Fused, steps: Steps, tableau: Tableau) -> None:
        if len(self._levels) == 1 or len(steps.source):  # a source may change after every step
            self.finish()
            operator.take_fused_steps(self._f, steps, tableau, self._handed)
            return
        if not self._copies:
            self._copies = [self._f[levels].copy() for levels in self._levels[1:]]
            self._pools = [ThreadPoolExecutor(1, "timerpde") for _ in self._copies]
        if operator is not self._whole:
            firsts = [operator.first] + [2] * len(self._copies)
            self._whole, self._parts = operator, list(map(operator.on_levels, self._levels, firsts))
        for step in steps.singles():
            self._start(step, tableau)

    def finish(self) -> None:
        while self._running:
            self._running.popleft().result()
        for pool, levels, f in zip(self._pools, self._levels[1:], self._copies, strict=False):
            pool.shutdown()
            self._f[levels] = f
        self._pools, self._copies = [], []

    def _start(self, step: Steps, tableau: Tableau) -> None:
        lowest, *others = self._parts
        lowest.take_fused_steps(self._f[self._levels[0]], step, tableau, self._handed)
        handed: Future[Array] = Future()
        handed.set_result(self._handed.copy())
        above_zero = Steps(step.sizes, step.intervals)
        for pool, operator, f in zip(self._pools, others, self._copies, strict=True):
            handed = pool.submit(_follow, handed, operator, f, above_zero, tableau)
        self._running.append(handed)
        if len(self._running) > _AHEAD:
            self._running.popleft().result()


def _follow(
    below: Future[Array], operator: Fused, f: Array, step: Steps, tableau: Tableau
) -> Array:
    handed = below.result()
    operator.take_fused_steps(f, step, tableau, handed)
    return handed
