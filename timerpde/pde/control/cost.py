"""What a march will cost, known before anything is allocated."""

from typing import NamedTuple

from timerpde.errors import InputError
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.mesh.subproblems import split_into_subproblems
from timerpde.problem import Problem, TimerOption

KEPT_LEVELS = 32  # a perpetual march keeps about this many budget levels, at most
MEMORY_LIMIT = 4e9  # bytes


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
        arrays = levels * (18 if jumps else 6) + (grid.time if problem.fixing_times else 0)
        arrays += jumps * 1.5 * levels**2 / (grid.variance + 1)  # the kernels
    else:
        arrays = 6 + jumps * 12 + timer * (min(levels, KEPT_LEVELS) + jumps * 3 * levels)
    each = 1 + jumps * (3 + timer * levels / (50 if grid.time else 15))
    steps = grid.steps + (grid.time or 0)
    return Cost(nodes * grid.steps * (grid.time or 1) * each, 8 * (nodes * arrays + 12 * steps))


def check_memory(problem: Problem, domain: Domain, grid: Grid) -> None:
    memory = cost(problem, domain, grid).memory
    if memory > MEMORY_LIMIT:
        raise InputError(
            f"grid must fit the memory limit of {MEMORY_LIMIT / 1e9:g} GB, but {grid} needs about "
            f"{memory / 1e9:.3g} GB. Use fewer intervals, or leave the grid to tol=."
        )
