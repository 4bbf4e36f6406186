"""Fused steps on bands of budget levels, one for each thread.

A level reads only the two below it. So each band follows the one below, a step behind, and is
handed what those two leave. Without a transport, the bands need not wait for each other.
The arithmetic is the same for any number of bands.
"""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.kernels.exercise import Exercise
from timerpde.pde.kernels.steps import LevelZero, Steps

_LEAST_NODES = 50_000  # in a band: its step then takes several times as long as handing it over
_LEAST_LEVELS = 12
_AHEAD = 3  # steps that the lowest band may lead by


class Fused(Protocol):
    """An operator with a kernel that takes whole steps."""

    @property
    def first(self) -> int:
        """The lowest level that changes."""

    @property
    def spends(self) -> bool:
        """Whether a transport joins the levels."""

    @property
    def slopes(self) -> Array:
        """Where a step finds what the levels below it hand up, and leaves what it hands up."""

    def take_fused_steps(self, f: Array, steps: Steps, exercise: Exercise | None) -> None:
        """Take them in one call."""

    def on_levels(self, levels: slice, first: int) -> "Fused":
        """The equation on some of its levels, with work arrays of its own."""


class _Band(NamedTuple):
    levels: slice
    f: Array
    exercise: Exercise | None
    is_top: bool
    pool: ThreadPoolExecutor  # of one thread, which ends when the march lets go of the band


class Bands:
    """Steps `f`. Until `finish()`, only its level 0 may be touched."""

    def __init__(self, f: Array, threads: int, exercise: Exercise | None = None) -> None:
        self._f, self._exercise = f, exercise
        self._count = min(threads, f.size // _LEAST_NODES, len(f) // _LEAST_LEVELS)
        self._running: deque[Future[list[Array]]] = deque()
        self._spare: list[list[Array]] = []  # to hand up in, since fresh pages are slow
        self._whole: Fused | None = None
        self._parts: list[Fused] = []  # of that operator, one for each band

    def take_steps(self, operator: Fused, steps: Steps) -> None:
        if self._count < 2 or len(steps.source):  # a source may change after every step
            self.finish()
            operator.take_fused_steps(self._f, steps, self._exercise)
            return
        if operator is not self._whole:
            self._whole = operator
            self._parts = [
                operator.on_levels(band.levels, 0 if band.levels.start else operator.first)
                for band in self._bands
            ]
        if operator.spends:
            for step in steps.singles():
                self._start(step)
        else:
            self._take_side_by_side(steps)

    def finish(self) -> None:
        while self._running:
            self._spare.append(self._running.popleft().result())

    @cached_property
    def _bands(self) -> list[_Band]:
        """Each starts at an even level, as the places of the slopes require."""
        starts = [2 * (len(self._f) * band // self._count // 2) for band in range(self._count)]
        bands = []
        for start, stop in pairwise([*starts, len(self._f)]):
            levels, right = slice(start, stop), self._exercise
            if right:
                right = Exercise.of(right.payoff, right.edges, right.multiplier[levels])
            pool = ThreadPoolExecutor(1, "timerpde")
            bands.append(_Band(levels, self._f[levels], right, stop == len(self._f), pool))
        return bands

    def _take_side_by_side(self, steps: Steps) -> None:
        self.finish()
        (lowest, own), *others = zip(self._parts, self._bands, strict=True)
        above_zero = steps._replace(zero=LevelZero())
        running = [
            band.pool.submit(operator.take_fused_steps, band.f, above_zero, band.exercise)
            for operator, band in others
        ]
        lowest.take_fused_steps(own.f, steps, own.exercise)
        for each in running:
            each.result()

    def _start(self, step: Steps) -> None:
        (lowest, band), *others = zip(self._parts, self._bands, strict=True)
        lowest.take_fused_steps(band.f, step, band.exercise)
        handed: Future[list[Array]] = Future()
        handed.set_result(self._copied(_handed_up(lowest, band)))
        above_zero = step._replace(zero=LevelZero())
        for operator, band in others:
            handed = band.pool.submit(_follow, handed, operator, band, above_zero)
        self._running.append(handed)
        if len(self._running) > _AHEAD:
            self._spare.append(self._running.popleft().result())

    def _copied(self, arrays: list[Array]) -> list[Array]:
        copies = self._spare.pop() if self._spare else [np.empty_like(each) for each in arrays]
        _copy(arrays, copies)
        return copies


def _follow(below: Future[list[Array]], operator: Fused, band: _Band, step: Steps) -> list[Array]:
    handed, places = below.result(), _handed_up(operator, band)
    _copy(handed, places)
    operator.take_fused_steps(band.f, step, band.exercise)
    if not band.is_top:
        _copy(places, handed)
    return handed


def _copy(sources: list[Array], targets: list[Array]) -> None:
    for source, target in zip(sources, targets, strict=True):
        target[:] = source


def _handed_up(operator: Fused, band: _Band) -> list[Array]:
    """Where a band finds what the two levels below it leave, and leaves the same of its own."""
    return [operator.slopes, band.exercise.changes] if band.exercise else [operator.slopes]
