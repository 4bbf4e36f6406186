"""The weights of Lagrange interpolation and of finite differences, on any nodes."""

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base.arrays import Array
from timerpde.base.jit import kernel


def lagrange_weights(nodes: ArrayLike, points: ArrayLike, order: int = 0) -> Array:
    """Row i holds each node's weight in the derivative of this `order` at `points[i]`.

    `nodes` is one row for all the points, or a row for each. The order is 0, 1 or 2.
    """
    offsets = np.subtract(nodes, np.reshape(points, (-1, 1)), dtype=float, order="C")
    out = np.empty_like(offsets)
    fill_weights(offsets, order, out)
    return out


@kernel
def fill_weights(offsets: Array, order: int, out: Array) -> None:
    """The same at zero, for each row of nodes: Taylor's coefficients of Lagrange's polynomials."""
    for row in range(offsets.shape[0]):
        for node in range(offsets.shape[1]):
            value, slope, curvature, denominator = 1.0, 0.0, 0.0, 1.0
            for other in range(offsets.shape[1]):
                if other != node:
                    distance = -offsets[row, other]
                    curvature = curvature * distance + 2 * slope
                    slope = slope * distance + value
                    value *= distance
                    denominator *= offsets[row, node] + distance
            out[row, node] = (value, slope, curvature)[order] / denominator
