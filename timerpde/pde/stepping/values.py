"""The values of a contract's subproblems as a march carries them, and all that can change them."""

from collections.abc import Callable

from timerpde.base.arrays import Array
from timerpde.pde.kernels.steps import Steps
from timerpde.pde.mesh.levels import BELOW, Levels
from timerpde.pde.mesh.mesh import Mesh
from timerpde.pde.operators.exercise import EarlyExercise
from timerpde.pde.operators.operator import Operator, State
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping import events
from timerpde.problem.dividends import Dividend


class Values:
    """One array [level, variance, spot] for each subproblem, changed in place.

    `problem/events.py` says what its methods for events mean.
    """

    def __init__(self, mesh: Mesh, levels: Levels, arrays: list[Array], threads: int = 1) -> None:
        self.mesh, self.levels, self.arrays = mesh, levels, arrays
        self._states = [State(f, 1 if levels.landing else threads) for f in arrays]
        self._exercise = None
        if mesh.needs.american:
            self._exercise = EarlyExercise(mesh.subproblems, arrays, levels.first)

    def advance(self, operators: list[Operator], steps: list[Steps], scheme: Scheme) -> None:
        if self._exercise:
            self._exercise.advance(operators, self._states, steps, scheme)
            return
        for operator, state, each in zip(operators, self._states, steps, strict=True):
            operator.advance(state, each, scheme)

    def interrupt(self) -> None:
        for state in self._states:
            state.interrupt()

    def pay_spent_budget(self, time: float) -> None:
        for f, payoff in zip(self.arrays, self.mesh.spent_payoffs(time), strict=True):
            if self.levels.landing:
                events.pay_below_zero(payoff, f)
            else:
                f[0] = payoff
        if self._exercise:
            self._exercise.multiplier[: BELOW if self.levels.landing else 1] = 0

    def watch_barrier(self) -> None:
        for subproblem, f in zip(self.mesh.subproblems, self._live(), strict=True):
            events.knock_out(subproblem, f)

    def drop_spot(self, dividend: Dividend) -> None:
        for subproblem, f in zip(self.mesh.subproblems, self._live(), strict=True):
            events.drop_spot(subproblem, dividend, f)

    def allow_exercise(self) -> None:
        events.exercise(self.mesh.subproblems, self._live())
        if self._exercise:
            self._exercise.multiplier[:] = 0

    def change(self, function: Callable[[Array, Array], Array]) -> None:
        events.change(self.mesh.subproblems, self._live(), function)

    def _live(self) -> list[Array]:
        return [f[self.levels.first :] for f in self.arrays]
