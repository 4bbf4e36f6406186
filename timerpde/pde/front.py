"""The values of a contract's claims as a march carries them along, one step at a time."""

from bisect import bisect
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.axes import VarianceAxis
from timerpde.pde.claims import Claim
from timerpde.pde.exercise import Sourced, exercise
from timerpde.pde.jumps import Arrivals, BudgetJumps, CalendarJumps, stiffness
from timerpde.pde.operator import Diffusion, Operator
from timerpde.pde.schemes import Scheme, substeps
from timerpde.pde.stencils import Rows, split_generator, variance_rows
from timerpde.problem import Problem, TimerOption

_VAST = 200  # a total variance


@dataclass(frozen=True)
class Mesh:
    """A problem on its spot and variance nodes. It builds the operators of either clock."""

    problem: Problem
    claims: list[Claim]
    axis: VarianceAxis
    intervals: int

    @cached_property
    def payoffs(self) -> list[Array]:
        return [claim.final_values() for claim in self.claims]

    def filled(self, levels: int) -> list[Array]:
        """Each claim's payoff at every variance, on so many budget levels."""
        return [np.tile(payoff, (levels, self.intervals + 1, 1)) for payoff in self.payoffs]

    def along_budget(self, steps: int) -> list[Operator]:
        """V f_u = L f, with the coefficients that hold for ever."""
        rows, operators = self._rows(np.inf), list[Operator]()
        for claim in self.claims:
            parts = split_generator(self.problem, np.inf, rows, rows.variance, claim.h)
            diffusion = Diffusion(parts, claim, np.zeros((2, self.intervals + 1)))
            arrivals = self._arrivals(claim, rows)
            operators.append(BudgetJumps(diffusion, arrivals, steps) if arrivals else diffusion)
        return operators

    def along_calendar(self, date: float, budgets: Array, first: int) -> list[Operator]:
        """f_s = L f − V f_u. The levels below `first` are given rather than marched."""
        rows, operators = self._rows(date), list[Operator]()
        rows.mixing[:] *= self._correlation_kept()[:, None]
        speed = np.outer([0, 1], rows.variance[:, 1])
        pays_at_once = first > 0 and not self.problem.fixing_times
        for claim in self.claims:
            parts = split_generator(self.problem, date, rows, rows.point, claim.h)
            diffusion = Diffusion(parts, claim, speed, budgets, first)
            if budgets.size > 1:  # fast transport takes the splitting away, and its cover with it
                diffusion.exposure = abs(self.problem.variance_model.rho)
            arrivals = self._arrivals(claim, rows)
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
        vast = _VAST * max(
            1 / np.diff(dates, prepend=0).max(), self.problem.variance_model.v0, 0.05
        )
        return 1 / (1 + np.minimum(v / vast, 1e50) ** 4)

    def _rows(self, date: float) -> Rows:
        return variance_rows(self.problem.variance_model, date, self.axis, self.intervals)

    def _arrivals(self, claim: Claim, rows: Rows) -> Arrivals | None:
        if (jumps := self.problem.jumps) is None:
            return None
        return Arrivals.on(jumps, claim, rows, 2.8 * stiffness(self.problem))  # θ up to 1


class Front:
    """Advances `values`, one array for each claim, in place."""

    def __init__(
        self, claims: list[Claim], values: list[Array], scheme: Scheme, first: int = 0
    ) -> None:
        self.values, self._scheme, self._first = values, scheme, first
        self._age = 0  # steps since a payoff
        self._work = [(np.zeros_like(f), np.zeros_like(f)) for f in values]
        self._payoff = claims[0].exercise_values() if claims[0].american else None
        if self._payoff is not None:
            self._loss, self._edges = np.zeros_like(values[0]), claims[0].edges
            starts = [round((claim.axis.low - claims[0].axis.low) / claim.h) for claim in claims]
            self._shared = [slice(i, i + f.shape[2]) for i, f in zip(starts, values, strict=True)]
            self._walls = [end for end, wall in zip((0, -1), claims[-1].walls, strict=True) if wall]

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
                scheme.stable_for(operator.exposure).step(operator, f, dt, *work)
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


class CalendarFront(Front):
    """A front on the levels `budgets`, whose equations follow the curves."""

    def __init__(
        self, mesh: Mesh, values: list[Array], budgets: Array, scheme: Scheme, first: int = 0
    ) -> None:
        super().__init__(mesh.claims, values, scheme, first)
        self._mesh, self._budgets = mesh, budgets
        self._curve_dates, self._period = mesh.problem.curve_dates, -1

    def step_back(self, start: float, end: float) -> None:
        middle = (start + end) / 2
        if (period := bisect(self._curve_dates, middle)) != self._period:
            self._period = period
            self.follow(self._mesh.along_calendar(middle, self._budgets, self._first))
        self.advance(end - start)
