"""The compiled loops over paths, which differ in where a move gets its normals."""

import math

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.reference.montecarlo.kernels import Normals, advance, jump_is_due
from timerpde.reference.montecarlo.records import Records

_MOVES = 2**15  # after so many, a keyed walk returns to Python, which may have been interrupted
_PERIOD = 2**40  # the places that each period has in a path's stream: more than it can use


@kernel
def walk(
    paths: Records,
    first: int,
    normals: Array,
    contract: Records,
    periods: Records,
    tables: Records,
    leverages: Records,
    quantiles: Array,
) -> int:
    """Walk the paths from `first` on until the normals run out. Returns how many have ended."""
    terms, used = contract[0], 0
    for i in range(first, len(paths)):
        path = paths[i]
        while path.period < len(periods) and not path.ended:
            if used + 3 > len(normals):
                return i
            z = normals[used], normals[used + 1], normals[used + 2]
            used += 3 if jump_is_due(path) else terms.draws
            advance(path, terms, periods[path.period], tables, leverages, quantiles, z)
    return len(paths)


@kernel
def keyed_walk(
    paths: Records,
    first: int,
    keys: NDArray[np.uint64],
    contract: Records,
    periods: Records,
    tables: Records,
    leverages: Records,
    quantiles: Array,
) -> int:
    """Walk some paths from `first` on, each on its key's stream. Returns how many have ended.

    A jump's place in the stream is its number, and a step's is its number within its period. So
    where a nearby problem takes one step more, the two are in step again from the next date.
    """
    terms, moves = contract[0], 0
    for i in range(first, len(paths)):
        if moves > _MOVES:
            return i
        path, step, jump = paths[i], 0, 0
        while path.period < len(periods) and not path.ended:
            if jump_is_due(path):
                place = jump = jump + 1
                count = 3
            else:
                place = step = max(step + 1, (path.period + 1) * _PERIOD)
                count = terms.draws
            z = _normals(keys[i], place, count)
            advance(path, terms, periods[path.period], tables, leverages, quantiles, z)
            moves += 1
    return len(paths)


@inline
def _normals(key: np.uint64, place: int, count: int) -> Normals:
    """At least `count` normals from one place of a stream, by Box and Muller's method."""
    radius = math.sqrt(-2 * math.log(_uniform(key, 4 * place)))
    angle, third = math.tau * _uniform(key, 4 * place + 1), 0.0
    if count == 3:
        third = math.sqrt(-2 * math.log(_uniform(key, 4 * place + 2)))
        third *= math.cos(math.tau * _uniform(key, 4 * place + 3))
    return radius * math.cos(angle), radius * math.sin(angle), third


@inline
def _uniform(key: np.uint64, index: int) -> float:
    """SplitMix64's output at any index, in (0, 1]. numpy's generators cannot skip in a kernel."""
    bits = key + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) + 1) / 2.0**53
