"""The seam between an equation M f′ = (A0 + A1 + A2) f + g and the march that solves it.

A0 is explicit, A1 acts along the spot and A2 along the variance. A march asks an operator to take a
run of steps. The operator does so as well as it can: in a fused kernel, or else stage by stage.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.kernels.exercise import Exercise, VarianceMatrix, correct_level
from timerpde.pde.kernels.steps import Steps, keep, let_in
from timerpde.pde.operators.bands import Bands
from timerpde.pde.schemes import Scheme, Stages, Tableau


class State:
    """The values `f` that operators advance, and what those keep from one run to the next.

    With a right to `exercise`, its multiplier is a source of each step, and a correction follows.
    """

    def __init__(self, f: Array, threads: int = 1, exercise: Exercise | None = None) -> None:
        self.f, self.exercise = f, exercise
        self.bands = Bands(f, threads, exercise)
        #: The size of the step from `previous` to f, or zero if there is no such step to go by.
        self.last_step = 0.0

    @cached_property
    def work(self) -> tuple[Array, Array]:
        return np.zeros_like(self.f), np.zeros_like(self.f)

    @cached_property
    def previous(self) -> Array:
        return self.f.copy()

    def interrupt(self) -> None:
        """Complete every step, because something other than a step will read or change f."""
        self.bands.finish()
        self.last_step = 0.0


class Operator(Stages, Protocol):
    """What a march may ask of an equation."""

    @property
    def first(self) -> int:
        """The lowest level that changes."""

    def advance(self, state: State, steps: Steps) -> None:
        """Take the steps, whose tableaux are the whole of their schemes."""

    def variance_matrix(self, step: float) -> VarianceMatrix:
        """M − step·A2."""


def advance(operator: Operator, state: State, steps: Steps, schemes: Sequence[Scheme]) -> None:
    """Take each step by its scheme. One that has its own stages must be given them."""
    distinct = {type(each): each for each in schemes}
    if all(each.is_tabulated for each in distinct.values()):
        operator.advance(state, steps)
    else:
        take_plain_steps(operator, state, steps, schemes)


def take_plain_steps(
    operator: Operator, state: State, steps: Steps, schemes: Sequence[Scheme] = ()
) -> None:
    """Advance stage by stage, by the tableaux or else by `schemes`. This serves any operator."""
    state.bands.finish()
    schemes = schemes or [_Tabulated(row[0], Tableau(*row)) for row in steps.tableaux.tolist()]
    if len(steps.source):
        operator = Sourced(operator, steps.source)
    if state.exercise:
        operator = Sourced(operator, state.exercise.multiplier)
    for dt, scheme, interval in zip(steps.sizes.tolist(), schemes, steps.intervals, strict=True):
        let_in(steps.zero, interval, state.f)
        scheme.step(operator, state.f, dt, *state.work)
        if state.exercise:
            exercise_after_step(state.exercise, operator, scheme.weight, dt, state.f)
        keep(steps.zero, interval, state.f)


def exercise_after_step(
    exercise: Exercise, operator: Operator, weight: float, dt: float, f: Array
) -> None:
    matrix = operator.variance_matrix(weight * dt)
    for m in range(operator.first, len(f)):
        correct_level(exercise, matrix, dt, f, m)


@dataclass(frozen=True)
class _Tabulated(Scheme):
    numbers: Tableau = Tableau(1.0)  # noqa: RUF009

    @property
    def tableau(self) -> Tableau:
        return self.numbers


class Wrapper:
    """An operator that hands everything to another. A subclass adds one term to the equation.

    The inner operator takes the steps, unless a subclass has changed a stage behind its back.
    """

    def __init__(self, inner: Operator) -> None:
        self.inner = inner

    @property
    def first(self) -> int:
        return self.inner.first

    def advance(self, state: State, steps: Steps) -> None:
        stages = "prepare", "rate", "add", "solve"
        if all(getattr(type(self), each) is getattr(Wrapper, each) for each in stages):
            self.inner.advance(state, steps)
        else:
            take_plain_steps(self, state, steps)

    def prepare(self, f: Array, step: float, weight: float) -> None:
        self.inner.prepare(f, step, weight)

    def rate(self, f: Array, out: Array) -> None:
        self.inner.rate(f, out)

    def add(self, k: Array, out: Array, explicit: float, implicit: float, mass: float = 0) -> None:
        self.inner.add(k, out, explicit, implicit, mass)

    def solve(self, rhs: Array, out: Array) -> None:
        self.inner.solve(rhs, out)

    def variance_matrix(self, step: float) -> VarianceMatrix:
        return self.inner.variance_matrix(step)


class Sourced(Wrapper):
    """An equation with the added `source` g. Steps carry that to the inner operator."""

    def __init__(self, inner: Operator, source: Array) -> None:
        super().__init__(inner)
        self._source = source

    def advance(self, state: State, steps: Steps) -> None:
        source = self._source + steps.source if len(steps.source) else self._source
        self.inner.advance(state, steps._replace(source=np.ascontiguousarray(source)))

    def rate(self, f: Array, out: Array) -> None:
        self.inner.rate(f, out)
        out += self._source
