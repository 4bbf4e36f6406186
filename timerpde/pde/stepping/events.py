"""What a barrier date, a dividend and an exercise date do to the values on the nodes, in place.

A barrier leaves a step between two nodes, and exercise leaves a kink. Each is placed so that the
error of second order does not depend on where it falls, or it could not be extrapolated away.
"""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from timerpde.base.arrays import Array
from timerpde.base.weights import lagrange_weights
from timerpde.pde.mesh.axes import SpotAxis
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.problem import Dividend

_POINTS = 6  # of the interpolation that moves a value: it errs far less than a march


def knock_out(subproblem: Subproblem, f: Array) -> None:
    """Each node keeps the share of its hat function that lies between the barriers."""
    x = subproblem.axis.coordinates(subproblem.intervals)
    cells = np.clip((np.array(subproblem.watched)[:, None] - x) / subproblem.h, -1, 1)
    below = 0.5 + cells - cells * np.abs(cells) / 2
    f -= (1 - below[1] + below[0]) * (f - subproblem.rebate)


def drop_spot(subproblem: Subproblem, dividend: Dividend, f: Array) -> None:
    """A drop across a barrier triggers it. A spot that is on one has triggered it already."""
    drop = Dividend(1, dividend.cash, dividend.fraction)  # equal dividends share their matrix
    matrix = _drop_matrix(subproblem.axis, subproblem.intervals, subproblem.dirichlet, drop)
    for level in f:
        level[:] = (matrix @ level.T).T


@lru_cache(8)
def _drop_matrix(
    axis: SpotAxis, intervals: int, dirichlet: tuple[bool, bool], dividend: Dividend
) -> csr_array:
    """Interpolates in S, so that a forward drops exactly. Below the axis a value is linear."""
    spots = axis.nodes(intervals)
    after = np.maximum(dividend.after(spots), spots[0] * dirichlet[0])
    after[-1] = spots[-1] if dirichlet[1] else after[-1]
    starts = (np.searchsorted(spots, after) - _POINTS // 2).clip(0, spots.size - _POINTS)
    columns = starts[:, None] + np.arange(_POINTS)
    weights = lagrange_weights(spots[columns] / spots[:, None], np.maximum(after, spots[0]) / spots)
    below = np.minimum(after - spots[0], 0) / (spots[1] - spots[0])
    weights[:, :2] += np.outer(below, [-1, 1])
    rows = _POINTS * np.arange(spots.size + 1)
    return csr_array((weights.ravel(), columns.ravel(), rows), (spots.size, spots.size))


def exercise(subproblems: list[Subproblem], values: list[Array]) -> None:
    """What exercise adds to a plain contract is also lost if that never knocks in."""
    plain, sides = subproblems[0], subproblems[0].payoff_sides()
    for level, f in enumerate(values[0]):
        gain = _positive_part(sides[0] - f, sides[1] - f)
        for each, g in zip(subproblems, values, strict=True):
            start, inner = each.start_in(plain), each.inner
            g[level, :, inner] += gain[:, start : start + each.intervals + 1][:, inner]


def _positive_part(left: Array, right: Array) -> Array:
    """Of a function with these limits at each node, such that sums over the nodes are integrals.

    Where it changes sign a share θ into a cell, the sum lacks B₂(θ)/2 times its rise across that
    cell (Euler–Maclaurin).
    """
    part = (np.maximum(left, 0) + np.maximum(right, 0)) / 2
    rows, cells = np.nonzero((right[:, :-1] > 0) != (left[:, 1:] > 0))
    near, far = np.abs(right[rows, cells]), np.abs(left[rows, cells + 1])
    share = near / (near + far)
    lack = (near + far) * (share**2 - share + 1 / 6) / 2
    part[rows, cells] += (1 - share) * lack
    part[rows, cells + 1] += share * lack
    return part
