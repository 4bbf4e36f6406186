"""An operator's terms as sparse matrices, read off what it does to a few arrays."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from timerpde.base.arrays import Array
from timerpde.pde.operators.operator import Operator

_ROUNDING = 1e-13  # of the terms whose difference gives A1: what is left of an entry that is zero


class Matrices(NamedTuple):
    """M f′ = (A0 + A1 + A2) f, for the values f[i_variance, i_spot] laid out row after row."""

    M: csr_array
    A0: csr_array
    A1: csr_array
    A2: csr_array


def matrices_of(operator: Operator, edges: Array, shape: tuple[int, ...]) -> Matrices:
    """For one level without jumps. `edges` are those of its `Subproblem`."""
    mass = _stencils(operator, shape, 0, 0, 1)
    explicit = _stencils(operator, shape, 1, 0, 0)
    implicit = _stencils(operator, shape, 0, 1, 0)
    in_variance = np.zeros_like(implicit)
    difference = operator.variance_matrix(0.0).stencils - operator.variance_matrix(1.0).stencils
    in_variance[:, 1, :, 1:-1] = difference.T[..., None]
    in_spot = implicit - in_variance
    in_spot[np.abs(in_spot) <= _ROUNDING * (np.abs(in_variance) + np.abs(mass))] = 0
    return Matrices(
        _sparse(mass) + _boundary_rows(edges, shape),
        *map(_sparse, (explicit, in_spot, in_variance)),
    )


def _stencils(operator: Operator, shape: tuple[int, ...], *weights: float) -> Array:
    """[V offset, spot offset, row, spot] of a sum of A0, A1 + A2 and M with these weights.

    A node's stencil reaches just one of the nodes that lie three apart, so nine arrays show all.
    """
    rows, spots = np.indices(shape)
    stencils = np.zeros((3, 3, *shape))
    for j, i in product(range(3), repeat=2):
        ones = ((rows % 3 == j) & (spots % 3 == i)).astype(float)
        out = np.zeros((1, *shape))
        operator.add(ones[None], out, *weights)
        stencils[(j - rows + 1) % 3, (i - spots + 1) % 3, rows, spots] = out[0]
    stencils[..., [0, -1]] = 0
    return stencils


def _sparse(stencils: Array) -> csr_array:
    _, _, rows, n = stencils.shape
    stencils[0, :, 0] = stencils[2, :, -1] = 0  # there is no row beyond the first and the last
    up, along, j, i = np.nonzero(stencils)
    places = j * n + i, (j + up - 1) * n + i + along - 1
    return coo_array((stencils[up, along, j, i], places), (rows * n, rows * n)).tocsr()


def _boundary_rows(edges: Array, shape: tuple[int, ...]) -> csr_array:
    """An end changes as p·(its neighbour) + q·(the next), so its row of M is 1, −p, −q."""
    nodes = np.arange(np.prod(shape)).reshape(shape)
    nearest = np.array([nodes[:, :3], nodes[:, :-4:-1]])  # [end, row, distance from the end]
    weights = np.column_stack([np.ones(2), -edges])[:, None]
    weights, ends, nearest = np.broadcast_arrays(weights, nearest[..., :1], nearest)
    used = weights != 0
    return coo_array((weights[used], (ends[used], nearest[used])), (nodes.size,) * 2).tocsr()
