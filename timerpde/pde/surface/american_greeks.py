"""What a sum of marches needs beside an exercise boundary, which each puts in its own place."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.surface.american import AmericanSolution
from timerpde.pde.surface.marched import SPOT, Marched, Surface
from timerpde.problem import Call, Problem, TimerOption
from timerpde.solving.window import Range

_UNCERTAIN = 0.15  # the share of the nodes that a boundary disturbs by which it may be misplaced


@dataclass(frozen=True, eq=False)
class AmericanEstimate:
    """The `plain` estimate of a call or put, corrected by the boundaries of its `surface`."""

    plain: Marched
    surface: Surface

    @cached_property
    def marches(self) -> list[AmericanSolution]:
        """The finest comes last."""
        marches = (cast(AmericanSolution, march) for _, march in self.surface.terms)
        return sorted(marches, key=lambda march: march.values.size)

    @property
    def finest(self) -> AmericanSolution:
        return self.marches[-1]

    def __call__(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        """The finest march decides the side of the boundary.

        A Greek cannot be extrapolated from marches on different sides, so there it is the finest's.
        """
        points, finest = np.array([budget, variance, spot]), self.finest
        values = self.plain(quantity, *points)
        exercised = finest.exercised(*points)
        if quantity != "price":
            sides = [march.exercised(*points) for march in self.marches[:-1]]
            disputed = np.any(sides, axis=0) & ~exercised
            values[disputed] = finest(quantity, *points[:, disputed])
        values = np.clip(values, *_bounds(finest.problem, quantity))
        return np.where(exercised, finest.exercise_value(quantity, spot), values)

    def error(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        errors = self.plain.error(quantity, budget, variance, spot)
        if quantity == "price":
            return errors
        return errors + self.side_error(quantity, budget, variance, spot)

    def side_error(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        """What a Greek would change by, at points that may lie on the boundary's other side."""
        finest, axis = self.finest, self.finest.axes[SPOT]
        ends = axis.coordinate([march.ends(budget, variance) for march in self.marches])
        widths = np.maximum(_UNCERTAIN * finest.reaches(budget, variance), finest.cell(SPOT))
        widths += np.nan_to_num(np.abs(ends - ends[-1])).max(axis=0)
        errors = np.zeros(spot.size)
        for direction, end, width in zip((-1, 1), ends[-1], widths, strict=True):
            near = np.abs(axis.coordinate(spot) - end) <= width
            held = axis.value(end + direction * width)[near]
            change = finest(quantity, budget[near], variance[near], held)
            change -= finest.exercise_value(quantity, held)
            errors[near] = np.maximum(errors[near], np.abs(change))
        return errors


def _bounds(problem: Problem, quantity: str) -> Range:
    """A longer life adds to the value, and it is convex in the spot unless a leverage bends it.

    A vanilla stays convex under a local volatility, where the spot is the only state.
    """
    option = problem.option
    if option.barrier is not None or problem.dividends:
        return -math.inf, math.inf
    convex = not problem.leverage or (problem.has_one_variance and problem.budget == math.inf)
    if not convex and quantity in ("delta", "gamma", "d_variance"):
        return -math.inf, math.inf
    if quantity == "delta":  # a share with a negative yield is worth more later
        dates = (0.0, *problem.curve_dates, math.inf)
        most = 1 if all(problem.market.rates_at(date)[1] >= 0 for date in dates) else math.inf
        return (0, most) if isinstance(option.payoff, Call) else (-most, 0)
    if quantity == "d_time":
        return -math.inf, math.inf if problem.curve_dates or problem.fixing_times else 0
    if quantity == "d_variance" and isinstance(option, TimerOption):
        return -math.inf, math.inf
    return 0, math.inf
