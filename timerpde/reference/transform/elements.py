"""Spectral elements on a line: derivatives of high order, and quick solves with them."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from timerpde.arrays import Array
from timerpde.jit import kernel
from timerpde.reference.transform.panels import Complex

DEGREE = 10  # converges fast, while the band stays narrow


class Elements(NamedTuple):
    """Lobatto nodes with ∂ and ∂² as bands: entry [i, DEGREE + j − i] couples node i to node j."""

    nodes: Array
    first: Array
    second: Array

    @classmethod
    def between(cls, edges: Array) -> "Elements":
        """Galerkin's derivatives with Lobatto's quadrature. ∂² does not hold at the two ends."""
        top = legendre.Legendre.basis(DEGREE)
        x = np.r_[-1, top.deriv().roots(), 1]
        weights = 2 / (DEGREE * (DEGREE + 1) * top(x) ** 2)
        slope = top(x)[:, None] / top(x) / (x[:, None] - x + np.eye(x.size))
        slope -= np.diag(slope.sum(axis=1))

        half, local = np.diff(edges)[:, None, None] / 2, np.arange(DEGREE + 1)
        rows = DEGREE * np.arange(half.size)[:, None, None] + local[:, None]
        columns, size = DEGREE + local - local[:, None], DEGREE * half.size + 1
        nodes, mass = np.zeros((2, size))
        first, second = np.zeros((2, size, 2 * DEGREE + 1))
        nodes[rows] = edges[:-1, None, None] + half * (1 + x[:, None])
        np.add.at(mass, rows, half * weights[:, None])
        np.add.at(first, (rows, columns), weights[:, None] * slope)
        np.add.at(second, (rows, columns), -(slope.T * weights) @ slope / half)
        return cls(nodes, first / mass[:, None], second / mass[:, None])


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
