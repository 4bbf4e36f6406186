"""A jump law as Gauss points, which resolve it however narrow it is."""

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base.arrays import Array
from timerpde.problem import JumpLaw

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_LONGEST = 200  # in log-spot: a longer jump leaves nothing of the spot, and might underflow
# The probabilities, from either end, at which panels end: each holds a smooth part of the law.
_TAILS = np.concatenate([np.geomspace(1e-12, 0.03, 14), [0.07, 0.13, 0.2, 0.3, 0.4]])


def gauss_points(law: JumpLaw, cuts: ArrayLike = ()) -> tuple[Array, Array]:
    """Rising jump sizes and their probabilities, on panels that also end at each of `cuts`."""
    if law.atom is not None:
        return np.array([law.atom]), np.ones(1)
    quantiles = np.clip(law.ppf(np.concatenate([_TAILS, [0.5], 1 - _TAILS])), -_LONGEST, _LONGEST)
    edges = np.unique(np.append(quantiles, np.clip(cuts, quantiles.min(), quantiles.max())))
    sizes = edges[:-1, None] + np.diff(edges)[:, None] * (1 + _NODES) / 2
    shape = _WEIGHTS * np.clip(law.pdf(sizes), 1e-300, 1e300)
    masses = np.diff(law.cdf(edges[1:-1]), prepend=0, append=1)
    return sizes.ravel(), (shape * (masses / shape.sum(axis=1))[:, None]).ravel()
