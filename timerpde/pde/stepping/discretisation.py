"""A problem on its nodes: the payoffs there, and the operators of either clock."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.jumps.operators import Arrivals, BudgetJumps, CalendarJumps
from timerpde.pde.mesh.axes import VarianceAxis
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.operators.diffusion import Diffusion
from timerpde.pde.operators.operator import Operator
from timerpde.pde.operators.stencils import Rows, split_generator, unmixed_ends, variance_rows
from timerpde.problem import Problem, TimerOption
from timerpde.problem.coefficients import Coefficients

_SURE = 10  # budgets spent in a period at today's pace, beyond which its fixing ends a timer


@dataclass(frozen=True)
class Discretisation:
    """A problem on its spot and variance nodes."""

    problem: Problem
    subproblems: list[Subproblem]
    axis: VarianceAxis
    intervals: int
    in_forward: bool = False  # whether the nodes move with the forward, so that there is no carry
    transport: bool = True  # whether the operator spends the budget, or the stepper does
    threads: int = 1

    def payoffs(self, time: float | None = None, spent: bool = True) -> list[Array]:
        """What each subproblem pays on its nodes, where they are at this time or at the last."""
        if time is None or not self.in_forward:
            return self._last_payoffs[spent]
        shift = float(self.offsets(np.array([time]))[0])
        moved = (replace(each, axis=each.axis.extended(-shift, shift)) for each in self.subproblems)
        return [each.final_values(spent) for each in moved]

    def offsets(self, times: Array) -> Array:
        """How far the nodes are in log-spot from where they are on the last date."""
        carries = self.problem.market.carry(
            np.append(times, self.problem.option.latest_expiry or 0)
        )
        return self.in_forward * (carries[:-1] - carries[-1])

    def filled(self, levels: int, time: float | None = None) -> list[Array]:
        """The values on the last date, on so many budget levels, before any fixing then."""
        shape = levels, self.intervals + 1
        values = [np.full((*shape, f.size), f) for f in self.payoffs(time, False)]
        if self.transport and levels > 1:
            for f, payoff in zip(values, self.payoffs(time), strict=True):
                f[0] = payoff
        return values

    @cached_property
    def _last_payoffs(self) -> dict[bool, list[Array]]:
        payoffs = spent = [each.final_values() for each in self.subproblems]
        if self.subproblems[0].at_budget is not None:
            spent = [each.final_values(spent=True) for each in self.subproblems]
            if self.subproblems[0].american and not self._longest_wait:  # it sees the end coming
                spent = list(map(np.maximum, spent, payoffs))
        return {False: payoffs, True: spent}

    def first_level(self, budgets: Array) -> int:
        """The first that is marched. The transport's inflow, level 0, is given instead."""
        return int(self.transport and budgets.size > 1)

    def along_budget(self, coefficients: Coefficients, steps: int) -> list[Operator]:
        """V f_u = L f."""
        rows, operators = self._rows(coefficients).lumped(), list[Operator]()
        for subproblem, arrivals in zip(self.subproblems, self._arrivals, strict=True):
            parts = split_generator(*coefficients[:2], rows, rows.variance, subproblem)
            diffusion = Diffusion(parts, subproblem, np.zeros((2, self.intervals + 1)))
            operators.append(
                BudgetJumps(diffusion, arrivals, rows, steps) if arrivals else diffusion
            )
        return operators

    def along_calendar(self, coefficients: Coefficients, budgets: Array) -> list[Operator]:
        """f_s = L f − V f_u."""
        rows, operators = self._rows(coefficients), list[Operator]()
        first, rate = self.first_level(budgets), coefficients.rate
        dividend = rate if self.in_forward else coefficients.dividend
        speed = np.outer([0, self.transport], rows.variance.sum(axis=1))
        # The transport shrinks the splitting error, which would have damped A0.
        share = abs(self.problem.variance_model.rho) * first
        pays_at_once = first > 0 and not self._longest_wait
        for subproblem, arrivals in zip(self.subproblems, self._arrivals, strict=True):
            parts = split_generator(rate, dividend, rows, rows.point, subproblem)
            ends = unmixed_ends(rows, subproblem, self._flatness())
            diffusion = Diffusion(parts, subproblem, speed, budgets, first, share, ends)
            operators.append(
                CalendarJumps(diffusion, arrivals, rows, budgets, pays_at_once, self.threads)
                if arrivals
                else diffusion
            )
        return operators

    def _flatness(self) -> Array:
        """From 0 to 1: how surely a payoff linear in the spot has a value flat in the variance.

        A vanilla's always has. A timer's has where the next fixing is sure to end it.
        """
        option, v = self.problem.option, self.axis.nodes(self.intervals)
        if not isinstance(option, TimerOption):
            return np.ones_like(v)
        longest = self._longest_wait
        return 1 - 1 / (1 + np.minimum(v * longest / (_SURE * option.remaining), 1e50) ** 4)

    @cached_property
    def _longest_wait(self) -> float:
        return float(np.diff(self.problem.fixing_times or (0,), prepend=0).max())

    def _rows(self, coefficients: Coefficients) -> Rows:
        model = coefficients.model(self.problem.variance_model)
        return variance_rows(model, 0.0, self.axis, self.intervals)

    @cached_property
    def _arrivals(self) -> list[Arrivals | None]:
        jumps = self.problem.jumps
        return [Arrivals(self.problem, jumps, each) if jumps else None for each in self.subproblems]
