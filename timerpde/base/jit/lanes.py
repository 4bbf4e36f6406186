"""Four floats that a kernel treats as one number. Lanes support + − * /, also with a float.

The compiler vectorises simple loops by itself, but not a recurrence along the contiguous axis.
With `transpose`, four rows of that run side by side. Here lanes are small arrays. The vector
registers of `simd.py` take their place, unless numba is switched off or cannot compile them.
"""

from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from timerpde.base.jit.cache import KernelCache

WIDTH = 4
Lanes = Any


@register_jitable
def load(array: Any, index: Any) -> Lanes:
    """load(array, (j, i)) is array[j, i : i + 4]."""
    return array[index[:-1]][index[-1] : index[-1] + WIDTH].copy()


@register_jitable
def store(array: Any, index: Any, lanes: Lanes) -> None:
    """store(array, (j, i), lanes) sets array[j, i : i + 4]."""
    for k in range(WIDTH):
        array[index[:-1]][index[-1] + k] = lanes[k]


@register_jitable
def spread(value: float) -> Lanes:
    """One float in every lane."""
    return np.full(WIDTH, float(value))


@register_jitable
def transpose(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, ...]:
    """The columns of the square that has these four rows."""
    columns = [np.array((a[k], b[k], c[k], d[k])) for k in range(WIDTH)]
    return columns[0], columns[1], columns[2], columns[3]


def passes(trial: Any, *arguments: Any) -> bool:
    """A pass is kept in the cache, because the trial has to compile."""
    try:
        verdict = KernelCache(trial)
    except Exception:  # as in `kernel`
        return trial(*arguments)
    if not verdict.load(arguments) and trial(*arguments):
        verdict.save(arguments, True)
        return True
    return bool(verdict.load(arguments))


if not numba.config.DISABLE_JIT:
    with suppress(Exception):  # a later numba may break the intrinsics in any way
        from timerpde.base.jit import simd

        if passes(simd.works):
            load, store, spread, transpose = simd.load, simd.store, simd.spread, simd.transpose
