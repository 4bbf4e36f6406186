"""Functions held as Legendre series on panels, which integrate exactly against any wave."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import legendre
from numpy.typing import NDArray

from timerpde.base.arrays import Array, Complex

DEGREES = np.arange(32)  # so that one panel usually spans an octave
NODES, WEIGHTS = legendre.leggauss(DEGREES.size)
TO_SERIES = (DEGREES[:, None] + 0.5) * legendre.legvander(NODES, DEGREES[-1]).T * WEIGHTS
TAIL = 3  # coefficients that gauge the error: a single one may vanish by symmetry


def nodes_between(low: Any, high: Any) -> Array:
    return (low + high) / 2 + (high - low) / 2 * NODES


@dataclass(frozen=True)
class Panel:
    """f(y) = e^{i·frequency·y} Σ cₙPₙ on an interval, from f's `values` at the Gauss nodes."""

    low: float
    high: float
    values: NDArray[Any]
    frequency: float = 0.0

    @property
    def half(self) -> float:
        return (self.high - self.low) / 2

    @cached_property
    def envelope(self) -> NDArray[Any]:
        """The values without their wave, whose phase is counted from the middle."""
        if not self.frequency:
            return self.values
        return self.values * np.exp(-1j * self.frequency * self.half * NODES)

    @cached_property
    def series(self) -> NDArray[Any]:
        return TO_SERIES @ self.envelope

    @property
    def residual(self) -> float:
        """About how far the series is from f."""
        return float(np.abs(self.series[-TAIL:]).sum())

    def tuned(self) -> "Panel":
        """The same values at their own mean frequency, if that shortens the series."""
        turns = self.envelope[1:] * self.envelope[:-1].conj()
        span = np.abs(turns) @ np.diff(NODES) * self.half
        shift = np.abs(turns) @ np.angle(turns) / span if span > 0 else 0.0
        other = Panel(self.low, self.high, self.values, self.frequency + shift)
        return other if other.residual < self.residual else self


def fourier_integral(panels: Sequence[Panel], k: Array) -> Complex:
    """∫ f(y) e^{iky} dy for each k, by Filon's idea: ∫₋₁¹ Pₙ(x) e^{iax} dx = 2iⁿ jₙ(a)."""
    half, middle, frequency = np.array([(p.half, p.low + p.half, p.frequency) for p in panels]).T
    a = (k[:, None] + frequency)[..., None] * half[:, None]
    moments = np.where(a < 0, -1j, 1j) ** DEGREES * scipy.special.spherical_jn(DEGREES, np.abs(a))
    parts = (moments * np.array([panel.series for panel in panels])).sum(axis=-1)
    return (2 * half * parts * np.exp(1j * k[:, None] * middle)).sum(axis=-1)


def resolve(
    function: Callable[[Array], Array], edges: Array, resolved: Callable[[Panel], bool]
) -> list[Panel]:
    """Panels between the edges, in order, each halved until it is `resolved`."""
    panels, pending = [], list(pairwise(edges))[::-1]
    while pending:
        low, high = pending.pop()
        panel = Panel(low, high, function(nodes_between(low, high)))
        if resolved(panel):
            panels.append(panel)
        else:
            pending += [(low + panel.half, high), (low, low + panel.half)]
    return panels
