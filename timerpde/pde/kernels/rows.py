"""The compiled loops that build stencils, row by row. `operators/stencils.py` has the equation."""

import math
from typing import NamedTuple

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.pde.kernels.stencil import EXPLICIT, MASS, SPOT, VARIANCE

_COARSE = 2.0  # neighbouring cells or variances beyond this ratio put stability before order


class Rows(NamedTuple):
    """Three-point stencils [node, V offset] for what each row does in the variance direction."""

    point: Array  # f itself
    variance: Array  # V f
    generator: Array  # a f_V + ½b² f_VV
    mixing: Array  # ρb√V f_V


@kernel
def fill_rows(
    v: Array,
    y: Array,
    drift: Array,
    vol: Array,
    mixed: Array,
    layer: Array,
    from_zero: bool,
    out: Rows,
) -> None:
    """The stencils in y of f, V f, drift·f_y + ½vol²·f_yy and mixed·f_y.

    Central differences would carry a sawtooth inward from a cut end if the drift dominates. So they
    fade into upwind ones in the `layer` there, where no likely path goes. They do so too across a
    cell so wide that a negative weight on its far side would outweigh the near side in the smoothed
    spot factor. Between very unequal cells the parabola's slope is more than the diffusion can
    damp, so the mixed term takes the chord's.
    """
    last = v.size - 1
    for j in range(last + 1):
        out.point[j, 1] = 1.0
        out.variance[j, 1] = v[j]
    for j in range(1, last):
        below, above = y[j] - y[j - 1], y[j + 1] - y[j]
        span, widest = below + above, max(below, above)
        unequal = _coarseness(math.log(above / below))
        wide = unequal if from_zero else _coarseness(widest)
        diffusion = math.hypot(vol[j] ** 2, max(layer[j], wide) * drift[j] * widest)
        lower = (diffusion - drift[j] * above) / (below * span)
        upper = (diffusion + drift[j] * below) / (above * span)
        _set_difference(out.generator, j, lower, upper)
        lower = -mixed[j] * (unequal + (1 - unequal) * above / below) / span
        upper = mixed[j] * (unequal + (1 - unequal) * below / above) / span
        _set_difference(out.mixing, j, lower, upper)
    h = y[1] - y[0]
    up = max(drift[0], 0.0) / h + (vol[0] / h) ** 2
    down = max(-drift[last], 0.0) / (y[last] - y[last - 1])
    _set_difference(out.generator, 0, 0.0, up)
    _set_difference(out.generator, last, down, 0.0)


@inline
def _set_difference(stencils: Array, j: int, lower: float, upper: float) -> None:
    stencils[j, 0], stencils[j, 1], stencils[j, 2] = lower, -lower - upper, upper


@inline
def _coarseness(log_ratio: float) -> float:
    """0 up to the ratio `_COARSE`, so on any grid that is refined enough, and 1 from its square."""
    return min(max(abs(log_ratio) / math.log(_COARSE) - 1, 0.0), 1.0)


@kernel
def fill_parts(
    rows: Rows,
    mass: Array,
    first: Array,
    curvature: Array,
    rate: float,
    dividend: float,
    least: float,
    parts: Array,
) -> None:
    """The products of the `rows` with the spot's stencils. No row diffuses less than `least`.

    The discount is shared so that the spot part lets neither cash nor the share grow. A spot
    solve is then never singular, however long a step lasts in calendar time.
    """
    point, variance, generator, mixing = rows
    carry = rate - dividend
    for j in range(len(mass)):
        lacking = max(least - variance[j, 0] - variance[j, 1] - variance[j, 2], 0.0)
        for a in range(3):
            spread = (variance[j, a] + lacking * point[j, a]) / 2
            for b in range(3):
                parts[EXPLICIT, j, a, b] = mixing[j, a] * first[b]
                parts[SPOT, j, a, b] = carry * point[j, a] * first[b] + spread * curvature[b]
            parts[SPOT, j, a, 1] -= max(carry, 0.0) * point[j, a]
            parts[VARIANCE, j, a, 1] = generator[j, a] - min(rate, dividend) * point[j, a]
            parts[MASS, j, a, 1] = mass[j, a]
