"""Quadrature in calendar time: an integral up to a horizon, or a sum over fixings."""

import math
from functools import cache
from itertools import pairwise

import numpy as np
import scipy

from timerpde.base.arrays import Array
from timerpde.reference.transform.joint import Dates

_ORDER = 16  # of the rule that stands in for a run of equal periods
_NODES_PER_RUN = 10  # below _ORDER, so that a sum is no coarser than the integral
_ROUNDING = 1e-14  # periods that differ by this share of the last date are equal


def integral(end: float, onset: float, count: int) -> Dates:
    """∫₀^end dt by Gauss's rule in s, where t = onset·sinh(s)."""
    nodes, weights = _gauss(count)
    half = math.asinh(end / onset) / 2
    s = half * (1 + nodes)
    return Dates(onset * np.sinh(s), onset * np.cosh(s) * half * weights, np.zeros(count))


def timerlets(fixings: Array, end: float, onset: float, count: int) -> Dates:
    """The sum, over the periods that start before `end`, of what each period adds.

    A long run of equal periods is summed by the Gauss rule of its own dates, so the work does not
    grow with their number.
    """
    starts = np.append(0, fixings[:-1])
    starts, periods = starts[starts < end], (fixings - starts)[starts < end]
    grading = onset * np.sinh(np.linspace(0, math.asinh(end / onset), 1 + count // _NODES_PER_RUN))
    changes = 1 + np.flatnonzero(np.abs(np.diff(periods)) > _ROUNDING * fixings[-1])
    cuts = np.unique([*np.searchsorted(starts, grading), *changes, starts.size])
    runs = []
    for first, last in pairwise(cuts):
        index, weights = _discrete_gauss(last - first)
        period = periods[first:last].mean()
        runs.append([starts[first] + period * index, weights, np.full(index.size, period)])
    times, weights, periods = np.hstack(runs)
    return Dates(np.repeat(times, 2), np.kron(weights, [-1.0, 1.0]), np.kron(periods, [0.0, 1.0]))


@cache
def _gauss(count: int) -> tuple[Array, Array]:
    return scipy.special.roots_legendre(count)


def _discrete_gauss(n: int) -> tuple[Array, Array]:
    """Nodes and weights for a sum over 0, …, n − 1, from the recurrence of Gram's polynomials."""
    if n <= _ORDER:
        return np.arange(float(n)), np.ones(n)
    k = np.arange(1.0, _ORDER)
    nodes, vectors = np.linalg.eigh(np.diag(k / 2 * np.sqrt((n**2 - k**2) / (4 * k**2 - 1)), -1))
    return nodes + (n - 1) / 2, n * vectors[0] ** 2
