"""A problem's equation on a mesh, as one operator for each subproblem, in either clock."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.jumps.operators import Arrivals, BudgetJumps, CalendarJumps
from timerpde.pde.jumps.rare import RareJumps, are_taken_once
from timerpde.pde.kernels.rows import Rows
from timerpde.pde.mesh.axes import SpotAxis
from timerpde.pde.mesh.levels import ONE_LEVEL, Levels
from timerpde.pde.mesh.mesh import Mesh
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.needs import Needs
from timerpde.pde.operators.diffusion import Diffusion
from timerpde.pde.operators.far_leverage import far_leverage
from timerpde.pde.operators.local_diffusion import LocalDiffusion
from timerpde.pde.operators.operator import Operator
from timerpde.pde.operators.stencils import (
    Rates,
    lumped,
    split_generator,
    unmixed_ends,
    variance_rows,
)
from timerpde.problem.coefficients import Coefficients
from timerpde.problem.curves import values_of

_SURE = 10  # budgets spent in a period at today's pace, beyond which its fixing ends a timer


def varies_along_rows(needs: Needs, axis: SpotAxis) -> bool:
    """Whether each node has its own coefficients."""
    return needs.leverage is not None or axis.grading is not None


@dataclass(frozen=True, eq=False)
class Equations:
    """With L for the generator of the spot and the variance, less the discount."""

    mesh: Mesh
    threads: int = 1

    def along_budget(self, coefficients: Coefficients, steps: int) -> list[Operator]:
        """V f_u = L f, for a march of so many steps."""
        rows = self._rows(coefficients, None)
        operators: list[Operator] = []
        for i, arrivals in enumerate(self._arrivals):
            diffusion = self._diffusion(i, coefficients, None)
            if arrivals:
                operators.append(BudgetJumps(diffusion, arrivals, rows, steps))
            else:
                operators.append(diffusion)
        return operators

    def along_calendar(self, coefficients: Coefficients, levels: Levels) -> list[Operator]:
        """f_s = L f − V f_u. Steps that land on fixings see to the last term themselves."""
        rows = self._rows(coefficients, levels)
        jumping = RareJumps if are_taken_once(self.mesh.needs, levels.landing) else CalendarJumps
        operators: list[Operator] = []
        for i, arrivals in enumerate(self._arrivals):
            diffusion = self._diffusion(i, coefficients, levels)
            if arrivals:
                operators.append(jumping(diffusion, arrivals, rows, levels, self.threads))
            else:
                operators.append(diffusion)
        return operators

    def explicit_share(self, levels: Levels) -> float:
        """How large A0 can be beside A1 + A2, in modes where the splitting error does not damp it.

        Upwind transport shrinks that error, which leaves the mixed term undamped.
        """
        correlations = values_of(self.mesh.needs.problem.variance_model.rho)
        mixed = max(map(abs, correlations)) if levels.first else 0.0
        arrivals = self._arrivals[0]
        return mixed + (arrivals.explicit_share if arrivals else 0.0)

    def levered(
        self,
        subproblem: Subproblem,
        leverage: Array,
        coefficients: Coefficients,
        levels: Levels | None,
    ) -> LocalDiffusion:
        """The equation without jumps, for this leverage at each spot. See `_diffusion`."""
        rows = self._rows(coefficients, levels)
        flatness = self._flatness if levels else np.zeros(len(rows.point))
        return LocalDiffusion(
            self._rates(coefficients), rows, subproblem, leverage, levels, flatness
        )

    def _diffusion(
        self, i: int, coefficients: Coefficients, levels: Levels | None
    ) -> Diffusion | LocalDiffusion:
        """The i-th subproblem's equation without jumps: through time, if it has `levels`."""
        subproblem = self.mesh.subproblems[i]
        if varies_along_rows(self.mesh.needs, subproblem.axis):
            leverage = self.mesh.leverages(coefficients)[i]
            if levels is None:
                today = np.interp(self.mesh.needs.problem.market.spot, subproblem.spots, leverage)
                carry = self._rates(coefficients).carry
                leverage = far_leverage(leverage, subproblem, carry, float(today))
            return self.levered(subproblem, leverage, coefficients, levels)
        rates, rows = self._rates(coefficients), self._rows(coefficients, levels)
        if levels is None:
            parts = split_generator(rates, rows, rows.variance, subproblem)
            return Diffusion(parts, subproblem, np.zeros((2, len(rows.point))), ONE_LEVEL)
        parts = split_generator(rates, rows, rows.point, subproblem)
        speed = np.outer([0, not levels.landing], rows.variance.sum(axis=1))
        at_ends = unmixed_ends(rows, subproblem, self._flatness)
        return Diffusion(parts, subproblem, speed, levels, at_ends)

    def _rates(self, coefficients: Coefficients) -> Rates:
        dividend = coefficients.rate if self.mesh.in_forward else coefficients.dividend
        return Rates(coefficients.rate, dividend, coefficients.noise)

    def _rows(self, coefficients: Coefficients, levels: Levels | None) -> Rows:
        """They do not depend on the rates, so they are kept while only those change."""
        key = coefficients.times, coefficients.shares
        if key not in self._made_rows:
            model = coefficients.model(self.mesh.needs.problem.variance_model)
            self._made_rows[key] = variance_rows(model, self.mesh.axis, self.mesh.intervals)
        return self._made_rows[key] if levels else lumped(self._made_rows[key])

    @cached_property
    def _made_rows(self) -> dict[tuple[tuple[float, ...], ...], Rows]:
        return {}

    @cached_property
    def _flatness(self) -> Array:
        """From 0 to 1: how surely a payoff linear in the spot has a value flat in the variance.

        A vanilla's always has. A timer's has where the next fixing is sure to end it.
        """
        needs, v = self.mesh.needs, self.mesh.variances
        if not needs.budget_clock:
            return np.ones_like(v)
        sureness = v * needs.longest_wait / (_SURE * needs.problem.budget)
        return 1 - 1 / (1 + np.minimum(sureness, 1e50) ** 4)

    @cached_property
    def _arrivals(self) -> list[Arrivals | None]:
        needs = self.mesh.needs
        return [Arrivals(needs, each) if needs.jumps else None for each in self.mesh.subproblems]
