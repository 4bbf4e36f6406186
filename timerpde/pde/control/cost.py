"""What a march will cost, known before anything is allocated."""

import math
from typing import NamedTuple

from timerpde.base.errors import InputError
from timerpde.pde.jumps.operators import are_rare
from timerpde.pde.kernels.fourier import BLOCK
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.mesh.subproblems import split_into_subproblems
from timerpde.pde.stepping.landing import ABOVE, BELOW
from timerpde.pde.stepping.march import KEPT_LEVELS, Marches

MEMORY_LIMIT = 4e9  # bytes
# The nominal speed, in seconds: about two thirds of the speed of one core of today.
_UPDATE, _STEP, _MARCH, _STOP = 5e-9, 4e-5, 1e-3, 5e-7  # for a node, a step, a march and a date
_CACHED, _UNCACHED = 1e6, 1.6  # nodes beyond which a step waits for memory, and its slowdown
# Counted from the allocations, and measured:
_ARRAYS, _JUMP_ARRAYS = 6, 12  # of the values' size, that a step holds and that jumps add
_STEP_NUMBERS = 12  # that a march holds for each of its steps
_PASS_WORK = 0.5  # that a step condition, or a shift of the levels, adds to a node's update
_FFT_WORK = 3.5  # that the transforms of a jump add
_LEVELS_SUMMED, _LEVELS_MIXED = 12, 24  # that a perpetual and a dated jump read in one update
_RARE_WORK = 0.6  # the share of all that which is left if a step takes the jumps once


class Cost(NamedTuple):
    """`seconds` at the nominal speed, and `memory` in bytes."""

    seconds: float
    memory: float


def cost(marches: Marches, domain: Domain, grid: Grid) -> Cost:
    problem, stops = marches.problem, len(marches.needs.fixings)
    subproblems = split_into_subproblems(problem.option, domain, grid.spot)
    nodes = sum(each.intervals + 1.0 for each in subproblems) * (grid.variance + 1)
    timer, jumps = problem.budget < math.inf, problem.jumps is not None
    landing = bool(domain.landing)
    levels = grid.steps + 1.0 + landing * (BELOW + ABOVE)
    arrays: float = _ARRAYS + jumps * _JUMP_ARRAYS
    if grid.time is not None:
        arrays = levels * arrays + 2 * grid.time * bool(stops)
        arrays += jumps * 1.5 * levels**2 / (grid.variance + 1)  # the kernels
    else:
        arrays += timer * (KEPT_LEVELS + jumps * 3 * levels * (1 + BLOCK / grid.variance))
    each = 1 + _PASS_WORK * (subproblems[0].american + landing)
    each += _jump_work(marches, domain, grid, levels) if jumps else 0
    each *= _UNCACHED if nodes * (levels if grid.time else 1) > _CACHED else 1
    steps = grid.time or grid.steps
    seconds = nodes * levels * (grid.time or 1) * each * _UPDATE
    seconds += steps * _STEP * (1 + jumps * _FFT_WORK) + _MARCH + stops * _STOP
    return Cost(seconds, 8 * (nodes * arrays + _STEP_NUMBERS * steps))


def _jump_work(marches: Marches, domain: Domain, grid: Grid, levels: float) -> float:
    """The updates that jumps add to a node's."""
    problem = marches.problem
    if problem.budget < math.inf and grid.time is None:
        return _FFT_WORK + levels / _LEVELS_SUMMED
    once = are_rare(problem) and not domain.landing and problem.option.exercise != "american"
    return (_FFT_WORK + bool(grid.time) * levels / _LEVELS_MIXED) * (_RARE_WORK if once else 1)


def check_memory(marches: Marches, domain: Domain, grid: Grid) -> None:
    memory = cost(marches, domain, grid).memory
    if memory > MEMORY_LIMIT:
        raise InputError(
            f"grid must fit the memory limit of {MEMORY_LIMIT / 1e9:g} GB, but {grid} needs about "
            f"{memory / 1e9:.3g} GB. Use fewer intervals, or leave the grid to tol=."
        )
