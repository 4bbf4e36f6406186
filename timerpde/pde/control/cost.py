"""What a march will cost, known before anything is allocated."""

from typing import NamedTuple

from timerpde.base.errors import InputError
from timerpde.pde.jumps.rare import are_taken_once
from timerpde.pde.kernels.fourier import BLOCK
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.mesh.levels import ABOVE, BELOW
from timerpde.pde.mesh.subproblems import split_into_subproblems
from timerpde.pde.needs import Needs
from timerpde.pde.stepping.equations import varies_along_rows
from timerpde.pde.stepping.march import KEPT_LEVELS, Marches

MEMORY_LIMIT = 4e9  # bytes
# The nominal speed, in seconds: about two thirds of the speed of one core of today.
_UPDATE, _STEP, _MARCH, _STOP = 5e-9, 4e-5, 1e-3, 5e-7  # for a node, a step, a march and a date
_CACHED, _UNCACHED = 1e6, 1.6  # nodes beyond which a step waits for memory, and its slowdown
# Counted from the allocations, and measured:
_ARRAYS, _JUMP_ARRAYS = 6, 12  # of the values' size, that a step holds and that jumps add
_STEP_NUMBERS = 40  # that a march and its plan hold for each step
_PASS_WORK = 0.5  # that a step condition, or a shift of the levels, adds to a node's update
_LOCAL_WORK, _NODE_SHIFT_WORK = 1, 3  # that coefficients, and shifts, for each node add
_ONE_ROW = 3  # rows that cost as much as a single one, which leaves lanes empty
_FFT_WORK = 3.5  # that the transforms of a jump add
_LEVELS_SUMMED, _LEVELS_MIXED = 12, 24  # that a perpetual and a dated jump read in one update
_RARE_WORK = 0.6  # the share of all that which is left if a step takes the jumps once


class Cost(NamedTuple):
    """`seconds` at the nominal speed, and `memory` in bytes."""

    seconds: float
    memory: float


def cost(marches: Marches, domain: Domain, grid: Grid) -> Cost:
    needs, landing = marches.needs, bool(domain.landing)
    subproblems = split_into_subproblems(marches.problem.option, domain, grid.spot)
    rows = _ONE_ROW if needs.one_row else grid.variance + 1
    nodes = sum(each.intervals + 1.0 for each in subproblems) * rows
    levels = grid.steps + 1.0 + (BELOW + ABOVE if landing else 0)
    steps = grid.time or grid.steps
    work = 1 + _PASS_WORK * (needs.american + landing) + _jump_work(needs, landing, levels)
    if varies_along_rows(needs, domain.plain):
        work += _LOCAL_WORK + (_NODE_SHIFT_WORK if landing and needs.leverage else 0)
    if nodes * (levels if needs.two_clocks else 1) > _CACHED:
        work *= _UNCACHED
    seconds = _MARCH + len(needs.fixings) * _STOP
    seconds += steps * _STEP * (1 + _FFT_WORK if needs.jumps else 1)
    seconds += nodes * levels * (grid.time or 1) * work * _UPDATE
    return Cost(seconds, 8 * (nodes * _arrays(needs, grid, levels) + _STEP_NUMBERS * steps))


def _jump_work(needs: Needs, landing: bool, levels: float) -> float:
    """The updates that jumps add to a node's."""
    if not needs.jumps:
        return 0.0
    if not needs.calendar_clock:
        return _FFT_WORK + levels / _LEVELS_SUMMED
    work = _FFT_WORK + (levels / _LEVELS_MIXED if needs.two_clocks else 0)
    return work * _RARE_WORK if are_taken_once(needs, landing) else work


def _arrays(needs: Needs, grid: Grid, levels: float) -> float:
    """How many arrays of one level's size a march holds."""
    arrays: float = _ARRAYS + (_JUMP_ARRAYS if needs.jumps else 0)
    if grid.time:
        inflow = 2 * grid.time if needs.fixings else 0
        kernels = 1.5 * levels**2 / (grid.variance + 1) if needs.jumps else 0
        return levels * arrays + inflow + kernels
    if needs.budget_clock:
        spectra = 3 * levels * (1 + BLOCK / grid.variance) if needs.jumps else 0
        return arrays + KEPT_LEVELS + spectra
    return arrays


def check_memory(marches: Marches, domain: Domain, grid: Grid) -> None:
    memory = cost(marches, domain, grid).memory
    if memory > MEMORY_LIMIT:
        raise InputError(
            f"grid must fit the memory limit of {MEMORY_LIMIT / 1e9:g} GB, but {grid} needs about "
            f"{memory / 1e9:.3g} GB. Use fewer intervals, or leave the grid to tol=."
        )
