"""The values of a contract's subproblems as a march carries them, and all that can change them."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.kernels.events import blend
from timerpde.pde.kernels.steps import Steps
from timerpde.pde.mesh.levels import BELOW, Levels
from timerpde.pde.mesh.mesh import Mesh
from timerpde.pde.operators.exercise import EarlyExercise
from timerpde.pde.operators.operator import Operator, State, advance
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping import events
from timerpde.problem.dividends import Dividend


class _Triggered(NamedTuple):
    """The `values` of the last subproblem that hold outside the spots from `lower` to `upper`.

    They are kept apart until the date's last event. A step between two nodes can be neither
    interpolated for a dividend nor compared with a payoff, but the values on each side of it can.
    They are a single row for as long as they depend on the spot alone.
    """

    lower: float
    upper: float
    values: Array


class Values:
    """One array [level, variance, spot] for each subproblem, changed in place.

    `problem/events.py` says what its methods for events mean.
    """

    def __init__(self, mesh: Mesh, levels: Levels, arrays: list[Array], threads: int = 1) -> None:
        self.mesh, self.levels, self.arrays = mesh, levels, arrays
        self._live = [f[levels.first :] for f in arrays]
        self._triggered: _Triggered | None = None
        self._beyond: dict[tuple[float, float], Array] = {}  # the shares of the nodes, by barrier
        self._exercise = EarlyExercise(mesh.subproblems, arrays) if mesh.needs.american else None
        right = self._exercise.alone if self._exercise else None
        self._states = [State(f, threads, right) for f in arrays]

    def advance(
        self, operators: list[Operator], steps: list[Steps], schemes: Sequence[Scheme]
    ) -> None:
        if self._exercise and not self._exercise.alone:
            self._exercise.advance_together(operators, self._states, steps, schemes)
            return
        for operator, state, each in zip(operators, self._states, steps, strict=True):
            advance(operator, state, each, schemes)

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
        barrier, knocked = self.mesh.needs.problem.option.barrier, self.mesh.subproblems[-1]
        assert barrier is not None
        rebates = np.full((1, 1, knocked.intervals + 1), knocked.rebate, float)
        self._triggered = _Triggered(barrier.lower or 0.0, barrier.upper or math.inf, rebates)

    def drop_spot(self, dividend: Dividend) -> None:
        if self._triggered is None and self.mesh.needs.problem.option.continuous_barrier:
            self.watch_barrier()
        for subproblem, f in zip(self.mesh.subproblems, self._live, strict=True):
            events.drop_spot(subproblem, dividend, f)
        if triggered := self._triggered:
            events.drop_spot(self.mesh.subproblems[-1], dividend, triggered.values)
            lower = triggered.lower and dividend.before(triggered.lower)
            self._triggered = _Triggered(lower, dividend.before(triggered.upper), triggered.values)

    def allow_exercise(self) -> None:
        """What exercise adds to a plain contract is also lost if that never knocks in."""
        (plain, *lost), f = self.mesh.subproblems, self._live[0]
        for each in lost:
            events.exercise(plain, f, each, self._live[-1])
            if self._triggered:
                events.exercise(plain, f, each, self._whole(self._triggered))
        if self._triggered and not lost:
            events.exercise(plain, self._triggered.values, plain, self._triggered.values)
        events.exercise(plain, f, plain, f)
        self._straighten_ends()
        if self._exercise:
            self._exercise.multiplier[:] = 0

    def change(self, function: Callable[[Array, Array], Array]) -> None:
        if self._triggered:
            branch = [*map(np.copy, self._live[:-1]), self._whole(self._triggered)]
            events.change(self.mesh.subproblems, branch, function)
        events.change(self.mesh.subproblems, self._live, function)

    def end_date(self) -> None:
        """Join the values that hold on the two sides of a barrier."""
        if triggered := self._triggered:
            knocked, ends = self.mesh.subproblems[-1], (triggered.lower, triggered.upper)
            if ends not in self._beyond:
                shares = self._beyond[ends] = np.zeros(knocked.intervals + 1)
                shares[knocked.inner] = 1 - events.share_between(knocked, *ends)[knocked.inner]
            blend(self._beyond[ends], triggered.values, self._live[-1])
            self._triggered = None
            self._straighten_ends()

    def _straighten_ends(self) -> None:
        """Unless the payoff's own curvature reaches them, and steps keep that."""
        payoffs = self.mesh.needs.problem.payoffs
        if self._exercise or all(each.linear_tails for each in payoffs):
            for subproblem, f in zip(self.mesh.subproblems, self._live, strict=True):
                events.straighten_ends(subproblem, f)

    def _whole(self, triggered: _Triggered) -> Array:
        """The triggered values, from now on with all their levels and rows."""
        values = np.broadcast_to(triggered.values, self._live[-1].shape).copy()
        self._triggered = triggered._replace(values=values)
        return values
