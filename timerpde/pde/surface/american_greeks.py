"""What a sum of marches needs beside an exercise boundary, which each puts in its own place."""

import math

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.surface.american import AmericanSolution
from timerpde.pde.surface.marched import Surface
from timerpde.problem import Call, Problem, TimerOption
from timerpde.solving.window import Range

_UNCERTAIN = 0.15  # the share of the nodes that a boundary disturbs by which it may be misplaced


def keep_signs(surface: Surface, quantity: str, points: Array, values: Array) -> Array:
    """The sum's `values` at `points`, with the finest march deciding the side of the boundary.

    A Greek cannot be extrapolated from marches on different sides, so there it is the finest's.
    """
    finest = surface.finest
    if not isinstance(finest, AmericanSolution):
        return values
    exercised = finest.exercised(*points)
    if quantity != "price":
        sides = [march.exercised(*points) for march in _marches(surface)[:-1]]
        disputed = np.any([exercised, *sides], axis=0) & ~exercised
        values = values.copy()
        values[disputed] = finest(quantity, *points[:, disputed])
    values = np.clip(values, *_bounds(finest.problem, quantity))
    return np.where(exercised, finest.exercise_value(quantity, points[2]), values)


def side_error(surface: Surface, quantity: str, points: Array) -> Array:
    """What a Greek would change by, at points that may lie on the boundary's other side."""
    errors, (budget, variance, spot) = np.zeros(points.shape[1]), points
    if quantity == "price" or not (marches := _marches(surface)):
        return errors
    finest = marches[-1]
    ends = np.log([march.ends(budget, variance) for march in marches])
    widths = np.maximum(_UNCERTAIN * finest.reaches(budget, variance), finest.cell)
    widths += np.nan_to_num(np.abs(ends - ends[-1])).max(axis=0)
    for direction, end, width in zip((-1, 1), ends[-1], widths, strict=True):
        near = np.abs(np.log(spot) - end) <= width
        held = np.exp(end + direction * width)[near]
        change = finest(quantity, budget[near], variance[near], held)
        change -= finest.exercise_value(quantity, held)
        errors[near] = np.maximum(errors[near], np.abs(change))
    return errors


def _marches(surface: Surface) -> list[AmericanSolution]:
    """The marches that have a boundary, the finest last."""
    marches = (march for _, march in surface.terms if isinstance(march, AmericanSolution))
    return sorted(marches, key=lambda march: march.values.size)


def _bounds(problem: Problem, quantity: str) -> Range:
    """What holds in every model: the value is convex in the spot, and a longer life adds to it."""
    option = problem.option
    if option.barrier is not None or problem.dividends:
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
