"""Four floats that a kernel treats as one number. Lanes support + − * /, also with a float.

The compiler vectorises simple loops by itself, but not a recurrence along the contiguous axis.
With `transpose`, four rows of that run side by side. Here lanes are small arrays. The vector
registers of `simd.py` take their place, unless numba is switched off or cannot compile them.
"""

import warnings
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


def require(trial: Any, *arguments: Any) -> None:
    """Raise unless the trial passes. A pass is kept in the cache, because the trial compiles."""
    try:
        verdict = KernelCache(trial)
    except Exception:  # as in `kernel`
        verdict = None
    if verdict and verdict.load(arguments):
        return
    if not trial(*arguments):
        raise ArithmeticError("a trial gave wrong numbers")
    if verdict:
        verdict.save(arguments, True)


def warn_of_plain_lanes(failure: Exception) -> None:
    reason = str(failure).strip().partition("\n")[0]
    warnings.warn(
        f"numba {numba.__version__} cannot compile timerpde's vector type "
        f"({type(failure).__name__}: {reason}). Prices stay the same, but ADI is far slower. "
        "Upgrade timerpde, or install an earlier numba.",
        numba.NumbaPerformanceWarning,
        stacklevel=2,
    )


HAS_REGISTERS = False
if not numba.config.DISABLE_JIT:
    try:
        from timerpde.base.jit import simd

        require(simd.works)
    except Exception as failure:  # a later numba may break the intrinsics in any way
        warn_of_plain_lanes(failure)
    else:
        HAS_REGISTERS = True
        load, store, spread, transpose = simd.load, simd.store, simd.spread, simd.transpose
