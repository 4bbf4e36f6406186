"""The exercise boundary of an American call or put, and the Greeks beside it."""

import numpy as np
import scipy

from timerpde.arrays import ROUNDING, Array
from timerpde.errors import UnsupportedError
from timerpde.problem import Call, Problem, Put
from timerpde.solution.cache import SurfaceCache
from timerpde.solution.surface import GridSolution
from timerpde.solution.window import Range

_ACROSS = 0.08  # standard deviations: about two cells of a default solve
_TOUCHING = 1e-5  # a premium over the payoff that is as good as none


def critical_spots(
    problem: Problem, solved: GridSolution, spots: Range, budget: Array, variance: Array
) -> Array:
    """The spot nearest the strike at which to exercise, or NaN if there is none within `spots`."""
    on_nodes = _on_nodes(problem, solved)
    points = [
        (axis.coordinate(value) - axis.low) / axis.length * (count - 1)
        for axis, value, count in zip(solved.axes, (budget, variance), on_nodes.shape, strict=False)
    ]
    found, missing = (
        scipy.ndimage.map_coordinates(values, points, order=1, mode="nearest")
        for values in (np.nan_to_num(on_nodes), np.isnan(on_nodes).astype(float))
    )
    return np.where((missing < ROUNDING) & (found >= spots[0]) & (found <= spots[1]), found, np.nan)


def across_boundary(
    problem: Problem, cache: SurfaceCache, quantity: str, points: Array, values: Array
) -> Array:
    """Delta or gamma, with `values` beside the boundary replaced by differences across it.

    Gamma jumps there, and the nodes' own derivatives ring.
    """
    option, (budget, variance, spot) = problem.option, points
    if option.exercise == "european" or option.barrier or not isinstance(option.payoff, Call | Put):
        return values
    bump = _ACROSS * cache.window.deviation * spot
    spots = [spot + n * bump for n in (-1, 0, 1)]
    premiums = np.maximum(
        [cache("price", budget, variance, s) - option.payoff(s) for s in spots], 0
    )
    down, here, up = premiums + option.payoff(spots)
    beside = (premiums.min(axis=0) < _TOUCHING * problem.scale) & (
        option.payoff(spots).min(axis=0) > 0
    )
    wide = (up - down) / (2 * bump) if quantity == "delta" else (up - 2 * here + down) / bump**2
    return np.where(beside, wide, values)


def _on_nodes(problem: Problem, solved: GridSolution) -> Array:
    """Beyond the last node exercised, the value leaves the payoff like a square.

    So its root is a straight line, which locates the boundary between the nodes.
    """
    payoff, axis = problem.option.payoff, solved.axes[2]
    if not isinstance(payoff, Call | Put):
        raise UnsupportedError(
            f"only a call or a put has one exercise boundary, but this is {payoff!r}. "
            "Compare solution.at(...) with the payoff instead."
        )
    side = 1 if isinstance(payoff, Put) else -1  # the order that starts in the money
    x = axis.coordinates(solved.values.shape[2] - 1)[::side]
    spots, (rate, dividend) = np.exp(x), problem.market.rates_at(0.0)
    premium = solved.values[..., ::side] - payoff(spots)
    waiting_loses = side * (rate * payoff.strike - dividend * spots) > 0
    exercised = (premium <= ROUNDING * problem.scale) & waiting_loses & (payoff(spots) > 0)
    last = x.size - 1 - np.argmax(exercised[..., ::-1], axis=-1)
    beyond = np.minimum(last[..., None] + [1, 2], x.size - 1)
    roots = np.sqrt(np.maximum(np.take_along_axis(premium, beyond, axis=-1), 0))
    back = roots[..., 0] / np.maximum(roots[..., 1] - roots[..., 0], 1e-300)
    found = np.exp(x[last] + (x[1] - x[0]) * (1 - np.clip(back, 0, 2)))
    found = side * np.clip(side * found, side * spots[0], side * payoff.strike)
    return np.where(exercised.any(axis=-1), found, np.nan)
