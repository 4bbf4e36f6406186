"""The value of a spent budget, interval by interval, where that is not simply the payoff."""

import math
from dataclasses import replace

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.kernels.transport import POINTS, shift_spots
from timerpde.pde.mesh.time_grid import TimeGrid
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping.equations import Equations
from timerpde.pde.stepping.next_fixing import NextFixingValue


def spent_values(equations: Equations, scheme: Scheme, grid: TimeGrid, dates: Array) -> list[Array]:
    """Each subproblem's level 0 during each interval from the last one back, and then today.

    It is empty if level 0 can keep the payoff that it starts with.
    """
    if equations.mesh.in_forward:
        return [_on_moving_nodes(equations, scheme, grid, dates)]
    if equations.mesh.needs.fixings:
        return NextFixingValue(equations, scheme, grid, dates).levels()
    return []


def _on_moving_nodes(equations: Equations, scheme: Scheme, grid: TimeGrid, dates: Array) -> Array:
    """A wait for a fixing is valued on nodes that stand still, and read off them."""
    mesh = equations.mesh
    (moving,) = mesh.subproblems
    middles = (dates[:-1] + dates[1:]) / 2
    offsets = mesh.offsets(np.append(middles[::-1], 0.0))
    if not mesh.needs.fixings:
        return moving.shifted_budget_values(offsets)[:, None]
    cells = offsets / moving.h
    below = POINTS // 2 - math.floor(cells.min())
    above = POINTS // 2 + math.floor(cells.max())
    still = replace(mesh, subproblems=[moving.extended(below, above)], in_forward=False)
    (levels,) = NextFixingValue(replace(equations, mesh=still), scheme, grid, dates).levels()
    moved = np.empty((*levels.shape[:2], moving.intervals + 1))
    shift_spots(below + cells, levels, moved)
    return moved
