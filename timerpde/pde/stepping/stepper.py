"""The values of a contract's subproblems as a march carries them along, one step at a time."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import cycle

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.operators.diffusion import Diffusion
from timerpde.pde.operators.discretisation import Discretisation
from timerpde.pde.operators.exercise import step_condition
from timerpde.pde.operators.operator import Operator
from timerpde.pde.schemes import Scheme, formula, substeps
from timerpde.pde.stepping.bands import Bands
from timerpde.pde.stepping.events import drop_spot, exercise, knock_out
from timerpde.problem.coefficients import Coefficients
from timerpde.problem.dividends import Dividend
from timerpde.problem.events import Event

# A step condition scatters the values as far as a step diffuses. So the last steps are taken in
# ever smaller parts, which smooth that away. The very last comes first here.
_SETTLING = [[0.36, 0.26, 0.18, 0.12, 0.08], [0.55, 0.45]]
EXTRA_STEPS = 1 + sum(len(parts) - 1 for parts in _SETTLING)  # with the first step's second half


class Stepper:
    """Advances `values`, one array for each subproblem, in place, on the levels from `first`."""

    def __init__(
        self, discretisation: Discretisation, values: list[Array], scheme: Scheme, first: int = 0
    ) -> None:
        self.values, self._discretisation = values, discretisation
        self._scheme, self._first = scheme, first
        self._age = 0  # steps since a kink
        self._condition = step_condition(discretisation.subproblems, values, first)
        self._operators: list[Operator] = []
        self._bands = [Bands(f, discretisation.threads) for f in values]

    @cached_property
    def _work(self) -> list[tuple[Array, Array]]:
        return [(np.zeros_like(f), np.zeros_like(f)) for f in self.values]

    def follow(self, operators: list[Operator]) -> None:
        """Use these equations from now on."""
        self._operators = self._condition.wrapped(operators) if self._condition else operators

    def advance(self, step: float, steps_left: int) -> None:
        parts, self._age = substeps(self._scheme, self._age), self._age + 1
        shares = [1 / len(parts)] * len(parts)
        if self._condition and len(parts) == 1 and steps_left < len(_SETTLING):
            shares = _SETTLING[steps_left]
        for scheme, share in zip(cycle(parts), shares):
            dt = share * step
            for i, (operator, f) in enumerate(zip(self._operators, self.values, strict=True)):
                stable = scheme.stable_for(operator.explicit_share)
                if isinstance(operator, Diffusion) and (numbers := formula(stable)):
                    self._bands[i].step(operator, dt, numbers)
                else:
                    self._bands[i].finish()
                    stable.step(operator, f, dt, *self._work[i])
            if self._condition:
                self._condition.apply(self._operators[0], dt)


class CalendarStepper(Stepper):
    """A stepper through calendar time on the levels `budgets`, which events may act on."""

    def __init__(
        self, discretisation: Discretisation, values: list[Array], scheme: Scheme, budgets: Array
    ) -> None:
        super().__init__(discretisation, values, scheme, discretisation.first_level(budgets))
        self._budgets = budgets
        self._coefficients: Coefficients | None = None

    def apply(self, events: Sequence[Event]) -> None:
        for event in reversed(events):
            self.finish()
            event.apply(self)
            self._age *= not event.kinks

    def step_back(self, step: float, coefficients: Coefficients, steps_left: int) -> None:
        if coefficients != self._coefficients:
            self._coefficients = coefficients
            self.follow(self._discretisation.along_calendar(coefficients, self._budgets))
        self.advance(step, steps_left)

    def finish(self) -> None:
        """Complete the last step, if a part of it was put off."""
        for bands in self._bands:
            bands.finish()

    def watch_barrier(self) -> None:
        for each, f in self._marched():
            knock_out(each, f)

    def drop_spot(self, dividend: Dividend) -> None:
        for each, f in self._marched():
            drop_spot(each, dividend, f)

    def allow_exercise(self) -> None:
        exercise(self._discretisation.subproblems, [f for _, f in self._marched()])
        if self._condition:
            self._condition.multiplier[:] = 0

    def _marched(self) -> Iterator[tuple[Subproblem, Array]]:
        marched = (f[self._first :] for f in self.values)
        return zip(self._discretisation.subproblems, marched, strict=True)

    def pay_spent_budget(self, time: float) -> None:
        for f, payoff in zip(self.values, self._discretisation.payoffs(time), strict=True):
            f[0] = payoff
        if self._condition:
            self._condition.multiplier[0] = 0
