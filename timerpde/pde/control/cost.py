"""What a march will cost, known before anything is allocated."""

from typing import NamedTuple

from timerpde.errors import InputError
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.mesh.subproblems import split_into_subproblems
from timerpde.pde.stepping.march import KEPT_LEVELS
from timerpde.problem import Problem, TimerOption

MEMORY_LIMIT = 4e9  # bytes
# Counted from the allocations, and measured:
_ARRAYS, _JUMP_ARRAYS = 6, 12  # of the values' size, that a step holds and that jumps add
_STEP_NUMBERS = 12  # that a march holds for each of its steps
_FFT_WORK = 3  # that the transforms of a jump add to a node's update
_LEVELS_PER_UPDATE = {"budget": 15, "time": 50}  # that a jump reads in the time of one, by clock


class Cost(NamedTuple):
    """`work` in updates of one node without jumps, and `memory` in bytes."""

    work: float
    memory: float


def cost(problem: Problem, domain: Domain, grid: Grid) -> Cost:
    subproblems = split_into_subproblems(problem.option, domain, grid.spot)
    columns = sum(subproblem.intervals + 1.0 for subproblem in subproblems)
    nodes, levels = columns * (grid.variance + 1), grid.steps + 1.0
    timer, jumps = isinstance(problem.option, TimerOption), problem.jumps is not None
    if grid.time is not None:
        arrays = levels * (_ARRAYS + jumps * _JUMP_ARRAYS) + grid.time
        arrays += jumps * 1.5 * levels**2 / (grid.variance + 1)  # the kernels
    else:
        arrays = _ARRAYS + jumps * _JUMP_ARRAYS + timer * (KEPT_LEVELS + jumps * 3 * levels)
    each = 1 + jumps * (
        _FFT_WORK + timer * levels / _LEVELS_PER_UPDATE["time" if grid.time else "budget"]
    )
    steps = grid.steps + (grid.time or 0)
    return Cost(
        nodes * grid.steps * (grid.time or 1) * each, 8 * (nodes * arrays + _STEP_NUMBERS * steps)
    )


def check_memory(problem: Problem, domain: Domain, grid: Grid) -> None:
    memory = cost(problem, domain, grid).memory
    if memory > MEMORY_LIMIT:
        raise InputError(
            f"grid must fit the memory limit of {MEMORY_LIMIT / 1e9:g} GB, but {grid} needs about "
            f"{memory / 1e9:.3g} GB. Use fewer intervals, or leave the grid to tol=."
        )
