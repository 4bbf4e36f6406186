"""As many lanes as the processor has: eight with AVX-512, or else four. See `lanes.py`."""

import ctypes
import math
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from timerpde.base.jit.lanes import HAS_REGISTERS, Lanes, require, warn_of_plain_lanes
from timerpde.base.jit.processor import WIDTH

LINE = 8  # floats in a cache line


def aligned(shape: tuple[int, ...], start: int) -> Any:
    """Zeros in rows of whole lanes. From column `start`, no lanes straddle two cache lines."""
    shape = *shape[:-1], whole(shape[-1])
    spare = np.zeros(math.prod(shape) + WIDTH)
    address = ctypes.addressof(ctypes.c_char.from_buffer(spare.data))  # `spare.ctypes` is slow
    first = -(address // 8 + start) % WIDTH
    return spare[first : first - WIDTH].reshape(shape)


def whole(count: int) -> int:
    """The next multiple of the width."""
    return count + -count % WIDTH


@register_jitable
def load(array: Any, index: Any) -> Lanes:
    """load(array, (j, i)) is array[j, i : i + WIDTH]."""
    return array[index[:-1]][index[-1] : index[-1] + WIDTH].copy()


@register_jitable
def store(array: Any, index: Any, lanes: Lanes) -> None:
    """store(array, (j, i), lanes) sets array[j, i : i + WIDTH]."""
    store_to(array, index, index[-1] + WIDTH, lanes)


@register_jitable
def spread(value: float) -> Lanes:
    """One float in every lane."""
    return np.full(WIDTH, float(value))


@register_jitable
def load_to(array: Any, index: Any, stop: int) -> Lanes:
    """Columns from `stop` on are not read, and their lanes are zero."""
    lanes = np.zeros(WIDTH)
    for k in range(min(stop - index[-1], WIDTH)):
        lanes[k] = array[index[:-1]][index[-1] + k]
    return lanes


@register_jitable
def store_to(array: Any, index: Any, stop: int, lanes: Lanes) -> None:
    """Columns from `stop` on are not written."""
    for k in range(min(stop - index[-1], WIDTH)):
        array[index[:-1]][index[-1] + k] = lanes[k]


@register_jitable
def load_columns(array: Any, index: Any) -> Any:
    """The columns of the square that starts at array[..., j, i]."""
    j, i = index[-2:]
    return array[index[:-2]][j : j + WIDTH, i : i + WIDTH].T.copy()


@register_jitable
def window(first: Lanes, second: Lanes, start: int) -> Lanes:
    """The lanes from `start`, a constant, of the two in a row."""
    return np.concatenate((first, second))[start : start + WIDTH]


@register_jitable
def sqrt(lanes: Lanes) -> Lanes:
    """The root of each lane."""
    return np.sqrt(lanes)


@register_jitable
def multiply_add(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """a·b + c in one operation, even if c is a product too. A recurrence then waits only once."""
    return a * b + c


@register_jitable
def if_less(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """In each lane, `then` if a < b."""
    return np.where(a < b, then, otherwise)


@register_jitable
def empty_tile() -> Any:
    """A square array that lasts until its kernel returns. The compiler keeps it in registers."""
    return np.empty((WIDTH, WIDTH))


@register_jitable
def borrowed(arrays: Any) -> Any:
    """A kernel's array, or tuple of them, without the reference counts that calls would change."""
    return arrays


@register_jitable
def prefetch(array: Any, index: Any) -> None:
    """Start to bring an entry into the cache. It is not read, so it may lie outside the array."""


def _works(width: int) -> bool:
    """Whether this numba compiles the vector registers, and gets them right."""
    load, store, spread, borrowed, prefetch = _BASICS
    load_to, store_to, load_columns, window, sqrt, multiply_add, if_less, empty_tile = _EXTRAS

    @numba.njit
    def trial(x: Any) -> None:
        store(x, (0, 0), window(load_columns(x, (0, 0))[1], load_to(x, (1, 0), 1), 2))
        store_to(x, (1, 0), 2, spread(2.0) - sqrt(load(borrowed((x, 0))[0], (2, 0))))
        prefetch(x, (width, 0))
        tile, row = empty_tile(), load(x, (3, 0))
        store(tile, (1, 0), if_less(row, spread(x[3, 1]), spread(0.0), row))
        store(x, (3, 0), multiply_add(load(tile, (1, 0)), spread(2.0), row))

    x = np.arange(width * width, dtype=float).reshape(width, width)
    expected = x.copy()
    expected[0], expected[1, :2] = [*x[2:, 1], x[1, 0], 0], 2 - np.sqrt(x[2, :2])
    expected[3, 1:] *= 3
    trial(x)
    return np.array_equal(x, expected)


if HAS_REGISTERS:
    try:
        from timerpde.base.jit import simd

        _BASICS, _EXTRAS = (*simd.basics(WIDTH), simd.borrowed, simd.prefetch), simd.extras(WIDTH)
        require(_works, WIDTH)
    except Exception as failure:  # as in `lanes.py`
        warn_of_plain_lanes(failure)
    else:
        load, store, spread, borrowed, prefetch = _BASICS
        load_to, store_to, load_columns, window, sqrt, multiply_add, if_less, empty_tile = _EXTRAS
