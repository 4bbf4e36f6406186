"""The seam between an equation M f′ = (A0 + A1 + A2) f + g and the march that solves it.

A0 is explicit, A1 acts along the spot and A2 along the variance. A march asks an operator to take a
run of steps. The operator does so as well as it can: in a fused kernel, or else stage by stage.
"""

from functools import cached_property
from typing import Protocol

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.kernels.steps import Steps, keep, let_in
from timerpde.pde.operators.bands import Bands
from timerpde.pde.schemes import Scheme, Stages


class State:
    """The values `f` that operators advance, and what those keep from one run to the next."""

    def __init__(self, f: Array, threads: int = 1) -> None:
        self.f = f
        self.bands = Bands(f, threads)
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

    def advance(self, state: State, steps: Steps, scheme: Scheme) -> None:
        """Take the steps."""

    def variance_matrix(self, step: float) -> Array:
        """M − step·A2 in one level, as stencils [row, V offset], or [row, V offset, spot]."""


def take_plain_steps(operator: Operator, state: State, steps: Steps, scheme: Scheme) -> None:
    """Advance by the scheme's own stages. This serves any operator and any scheme."""
    state.bands.finish()
    if len(steps.source):
        operator = Sourced(operator, steps.source)
    for dt, interval in zip(steps.sizes.tolist(), steps.intervals.tolist(), strict=True):
        let_in(steps.zero, interval, state.f)
        scheme.step(operator, state.f, dt, *state.work)
        keep(steps.zero, interval, state.f)


class Wrapper:
    """An operator that hands everything to another. A subclass adds one term to the equation.

    The inner operator takes the steps, unless a subclass has changed a stage behind its back.
    """

    def __init__(self, inner: Operator) -> None:
        self.inner = inner

    def advance(self, state: State, steps: Steps, scheme: Scheme) -> None:
        stages = "prepare", "rate", "add", "solve"
        if all(getattr(type(self), each) is getattr(Wrapper, each) for each in stages):
            self.inner.advance(state, steps, scheme)
        else:
            take_plain_steps(self, state, steps, scheme)

    def prepare(self, f: Array, step: float, weight: float) -> None:
        self.inner.prepare(f, step, weight)

    def rate(self, f: Array, out: Array) -> None:
        self.inner.rate(f, out)

    def add(self, k: Array, out: Array, explicit: float, implicit: float, mass: float = 0) -> None:
        self.inner.add(k, out, explicit, implicit, mass)

    def solve(self, rhs: Array, out: Array) -> None:
        self.inner.solve(rhs, out)

    def variance_matrix(self, step: float) -> Array:
        return self.inner.variance_matrix(step)


class Sourced(Wrapper):
    """An equation with the added `source` g. Steps carry that to the inner operator."""

    def __init__(self, inner: Operator, source: Array) -> None:
        super().__init__(inner)
        self._source = source

    def advance(self, state: State, steps: Steps, scheme: Scheme) -> None:
        source = self._source + steps.source if len(steps.source) else self._source
        self.inner.advance(state, steps._replace(source=np.ascontiguousarray(source)), scheme)

    def rate(self, f: Array, out: Array) -> None:
        self.inner.rate(f, out)
        out += self._source
