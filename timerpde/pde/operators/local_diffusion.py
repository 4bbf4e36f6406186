"""The operator of an equation without jumps, with coefficients for each node."""

from copy import copy

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit.wide import WIDTH, aligned
from timerpde.pde.kernels import local_fused, local_solve, local_stencil, stencil, transposed
from timerpde.pde.kernels.exercise import Exercise, VarianceMatrix
from timerpde.pde.kernels.local_stencil import (
    CARRIED,
    DIFFUSED,
    LEVERED,
    MIXED,
    PLAIN,
    LocalEquation,
)
from timerpde.pde.kernels.rows import Rows
from timerpde.pde.kernels.stencil import EXPLICIT, MASS, SPOT, VARIANCE, Equation, keep_within_mass
from timerpde.pde.kernels.steps import Steps
from timerpde.pde.mesh.levels import Levels
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.operators.diffusion import NO_ENDS
from timerpde.pde.operators.operator import State, take_plain_steps
from timerpde.pde.operators.stencils import Rates, least_variance


class LocalDiffusion:
    """For a leverage L at each spot, or spots that are uneven in x = ln S:

        L²V f_u + f_s = ½L²V S² f_SS + (r − q) S f_S + a f_V + ½b² f_VV + ρbL√V S f_SV − r f.

    It is split and solved as `Diffusion` is, and equals that where L = 1 and the spots are even.
    `levels` are those of a march through time, and None for one along the budget.
    """

    compiled = None  # no kernel takes this equation's stages among others

    def __init__(
        self,
        rates: Rates,
        rows: Rows,
        subproblem: Subproblem,
        leverage: Array,
        levels: Levels | None,
        flatness: Array,
    ) -> None:
        self._nodes, count = subproblem.intervals + 1, len(rows.point)
        least, rest = _damping(subproblem, rates.carry, leverage)
        spends = levels is not None and not levels.landing
        unmixed = np.zeros(self._nodes)
        unmixed[[1, -2]] = [flatness.any() and not fixed for fixed in subproblem.dirichlet]
        squares = aligned((self._nodes + WIDTH,), 1)
        squares[:] = 1.0
        squares[: self._nodes] = leverage**2
        upwind, first = (levels.upwind, levels.first) if levels else (np.zeros((1, 3)), 0)
        nothing = np.zeros((4, count, 3, 3)), np.zeros((2, count))
        self.equation = LocalEquation(
            parts=_parts(rates, rows, least, along_budget=levels is None),
            differences=_differences(rates, subproblem, leverage, rest),
            squares=squares,
            speed=np.outer([0, spends], rows.variance.sum(axis=1)),
            upwind=upwind,
            unmixed=unmixed,
            flatness=flatness,
            edges=subproblem.edges,
            first=first,
            added=Equation(*nothing, upwind, NO_ENDS, subproblem.edges, first),
        )
        self._has_added = False
        self._space = self._workspace()

    @property
    def first(self) -> int:
        return self.equation.first

    @property
    def spends(self) -> bool:
        return bool(self.equation.speed.any())

    @property
    def slopes(self) -> Array:
        return self._space.slopes

    def plus(self, parts: Array, speed: Array | float = 0.0) -> "LocalDiffusion":
        """Another equation, with these terms added. The two share their work arrays."""
        other, added = copy(self), self.equation.added
        parts = added.parts + parts
        if not self.equation.parts[MASS, 0, PLAIN, 2]:
            keep_within_mass(parts)
        added = added._replace(parts=parts, speed=added.speed + speed)
        other.equation = self.equation._replace(added=added)
        other._has_added = True
        return other

    def prepare(self, f: Array, step: float, weight: float) -> None:
        local_solve.prepare(self.equation, self._space, weight * step)

    def rate(self, f: Array, out: Array) -> None:
        self._apply(f, out, (1.0, 1.0, 0.0), False)

    def add(self, k: Array, out: Array, explicit: float, implicit: float, mass: float = 0) -> None:
        self._apply(k, out, (float(explicit), float(implicit), float(mass)), True)

    def solve(self, rhs: Array, out: Array) -> None:
        local_solve.solve(self.equation, self._space, rhs, out)

    def variance_matrix(self, step: float) -> VarianceMatrix:
        return local_fused.variance_matrix(self.equation, step)

    def advance(self, state: State, steps: Steps) -> None:
        if self._has_added:
            take_plain_steps(self, state, steps)
        else:
            state.bands.take_steps(self, steps)

    def take_fused_steps(self, f: Array, steps: Steps, exercise: Exercise | None) -> None:
        local_fused.take_steps(self.equation, self._space, steps, exercise, f)

    def take_transposed_steps(self, p: Array, steps: Steps) -> None:
        """Move the state prices of one level forward in time, in place."""
        transposed.take_steps(self.equation, self._space, steps, p)

    def on_levels(self, levels: slice, first: int) -> "LocalDiffusion":
        other = copy(self)
        other.equation = self.equation._replace(upwind=self.equation.upwind[levels], first=first)
        other._space = other._workspace()
        return other

    def _apply(self, f: Array, out: Array, weights: tuple[float, float, float], add: bool) -> None:
        term = local_stencil.combined(self.equation, *weights)
        local_stencil.apply(self.equation, term, f, out, add)
        if self._has_added:
            more = stencil.combined(self.equation.added, *weights)
            stencil.apply(more, self.equation.upwind, self.first, f, out, True)

    def _workspace(self) -> local_solve.LocalWorkspace:
        levels, rows = len(self.equation.upwind), self.equation.flatness.size
        return local_solve.LocalWorkspace.of(levels, rows, self._nodes)


