"""The compiled loop that reads values and derivatives off a uniform three-dimensional array."""

import numpy as np

from timerpde.arrays import Array
from timerpde.jit import kernel
from timerpde.jit.lanes import WIDTH, load, spread, store

_POINTS = 2 * WIDTH  # so that interpolation errs far less than an extrapolated solution does


@kernel
def interpolate(values: Array, positions: Array, orders: Array, out: Array) -> None:
    """Local Lagrange interpolation at `positions[axis, point]`, which are in units of nodes.

    `orders[axis]` is the derivative wanted along each axis: 0, 1 or 2. The last axis has at
    least eight nodes.
    """
    weights, starts, sums = np.zeros((3, _POINTS)), np.zeros(3, np.int64), np.zeros(WIDTH)
    for point in range(out.size):
        for axis in range(3):
            position = positions[axis, point]
            if point == 0 or position != positions[axis, point - 1]:
                starts[axis] = _weights(position, values.shape[axis], orders[axis], weights[axis])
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


@kernel
def _weights(position: float, size: int, order: float, out: Array) -> int:
    """Fill `out` with the weights of the nodes around a position, and return the first node."""
    count = min(_POINTS, size)
    start = max(0, min(int(position) + 1 - count // 2, size - count))
    for node in range(count):
        value, slope, curvature, denominator = 1.0, 0.0, 0.0, 1.0
        for other in range(count):
            if other != node:
                distance = position - start - other
                curvature = curvature * distance + 2 * slope
                slope = slope * distance + value
                value *= distance
                denominator *= node - other
        out[node] = (value if order == 0 else slope if order == 1 else curvature) / denominator
    return start
