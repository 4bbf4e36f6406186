"""The march through calendar time, from the last date back to today."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.mesh.time_grid import TimeGrid
from timerpde.pde.operators.exercise import step_condition
from timerpde.pde.operators.steps import Steps
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping.discretisation import Discretisation
from timerpde.pde.stepping.landing import LandingStepper
from timerpde.pde.stepping.schedule import Schedule
from timerpde.pde.stepping.spent import spent_value
from timerpde.pde.stepping.stepper import CalendarStepper, Tick
from timerpde.problem.coefficients import Coefficients


def march_calendar(
    discretisation: Discretisation,
    schedule: Schedule,
    values: list[Array],
    budgets: Array,
    grid: TimeGrid,
    steps: int,
    scheme: Scheme,
    tick: Tick,
) -> None:
    """Bring `values` back to today in place.

    Level 0 of several is a spent budget.
    """
    dates, spent = grid.dates(steps), []
    if discretisation.first_level(budgets):
        spent = spent_value(discretisation, schedule, scheme, grid, dates)
    kind = CalendarStepper if discretisation.transport else LandingStepper
    stepper = kind(discretisation, values, scheme, budgets)
    sizes = np.diff(dates)[::-1].copy()
    back = [Steps.of(sizes, each.inflow) for each in spent] or [Steps.of(sizes)] * len(values)
    coefficients = schedule.curves.along(dates, grid.edges)
    for events, holding, start, stop in grid.runs(dates, coefficients):
        stepper.apply(events)
        stepper.step_back([each.part(start, stop) for each in back], holding, steps - stop, tick)
    stepper.finish()
    for f, each in zip(values, spent, strict=False):
        f[0] = each.today


@dataclass(frozen=True, eq=False)
class TimeDerivative:
    """How fast today's values change with time: the equation itself says, as −M⁻¹A f."""

    discretisation: Discretisation
    coefficients: Coefficients
    values: list[Array]
    budgets: Array

    def of(self, subproblem: int) -> Array:
        return self._all[subproblem]

    @cached_property
    def _all(self) -> list[Array]:
        operators = self.discretisation.along_calendar(self.coefficients, self.budgets)
        slopes = [np.zeros_like(f) for f in self.values]
        for operator, f, slope in zip(operators, self.values, slopes, strict=True):
            rate = np.zeros_like(f)
            operator.prepare(f, 0.0, 1.0)
            operator.rate(f, rate)
            operator.solve(-rate, slope)
        if condition := step_condition(self.discretisation.subproblems, self.values, 0):
            condition.hold_still(slopes)
        return slopes
