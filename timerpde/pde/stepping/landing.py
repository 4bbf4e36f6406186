"""Steps that land on every fixing, for a budget that runs out at a nearly known date.

The value is then a sawtooth in the budget, and upwind differences would blur and displace its
teeth. So the budget is spent along the characteristics, half before and half after each step of the
rest of the equation (Strang's splitting). The levels are even, and go on below zero.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from timerpde.pde.kernels.transport import shift_levels
from timerpde.pde.stepping.plan import Actions
from timerpde.pde.stepping.values import Values


@dataclass(frozen=True)
class SpendBudget:
    """Solves f_s = −V f_u for so many `years`."""

    years: float
    kinks = False

    def apply(self, values: Values) -> None:
        values.end_date()
        speeds = values.mesh.variances / values.levels.budgets[1]
        for f in values.arrays:
            shift_levels(self.years * speeds, f)


def with_spending(events: Mapping[int, Actions], sizes: Sequence[float]) -> dict[int, Actions]:
    """The actions before each interval and after the last. Halves that no event divides are one."""
    actions: dict[int, Actions] = {0: (*events.get(0, ()), SpendBudget(sizes[0] / 2))}
    for n in range(1, len(sizes)):
        after, before = sizes[n - 1] / 2, sizes[n] / 2
        if n in events:
            actions[n] = SpendBudget(after), *events[n], SpendBudget(before)
        else:
            actions[n] = (SpendBudget(after + before),)
    actions[len(sizes)] = (SpendBudget(sizes[-1] / 2),)
    return actions
