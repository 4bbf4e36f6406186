"""The value of a spent budget, step by step, where that is not simply the payoff."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.mesh.time_grid import TimeGrid
from timerpde.pde.operators.discretisation import Discretisation
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping.next_fixing import NextFixingValue
from timerpde.pde.stepping.schedule import Schedule
from timerpde.weights import lagrange_weights

_POINTS = 8  # of the interpolation that moves a value: it errs far less than a march


class SpentValue(Protocol):
    """Each subproblem's level 0. Steps must be asked for from the last one back."""

    def during(self, n: int) -> list[Array]: ...

    def today(self) -> list[Array]: ...


def spent_value(
    discretisation: Discretisation, schedule: Schedule, scheme: Scheme, grid: TimeGrid, dates: Array
) -> SpentValue | None:
    if not discretisation.in_forward:
        waits = bool(schedule.stops)
        return NextFixingValue(discretisation, schedule, scheme, grid, dates) if waits else None
    times = np.append((dates[:-1] + dates[1:]) / 2, 0.0)
    if not schedule.stops:
        return _MovingPayoff(discretisation, times)
    (moving,) = discretisation.subproblems
    cells = discretisation.offsets(times) / moving.h
    below, above = _POINTS // 2 - math.floor(cells.min()), _POINTS // 2 + math.floor(cells.max())
    axis = moving.axis.extended(below * moving.h, above * moving.h)
    still = [replace(moving, axis=axis, intervals=moving.intervals + below + above)]
    in_spot = replace(discretisation, subproblems=still, in_forward=False)
    value = NextFixingValue(in_spot, schedule, scheme, grid, dates)
    return _Moved(value, below + cells, moving.intervals + 1)


class _MovingPayoff:
    """The payoff on nodes that move. `times` are the middles of the steps, and then today."""

    def __init__(self, discretisation: Discretisation, times: Array) -> None:
        self._discretisation, self._times = discretisation, times

    def during(self, n: int) -> list[Array]:
        return self._discretisation.payoffs(self._times[n])

    def today(self) -> list[Array]:
        return self.during(-1)


class _Moved:
    """A `value` on nodes that stand still, read at `count` nodes from the `positions` on."""

    def __init__(self, value: SpentValue, positions: Array, count: int) -> None:
        self._value, self._count = value, count
        self._starts = np.floor(positions).astype(int) + 1 - _POINTS // 2
        self._weights = lagrange_weights(np.arange(_POINTS), positions - self._starts)

    def during(self, n: int) -> list[Array]:
        return self._read(self._value.during(n), n)

    def today(self) -> list[Array]:
        return self._read(self._value.today(), -1)

    def _read(self, values: list[Array], n: int) -> list[Array]:
        nodes = slice(self._starts[n], self._starts[n] + self._count)
        windows = (np.lib.stride_tricks.sliding_window_view(f, _POINTS, 1) for f in values)
        return [each[:, nodes] @ self._weights[n] for each in windows]
