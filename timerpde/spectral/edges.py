"""What the series miss where a digital's jump meets the edge of a small budget.

A timer is alive after k returns if they lie in the ball ΣY² < budget. Its value holds the chance
of the cap of that ball on which ΣY is beyond the jump. That chance is not smooth where the cap
vanishes, at the ball's two poles, so the series converge there only like a power.

Near a pole the density of the returns is nearly constant, and a cap's volume has a closed form, as
has its transform. So the error of the series on that volume is known. Times the density at the
pole, it is the leading error of the series on the price, and is taken away.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from timerpde.base.arrays import Array, Complex
from timerpde.problem import DigitalCall, Payoff, Problem
from timerpde.spectral.layout import Layout
from timerpde.spectral.moves import Moves
from timerpde.spectral.periods import Period, last_fixing, period_ends, squares_returns
from timerpde.spectral.quadrature import wave_sums
from timerpde.spectral.returns import density
from timerpde.spectral.series import bromwich

RETURNS = 3  # later caps are as smooth as what this leaves of the first two
_FAR = 40.0  # in squared deviations of a return: the poles of a larger ball are not reached
_BESIDE, _LEAST_JUMP = 1e-10, 1e-6  # of the spot and of the scale, to tell a jump from a slope
_STEP = 1e-3  # of the budget or its root, for the differences that give the Greeks
_STENCILS = {1: {-1: -0.5, 1: 0.5}, 2: {-1: 1.0, 0: -2.0, 1: 1.0}}


def has_edges(problem: Problem) -> bool:
    """Whether a payoff jumps, and a few returns may spend the budget."""
    if not squares_returns(problem) or not any(_jumps(each, problem) for each in problem.payoffs):
        return False
    wait = np.diff(period_ends(problem)[:RETURNS], prepend=0).max()
    return bool(problem.budget < _FAR * wait * problem.variance_model.v0)


def _jumps(payoff: Payoff, problem: Problem) -> dict[float, float]:
    """By how much the payoff rises at each spot where it jumps."""
    spots = np.array(payoff.breaks, float)
    sizes = payoff(spots * (1 + _BESIDE)) - payoff(spots * (1 - _BESIDE))
    jumping = (np.abs(sizes) > _LEAST_JUMP * problem.scale) & (spots > 0)
    return dict(zip(spots[jumping].tolist(), sizes[jumping].tolist(), strict=True))


class Cap(NamedTuple):
    """A timer that is alive after so many `returns` has `size` more if the spot is above `spot`."""

    returns: int
    spot: float  # before the dividends of those periods
    size: float
    transform: Complex  # of the cap's volume, times p, as [z, p]


class Edges:
    """The correction to the series of one march, given its first `periods` and their `drops`."""

    def __init__(
        self, problem: Problem, moves: Moves, periods: Sequence[Period], drops: Array
    ) -> None:
        self.layout, self.fixing = moves.layout, last_fixing(problem)
        self.tables = [moves.table(period) for period in periods[:RETURNS]]
        self.caps = []
        for returns in range(1, len(self.tables) + 1):
            paid = [(-1, problem.payoffs[-1])]  # it is not paid yet
            if returns == len(problem.fixing_times):
                paid.append((1, problem.payoffs[0]))
            for sign, payoff in paid:
                for spot, size in _jumps(payoff, problem).items():
                    spot *= math.exp(-drops[:returns].sum())
                    transform = _cap_transform(self.layout, returns, spot)
                    self.caps.append(Cap(returns, spot, sign * size, transform))

    def __call__(
        self, quantity: str, budget: float, variance: Array, spot: Array, kept: Array, share: float
    ) -> Array:
        """At one budget, for series with these weights on the waves and this share of the terms."""
        spots, which = np.unique(spot, return_inverse=True)
        if quantity == "d_budget":
            step = _STEP * budget
            moved = {n: self._missed(budget + n * step, spots, kept, share) for n in _STENCILS[1]}
            lines = sum(weight / step * moved[n] for n, weight in _STENCILS[1].items())
        elif order := {"delta": 1, "gamma": 2}.get(quantity):
            steps = _STEP * math.sqrt(budget) * spots
            moved = {n: self._missed(budget, spots + n * steps, kept, share) for n in (-1, 0, 1)}
            lines = sum(weight * moved[n] for n, weight in _STENCILS[order].items())
            lines = lines / steps[:, None] ** order
        else:
            lines = self._missed(budget, spots, kept, share)
        rows = self.layout.line.reading(variance, slope=quantity == "d_variance")
        return np.einsum("ij,ij->i", np.asarray(lines)[which], rows)

    def _missed(self, budget: float, spots: Array, kept: Array, share: float) -> Array:
        """What the series miss of the price, as [spot, V]."""
        waves = self.layout.waves
        starts = spots if self.fixing is None else np.full_like(spots, self.fixing)
        weights = bromwich(self.layout, budget, share)
        missed = np.zeros((spots.size, self.layout.line.size))
        for cap in self.caps:
            amounts = kept * (cap.transform @ weights)
            summed = wave_sums(np.log(starts / waves.centre), waves.powers, amounts).real
            radius = math.sqrt(cap.returns * budget)
            heights = np.clip(np.log(cap.spot / starts) / radius, -1, 1)
            errors = _cap_volumes(cap.returns, heights) * budget ** (cap.returns / 2) - summed
            for pole in -1, 1:
                nearness = (1 + pole * np.sin(heights * math.pi / 2)) / 2
                each = pole * radius / cap.returns
                at_pole = self._density(cap.returns, each, np.log(spots / starts))
                missed += (cap.size * nearness * errors)[:, None] * at_pole
        return missed

    def _density(self, returns: int, each: float, moved: Array) -> Array:
        """That of so many equal returns, the first of which has `moved` already, as [spot, V]."""
        later = np.ones(self.layout.line.size)
        for table in reversed(self.tables[1:returns]):
            (later,) = density(self.layout, table @ later, np.array([each]))
        return density(self.layout, self.tables[0] @ later, each - moved)


def _cap_volumes(dimension: int, heights: Array) -> Array:
    """Those of the unit ball above these heights."""
    ball = math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1)
    shape = (dimension + 1) / 2
    return ball * scipy.special.betainc(shape, shape, (1 - heights) / 2)


def _cap_transform(layout: Layout, returns: int, spot: float) -> Complex:
    """A digital's amounts, times ∫ e^{zY − pY²} dY for each return."""
    z, p = layout.waves.powers[:, None], layout.rates
    amounts = layout.waves.amounts(DigitalCall(spot))
    return amounts[:, None] * (np.sqrt(math.pi / p) * np.exp(z * z / (4 * p))) ** returns
