"""A batch of paths, walked to their ends."""

from concurrent.futures import CancelledError
from threading import Event

import numpy as np

from timerpde.problem import Problem
from timerpde.reference.montecarlo.leverage import refuse_strays
from timerpde.reference.montecarlo.plan import Plan, fresh_paths
from timerpde.reference.montecarlo.records import Records
from timerpde.reference.montecarlo.walks import keyed_walk, walk

_NORMALS = 2**15  # drawn at a time: the kernel returns to Python when they run out


def walked(
    problem: Problem, plan: Plan, count: int, seed: np.random.SeedSequence, stop: Event
) -> Records:
    """Paths that take turns on one random stream, which is the faster way."""
    random = np.random.Generator(np.random.SFC64(seed))
    paths, ended = fresh_paths(problem, count, random), 0
    while ended < count:
        if stop.is_set():
            raise CancelledError
        ended = walk(paths, ended, random.standard_normal(_NORMALS), *plan)
    refuse_strays(problem, plan.periods, paths)
    return paths


def walked_in_common(
    problem: Problem,
    plan: Plan,
    count: int,
    seed: np.random.SeedSequence,
    stop: Event,
    bump: float = 0.0,
) -> Records:
    """Paths that each have a stream, so that nearby problems share their random numbers.

    They start from today's spot times 1 + `bump`.
    """
    random = np.random.Generator(np.random.SFC64(seed))
    keys = random.bit_generator.random_raw(count)
    paths, ended = fresh_paths(problem, count, random, bump), 0
    while ended < count:
        if stop.is_set():
            raise CancelledError
        ended = keyed_walk(paths, ended, keys, *plan)
    refuse_strays(problem, plan.periods, paths)
    return paths
