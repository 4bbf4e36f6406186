"""The compiled loop that reads values and derivatives off a uniform three-dimensional array."""

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import kernel
from timerpde.base.jit.lanes import WIDTH, load, spread, store
from timerpde.base.weights import fill_weights

_POINTS = 2 * WIDTH  # so that interpolation errs far less than an extrapolated solution does
_PARTS = 1e11  # of a cell, to which a position is rounded: a point on a node reads that node alone


@kernel
def interpolate(values: Array, positions: Array, along: int, order: int, outside: float) -> Array:
    """Local Lagrange interpolation at `positions[axis, point]`, which are in units of nodes.

    It gives the derivative of this `order`, 0, 1 or 2, `along` one axis. The last axis has at least
    eight nodes, and on its ends and beyond them the result is `outside`.
    """
    out = np.zeros(positions.shape[1])
    known = np.zeros(3)  # the positions whose weights are held
    known[0] = known[1] = known[2] = np.nan
    weights, starts, sums = np.zeros((3, _POINTS)), np.zeros(3, np.int64), np.zeros(WIDTH)
    offsets = np.zeros((1, _POINTS))
    for point in range(out.size):
        if not 0 < positions[2, point] < values.shape[2] - 1:
            out[point] = outside
            continue
        for axis in range(3):
            position = np.rint(positions[axis, point] * _PARTS) / _PARTS
            count = min(_POINTS, values.shape[axis])
            if position != known[axis]:
                known[axis] = position
                start = max(0, min(int(position) + 1 - count // 2, values.shape[axis] - count))
                for node in range(count):
                    offsets[0, node] = start + node - position
                fill_weights(offsets[:, :count], order if axis == along else 0, weights[axis:])
                starts[axis] = start
        left, right, i = spread(0.0), spread(0.0), starts[2]
        for m in range(_POINTS):
            for j in range(_POINTS):
                weight = weights[0, m] * weights[1, j]
                if weight != 0:
                    level, row = starts[0] + m, starts[1] + j
                    left = left + weight * load(values, (level, row, i))
                    right = right + weight * load(values, (level, row, i + WIDTH))
        store(sums, (0,), left * load(weights, (2, 0)) + right * load(weights, (2, WIDTH)))
        out[point] = sums[0] + sums[1] + sums[2] + sums[3]
    return out
