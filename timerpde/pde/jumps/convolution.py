"""The mean of f(x + Y) over a jump Y, as a convolution on the uniform spot axis.

f is interpolated at each Gauss point of the law, so any weighting of the points is a kernel on the
nodes. The values are padded by the kernel's reach before the FFT, and nothing wraps around.
"""

import math
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.base.jit.wide import aligned
from timerpde.base.weights import lagrange_weights
from timerpde.pde.kernels.convolution import Padding
from timerpde.pde.kernels.fourier import BLOCK, fast_size, unit_roots
from timerpde.pde.kernels.jump_weights import Points
from timerpde.pde.mesh.jump_points import gauss_points
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.operators.stencils import spot_differences
from timerpde.problem import JumpLaw

_HALF = 3  # f is interpolated from the nearest node and this many on each side
_OFFSETS = np.arange(-_HALF, _HALF + 1)
_SMALL = 0.05  # in log-spot: only smaller jumps can be frequent enough for their drift to matter
_WIDENING = 1.125 ** np.arange(1, 250)  # panels beyond the axis, on which e^Y is still smooth
_COARSE = 1  # in log-spot: across wider cells no polynomial follows eˣ
_STEEPEST = 2  # a power of the spot, whose values on any axis are finite
_LONG = 10  # in log-spot: over less, growth like the spot's costs the FFT no digit that matters


