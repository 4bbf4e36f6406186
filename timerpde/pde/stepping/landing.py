"""Steps that land on every fixing, for a budget that runs out at a nearly known date.

The value is then a sawtooth in the budget, and upwind differences would blur and displace its
teeth. So the budget is spent along the characteristics, half before and half after each step of the
rest of the equation (Strang's splitting). The levels are even, and go on below zero.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from timerpde.pde.kernels.transport import shift_levels
from timerpde.pde.stepping.plan import Actions
from timerpde.pde.stepping.values import Values
from timerpde.problem.coefficients import Coefficients


@dataclass(frozen=True)
class SpendBudget:
    """Solves f_s = −L²V f_u, for each of some `spans`: so many years under some coefficients."""

    spans: tuple[tuple[float, Coefficients], ...]
    kinks = False

    def apply(self, values: Values) -> None:
        values.end_date()
        mesh = values.mesh
        speeds = mesh.variances / values.levels.budgets[1]
        for i, f in enumerate(values.arrays):
            if mesh.needs.leverage:  # each node has its own speed
                years = sum(span * mesh.leverages(held)[i] ** 2 for span, held in self.spans)
                shift_levels(np.outer(speeds, years), f)
            else:
                shift_levels(speeds * sum(span for span, _ in self.spans), f)


def with_spending(
    events: Mapping[int, Actions], sizes: Sequence[float], coefficients: Sequence[Coefficients]
) -> dict[int, Actions]:
    """The actions before each interval and after the last. Halves that no event divides are one."""
    halves = [((size / 2, held),) for size, held in zip(sizes, coefficients, strict=True)]
    actions: dict[int, Actions] = {0: (*events.get(0, ()), SpendBudget(halves[0]))}
    for n in range(1, len(sizes)):
        if n in events:
            actions[n] = SpendBudget(halves[n - 1]), *events[n], SpendBudget(halves[n])
        else:
            actions[n] = (SpendBudget(halves[n - 1] + halves[n]),)
    actions[len(sizes)] = (SpendBudget(halves[-1]),)
    return actions
