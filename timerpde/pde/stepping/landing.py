"""Steps that land on every fixing, for a budget that runs out at a nearly known date.

The value is then a sawtooth in the budget, and upwind differences would blur and displace its
teeth. So the budget is spent along the characteristics, half before and half after each step of the
rest of the equation (Strang's splitting). The levels are even, and go on below zero.
"""

from dataclasses import replace

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.weights import lagrange_weights
from timerpde.pde.kernels.transport import POINTS, shift_levels
from timerpde.pde.mesh.axes import EvenAxis
from timerpde.pde.operators.steps import Steps
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping.discretisation import Discretisation
from timerpde.pde.stepping.stepper import CalendarStepper, Tick
from timerpde.problem.coefficients import Coefficients

BELOW = POINTS  # levels under zero, in which a tooth is born clear of the end
ABOVE = POINTS // 2  # levels over today's, so that it is read from both sides


def landing_axis(budget: float, steps: int) -> EvenAxis:
    return EvenAxis(-BELOW * budget / steps, budget + ABOVE * budget / steps)


class LandingStepper(CalendarStepper):
    """Level 0 is a spent budget, and is marched with the others."""

    def __init__(
        self, discretisation: Discretisation, values: list[Array], scheme: Scheme, budgets: Array
    ) -> None:
        super().__init__(replace(discretisation, threads=1), values, scheme, budgets)
        self._speeds = discretisation.axis.nodes(discretisation.intervals) / budgets[1]
        self._owed = 0.0  # the time whose budget is still to be spent
        self._spent = _spent_shares()

    def step_back(
        self, steps: list[Steps], coefficients: Coefficients, after: int, tick: Tick
    ) -> None:
        sizes = steps[0].sizes.tolist()
        for n, size in enumerate(sizes):
            self._owed += size / 2
            self.finish()
            step = [each.part(n, n + 1) for each in steps]
            super().step_back(step, coefficients, after + len(sizes) - 1 - n, tick)
            self._owed = size / 2

    def finish(self) -> None:
        super().finish()
        for f in self.values if self._owed else ():
            shift_levels(self._owed * self._speeds, f)
        self._owed = 0.0

    def pay_spent_budget(self, time: float) -> None:
        """Wherever the budget is spent, the value was level 0's, and becomes the payoff."""
        for f, payoff in zip(self.values, self._discretisation.payoffs(time), strict=True):
            f[: self._spent.size] += self._spent[:, None, None] * (payoff - f[0])
        if self._condition:
            self._condition.multiplier[:BELOW] = 0


def _spent_shares() -> Array:
    """The share of each level's interpolating function that lies below zero."""
    points, weights = np.polynomial.legendre.leggauss(POINTS // 2)
    in_cell = weights / 2 @ lagrange_weights(np.arange(POINTS), (POINTS - 1 + points) / 2)
    return 1 - np.cumsum(np.append(np.zeros(BELOW + 1 - POINTS // 2), in_cell))
