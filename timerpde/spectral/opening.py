"""The first period of a timer on squared returns, read at today's variance and spot.

With H the value after that period, and d the log-return since the last fixing, the power e^{zx} is
worth r·G(z)·1 + e^{−zd} Σ_ν weight(z, p, ν) e^{(½ + iν)d} r·G(ν)·H, where the row r reads today's
variance. Each Greek changes only r, or puts a factor on each power.
"""

import math

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.problem import Problem
from timerpde.problem.coefficients import Curves
from timerpde.spectral.layout import Layout
from timerpde.spectral.moves import Moves
from timerpde.spectral.periods import Period, last_fixing
from timerpde.spectral.series import spot_factors


class Opening:
    """The waves are centred on today's spot. `drop` is that of the dividends in this period."""

    def __init__(self, problem: Problem, layout: Layout, period: Period, drop: float) -> None:
        self.problem, self.line, self.period = problem, layout.line, period
        self.z = layout.waves.powers
        spot = problem.market.spot
        self.moved = math.log(spot / (last_fixing(problem) or spot))
        #: The factor of each z on the Gaussian mean of the `rows`.
        self.factors = np.exp(-self.z * self.moved, dtype=complex)
        amounts = [layout.waves.amounts(each) * np.exp(self.z * drop) for each in problem.payoffs]
        #: The amount of each power in what the budget pays, and what the horizon pays beyond that.
        self.at_budget, self.at_end = amounts[-1], amounts[0] - amounts[-1]

    def rows(self, moves: Moves, quantity: str) -> Complex:
        """e^{(½ + iν)d} r·G(ν), as [ν, V]. Delta and gamma are those with the last fixing held."""
        table = moves.table_without_rates(self.period)
        powers = moves.returns[: len(table)]
        factors = np.exp(self.period.log_growth(powers) + powers * self.moved)
        factors *= spot_factors(quantity, powers)
        readings = self._readings(moves, quantity, powers)
        return factors[:, None] * (readings[:, None] @ table)[:, 0]

    def paid(self, moves: Moves, quantity: str) -> Complex:
        """The worth of each power of the budget's payoff, if that were paid at the first fixing."""
        means = (self._readings(moves, quantity, self.z) * moves.means(self.period)).sum(axis=1)
        return self.at_budget * spot_factors(quantity, self.z) * means

    def _readings(self, moves: Moves, quantity: str, powers: Complex) -> Array | Complex:
        """The row r for each power. As time passes the period shortens, so G changes by −A·G."""
        v0 = np.array([self.problem.variance_model.v0])
        row = self.line.reading(v0, slope=quantity == "d_variance")
        if quantity != "d_time":
            return row
        now = Curves(self.problem).at(0.0)
        growth = powers * (now.rate - now.dividend) - now.rate
        generator = moves.generator(self.period.pieces[0].date, powers)
        return -(row @ generator)[:, 0] - growth[:, None] * row
