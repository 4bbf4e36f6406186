"""Steps that one equation takes in a row, and what enters and leaves its values meanwhile."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.wide import WIDTH, load_to, store_to
from timerpde.pde.schemes import Scheme, Tableau

NOTHING = np.empty((0, 0, 0))


class LevelZero(NamedTuple):
    """Level 0 is inflow[n] during the grid's n-th interval, and goes to kept[slots[n]] after it.

    Any of these may be empty. An inflow may have one row for all variances. A negative slot keeps
    nothing.
    """

    inflow: Array = NOTHING
    kept: Array = NOTHING
    slots: NDArray[np.int64] = np.empty(0, np.int64)


class Steps(NamedTuple):
    """Each step's size, its `Tableau` as a row, and the interval of the grid that it lies in.

    A `source` joins the rate.
    """

    sizes: Array
    tableaux: Array
    intervals: NDArray[np.int64]
    zero: LevelZero = LevelZero()
    source: Array = NOTHING

    @classmethod
    def of(
        cls, sizes: Sequence[float], schemes: Sequence[Scheme], intervals: Sequence[int] = ()
    ) -> "Steps":
        distinct = {id(each): each for each in schemes}
        rows = {key: row for row, key in enumerate(distinct)}
        tableaux = np.array([each.tableau for each in distinct.values()], float)
        chosen = tableaux[[rows[id(each)] for each in schemes]]
        return cls(np.array(sizes), chosen, np.array(intervals or range(len(sizes)), np.int64))

    def between(self, start: int, stop: int) -> "Steps":
        some = slice(start, stop)
        return Steps(self.sizes[some], self.tableaux[some], self.intervals[some], *self[3:])

    def singles(self) -> list["Steps"]:
        return [self.between(n, n + 1) for n in range(self.sizes.size)]


@inline
def tableau_of(steps: Steps, number: int) -> Tableau:
    row = steps.tableaux[number]
    return Tableau(row[0], row[1], row[2], row[3], row[4], row[5])


@kernel
def let_in(zero: LevelZero, interval: int, f: Array) -> None:
    if len(zero.inflow):
        copy_level(zero.inflow, interval, f, 0, f.shape[1], f.shape[2])


@kernel
def keep(zero: LevelZero, interval: int, f: Array) -> None:
    if len(zero.slots) and zero.slots[interval] >= 0:
        copy_level(f, 0, zero.kept, zero.slots[interval], f.shape[1], f.shape[2])


@kernel
def copy_level(source: Array, m: int, target: Array, to: int, rows: int, n: int) -> None:
    """target[to] = source[m], without their padding. A single row serves for all."""
    for j in range(rows):
        row = min(j, source.shape[1] - 1)
        for i in range(0, n, WIDTH):
            store_to(target, (to, j, i), n, load_to(source, (m, row, i), n))
