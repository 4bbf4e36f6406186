"""The values of a contract's subproblems as a march carries them along, one step at a time."""

from bisect import bisect

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.operators.discretisation import Discretisation
from timerpde.pde.operators.exercise import Sourced, exercise
from timerpde.pde.operators.operator import Operator
from timerpde.pde.schemes import Scheme, substeps


class Stepper:
    """Advances `values`, one array for each subproblem, in place."""

    def __init__(
        self, subproblems: list[Subproblem], values: list[Array], scheme: Scheme, first: int = 0
    ) -> None:
        self.values, self._scheme, self._first = values, scheme, first
        self._age = 0  # steps since a payoff
        self._work = [(np.zeros_like(f), np.zeros_like(f)) for f in values]
        self._payoff = subproblems[0].exercise_values() if subproblems[0].american else None
        if self._payoff is not None:
            self._loss, self._edges = np.zeros_like(values[0]), subproblems[0].edges
            starts = [
                round((subproblem.axis.low - subproblems[0].axis.low) / subproblem.h)
                for subproblem in subproblems
            ]
            self._shared = [slice(i, i + f.shape[2]) for i, f in zip(starts, values, strict=True)]
            self._walls = [
                end for end, wall in zip((0, -1), subproblems[-1].dirichlet, strict=True) if wall
            ]

    def follow(self, operators: list[Operator]) -> None:
        """Use these equations from now on."""
        self._operators = operators
        if self._payoff is not None:
            pairs = zip(operators, self._shared, strict=True)
            self._operators = [Sourced(each, self._loss[..., nodes]) for each, nodes in pairs]

    def restart(self, payoffs: list[Array]) -> None:
        """A fixing: where the budget is spent, the contract pays."""
        self._age = 0
        for f, payoff in zip(self.values, payoffs, strict=True):
            f[0] = payoff
        if self._payoff is not None:
            self._loss[0] = 0

    def advance(self, step: float) -> None:
        parts, self._age = substeps(self._scheme, self._age), self._age + 1
        dt = step / len(parts)
        for scheme in parts:
            for operator, f, work in zip(self._operators, self.values, self._work, strict=True):
                scheme.stable_for(operator.explicit_share).step(operator, f, dt, *work)
            if self._payoff is not None:
                self._exercise(self._payoff, dt)

    def _exercise(self, payoff: Array, dt: float) -> None:
        """What exercise adds to a plain contract is also lost if that never knocks in."""
        f, *lost = self.values
        for g in lost:
            g -= f[..., self._shared[1]]
        matrix = self._operators[0].variance_matrix()
        exercise(payoff, matrix, self._edges, dt, self._first, f, self._loss)
        for g in lost:
            g += f[..., self._shared[1]]
            g[..., self._walls] = 0


class CalendarStepper(Stepper):
    """A front on the levels `budgets`, whose equations follow the curves."""

    def __init__(
        self,
        mesh: Discretisation,
        values: list[Array],
        budgets: Array,
        scheme: Scheme,
        first: int = 0,
    ) -> None:
        super().__init__(mesh.subproblems, values, scheme, first)
        self._mesh, self._budgets = mesh, budgets
        self._curve_dates, self._period = mesh.problem.curve_dates, -1

    def step_back(self, start: float, end: float) -> None:
        middle = (start + end) / 2
        if (period := bisect(self._curve_dates, middle)) != self._period:
            self._period = period
            self.follow(self._mesh.along_calendar(middle, self._budgets, self._first))
        self.advance(end - start)