def _damping(subproblem: Subproblem, carry: float, leverage: Array) -> tuple[float, Array]:
    """The least V of a row, and a variance that every row adds at each spot.

    Together they give each cell the `least_variance` for its width. The first does so at the
    barrier, so that a leverage near zero or a wide cell far from there changes nothing near it.
    """
    cells = np.gradient(np.log(subproblem.spots))
    needed = least_variance(subproblem, carry) * cells / subproblem.h
    barrier = 0 if carry > 0 else -1
    least = float(needed[barrier] / leverage[barrier] ** 2)
    return least, np.maximum(needed - least * leverage**2, 0)


def _parts(rates: Rates, rows: Rows, least: float, along_budget: bool) -> Array:
    """The stencils in the variance. The discount is shared out as in `kernels/rows.py`."""
    parts = np.zeros((4, len(rows.point), 5, 3))
    lacking = np.maximum(least - rows.variance.sum(axis=1, keepdims=True), 0)
    parts[EXPLICIT, :, MIXED] = rows.mixing
    parts[SPOT, :, DIFFUSED] = (rows.variance + lacking * rows.point) / 2
    parts[SPOT, :, CARRIED] = rows.point
    parts[SPOT, :, PLAIN] = -max(rates.carry, 0.0) * rows.point
    parts[VARIANCE, :, PLAIN] = rows.generator - min(rates.rate, rates.dividend) * rows.point
    if along_budget:  # the mass is diagonal, so A1 must not reach from row 0 into row 1
        parts[MASS, :, LEVERED] = rows.variance
        parts[EXPLICIT, 0, :, 2] += parts[SPOT, 0, :, 2]
        parts[SPOT, 0, :, 2] = 0
    else:
        parts[MASS, :, PLAIN] = rows.point
    return parts


def _differences(rates: Rates, subproblem: Subproblem, leverage: Array, added: Array) -> Array:
    """The stencils in the spot. They are differences in S, so exact on cash and on the share.

    Beside a free end the value is a line, so nothing diffuses there. `added` is a variance at each
    spot, on every row.
    """
    spots = subproblem.spots
    below = 1 - spots[:-2] / spots[1:-1]  # each cell, as a share of the spot between them
    above = spots[2:] / spots[1:-1] - 1
    slope = np.array([[-1], [1]]) / (below + above)
    curvature = 2 / ((below + above) * np.array([below, above]))
    curvature[:, [0, -1]] *= subproblem.dirichlet
    noise = rates.noise + added[1:-1]
    differences, inner = aligned((3, 2, spots.size + WIDTH), 1), slice(1, spots.size - 1)
    differences[MIXED, :, inner] = leverage[inner] * slope
    differences[DIFFUSED, :, inner] = leverage[inner] ** 2 * curvature
    differences[CARRIED, :, inner] = rates.carry * slope + noise / 2 * curvature
    return differences
