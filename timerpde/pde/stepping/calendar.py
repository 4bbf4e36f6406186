"""The march through calendar time, from the last date back to today."""

from collections.abc import Callable

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.kernels.stencil import add_scaled
from timerpde.pde.mesh.time_grid import TimeGrid
from timerpde.pde.operators.discretisation import Discretisation
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping.next_fixing import NextFixingValue
from timerpde.pde.stepping.stepper import CalendarStepper
from timerpde.weights import lagrange_weights

_RECENT = 4  # steps from which today's change with time is read, to fourth order


def march_calendar(
    discretisation: Discretisation,
    values: list[Array],
    budgets: Array,
    steps: int,
    scheme: Scheme,
    tick: Callable[[], object],
) -> list[Array]:
    """Bring `values` back to today in place, and return how fast they change with time.

    Level 0 is a spent budget. If the steps land on fixings, it is marched with the other levels.
    If they pass over fixings, it is their next-fixing value. Otherwise it stays the payoff.
    """
    problem, spent = discretisation.problem, None
    grid, full = TimeGrid.of(problem, every_event=False), TimeGrid.of(problem, every_event=True)
    first = int(budgets.size > 1)
    if full.events != grid.events:
        if steps >= 2 * full.unit:
            grid, first = full, 0
        else:
            spent = NextFixingValue(discretisation, scheme, full, steps / grid.unit)
    dates = grid.dates(steps)
    stepper = CalendarStepper(discretisation, values, scheme, first)
    recent = dates[: _RECENT + 1]
    (weights,) = lagrange_weights(recent[(recent < grid.edges[1]) | (recent <= dates[1])], 0, 1)
    slopes = [np.zeros_like(f) for f in values]
    for n in range(steps - 1, -1, -1):
        start, end = dates[n], dates[n + 1]
        if spent:
            for f, mean in zip(values, spent.means(start, end), strict=True):
                f[0] = mean
        stepper.step_back(start, end, budgets, grid.events.get(end, ()))
        if n < weights.size:
            for slope, f in zip(slopes, values, strict=True):
                add_scaled(weights[n], f, slope)
        tick()
    if spent:
        for f, today in zip(values, spent.stepper.values, strict=True):
            f[0] = today[0]
    return slopes
