"""The nodes of a march in the spot and the variance, and what the contract pays on them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.mesh.axes import VarianceAxis
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.mesh.levels import Levels
from timerpde.pde.mesh.subproblems import Subproblem, split_into_subproblems
from timerpde.pde.needs import Needs
from timerpde.problem.coefficients import Coefficients


@dataclass(frozen=True, eq=False)
class Mesh:
    """Each subproblem's spots, as they are on the last date, and so many `intervals` in V."""

    needs: Needs
    subproblems: list[Subproblem]
    axis: VarianceAxis
    intervals: int
    in_forward: bool = False  # whether the spots move with the forward, so that there is no carry

    @classmethod
    def of(cls, needs: Needs, domain: Domain, grid: Grid) -> "Mesh":
        if domain.in_forward:
            carry = float(needs.problem.market.carry(needs.last_date))
            domain = replace(domain, plain=domain.plain.shifted(carry))
        subproblems = split_into_subproblems(needs.problem.option, domain, grid.spot)
        if needs.problem.dividends:  # one on the date of a payoff would move its image inside
            subproblems = [replace(each, reflects=False) for each in subproblems]
        intervals = 0 if needs.one_row else grid.variance
        return cls(needs, subproblems, domain.variance, intervals, domain.in_forward)

    @cached_property
    def variances(self) -> Array:
        return self.axis.nodes(self.intervals)

    def leverages(self, coefficients: Coefficients) -> list[Array]:
        """L at each subproblem's spots."""
        leverage, time = self.needs.leverage, coefficients.leverage_time
        if time not in self._leverages:
            spots = [each.spots for each in self.subproblems]
            self._leverages[time] = [leverage.at(time, s) if leverage else s**0 for s in spots]
        return self._leverages[time]

    @cached_property
    def _leverages(self) -> dict[float, list[Array]]:
        return {}

    def offsets(self, times: Array) -> Array:
        """How far spots that move with the forward are, in log-spot, from their last place."""
        carries = self.needs.problem.market.carry(np.append(times, self.needs.last_date))
        return carries[:-1] - carries[-1]

    def subproblems_at(self, time: float) -> list[Subproblem]:
        """The subproblems with their spots where they are at this time."""
        if not self.in_forward or time == self.needs.last_date:
            return self.subproblems
        shift = self.offsets(np.array([time])).item()
        return [replace(each, axis=each.axis.shifted(shift)) for each in self.subproblems]

    def spent_payoffs(self, time: float) -> list[Array]:
        """What each subproblem pays at this time, where the budget is spent."""
        subproblems = self.subproblems_at(time)
        payoffs = [each.spent_values for each in subproblems]
        if self.needs.american and not self.needs.fixings:  # the holder sees the end coming
            return list(map(np.maximum, payoffs, (each.final_values for each in subproblems)))
        return payoffs

    def filled(self, levels: Levels, time: float) -> list[Array]:
        """The values [level, variance, spot] of a contract that ends then, before any fixing."""
        shape = levels.count, self.intervals + 1
        payoffs = [each.final_values for each in self.subproblems_at(time)]
        values = [np.full((*shape, payoff.size), payoff) for payoff in payoffs]
        if levels.first:
            for f, payoff in zip(values, self.spent_payoffs(time), strict=True):
                f[0] = payoff
        return values
