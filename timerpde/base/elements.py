"""Spectral elements on a line: derivatives of high order, and quick solves with them."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from timerpde.base.arrays import Array, Complex
from timerpde.base.jit import kernel

DEGREE = 10  # converges fast, while the band stays narrow


class Elements(NamedTuple):
    """Lobatto nodes with ∂ and ∂² as bands: entry [i, degree + j − i] couples node i to node j."""

    nodes: Array
    first: Array
    second: Array

    @classmethod
    def between(cls, edges: Array, degree: int = DEGREE) -> "Elements":
        """Galerkin's derivatives with Lobatto's quadrature. ∂² does not hold at the two ends."""
        x, top = lobatto(degree)
        weights = 2 / (degree * (degree + 1) * top**2)
        slope = top[:, None] / top / (x[:, None] - x + np.eye(x.size))
        slope -= np.diag(slope.sum(axis=1))

        half, local = np.diff(edges)[:, None, None] / 2, np.arange(degree + 1)
        rows = degree * np.arange(half.size)[:, None, None] + local[:, None]
        columns, size = degree + local - local[:, None], degree * half.size + 1
        nodes, mass = np.zeros((2, size))
        first, second = np.zeros((2, size, 2 * degree + 1))
        nodes[rows] = edges[:-1, None, None] + half * (1 + x[:, None])
        np.add.at(mass, rows, half * weights[:, None])
        np.add.at(first, (rows, columns), weights[:, None] * slope)
        np.add.at(second, (rows, columns), -(slope.T * weights) @ slope / half)
        return cls(nodes, first / mass[:, None], second / mass[:, None])


def dense(band: Array) -> Array:
    """The square matrix that a band stands for."""
    size, degree = band.shape[0], band.shape[1] // 2
    rows, padded = np.arange(size)[:, None], np.zeros((size, size + 2 * degree))
    padded[rows, rows + np.arange(2 * degree + 1)] = band
    return padded[:, degree:-degree]


@cache
def lobatto(degree: int) -> tuple[Array, Array]:
    """The nodes on [−1, 1], and Legendre's polynomial there: 1 over the barycentric weights."""
    top = legendre.Legendre.basis(degree)
    x = np.r_[-1, top.deriv().roots(), 1]
    return x, top(x)


@kernel
def resolvent(band: Complex, potentials: Complex, node: int) -> Complex:
    """At one node, the f that solves (potential − band) f = 1, for each row of `potentials`.

    The rows of `band` sum to zero. Gaussian elimination carries the row sums and finds each pivot
    from them, so that huge entries cannot drown a small potential.
    It fills in nothing outside an element.
    """
    n, values = band.shape[0], np.empty(potentials.shape[0], np.complex128)
    for s in range(values.size):
        a, sums, f = -band, potentials[s].copy(), np.ones(n, np.complex128)
        for i in range(n):
            ahead, pivot = min(DEGREE - i % DEGREE, n - 1 - i), sums[i]
            for j in range(1, ahead + 1):
                pivot -= a[i, DEGREE + j]
            a[i, DEGREE] = 1 / pivot
            for down in range(1, ahead + 1):
                factor = a[i + down, DEGREE - down] * a[i, DEGREE]
                f[i + down] -= factor * f[i]
                sums[i + down] -= factor * sums[i]
                for j in range(DEGREE + 1, DEGREE + ahead + 1):
                    a[i + down, j - down] -= factor * a[i, j]
        for i in range(n - 1, node - 1, -1):
            for j in range(1, min(DEGREE - i % DEGREE, n - 1 - i) + 1):
                f[i] -= a[i, DEGREE + j] * f[i + j]
            f[i] *= a[i, DEGREE]
        values[s] = f[node]
    return values
