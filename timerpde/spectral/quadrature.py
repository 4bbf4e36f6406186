"""Gauss's rule on panels that are short enough for a wave."""

from itertools import pairwise

import numpy as np

from timerpde.base.arrays import Array, Complex

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_PHASE = 12.0  # radians across a panel, which 16 nodes integrate to rounding
_ENTRIES = 500_000  # of the table of waves that is held at one time


def gauss(edges: Array) -> tuple[Array, Array]:
    """Nodes and weights, with a row for each panel."""
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (1 + _NODES), half * _WEIGHTS


def subdivided(edges: Array, frequency: float) -> Array:
    parts = (
        np.linspace(a, b, 2 + int((b - a) * frequency / _PHASE))[1:] for a, b in pairwise(edges)
    )
    return np.concatenate([edges[:1], *parts])


def wave_sums(z: Array | Complex, points: Array | Complex, weights: Array | Complex) -> Complex:
    """Σ e^{z·point}·weight for each z. The weights may have columns."""
    parts = np.array_split(z, 1 + z.size * points.size // _ENTRIES)
    return np.concatenate([np.exp(np.outer(part, points)) @ weights for part in parts])