class Convolution:
    """Convolutions of one subproblem's values with reweighted copies of a jump law.

    A jump longer than `reach` ends the contract wherever it starts. Such jumps are left out of
    `sizes` and `masses`, and what they pay is `ended`, however far from the axis they land.

    Frequent small jumps have a large drift, which their compensator cancels. So given the
    compensator's `slope` stencil, a small jump drifts by that stencil too, errors and all.
    """

    def __init__(
        self,
        law: JumpLaw,
        subproblem: Subproblem,
        slope: Array | None = None,
        reach: float = math.inf,
    ) -> None:
        self._subproblem, h = subproblem, subproblem.h
        sizes, masses = gauss_points(law, _cuts(subproblem, reach))
        kept = np.abs(sizes) <= reach
        far = np.where(kept, subproblem.intervals + _HALF + 1, math.inf)
        nearest, taps = _interpolation(sizes, masses, h, far, law.mean_return)
        self.ended = _paid(subproblem, nearest[~kept], taps[~kept])
        self.sizes, self.masses = sizes[kept], masses[kept]
        nearest, taps = nearest[kept], taps[kept]
        self.padding, power = _padding(subproblem, nearest)
        self._size = len(self.padding.roots)
        mismatch = np.zeros(_OFFSETS.size)
        if slope is not None and h <= _COARSE:
            (exact,) = lagrange_weights(_OFFSETS, 0, 1)
            mismatch = _widened(slope) - exact / (exact @ np.exp(h * _OFFSETS))
        self.points = Points(
            taps=taps * np.exp(power * h * (nearest[:, None] + _OFFSETS)),
            nearest=nearest,
            drifts=self.masses * self.sizes / (1 + (self.sizes / _SMALL) ** 4),
            mismatch=mismatch * np.exp(power * h * _OFFSETS),
        )

    @property
    def frequencies(self) -> int:
        return self._size // 2 + 1

    @cached_property
    def landing(self) -> Array:
        """One level of spectra, of what the subproblem pays if a jump ends it."""
        padding = self.padding
        paid = self._subproblem.landing_values(padding.below.size, padding.above.size)
        spectrum = scipy.fft.fft((1 + 1j) * paid * padding.damping)[:, None, None]
        spectrum.imag[self.frequencies :] *= -1
        return np.repeat(spectrum.view(float), BLOCK // 2, axis=2)

    def empty_spectra(self, levels: int, rows: int) -> Array:
        """Room for the spectra of values of this shape, in whole cache lines."""
        return aligned((self._size, math.ceil(rows / BLOCK), levels, BLOCK), 0)


def _padding(subproblem: Subproblem, nearest: NDArray[np.int64]) -> tuple[Padding, float]:
    """Room for jumps to the nodes `nearest`, and the power of the spot that damps the values.

    Each pad continues the straight line in the spot through the two nodes at its end. The FFT
    spreads the rounding of its largest value over all, so a value that grows is damped first.
    """
    h, nodes = subproblem.h, subproblem.intervals + 1
    below = _HALF - int(nearest.min(initial=0))
    above = _HALF + int(nearest.max(initial=0))
    size = fast_size(below + nodes + above)
    cells_above = np.minimum(np.arange(1, size - below - nodes + 1), above)
    x = h * (np.arange(size) - below - subproblem.intervals / 2)
    middle = (subproblem.axis.low + subproblem.axis.high) / 2
    power = _growth(subproblem, middle + x[0], middle + x[-1]) if x[-1] > _LONG else 0.0
    damping = np.exp(-power * x)
    padding = Padding(
        below=np.expm1(-h * np.arange(1, below + 1)) / math.expm1(h),
        above=np.expm1(h * cells_above) / math.expm1(-h),
        dirichlet=subproblem.dirichlet,
        damping=damping,
        undamping=1 / (size * damping[below:]),
        roots=unit_roots(size),
    )
    return padding, power


def _cuts(subproblem: Subproblem, reach: float) -> Array:
    """Where panels end: at each cell, as far as a jump can land on the axis or beside a break."""
    axis, h, n = subproblem.axis, subproblem.h, subproblem.intervals
    cells = np.arange(-n, n + 1.0)
    if reach < math.inf:
        breaks = np.round((np.log(subproblem.budget_payoff.breaks) - axis.low) / h)
        cells = np.append(cells, breaks[:, None] + np.arange(-n - 2 * _HALF, 2 * _HALF + 1))
    return np.concatenate([h * cells, axis.length * _WIDENING, -axis.length * _WIDENING])


def _interpolation(
    sizes: Array, masses: Array, h: float, far: Array, mean_return: float
) -> tuple[NDArray[np.int64], Array]:
    """For each jump, the nearest node and the weights around it, which include its probability.

    From `far` cells on, f is linear in the spot wherever the jump starts.
    """
    cells = np.clip(sizes / h, -far, far)
    nearest = np.round(cells).astype(np.int64)
    slope, curvature = map(_widened, spot_differences(h))
    taps = lagrange_weights(_OFFSETS, cells - nearest)
    if h > _COARSE:  # Taylor's series in the diffusion's own stencils, which are exact on eˣ
        y = h * (cells - nearest)
        taps = (_OFFSETS == 0) + np.outer(np.expm1(y), slope) + np.outer(np.expm1(y) - y, curvature)
    taps = masses[:, None] * (taps + np.outer(np.expm1(sizes - cells * h), slope))
    # The last point also carries the far tail's share of E[e^Y], so the mean is exact.
    growth = np.exp(h * nearest)
    taps[-1] += (1 + mean_return - growth @ taps @ np.exp(h * _OFFSETS)) / growth[-1] * slope
    return nearest, taps


def _widened(stencil: Array) -> Array:
    """A three-point stencil on all the offsets."""
    taps = np.zeros(_OFFSETS.size)
    taps[_HALF - 1 : _HALF + 2] = stencil
    return taps


def _paid(subproblem: Subproblem, nearest: NDArray[np.int64], taps: Array) -> Array:
    """At each node, what these jumps pay. The payoff is read only where one of them lands."""
    total = np.zeros(subproblem.intervals + 1)
    if not nearest.size:
        return total
    gaps = np.flatnonzero(np.diff(nearest) > total.size) + 1
    for nodes, weights in zip(np.split(nearest, gaps), np.split(taps, gaps), strict=True):
        low, high = int(nodes[0]) - _HALF, int(nodes[-1]) + _HALF
        kernel = np.bincount((nodes[:, None] + _OFFSETS - low).ravel(), weights.ravel())
        total += np.correlate(subproblem.landing_values(-low, high), kernel)
    return total


def _growth(subproblem: Subproblem, low: float, high: float) -> float:
    """The power of the spot by which payments grow between these log-spots, or at the top."""
    spots = np.exp([low, high - 1, high])
    sizes = np.maximum(np.abs(subproblem.payoff(spots)), np.abs(subproblem.budget_payoff(spots)))
    sizes += abs(subproblem.rebate) + abs(subproblem.deduction)
    bottom, near_top, top = np.log(sizes + 1e-300).tolist()
    return min(max(min((top - bottom) / (high - low), top - near_top), 0.0), _STEEPEST)
