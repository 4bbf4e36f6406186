"""Richardson's extrapolation, and the error that the gaps between extrapolations imply."""

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.operators.jumps import is_stiff
from timerpde.problem import Problem

# The lowest order that extrapolation may leave behind:
_SMOOTH_ORDER = 1.6  # from the steps near V = 0
_BOUNDARY_ORDER = 1.0  # beside an exercise boundary
_STIFF_ORDER = 0.5  # while the steps come down to the time between two jumps
LUCKY = 6  # at order 4 a gap shrinks fourfold, so one that shrank by more than this was lucky
_SLOWEST = 1.3  # the least shrinking of the gaps that is assumed, so that their sum is finite


def richardson_weights(ratio: float, order: float) -> Array:
    """The weights of a coarse and a fine result that cancel an error of this order."""
    return np.array([-1, ratio**order]) / (ratio**order - 1)


def slowest_order(problem: Problem) -> float:
    if is_stiff(problem):
        return _STIFF_ORDER
    return _BOUNDARY_ORDER if problem.option.exercise == "american" else _SMOOTH_ORDER


def tail_error(earlier_gap: float, last_gap: float, order: float) -> float:
    """The sum of all gaps still to come, at the rate observed or at this `order` if that is slower.

    A part of that order can hide behind parts of order 4.
    """
    gap = max(last_gap, earlier_gap / (LUCKY if order >= 1 else 2))
    return gap / (min(max(earlier_gap / gap, _SLOWEST), 2 ** (order / 2)) - 1) if gap > 0 else gap
