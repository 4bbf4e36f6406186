"""The way back through many periods: by products of their steps, or by blends of a few."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from timerpde.base.arrays import Complex
from timerpde.problem import Problem
from timerpde.spectral.basis import choose_basis
from timerpde.spectral.blend import Blend
from timerpde.spectral.layout import Layout
from timerpde.spectral.periods import Leg, Period
from timerpde.spectral.schedule import Schedule
from timerpde.spectral.steps import Step
from timerpde.spectral.work import product_seconds, step_seconds

#: The most kinds of period for which a march holds a table each, if a blend would not serve it.
MOST_KINDS = 40


class Route(Protocol):
    """Takes values back through legs, which are runs of periods. It needs the `basis`'s steps."""

    basis: list[Period]

    def __call__(
        self, steps: list[Step], z: Complex, paid: Complex
    ) -> Callable[[int, Complex], Complex]:
        """A function from a leg's number and the values after it to those before it.

        The steps are those of a batch of pairs, with their sources times `paid`.
        """

    def seconds(self, nodes: int) -> float:
        """The nominal time for one pair to pass all the legs."""


def choose_route(
    problem: Problem, layout: Layout, kinds: list[Period], legs: Sequence[Leg]
) -> Route:
    basis, weights = choose_basis(problem, layout, kinds)
    return Products(kinds, legs) if weights is None else Blend(basis, weights, kinds, legs)


class Products:
    """Steps are numbered: the kinds, then those with a `dropped` spot, then the products."""

    def __init__(self, kinds: list[Period], legs: Sequence[Leg]) -> None:
        self.basis = kinds
        stages = dict.fromkeys(stage for leg in legs for stage in leg)
        self.dropped = [(kind, drop) for kind, drop in stages if drop]
        numbers = {(kind, drop): kind for kind, drop in stages}
        numbers |= {stage: number for number, stage in enumerate(self.dropped, len(kinds))}
        orders = [[numbers[stage] for stage in leg] for leg in legs]
        self.schedule = Schedule.of(orders, len(kinds) + len(self.dropped))

    def __call__(
        self, steps: list[Step], z: Complex, paid: Complex
    ) -> Callable[[int, Complex], Complex]:
        numbered = self.numbered(steps, z, paid)

        def back(leg: int, values: Complex) -> Complex:
            for number in reversed(self.schedule.orders[leg]):
                values = numbered[number](values)
            return values

        return back

    def numbered(self, steps: list[Step], z: Complex, paid: Complex) -> list[Step]:
        """All the steps that the schedule names, from those of the kinds."""
        dropped = [steps[kind].after_drop(np.exp(z * drop), paid) for kind, drop in self.dropped]
        steps = steps + dropped
        for earlier, later in self.schedule.products:
            steps.append(steps[earlier].before(steps[later]))
        return steps

    def seconds(self, nodes: int) -> float:
        products, orders = self.schedule
        steps = sum(map(len, orders)) + len(self.dropped)
        return len(products) * product_seconds(nodes) + steps * step_seconds(nodes)
