"""Fused steps on bands of budget levels, one for each thread.

A level reads only the two below it. So each band follows the one below, a step behind, and is
handed those two levels' slopes. The arithmetic is the same for any number of bands.
"""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.kernels.fused import RING, SCRATCH
from timerpde.pde.operators.diffusion import Diffusion
from timerpde.pde.operators.operator import Formula
from timerpde.pde.operators.steps import Steps

_LEAST_NODES = 50_000  # in a band: its step then takes several times as long as handing it over
_LEAST_LEVELS = 4 * RING
_AHEAD = 3  # steps that the lowest band may lead by


class Bands:
    """Steps `f`. Until `finish()`, only its level 0 may be touched."""

    def __init__(self, f: Array, threads: int) -> None:
        count = max(min(threads, f.size // _LEAST_NODES, len(f) // _LEAST_LEVELS), 1)
        starts = [RING * (len(f) * band // count // RING) for band in range(count)]
        self._levels = [slice(a, b + 2) for a, b in pairwise([*starts, len(f)])]
        self._f, self._scratch = f, np.zeros((SCRATCH, *f.shape[1:]))
        self._copies: list[Array] = []  # of the upper bands, with the two levels below each
        self._pools: list[ThreadPoolExecutor] = []
        self._running: deque[Future[Array]] = deque()
        self._operators: tuple[Diffusion | None, list[Diffusion]] = None, []

    def take_steps(self, operator: Diffusion, steps: Steps, formula: Formula) -> None:
        if len(self._levels) == 1:
            operator.take_steps(self._f, steps, formula, self._scratch)
        else:
            for n in range(steps.sizes.size):
                self._step(operator, steps.part(n, n + 1), formula)

    def _step(self, operator: Diffusion, steps: Steps, formula: Formula) -> None:
        if not self._copies:
            self._copies = [self._f[levels].copy() for levels in self._levels[1:]]
            self._pools = [ThreadPoolExecutor(1, "timerpde") for _ in self._copies]
        if operator is not self._operators[0]:
            firsts = [operator.first] + [2] * len(self._copies)
            self._operators = operator, list(map(operator.on_levels, self._levels, firsts))
        lowest, *others = self._operators[1]
        lowest.take_steps(self._f[self._levels[0]], steps, formula, self._scratch)
        handed: Future[Array] = Future()
        handed.set_result(self._scratch.copy())
        for pool, each, f in zip(self._pools, others, self._copies, strict=True):
            handed = pool.submit(_follow, handed, each, f, Steps.of(steps.sizes), formula)
        self._running.append(handed)
        if len(self._running) > _AHEAD:
            self._running.popleft().result()

    def finish(self) -> None:
        while self._running:
            self._running.popleft().result()
        for pool, levels, f in zip(self._pools, self._levels[1:], self._copies, strict=False):
            pool.shutdown()
            self._f[levels] = f
        self._pools, self._copies = [], []


def _follow(
    below: Future[Array], operator: Diffusion, f: Array, steps: Steps, formula: Formula
) -> Array:
    scratch = below.result()
    operator.take_steps(f, steps, formula, scratch)
    return scratch
