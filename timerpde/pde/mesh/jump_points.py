"""A jump law as Gauss points, which resolve it however narrow it is."""

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base.arrays import Array
from timerpde.problem import JumpLaw

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_LONGEST = 200  # in log-spot: a longer jump leaves nothing of the spot, and might underflow
# The probabilities, from either end, at which panels end: each holds a smooth part of the law.
_TAILS = np.concatenate([np.geomspace(1e-12, 0.03, 14), [0.07, 0.13, 0.2, 0.3, 0.4]])
_PROBABILITIES = np.concatenate([_TAILS, [0.5], 1 - _TAILS])
_SHARES = (1 + _NODES) / 2


def gauss_points(law: JumpLaw, cuts: ArrayLike = ()) -> tuple[Array, Array]:
    """Rising jump sizes and their probabilities, on panels that also end at each of `cuts`."""
    if law.atom is not None:
        return np.array([law.atom]), np.ones(1)
    quantiles = _within(law.ppf(_PROBABILITIES), -_LONGEST, _LONGEST)
    edges = np.concatenate([quantiles, _within(cuts, quantiles.min(), quantiles.max())])
    edges.sort()
    widths = edges[1:] - edges[:-1]
    starts, widths = edges[:-1][widths > 0], widths[widths > 0]
    sizes = starts[:, None] + widths[:, None] * _SHARES
    shape = _WEIGHTS * _within(law.pdf(sizes), 1e-300, 1e300)
    below = np.concatenate([[0.0], law.cdf(starts[1:]), [1.0]])
    return sizes.ravel(), (shape * ((below[1:] - below[:-1]) / shape.sum(axis=1))[:, None]).ravel()


def _within(values: ArrayLike, low: float, high: float) -> Array:
    """As `np.clip`, which is slow to start."""
    return np.minimum(np.maximum(values, low), high)
