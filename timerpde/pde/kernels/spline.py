"""The compiled loops that smooth a payoff. Positions are in cells, and each row is one axis."""

import math

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import kernel


@kernel
def panel_points(
    breaks: Array, low: int, high: int, nodes: Array, weights: Array
) -> tuple[Array, Array]:
    """A Gauss rule on each cell from `low` to `high`, and on each side of the sorted `breaks`."""
    panels = high - low + breaks.shape[1]
    points = np.empty((len(breaks), panels * nodes.size))
    masses = np.empty_like(points)
    for row in range(len(breaks)):
        start, node, passed = float(low), low + 1, 0
        for panel in range(panels):
            if passed < breaks.shape[1] and (breaks[row, passed] < node or node > high):
                end, passed = min(max(breaks[row, passed], start), high), passed + 1
            else:
                end, node = float(node), node + 1
            for k in range(nodes.size):
                points[row, panel * nodes.size + k] = start + (end - start) * (1 + nodes[k]) / 2
                masses[row, panel * nodes.size + k] = (end - start) * weights[k] / 2
            start = end
    return points, masses


@kernel
def spread_out(points: Array, masses: Array, second: float, fourth: float, out: Array) -> None:
    """Share each mass out by the cubic B-spline. Then add −second·δ² + fourth·δ⁴ of the sums."""
    means, margin = np.empty(out.shape[1] + 12), 5  # node 0 is means[margin]
    for row in range(len(out)):
        means.fill(0.0)
        for k in range(points.shape[1]):
            cell = math.floor(points[row, k])
            t, mass = points[row, k] - cell, masses[row, k] / 6
            s, i = 1 - t, margin + cell
            means[i - 1] += mass * s**3
            means[i] += mass * (4 - 3 * t * t * (1 + s))
            means[i + 1] += mass * (4 - 3 * s * s * (1 + t))
            means[i + 2] += mass * t**3
        for node in range(out.shape[1]):
            i = margin + node
            near, far = means[i - 1] + means[i + 1], means[i - 2] + means[i + 2]
            bends = fourth * (far - 4 * near + 6 * means[i]) - second * (near - 2 * means[i])
            out[row, node] = means[i] + bends
