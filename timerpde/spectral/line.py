"""The line in V: one spectral element, and the model's generator on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.base.elements import Elements, dense, lobatto
from timerpde.problem import VarianceModel

_TINY = 1e-30  # a variance that stands for zero
_EVEN = 2.0  # how far ln(V + shift) goes from its centre before the nodes thin out


@dataclass(frozen=True)
class Line:
    """The nodes are evenly spread in V below `shift`, and in ln V around `centre`."""

    low: float
    high: float
    shift: float
    centre: float
    size: int

    def _coordinate(self, variances: Array) -> Array:
        return np.arcsinh(np.log((variances + self.shift) / (self.centre + self.shift)) / _EVEN)

    @cached_property
    def _element(self) -> Elements:
        return Elements.between(self._coordinate(np.array([self.low, self.high])), self.size - 1)

    @cached_property
    def _derivatives(self) -> tuple[Array, Array]:
        """The first two with respect to ln(V + shift)."""
        nodes, first, second = self._element
        slope, bend = _EVEN * np.cosh(nodes)[:, None], np.tanh(nodes)[:, None]
        return dense(first / slope), dense((second - bend * first) / slope**2)

    @cached_property
    def variances(self) -> Array:
        shifted = (self.centre + self.shift) * np.exp(_EVEN * np.sinh(self._element.nodes[1:]))
        return np.append(max(self.low, _TINY), shifted - self.shift)

    def generator(self, model: VarianceModel, time: float, z: Complex) -> Complex:
        """½b²∂² + (a + ρzb√V)∂ + ½(z² − z)V, as one matrix for each z.

        The ends need no data. Each is V = 0 or out of reach, and keeps only an inward drift.
        """
        v = self.variances
        first, second = self._derivatives
        drift, noise = (each / (v + self.shift) for each in model.coefficients(v, time))
        noise[[0, -1]] = 0
        drift[0], drift[-1] = max(drift[0], 0), min(drift[-1], 0)
        still = drift[:, None] * first + noise[:, None] ** 2 / 2 * (second - first)
        correlated = (model.rho_at(v, time) * noise * np.sqrt(v))[:, None] * first
        return plus_diagonal(still + z[:, None, None] * correlated, np.outer(z * z - z, v / 2))

    def reading(self, variances: Array, slope: bool = False) -> Array:
        """A row for each variance, which takes values on the nodes to the value or slope there."""
        gaps = self._coordinate(variances)[:, None] - self._element.nodes
        rows = 1 / (np.where(gaps == 0, _TINY, gaps) * lobatto(self.size - 1)[1])
        rows /= rows.sum(axis=1, keepdims=True)
        return rows @ self._derivatives[0] / (variances + self.shift)[:, None] if slope else rows


def plus_diagonal(matrices: Complex, diagonals: Array | Complex) -> Complex:
    """Add to each matrix's diagonal, in place."""
    np.einsum("...ii->...i", matrices)[...] += diagonals
    return matrices
