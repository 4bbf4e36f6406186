"""The levels of a march. A level is the grid of spots and variances at one budget left."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.weights import lagrange_weights
from timerpde.pde.kernels.transport import POINTS
from timerpde.pde.mesh.axes import EvenAxis, GradedAxis
from timerpde.pde.mesh.axis import Axis

# Steps that land on fixings interpolate between even levels, and need some more of them:
BELOW = POINTS  # under zero, so that what a fixing pays there lies clear of the end
ABOVE = POINTS // 2  # over today's, so that it is read from both sides


@dataclass(frozen=True, eq=False)
class Levels:
    """`budgets` are distances from the lowest level, which is a spent budget if there are several.

    The operator spends the budget by upwind differences, unless the steps are `landing` on fixings.
    """

    axis: Axis
    budgets: Array
    landing: bool = False

    @classmethod
    def of(cls, budget: float, steps: int, landing: bool) -> "Levels":
        if not landing:
            graded = GradedAxis.over(budget)
            return cls(graded, graded.nodes(steps))
        even = EvenAxis(-BELOW * budget / steps, budget + ABOVE * budget / steps)
        return cls(even, even.nodes(BELOW + steps + ABOVE) - even.low, landing)

    @property
    def count(self) -> int:
        return self.budgets.size

    @property
    def first(self) -> int:
        """The first that is marched. Upwind differences take level 0 as their given inflow."""
        return int(self.count > 1 and not self.landing)

    @cached_property
    def upwind(self) -> Array:
        """The weights of each level and the two before it in the second-order formula for f_u."""
        u = self.budgets
        weights = np.zeros((u.size, 3))
        if u.size > 1:
            weights[1, :2] = lagrange_weights(u[1::-1], u[1], 1)
            weights[2:] = lagrange_weights(np.column_stack([u[2:], u[1:-1], u[:-2]]), u[2:], 1)
        return weights


#: For a march with one clock.
ONE_LEVEL = Levels(GradedAxis.over(1.0), np.zeros(1))
