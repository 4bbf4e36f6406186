"""The leverage far from today's spot, as a march along the budget can take it.

In that clock L²V is the mass. Where L falls toward zero, as SABR's does at high spots, a step lasts
for ages, and the carry is nearly all that acts. Both changes here belong to the cut of the domain:
they fade as the axis grows, so widening measures their error.
"""

import math

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.mesh.subproblems import Subproblem

_FLOOR = 0.15  # of today's leverage, over the axis's length in log-spot
_END_NODES = 3  # an end, and the two nodes whose line it continues


def far_leverage(leverage: Array, subproblem: Subproblem, carry: float, today: float) -> Array:
    """The `leverage` at each spot, with a floor, and flat at the end to which the carry leads.

    Without the floor, a step's splitting error there grows like 1/L². And an end that continues a
    line is unstable if its nodes' clocks run at very different speeds. `today` is L at the spot.
    """
    if not carry:
        return leverage
    length = math.log(subproblem.spots[-1] / subproblem.spots[0])
    floored = np.maximum(leverage, today * _FLOOR / max(length, 1))
    lower_is_fixed, upper_is_fixed = subproblem.dirichlet
    if carry > 0 and not upper_is_fixed:
        floored[-_END_NODES:] = floored[-_END_NODES]
    if carry < 0 and not lower_is_fixed:
        floored[:_END_NODES] = floored[_END_NODES - 1]
    return floored
