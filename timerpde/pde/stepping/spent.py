"""The value of a spent budget, step by step, where that is not simply the payoff."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.kernels.transport import POINTS, shift_spots
from timerpde.pde.mesh.time_grid import TimeGrid
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping.discretisation import Discretisation
from timerpde.pde.stepping.next_fixing import NextFixingValue
from timerpde.pde.stepping.schedule import Schedule


class Spent(NamedTuple):
    """A subproblem's level 0: during each step from the last one back, and today."""

    inflow: Array
    today: Array


def spent_value(
    discretisation: Discretisation, schedule: Schedule, scheme: Scheme, grid: TimeGrid, dates: Array
) -> list[Spent]:
    """It is empty if level 0 can keep the payoff that it starts with."""
    if discretisation.in_forward:
        levels = [_on_moving_nodes(discretisation, schedule, scheme, grid, dates)]
    elif schedule.stops:
        levels = NextFixingValue(discretisation, schedule, scheme, grid, dates).levels()
    else:
        levels = []
    return [Spent(each[:-1], each[-1]) for each in levels]


def _on_moving_nodes(
    discretisation: Discretisation, schedule: Schedule, scheme: Scheme, grid: TimeGrid, dates: Array
) -> Array:
    """A wait for a fixing is valued on nodes that stand still, and read off them."""
    (moving,) = discretisation.subproblems
    offsets = discretisation.offsets(np.append((dates[:0:-1] + dates[-2::-1]) / 2, 0.0))
    if not schedule.stops:
        return moving.shifted_budget_values(offsets)[:, None]
    cells = offsets / moving.h
    below, above = POINTS // 2 - math.floor(cells.min()), POINTS // 2 + math.floor(cells.max())
    axis = moving.axis.extended(below * moving.h, above * moving.h)
    still = [replace(moving, axis=axis, intervals=moving.intervals + below + above)]
    in_spot = replace(discretisation, subproblems=still, in_forward=False)
    (levels,) = NextFixingValue(in_spot, schedule, scheme, grid, dates).levels()
    moved = np.empty((*levels.shape[:2], moving.intervals + 1))
    shift_spots(below + cells, levels, moved)
    return moved
