"""The pricing equation as nine-point stencils, one for each variance node.

With x = ln S, u the budget left and s the time left, the value solves

    V f_u + f_s = L f,
    L f = ½V f_xx + (r − q − ½V) f_x  +  a f_V + ½b² f_VV  +  ρb√V f_xV  −  r f.

A stencil is an array [node, V offset, x offset]. Nothing is divided by V: it stays on the left,
as a mass.
"""

import math
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.kernels.rows import Rows, fill_parts, fill_rows
from timerpde.pde.kernels.stencil import SPOT
from timerpde.pde.mesh.axes import OriginAxis, VarianceAxis
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.problem import VarianceModel

_TINY = 1e-30  # stands for V = 0, where a model may divide by V
_SAWTOOTH_DECAY = 12  # powers of e across the spot axis, beyond what a free end gives back
_HERE = np.array([0.0, 1.0, 0.0])


class Rates(NamedTuple):
    """`noise` is a variance of the log-spot that spends no budget: that of a random rate."""

    rate: float
    dividend: float
    noise: float = 0.0

    @property
    def carry(self) -> float:
        return self.rate - self.dividend


def lumped(rows: Rows) -> Rows:
    """The rows with V f read at each one's own node, so that it can serve as a mass."""
    return rows._replace(variance=rows.variance.sum(axis=1, keepdims=True) * _HERE)


def spot_differences(h: float) -> tuple[Array, Array]:
    """Second-order stencils for f_x and f_xx − f_x, both exact on cash and on the share."""
    slope = 1 / (2 * math.sinh(h))
    bend = 1 / (2 * math.sinh(h / 2)) ** 2
    return np.array([-slope, 0.0, slope]), np.array([bend + slope, -2 * bend, bend - slope])


def variance_rows(model: VarianceModel, axis: VarianceAxis, intervals: int) -> Rows:
    """The stencils of each row. They are differences in ln V, unless the axis starts from zero."""
    v = axis.nodes(intervals)
    if v.size == 1:
        return Rows(_HERE[None], v * _HERE[None], np.zeros((1, 3)), np.zeros((1, 3)))
    from_zero = isinstance(axis, OriginAxis)
    if from_zero:
        y = v
        drift, vol = model.coefficients(np.maximum(v, _TINY))
    else:
        y = np.log(v)
        a, b = model.coefficients(v)
        vol = b / v
        drift = a / v - vol**2 / 2
    mixed = model.rho_at(v) * vol * np.sqrt(v)
    rows = Rows(*np.zeros((4, v.size, 3)))
    fill_rows(v, y, drift, vol, mixed, axis.upwind_layer(intervals), from_zero, rows)
    if from_zero:
        _close_at_zero(rows, drift, vol, mixed, v[1])
    return rows


def _close_at_zero(rows: Rows, drift: Array, vol: Array, mixed: Array, h: float) -> None:
    """The first row: the equation at the one point V* where two nodes give it to second order.

    With b² ≈ η²V, a Taylor series shows that a f_V + ½b² f_VV = a·(f₁ − f₀)/h + O(h²) at
    V* = h·a(0)/(η² + 2a(0)). This holds whether or not Feller's condition does.

    f and V f are both interpolated there. V*·f₀ is as accurate, but beside the mass of calendar
    time it leaves the spot factor nothing of this row's diffusion, and a sawtooth grows.
    """
    a_zero = max(drift.item(0), 0.0)
    a_next, b_next = drift.item(1), vol.item(1)
    share = a_zero / (b_next**2 / h + 2 * a_zero) if a_zero > 0 else 0.0  # V*/h
    pull = (a_zero + share * (a_next - a_zero)) / h
    mixing = share * mixed.item(1) / h
    rows.point[0] = 0, 1 - share, share
    rows.variance[0] = 0, 0, share * h
    rows.generator[0] = 0, -pull, pull
    rows.mixing[0] = 0, -mixing, mixing


def split_generator(rates: Rates, rows: Rows, mass: Array, subproblem: Subproblem) -> Array:
    """The parts [A0, A1, A2, M], where L = A0 + A1 + A2."""
    parts = np.zeros((4, len(mass), 3, 3))
    least = least_variance(subproblem, rates.carry)
    first, curvature = spot_differences(subproblem.h)
    fill_parts(rows, mass, first, curvature, float(rates.rate), float(rates.dividend), least, parts)
    if rates.noise:
        parts += along_spot(rows.point, rates.noise / 2 * curvature)
    return parts


def least_variance(subproblem: Subproblem, carry: float) -> float:
    """The variance, of order h², that damps a sawtooth on its way from a barrier to a free end.

    A barrier that the carry runs into sends one upstream, and a free end there amplifies it
    by 1/h². It stays the same when the axis is widened, or it would pass for the error of the cut.
    """
    if subproblem.dirichlet != (carry > 0, carry < 0):
        return 0.0
    h = subproblem.h
    cells = min(subproblem.span / h, subproblem.intervals)
    decay = _SAWTOOTH_DECAY - 2 * math.log(min(h, 1))
    return decay * abs(carry) * h / cells / 2


def unmixed_ends(rows: Rows, subproblem: Subproblem, dropped: Array) -> Array:
    """For each end, the terms that take the share `dropped` of each row's mixed term away.

    Next to a free end the value is linear in the spot, so nothing diffuses along it there to damp
    the explicit mixed term. That term is zero if the line's slope does not depend on V.
    """
    first, _ = spot_differences(subproblem.h)
    mixed = dropped[:, None] * rows.mixing * first[2]
    return np.multiply.outer([0.0 if fixed else -1.0 for fixed in subproblem.dirichlet], mixed)


def along_spot(in_variance: Array, in_spot: Array) -> Array:
    """A term in the spot, as parts."""
    parts = np.zeros((4, len(in_variance), 3, 3))
    parts[SPOT] = np.multiply.outer(in_variance, in_spot)
    return parts
