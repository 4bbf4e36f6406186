"""A contract as a sum of subproblems, each on one stretch of spots."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from timerpde.base.arrays import ROUNDING, Array
from timerpde.pde.mesh.axes import SpotAxis
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.smoothing import smoothed, smoothed_rows
from timerpde.problem import Option, Payoff, TimerOption

_NUDGE = 1e-12  # relative distance at which the two sides of a break are read


@dataclass(frozen=True)
class Subproblem:
    """Pays `payoff` − `deduction` at expiry, or `rebate` on reaching a `dirichlet` end."""

    payoff: Payoff
    axis: SpotAxis
    intervals: int
    american: bool
    dirichlet: tuple[bool, bool] = (False, False)
    rebate: float = 0.0
    deduction: float = 0.0
    sign: float = 1.0  # with which it counts toward the contract
    at_budget: Payoff | None = None  # paid in place of `payoff` where the budget is spent
    reflects: bool = True  # whether a payoff is smoothed as odd about a Dirichlet end
    span: float = math.inf  # the axis's length before it was widened

    @property
    def h(self) -> float:
        return self.axis.length / self.intervals

    @cached_property
    def spots(self) -> Array:
        return self.axis.nodes(self.intervals)

    @cached_property
    def edges(self) -> Array:
        """For each end, (p, q) such that it changes as p·(its neighbour) + q·(the next).

        A Dirichlet end keeps its value. Any other end lies in line with its neighbours in S.
        """
        edges = np.zeros((2, 2))
        for side, (end, near, far) in enumerate((self.spots[:3], self.spots[:-4:-1])):
            if not self.dirichlet[side]:
                beyond = (end - near) / (near - far)
                edges[side] = 1 + beyond, -beyond
        return edges

    @property
    def inner(self) -> slice:
        """The nodes that are on no Dirichlet end."""
        return slice(int(self.dirichlet[0]), self.intervals + 1 - self.dirichlet[1])

    def nodes_in(self, other: "Subproblem") -> slice:
        """Which of the other's nodes are this one's."""
        start = round((self.axis.low - other.axis.low) / self.h)
        return slice(start, start + self.intervals + 1)

    def extended(self, below: int, above: int) -> "Subproblem":
        """The same with so many more cells, and so with free ends."""
        axis = self.axis.extended(below * self.h, above * self.h)
        intervals = below + self.intervals + above
        return replace(self, axis=axis, intervals=intervals, dirichlet=(False, False))

    @cached_property
    def payoff_sides(self) -> Array:
        """The payoff just below and just above each node."""
        return self.payoff(np.outer([1 - _NUDGE, 1 + _NUDGE], self.spots))

    def exercise_values(self) -> Array:
        """What exercise pays at each node. On a break, the holder takes its better side."""
        return self.payoff_sides.max(axis=0)

    @property
    def budget_payoff(self) -> Payoff:
        return self.at_budget or self.payoff

    @cached_property
    def final_values(self) -> Array:
        """What the last date pays."""
        return self._smoothed(self.payoff)

    @cached_property
    def spent_values(self) -> Array:
        """What a spent budget pays."""
        return self.final_values if self.at_budget is None else self._smoothed(self.at_budget)

    def _smoothed(self, payoff: Payoff) -> Array:
        """An American holder exercises at a Dirichlet end if that beats the rebate."""
        if not any(self.dirichlet):
            return smoothed(payoff, payoff.breaks, self.axis, self.intervals) - self.deduction
        ends = np.full(2, self.rebate)
        if self.american:
            ends = np.maximum(ends, self.exercise_values()[[0, -1]])
        ends = np.resize(ends[list(self.dirichlet)], 2)
        spots = self.spots

        def line(spot: Array) -> Array:
            return ends[0] + (ends[1] - ends[0]) * (spot - spots[0]) / (spots[-1] - spots[0])

        def excess(spot: Array) -> Array:
            return payoff(spot) - self.deduction - line(spot)

        odd_about = self.dirichlet if self.reflects else (False, False)
        smooth = smoothed(excess, payoff.breaks, self.axis, self.intervals, odd_about)
        values = line(spots)
        values[self.inner] += smooth[self.inner]
        return values

    def shifted_budget_values(self, shifts: Array) -> Array:
        """What a spent budget pays on the nodes moved by each of these distances."""
        payoff = self.budget_payoff
        return smoothed_rows(payoff, payoff.breaks, self.axis, shifts, self.intervals)

    def landing_values(self, below: int, above: int) -> Array:
        """What a jump that ends the contract pays, on the axis extended by so many nodes."""
        low, high = np.where(self.dirichlet, self.axis.nodes(1), [0, math.inf])

        def amounts(spot: Array) -> Array:
            paid = self.budget_payoff(spot) - self.deduction
            return np.where((spot > low) & (spot < high), paid, self.rebate)

        wider = self.extended(below, above)
        return smoothed(amounts, self.budget_payoff.breaks, wider.axis, wider.intervals)


def split_into_subproblems(option: Option, domain: Domain, intervals: int) -> list[Subproblem]:
    """One subproblem, or two for a knock-in: the plain contract, less what is lost if it never is.

    The second of those is a knock-out. The two share their nodes, as early exercise needs.
    """
    barrier, american = option.barrier, option.exercise == "american"
    at_budget = option.at_budget if isinstance(option, TimerOption) else None
    subproblem = Subproblem(
        option.payoff,
        domain.spot,
        intervals,
        american,
        domain.dirichlet,
        at_budget=at_budget,
        span=domain.span,
    )
    if barrier is None:
        return [subproblem]
    if barrier.knock == "out":
        return [replace(subproblem, rebate=barrier.rebate)]
    gaps = subproblem.axis.low - domain.plain.low, domain.plain.high - subproblem.axis.high
    below, above = (math.ceil(gap / subproblem.h - ROUNDING) for gap in gaps)
    lost = replace(subproblem, american=False, deduction=barrier.rebate, sign=-1.0)
    return [subproblem.extended(below, above), lost]
