"""Where the spot axis ends."""

import math
from collections.abc import Sequence

import numpy as np

from timerpde.arrays import ROUNDING
from timerpde.pde.mesh.axes import SpotAxis
from timerpde.problem import Problem
from timerpde.solution.window import Range

_MARGIN = 5.2  # standard deviations from the window to an edge and back to a kink
_CURVED_TAIL = 0.6  # the share of the margin that a payoff with curved tails always needs
_SCAN = np.linspace(0, 1, 200)  # the ends that are tried


def spot_axis(
    problem: Problem, spots: Range, kinks: Sequence[float], deviation: float, carries: Range
) -> SpotAxis:
    """An axis around `spots` whose ends are harmless. `kinks` and `carries` are in log-spot.

    At an end the value is taken to be linear in the spot. That matters only to a path that goes
    from the window to an end and returns to a kink, so this round trip is made unlikely. The carry
    helps a path on one leg of it.
    """
    option, margin = problem.option, _MARGIN * deviation
    lower = math.log(option.barrier.lower) if option.barrier and option.barrier.lower else -math.inf
    upper = math.log(option.barrier.upper) if option.barrier and option.barrier.upper else math.inf
    ends = []
    for sign, edge, barrier in zip((-1, 1), np.log(spots), (lower, upper), strict=True):
        outward = max(0.0, *(sign * carry for carry in carries)) + deviation**2 / 2
        inward = max(0.0, *(-sign * carry for carry in carries)) + deviation**2 / 2
        unreachable = margin + outward
        kink = max((sign * (x - edge) for x in kinks), default=-math.inf)
        distance = deviation + (unreachable - deviation) * _SCAN
        trip = np.maximum(distance - outward, 0) + np.maximum(distance - kink - inward, 0)
        needed = distance[np.argmax(trip >= margin * (1 - ROUNDING))]
        if not option.payoff.linear_tails:
            needed = max(needed, _CURVED_TAIL * margin)
        if sign * (barrier - edge) < unreachable:
            needed = max(needed, sign * (barrier - edge) + deviation)
        ends.append(float(edge + sign * needed))
    return SpotAxis(*ends)
