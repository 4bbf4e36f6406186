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

_RECENT = 4  # steps from which today's change with time is read


def march_calendar(
    mesh: Discretisation,
    values: list[Array],
    budgets: Array,
    steps: int,
    scheme: Scheme,
    tick: Callable[[], object],
) -> list[Array]:
    """Bring `values` back to today in place, and return how fast they change with time.

    Level 0 is a spent budget. Without fixings it is the payoff. With them it is a vanilla that
    restarts at each: marched with the other levels if there are steps enough to land on every
    fixing, and otherwise marched apart and averaged over each step.
    """
    problem, waiting = mesh.problem, None
    timeline, restarts = TimeGrid.over_life(problem), set()
    if problem.fixing_times:
        landing = TimeGrid.over_fixings(problem)
        if steps >= 2 * landing.unit:
            timeline, restarts = landing, set(problem.fixing_times)
        else:
            waiting = NextFixingValue(mesh, scheme, landing, steps / timeline.unit)
    dates = timeline.dates(steps)
    front = CalendarStepper(mesh, values, budgets, scheme, int(budgets.size > 1 and not restarts))
    recent = dates[: _RECENT + 1]
    weights = _slope_weights(recent[(recent < timeline.edges[1]) | (recent <= dates[1])])
    slopes = [np.zeros_like(f) for f in values]
    for n in range(steps - 1, -1, -1):
        start, end = dates[n], dates[n + 1]
        if waiting:
            for f, mean in zip(values, waiting.means(start, end), strict=True):
                f[0] = mean
        if end in restarts:
            front.restart(mesh.payoffs)
        front.step_back(start, end)
        if n < weights.size:
            for slope, f in zip(slopes, values, strict=True):
                add_scaled(weights[n], f, slope)
        tick()
    if waiting:
        for f, spent in zip(values, waiting.front.values, strict=True):
            f[0] = spent[0]
    return slopes


def _slope_weights(dates: Array) -> Array:
    """The weights of these dates in the derivative at the first, which is zero."""
    powers = np.vander(dates / dates[1], increasing=True)
    return np.linalg.solve(powers.T, np.arange(dates.size) == 1) / dates[1]
