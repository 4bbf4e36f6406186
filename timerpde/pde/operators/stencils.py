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

from timerpde.arrays import Array
from timerpde.pde.kernels.stencil import EXPLICIT, MASS, SPOT, VARIANCE
from timerpde.pde.mesh.axes import OriginAxis, VarianceAxis
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.problem import VarianceModel
from timerpde.weights import lagrange_weights

_TINY = 1e-30  # stands for V = 0, where a model may divide by V
_COARSE = 2.0  # neighbouring cells or variances beyond this ratio put stability before order
_SAWTOOTH_DECAY = 12  # powers of e across the spot axis, beyond what a free end gives back
_HERE = np.array([0.0, 1.0, 0.0])


class Rows(NamedTuple):
    """Three-point stencils [node, V offset] for what each row does in the variance direction."""

    point: Array  # f itself
    variance: Array  # V f
    generator: Array  # a f_V + ½b² f_VV
    mixing: Array  # ρb√V f_V

    def lumped(self) -> "Rows":
        """With V f read at each row's own node, so that it can serve as a mass."""
        return self._replace(variance=self.variance.sum(axis=1, keepdims=True) * _HERE)


def spot_differences(h: float) -> tuple[Array, Array]:
    """Second-order stencils for f_x and f_xx − f_x, both exact on cash and on the share."""
    first = np.array([-1.0, 0.0, 1.0]) / (2 * math.sinh(h))
    second = np.array([1.0, -2.0, 1.0]) / (2 * math.sinh(h / 2)) ** 2
    return first, second - first


def variance_rows(model: VarianceModel, date: float, axis: VarianceAxis, intervals: int) -> Rows:
    v = axis.nodes(intervals)
    from_zero = isinstance(axis, OriginAxis)
    drift, vol = model.coefficients(np.maximum(v, _TINY) if from_zero else v, date)
    if not from_zero:  # difference in ln V
        drift, vol = drift / v - (vol / v) ** 2 / 2, vol / v
    y = v if from_zero else np.log(v)
    h = y[1:] - y[:-1]
    first, second = np.zeros((2, v.size, 3))
    triples = np.column_stack([y[:-2], y[1:-1], y[2:]])
    first[1:-1], second[1:-1] = (lagrange_weights(triples, y[1:-1], order) for order in (1, 2))

    # Central differences would carry a sawtooth inward from a cut end if the drift dominates.
    # So they fade into upwind ones there, where no likely path goes.
    # They do so too across a cell so wide that a negative weight on its far side would outweigh
    # the near side in the smoothed spot factor.
    below, above = np.append(h[0], h), np.append(h, h[-1])
    widest = np.maximum(below, above)
    wide = _coarseness(widest if not from_zero else np.log(above / below))
    upwinding = np.maximum(axis.upwind_layer(intervals), wide) * drift * widest / 2
    generator = drift[:, None] * first + np.hypot(vol**2 / 2, upwinding)[:, None] * second
    generator[-1] = max(-drift[-1], 0) / h[-1] * np.array([1, -1, 0])
    generator[0] = (max(drift[0], 0) / h[0] + (vol[0] / h[0]) ** 2) * np.array([0, -1, 1])
    # Between very unequal cells, the parabola's slope is more than the diffusion can damp.
    chord = np.outer(1 / (below + above), [-1, 0, 1])
    first += _coarseness(np.log(above / below))[:, None] * (chord - first)
    mixing = (model.rho * vol * np.sqrt(v))[:, None] * first
    rows = Rows(np.ones((v.size, 1)) * _HERE, v[:, None] * _HERE, generator, mixing)
    if from_zero:
        _close_at_zero(rows, model, date, v[1])
    return rows


def _coarseness(log_ratio: Array) -> Array:
    """0 up to the ratio `_COARSE`, so on any grid that is refined enough, and 1 from its square."""
    return np.clip(np.abs(log_ratio) / math.log(_COARSE) - 1, 0, 1)


def _close_at_zero(rows: Rows, model: VarianceModel, date: float, h: float) -> None:
    """The first row: the equation at the one point V* where two nodes give it to second order.

    With b² ≈ η²V, a Taylor series shows that a f_V + ½b² f_VV = a·(f₁ − f₀)/h + O(h²) at
    V* = h·a(0)/(η² + 2a(0)). This holds whether or not Feller's condition does.

    f and V f are both interpolated there. V*·f₀ is as accurate, but beside the mass of calendar
    time it leaves the spot factor nothing of this row's diffusion, and a sawtooth grows.
    """
    (a_zero, a_next), (_, b_next) = model.coefficients(np.array([_TINY, h]), date)
    a_zero, eta_squared = max(a_zero, 0.0), b_next**2 / h
    share = a_zero / (eta_squared + 2 * a_zero) if a_zero > 0 else 0.0
    rise = np.array([0.0, -1.0, 1.0])
    rows.point[0] = _HERE + share * rise
    rows.variance[0] = 0, 0, share * h
    rows.generator[0] = (a_zero + share * (a_next - a_zero)) / h * rise
    rows.mixing[0] = model.rho * share * b_next / math.sqrt(h) * rise


def tensor(in_variance: Array, in_spot: Array) -> Array:
    """The nine-point stencils that are products of one three-point stencil in each direction."""
    return in_variance[:, :, None] * in_spot


def split_generator(
    rate: float, dividend: float, rows: Rows, mass: Array, subproblem: Subproblem
) -> Array:
    """The parts [A0, A1, A2, M], where L = A0 + A1 + A2.

    The discount is shared so that the spot part lets neither cash nor the share grow. A spot
    solve is then never singular, however long a step lasts in calendar time.
    """
    first, curvature = spot_differences(subproblem.h)
    lacking = np.maximum(_least_variance(subproblem, rate - dividend) - rows.variance.sum(1), 0)
    parts = along_spot(rows.point, (rate - dividend) * first - max(rate - dividend, 0) * _HERE)
    parts[EXPLICIT] += tensor(rows.mixing, first)
    parts[SPOT] += tensor(rows.variance + lacking[:, None] * rows.point, curvature / 2)
    parts[VARIANCE, :, :, 1] = rows.generator - min(rate, dividend) * rows.point
    parts[MASS, :, :, 1] = mass
    return parts


def _least_variance(subproblem: Subproblem, carry: float) -> float:
    """The variance, of order h², that damps a sawtooth on its way from a barrier to a free end.

    A barrier that the carry runs into sends one upstream, and a free end there amplifies it
    by 1/h².
    """
    if subproblem.dirichlet != (carry > 0, carry < 0):
        return 0.0
    decay = _SAWTOOTH_DECAY - 2 * math.log(min(subproblem.h, 1))
    return decay * abs(carry) * subproblem.h / subproblem.intervals / 2


def unmixed_ends(rows: Rows, subproblem: Subproblem, dropped: Array) -> Array:
    """For each end, the stencils that take the share `dropped` of each row's mixed term away.

    Next to a free end the value is linear in the spot, so nothing diffuses along it there to damp
    the explicit mixed term. That term is zero if the line's slope does not depend on V.
    """
    first, _ = spot_differences(subproblem.h)
    mixed = tensor(dropped[:, None] * rows.mixing, first)
    return np.multiply.outer([fixed - 1.0 for fixed in subproblem.dirichlet], mixed)


def along_spot(in_variance: Array, in_spot: Array) -> Array:
    """A term in the spot, as parts."""
    parts = np.zeros((4, len(in_variance), 3, 3))
    parts[SPOT] = tensor(in_variance, in_spot)
    return parts
