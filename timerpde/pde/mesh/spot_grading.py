"""Whether a problem's spots are graded, and around what."""

import math

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.mesh.axes import SpotAxis
from timerpde.pde.mesh.grading import Grading
from timerpde.pde.needs import Needs
from timerpde.problem.lifetime import Lifetime

_TOP, _WIDTH = 2.0, 0.7  # graded spots are so much finer at a kink, within so many deviations
_COARSEST = 2.5  # the deviation at which even spots are as coarse as spots may be
_CENTRES = 6  # kinks, at most, around which spots are graded
_STALLED = 0.7  # of the deviation: a quiet path that moves less leaves the kinks sharp
_NARROW = 0.4  # of a quiet path's deviation: the width at which cells stop shrinking there
_FEW_DATES = 4  # of a barrier. With more, its step is as wide as the move from one to the next


def gains_by_grading(needs: Needs, lifetime: Lifetime, in_forward: bool, even: bool) -> bool:
    """Uneven spots double a node's cost, unless a leverage has done so already.

    Without one, they pay only beside steps in the values. A convolution needs even spots, and so
    does a spent budget whose payoff moves across them. A caller may ask for `even` ones.
    """
    if needs.jumps:
        return False
    if needs.leverage:
        return True
    if even or (in_forward and needs.budget_clock):
        return False
    option = needs.problem.option
    if option.continuous_barrier:
        return _stalls(lifetime)
    return needs.sharp_steps or len(option.barrier_dates) > _FEW_DATES


def graded(
    needs: Needs, lifetime: Lifetime, axis: SpotAxis, kinks: Array, deviation: float
) -> SpotAxis:
    """Finer around the kinks, and around today's spot if a leverage or a quiet path stays there."""
    centres = kinks[(kinks > axis.low) & (kinks < axis.high)][:_CENTRES]
    if needs.leverage or _stalls(lifetime) or not centres.size:
        centres = np.append(centres, math.log(needs.problem.market.spot))
    near, far = min(deviation, 1), min(deviation, _COARSEST)
    grading = Grading.around(centres, _WIDTH * near, far / _COARSEST, _TOP * far / near)
    widths = [_narrowest(needs, lifetime, peak.centre) for peak in grading.peaks]
    return axis.graded(grading.narrowed(widths))


def _stalls(lifetime: Lifetime) -> bool:
    return lifetime.quiet_variance < _STALLED**2 * lifetime.spot_variance()


def _narrowest(needs: Needs, lifetime: Lifetime, centre: float) -> float:
    """The width of the sharpest feature at this log-spot, or infinity if it has none."""
    width = _NARROW * math.sqrt(min(lifetime.quiet_variance, lifetime.spot_variance()))
    barrier = needs.problem.option.barrier
    if barrier and barrier.dates and centre in np.log(barrier.levels):
        return width * math.sqrt(min(_FEW_DATES / len(barrier.dates), 1))
    return width if _stalls(lifetime) else math.inf
