"""A ladder of ever finer grids, and the orders that errors on it show."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import scipy

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError
from timerpde.pde.mesh.grid import Grid

Ladder = tuple[Grid, ...]

_LEVELS = 4  # enough for two estimates of the order without a reference
_STEEPEST = 50  # an order, of either sign, at which one halving spans all of a float's digits


def ladder(grid: Any, levels: int | None, direction: str | None) -> Ladder:
    """`levels` doublings from one grid, or a checked list of grids."""
    if isinstance(grid, Grid):
        return tuple(grid.refined(2**n, direction) for n in range(levels or _LEVELS))
    if not isinstance(grid, list | tuple) or not all(isinstance(each, Grid) for each in grid):
        raise checks.refuse("grid", "a Grid or a list of them", grid)
    if not grid:
        raise checks.refuse("grid", "a Grid or a list of them", grid, "The list is empty.")
    if levels is not None or direction is not None:
        raise InputError("a list of grids is the whole ladder. Leave levels and direction out.")
    for coarse, fine in pairwise(grid):
        before, after = coarse.counts(), fine.counts()
        if (
            before.keys() != after.keys()
            or coarse == fine
            or any(after[k] < before[k] for k in after)
        ):
            raise InputError(f"each grid must be finer than the last, but {fine} follows {coarse}.")
    return tuple(grid)


def with_one_variance(grids: Ladder) -> Ladder:
    """The count in the variance is not used, so it must not pass for a refinement."""
    grids = tuple(replace(grid, variance=grids[0].variance) for grid in grids)
    if len(set(grids)) < len(grids):
        raise InputError(
            "a LocalVolatility has one variance, so grids that differ only in that count give the "
            'same price. Refine "spot" or "steps".'
        )
    return grids


def refined_directions(grids: Ladder) -> list[str]:
    return [name for name, n in grids[0].counts().items() if grids[-1].counts()[name] != n]


def refines_all(grids: Ladder) -> bool:
    return len(refined_directions(grids)) == len(grids[0].counts())


def relative_steps(grids: Ladder) -> Array:
    """Each grid's step as a share of the first's: a geometric mean over the refined directions."""
    logs = np.log([[grid.counts()[name] for name in refined_directions(grids)] for grid in grids])
    return np.exp(np.mean(logs[0] - logs, axis=1))


def orders_of_errors(steps: Array, errors: Array) -> Array:
    """For each pair of grids, the p for which their errors are C·stepᵖ."""
    logs = np.log(np.where(errors > 0, errors, np.nan))
    return np.diff(logs) / np.diff(np.log(steps))


def orders_of_gaps(steps: Array, gaps: Array) -> Array:
    """The same from the size of the gap within each pair. The first has none to compare with."""
    later = [_order_of_two_gaps(steps[n : n + 3], *gaps[n : n + 2]) for n in range(steps.size - 2)]
    return np.array([math.nan, *later])


def _order_of_two_gaps(steps: Array, coarse: float, fine: float) -> float:
    """The p for which the gaps between three values of C·stepᵖ have this ratio."""

    def mismatch(p: float) -> float:
        first, second = -np.diff(_powers(steps, p))
        return coarse * second - fine * first

    if not mismatch(-_STEEPEST) * mismatch(_STEEPEST) < 0:
        return math.nan
    return scipy.optimize.brentq(mismatch, -_STEEPEST, _STEEPEST)


def _powers(steps: Array, p: float) -> Array:
    """stepᵖ up to a factor and a constant, in a form that has a limit at p = 0."""
    return scipy.special.boxcox(steps / steps[1], p)
