"""A payoff as a sum of powers of the spot: cash, the share, and waves on the line Re z = ½."""

import math
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.problem import Payoff
from timerpde.solving.window import Range
from timerpde.spectral.quadrature import gauss, subdivided, wave_sums

_SECANT = 1e-3  # in log-spot: the step over which a curved payoff's last slope is taken
_BENDING = 40.0  # a frequency that stands for a curved payoff's own variation


class Waves(NamedTuple):
    """Powers of spot/`centre` that add up to a payoff where the log of that lies in `reached`."""

    centre: float
    reached: Range
    period: float
    size: int

    @property
    def cutoff(self) -> float:
        return math.tau / self.period * self.size

    @property
    def powers(self) -> Complex:
        return np.append([0, 1], 0.5 + 1j * math.tau / self.period * np.arange(self.size))

    def amounts(self, payoff: Payoff) -> Complex:
        """The c for which the payoff is Re Σ c·(spot/centre)^z.

        Beyond its bends the payoff is continued by straight lines. The trapezoidal rule adds
        copies of those, a period apart, and cash and the share take them away again.
        """
        edges, z = bends(payoff, self.centre, self.reached), self.powers[2:]
        cash, lower_slope = self._straight(payoff, self.reached[0], edges)
        upper_cash, share = self._straight(payoff, self.reached[1], edges)
        below, above = lower_slope - share, upper_cash - cash
        transform = below * np.exp((1 - z) * edges[0]) / (1 - z)
        transform += above * np.exp(-z * edges[-1]) / z
        if edges.size > 1:
            x, weights = map(np.ravel, gauss(subdivided(edges, self.cutoff + _BENDING)))
            rest = payoff(self.centre * np.exp(x)) - cash - share * np.exp(x)
            transform += wave_sums(-z, x, weights * rest)
        transform[1:] *= 2
        copies = math.exp(-self.period / 2) / -math.expm1(-self.period / 2)
        return np.append([cash - above * copies, share - below * copies], transform / self.period)

    def _straight(self, payoff: Payoff, end: float, edges: Array) -> tuple[float, float]:
        """The intercept and the slope with which the payoff goes on beyond this end."""
        nearest = min(edges[edges != end], key=lambda edge: abs(edge - end))
        if payoff.linear_tails:
            x = nearest + np.clip(end - nearest, -1, 1) * np.array([0.5, 1])
        else:
            x = end + np.clip((nearest - end) / 2, -_SECANT, _SECANT) * np.array([0, 1])
        spots = self.centre * np.exp(x)
        paid = payoff(spots)
        slope = (paid[1] - paid[0]) / (spots[1] - spots[0])
        return paid[0] - slope * spots[0], slope * self.centre


def bends(payoff: Payoff, centre: float, reached: Range) -> Array:
    """Log-spots between which the payoff is smooth, and beyond which it counts as straight."""
    breaks = np.log(np.array(payoff.breaks) / centre)
    inside = breaks[(breaks > reached[0]) & (breaks < reached[1])]
    if not payoff.linear_tails:
        return np.concatenate([reached[:1], inside, reached[1:]])
    return inside if inside.size else np.array([sum(reached) / 2])
