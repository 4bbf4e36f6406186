"""The compiled loop that smooths a payoff."""

import math

from timerpde.arrays import Array
from timerpde.jit import kernel


@kernel
def spread_out(points: Array, masses: Array, means: Array) -> None:
    """Add each mass to the nodes around its point, by the cubic B-spline. Node 0 is means[1]."""
    for k in range(points.size):
        first = math.floor(points[k])
        for i in range(max(first, 0), min(first + 4, means.size)):
            distance = abs(points[k] + 1 - i)
            means[i] += masses[k] * ((2 - distance) ** 3 - 4 * max(1 - distance, 0) ** 3) / 6
