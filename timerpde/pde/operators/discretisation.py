"""A problem on its nodes: the payoffs there, and the operators of either clock."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.mesh.axes import VarianceAxis
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.operators.diffusion import Diffusion
from timerpde.pde.operators.jumps import Arrivals, BudgetJumps, CalendarJumps, stiffness
from timerpde.pde.operators.operator import Operator
from timerpde.pde.operators.stencils import Rows, split_generator, variance_rows
from timerpde.problem import Problem, TimerOption

_VAST = 200  # a total variance beyond which a vanilla's value is flat
_ORDINARY = 0.05  # a variance a year, far above which that limit stays
_STIFFEST = 2.8  # the explicit share of the stiffest jumps, which asks for θ = 1


@dataclass(frozen=True)
class Discretisation:
    """A problem on its spot and variance nodes."""

    problem: Problem
    subproblems: list[Subproblem]
    axis: VarianceAxis
    intervals: int

    @cached_property
    def payoffs(self) -> list[Array]:
        return [subproblem.final_values() for subproblem in self.subproblems]

    def filled(self, levels: int) -> list[Array]:
        """Each subproblem's payoff at every variance, on so many budget levels."""
        return [np.tile(payoff, (levels, self.intervals + 1, 1)) for payoff in self.payoffs]

    def along_budget(self, steps: int) -> list[Operator]:
        """V f_u = L f, with the coefficients that hold for ever."""
        rows, operators = self._rows(np.inf).lumped(), list[Operator]()
        for subproblem in self.subproblems:
            parts = split_generator(self.problem, np.inf, rows, rows.variance, subproblem.h)
            diffusion = Diffusion(parts, subproblem, np.zeros((2, self.intervals + 1)))
            arrivals = self._arrivals(subproblem, rows)
            operators.append(BudgetJumps(diffusion, arrivals, steps) if arrivals else diffusion)
        return operators

    def along_calendar(self, date: float, budgets: Array, first: int) -> list[Operator]:
        """f_s = L f − V f_u. The levels below `first` are given rather than marched."""
        rows, operators = self._rows(date), list[Operator]()
        rows.mixing[:] *= self._correlation_kept()[:, None]
        speed = np.outer([0, 1], rows.variance.sum(axis=1))
        # The transport shrinks the splitting error, which would have damped A0.
        share = abs(self.problem.variance_model.rho) * (budgets.size > 1)
        pays_at_once = first > 0 and not self.problem.fixing_times
        for subproblem in self.subproblems:
            parts = split_generator(self.problem, date, rows, rows.point, subproblem.h)
            diffusion = Diffusion(parts, subproblem, speed, budgets, first, share)
            arrivals = self._arrivals(subproblem, rows)
            operators.append(
                CalendarJumps(diffusion, arrivals, budgets, pays_at_once) if arrivals else diffusion
            )
        return operators

    def _correlation_kept(self) -> Array:
        """1, but fading where the variance is so vast that a vanilla's value is flat in it.

        There the explicit mixed term would carry the share's value along V faster than any step.
        """
        option, v = self.problem.option, self.axis.nodes(self.intervals)
        dates = self.problem.fixing_times if isinstance(option, TimerOption) else (option.expiry,)
        if not dates:
            return np.ones_like(v)
        longest = np.diff(dates, prepend=0).max()
        vast = _VAST * max(1 / longest, self.problem.variance_model.v0, _ORDINARY)
        return 1 / (1 + np.minimum(v / vast, 1e50) ** 4)

    def _rows(self, date: float) -> Rows:
        return variance_rows(self.problem.variance_model, date, self.axis, self.intervals)

    def _arrivals(self, subproblem: Subproblem, rows: Rows) -> Arrivals | None:
        if (jumps := self.problem.jumps) is None:
            return None
        return Arrivals.on(jumps, subproblem, rows, _STIFFEST * stiffness(self.problem))
