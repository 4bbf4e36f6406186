"""The values of a contract's subproblems as a march carries them along."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import cycle

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.jumps.operators import CalendarJumps
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.operators.diffusion import Diffusion
from timerpde.pde.operators.exercise import step_condition
from timerpde.pde.operators.operator import Operator
from timerpde.pde.operators.steps import Steps
from timerpde.pde.schemes import Scheme, formula, substeps
from timerpde.pde.stepping.bands import Bands
from timerpde.pde.stepping.discretisation import Discretisation
from timerpde.pde.stepping.events import drop_spot, exercise, knock_out
from timerpde.pde.stepping.rare_jumps import RareJumpSteps
from timerpde.problem.coefficients import Coefficients
from timerpde.problem.dividends import Dividend
from timerpde.problem.events import Event

# A step condition scatters the values as far as a step diffuses. So the last steps are taken in
# ever smaller parts, which smooth that away. The very last comes first here.
_SETTLING = [[0.36, 0.26, 0.18, 0.12, 0.08], [0.55, 0.45]]
EXTRA_STEPS = 1 + sum(len(parts) - 1 for parts in _SETTLING)  # with the first step's second half
_RUN = 2_000_000  # node updates in one compiled call, after which Ctrl-C is heard

Tick = Callable[[int], object]  # is told how many more steps are done


def no_tick(steps: int) -> None:
    """For steps that no progress bar counts."""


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
        self._run = max(_RUN // values[0].size, 1)
        self._bands = [Bands(f, discretisation.threads) for f in values]
        self._rare: dict[int, RareJumpSteps] = {}  # by subproblem

    @cached_property
    def _work(self) -> list[tuple[Array, Array]]:
        return [(np.zeros_like(f), np.zeros_like(f)) for f in self.values]

    def _rare_jump_steps(self, i: int) -> RareJumpSteps:
        if i not in self._rare:
            self._rare[i] = RareJumpSteps(self.values[i], self._work[i])
        return self._rare[i]

    def follow(self, operators: list[Operator]) -> None:
        """Use these equations from now on."""
        self._operators = self._condition.wrapped(operators) if self._condition else operators

    def advance(self, steps: list[Steps], after: int, tick: Tick) -> None:
        """Take each subproblem's `steps`. The march has so many more `after` these."""
        done, count = 0, steps[0].sizes.size
        while done < count:
            parts = substeps(self._scheme, self._age)
            plain = parts[0] is self._scheme and not self._condition
            stop = min(done + self._run, count) if plain else done + 1
            if plain:
                self._take(self._scheme, [each.part(done, stop) for each in steps])
            else:
                self._in_parts(
                    parts, [each.part(done, stop) for each in steps], count - stop + after
                )
            self._age += stop - done
            tick(stop - done)
            done = stop

    def _in_parts(self, parts: list[Scheme], step: list[Steps], steps_left: int) -> None:
        shares = [1 / len(parts)] * len(parts)
        if self._condition and len(parts) == 1 and steps_left < len(_SETTLING):
            shares = _SETTLING[steps_left]
        for scheme, share in zip(cycle(parts), shares):
            sizes = share * step[0].sizes
            self._take(scheme, [Steps(sizes, *each[1:]) for each in step])
            if self._condition:
                self._condition.apply(self._operators[0], float(sizes[0]))
                for each, f in zip(step, self.values, strict=True):
                    each.keep(0, f)

    def _take(self, scheme: Scheme, steps: list[Steps]) -> None:
        for i, (operator, f) in enumerate(zip(self._operators, self.values, strict=True)):
            stable = scheme.stable_for(operator.explicit_share)
            if isinstance(operator, Diffusion) and (numbers := formula(stable)):
                self._bands[i].take_steps(operator, steps[i], numbers)
                continue
            self._bands[i].finish()
            for n, dt in enumerate(steps[i].sizes.tolist()):
                if len(steps[i].inflow):
                    f[0] = steps[i].inflow[n]
                if isinstance(operator, CalendarJumps) and operator.rare:
                    self._rare_jump_steps(i).step(operator, stable, dt)
                else:
                    stable.step(operator, f, dt, *self._work[i])
                steps[i].keep(n, f)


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

    def step_back(
        self, steps: list[Steps], coefficients: Coefficients, after: int, tick: Tick
    ) -> None:
        if coefficients != self._coefficients:
            self._coefficients = coefficients
            self.follow(self._discretisation.along_calendar(coefficients, self._budgets))
        self.advance(steps, after, tick)

    def finish(self) -> None:
        """Complete the last step, if a part of it was put off."""
        for bands in self._bands:
            bands.finish()
        for each in self._rare.values():
            each.forget()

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
