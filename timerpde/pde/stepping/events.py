"""What each event does to the values [level, variance, spot], in place.

A barrier leaves a step between two nodes, and exercise leaves a kink. Each is placed so that the
error of second order does not depend on where it falls, or it could not be extrapolated away.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from scipy.sparse import csr_array

from timerpde.base.arrays import Array
from timerpde.base.weights import lagrange_weights
from timerpde.pde.kernels.events import add_exercise, move_spots
from timerpde.pde.kernels.transport import POINTS
from timerpde.pde.mesh.axes import SpotAxis
from timerpde.pde.mesh.levels import BELOW
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.problem import Dividend

_POINTS = 6  # of the interpolation that moves a value: it errs far less than a march


def share_between(subproblem: Subproblem, lower: float, upper: float) -> Array:
    """The share of each node's hat function that lies between these two spots."""
    axis = subproblem.axis
    ends = np.array([[axis.coordinate(lower) if lower else -math.inf], [axis.coordinate(upper)]])
    cells = np.clip((ends - axis.coordinates(subproblem.intervals)) / subproblem.h, -1, 1)
    below_lower, below_upper = 0.5 + cells - cells * np.abs(cells) / 2
    return below_upper - below_lower


def drop_spot(subproblem: Subproblem, dividend: Dividend, f: Array) -> None:
    """A spot that is on a barrier has triggered it already, and keeps its value."""
    matrix, inner = drop_matrix(subproblem, dividend), subproblem.inner
    firsts = matrix.indices[::_POINTS].astype(np.int64)
    move_spots(firsts, matrix.data.reshape(-1, _POINTS), inner.start, inner.stop, f)


def drop_matrix(subproblem: Subproblem, dividend: Dividend) -> csr_array:
    """From the values just after the dividend to those just before it."""
    drop = Dividend(1, dividend.cash, dividend.fraction)  # equal dividends share their matrix
    return _drop_matrix(subproblem.axis, subproblem.intervals, subproblem.dirichlet, drop)


@lru_cache(8)
def _drop_matrix(
    axis: SpotAxis, intervals: int, dirichlet: tuple[bool, bool], dividend: Dividend
) -> csr_array:
    """Interpolates in S, so that a forward drops exactly. Below the axis a value is linear.

    On a barrier it reads the limit of the values inside, which a payoff need not share with it.
    """
    spots = axis.nodes(intervals)
    after = dividend.after(spots)
    within = np.maximum(after, spots[0])
    starts = (np.searchsorted(spots, after) - _POINTS // 2).clip(0, spots.size - _POINTS)
    columns = starts[:, None] + np.arange(_POINTS)
    weights = lagrange_weights(spots[columns] / spots[:, None], within / spots)
    weights[:, :2] += np.outer((after - within) / (spots[1] - spots[0]), [-1, 1])
    for fixed, end, inside in zip(dirichlet, (0, -1), (slice(1, 4), slice(-4, -1)), strict=True):
        if fixed:
            reads_end = columns[:, end] == end % spots.size
            limit = lagrange_weights(spots[inside] / spots[end], 1.0)
            weights[reads_end, inside] += weights[reads_end, end][:, None] * limit
            weights[reads_end, end] = 0
    rows = _POINTS * np.arange(spots.size + 1)
    return csr_array((weights.ravel(), columns.ravel(), rows), (spots.size, spots.size))


def exercise(plain: Subproblem, f: Array, subproblem: Subproblem, values: Array) -> None:
    """Add to a subproblem's `values` what exercise adds to the `plain` contract's, which are f."""
    offset, inner = subproblem.nodes_in(plain).start, subproblem.inner
    add_exercise(plain.payoff_sides, f, offset, inner.start, inner.stop, values)


def straighten_ends(subproblem: Subproblem, f: Array) -> None:
    """Put each free end in line with its neighbours.

    Steps keep an end's curvature. That of a kink in the last cell would be a source for ever after.
    """
    for inward, fixed, (near, far) in zip(
        (f, f[..., ::-1]), subproblem.dirichlet, subproblem.edges, strict=True
    ):
        if not fixed:
            inward[..., 0] = near * inward[..., 1] + far * inward[..., 2]


def change(
    subproblems: list[Subproblem], values: list[Array], function: Callable[[Array, Array], Array]
) -> None:
    """A knock-in is the plain contract less what is lost. It changes both before and after."""
    plain, f = subproblems[0], values[0]
    spots = plain.spots
    changed = function(spots, f)
    for lost, g in zip(subproblems[1:], values[1:], strict=True):
        nodes = lost.nodes_in(plain)
        waiting = function(spots[nodes], f[..., nodes] - g)
        g[..., lost.inner] = (changed[..., nodes] - waiting)[..., lost.inner]
    f[..., plain.inner] = changed[..., plain.inner]


def pay_below_zero(payoff: Array, f: Array) -> None:
    """On even levels that go on below zero: the value there was level 0's, and is the payoff."""
    shares = _shares_below_zero()
    f[: shares.size] += shares[:, None, None] * (payoff - f[0])


@cache
def _shares_below_zero() -> Array:
    """The share of each level's interpolating function that lies below zero."""
    points, weights = np.polynomial.legendre.leggauss(POINTS // 2)
    in_cell = weights / 2 @ lagrange_weights(np.arange(POINTS), (POINTS - 1 + points) / 2)
    return 1 - np.cumsum(np.append(np.zeros(BELOW + 1 - POINTS // 2), in_cell))
