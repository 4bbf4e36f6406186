"""Nominal times, by which `max_seconds` counts, and the batches in which the work is done."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from timerpde.base.blas import one_blas_thread
from timerpde.spectral.layout import Layout

Indices = NDArray[np.int64]
T = TypeVar("T")

_ENTRIES = 25_000  # in one batch of matrices, so that a few batches fit a core's cache
_WEIGHTS = 500_000  # the most Gaussian weights in one batch
_THREADED = 0.05  # seconds of work below which threads cost more than they save

# Nominal seconds: for each entry of a matrix, and for each call on one matrix.
_PRODUCT, _STEP, _TERM, _BLEND, _CALL = 2.5e-10, 8e-10, 1e-10, 1.5e-10, 2e-7
_EXPONENTIAL, _EXPONENTIAL_CALL = 40, 3e-5  # products, and seconds


def product_seconds(nodes: int) -> float:
    return _CALL + _PRODUCT * nodes**3


def step_seconds(nodes: int) -> float:
    return _CALL + _STEP * nodes**2


def blend_seconds(nodes: int, basis: int) -> float:
    """Of one step that is blended from so many."""
    return (_STEP + _BLEND * basis) * nodes**2


def mean_seconds(entries: int) -> float:
    """Of one pair's Gaussian mean over tables with so many entries."""
    return _TERM * entries


def exponential_seconds(nodes: int) -> float:
    return _EXPONENTIAL * product_seconds(nodes) + _EXPONENTIAL_CALL


def in_batches(
    solve: Callable[[Indices, Indices], T], layout: Layout, threads: int, seconds: float
) -> Iterator[T]:
    """What `solve` gives for each batch of pairs, which it gets as indices into z and into p.

    Pairs are taken in order of |p|, since a small p needs few values of ν. The batches and their
    order do not depend on the threads.
    """
    j, i = np.divmod(np.arange(layout.pairs), layout.waves.powers.size)
    j = np.argsort(np.abs(layout.rates), kind="stable")[j]
    size = max(1, min(_ENTRIES // layout.line.size**2, _WEIGHTS // max(layout.returns, 1)))

    def batch(start: int) -> T:
        with np.errstate(all="ignore"), one_blas_thread():
            return solve(i[start : start + size], j[start : start + size])

    threaded = threads > 1 and seconds > _THREADED
    with ThreadPoolExecutor(threads) as pool:
        yield from (pool.map if threaded else map)(batch, range(0, i.size, size))
