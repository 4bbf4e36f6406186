"""The domain that makes a surface accurate in a window."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from timerpde.base.arrays import ROUNDING
from timerpde.pde.mesh.axes import LogAxis, OriginAxis, PointAxis, SpotAxis, VarianceAxis
from timerpde.pde.mesh.spot_bounds import distant_marks, spot_axis
from timerpde.pde.mesh.spot_grading import gains_by_grading, graded
from timerpde.pde.needs import Needs
from timerpde.problem import Option
from timerpde.problem.events import SAME_DATE
from timerpde.problem.lifetime import Lifetime
from timerpde.problem.variance_bounds import QUIETEST
from timerpde.solving.window import Range, Window

_FINE = 0.2  # variance nodes are even below this share of a typical variance
_VARIANCE_MARGIN = 3.5  # standard deviations from the window to an edge
_ROOM, _POINT_ROOM = 1.2, 1.03  # the least factor to an edge, from a range of variances or one
_HIGHEST_TOP = 1e4  # a variance at which any value is flat
_NARROW = 50  # an axis whose ends are within this factor needs no nodes down to zero
_WINDOW_PARTS, _AXIS_PARTS = 3, 10  # a log axis is even across the wider of these two parts
_NEAR_ZERO = 0.2  # of a cash dividend: a spot below this falls to zero at the next one
_LIVES = 2.5  # typical ones. Beyond them the chance of living on is a slow, smooth tail


@dataclass(frozen=True)
class Domain:
    """The axes of a problem: `plain` in the spot, as if it had no barrier, and `variance`."""

    plain: SpotAxis
    variance: VarianceAxis
    barriers: Range  # in the spot axis's coordinate, and infinite where there is none
    life: float  # years, beyond which the contract is unlikely to live and steps grow long
    in_forward: bool  # whether the nodes move with the forward. They are named by today's spot
    landing: int = 0  # fixings that the steps land on, and after which the march is cut
    onset: float = math.inf  # years, after which an uncertain expiry can already come
    span: float = math.inf  # the spot axis's length before it was widened
    distant: tuple[float, ...] = ()  # coordinates of kinks and barriers that a widening must pass

    def __hash__(self) -> int:
        """Marches are looked up by their domain many times, and these few numbers tell it."""
        return hash((self.plain.low, self.plain.high, self.variance.high))

    @cached_property
    def spot(self) -> SpotAxis:
        """The part of the plain axis that lies between the barriers."""
        low, high = self.barriers
        return replace(self.plain, low=max(self.plain.low, low), high=min(self.plain.high, high))

    @property
    def dirichlet(self) -> tuple[bool, bool]:
        """Whether the lower and the upper end of the spot axis are barriers."""
        return self.barriers[0] >= self.plain.low, self.barriers[1] <= self.plain.high

    def fitted(self, option: Option, intervals: int) -> "Domain":
        """Nearly the same domain, with nodes on the steps and kinks that no smoothing reaches.

        Those are the levels of a barrier with dates, or else the strike of an option that can be
        exercised early, if an end is free. The error would otherwise depend on where they fall.
        """
        marks: tuple[float, ...] = ()
        if option.barrier and option.barrier.dates:
            marks = option.barrier.levels
        elif option.exercise != "european":
            marks = option.payoff.breaks[:1]
        inside = [
            x for x in self.plain.coordinate(marks).tolist() if self.spot.low < x < self.spot.high
        ]
        if not inside:
            return self
        return self._with_cells_in(inside[-1] - inside[0], intervals)._with_node(
            inside[0], intervals
        )

    def _with_cells_in(self, distance: float, intervals: int) -> "Domain":
        """Stretched about its middle, so that a `distance` on the axis is whole cells."""
        h = self.spot.length / intervals
        cells = math.floor(distance / h + ROUNDING)
        if not cells:
            return self
        extra = (distance / cells - h) * intervals / 2
        return replace(self, plain=self.spot.extended(extra, extra))

    def _with_node(self, x: float, intervals: int) -> "Domain":
        """Shifted, or stretched away from its barrier, so that the coordinate `x` is a node."""
        axis, (lower, upper) = self.spot, self.dirichlet
        h = axis.length / intervals
        if not axis.low + h < x < axis.high - h or (lower and upper):
            return self
        if not (lower or upper):
            shift = math.remainder(x - axis.low, h)
            return replace(self, plain=self.plain.extended(-shift, shift))
        cells = (x - axis.low if lower else axis.high - x) / h
        extra = (cells / math.floor(cells + ROUNDING) - 1) * axis.length
        below, above = (0, extra) if lower else (extra, 0)
        return replace(self, plain=self.plain.extended(below, above))


def choose_domain(needs: Needs, lifetime: Lifetime, window: Window, even: bool = False) -> Domain:
    """A domain that should be wide enough. The error control checks that it is.

    Where the last date matters, the nodes move with the forward if they can. The carry would
    otherwise move that date's kink faster than a small variance smooths it, and leave waves.
    The spots of a model without a leverage can be kept `even`.
    """
    problem = lifetime.problem
    barrier = problem.option.continuous_barrier
    deviation = math.sqrt(min(lifetime.spot_variance(push=1), 2 * window.deviation**2))
    kinks = np.log(problem.breaks)
    carries = _carries(lifetime, window)
    in_forward = not needs.still_nodes and lifetime.longest >= lifetime.horizon
    if in_forward:  # the kinks move instead of the spot
        moves = carries if needs.budget_clock else problem.market.carry(lifetime.horizon)
        kinks = np.subtract.outer(kinks, moves).ravel()
        carries = 0.0, 0.0
    plain = spot_axis(needs, lifetime, window.spots, kinks, deviation, carries)
    marks = distant_marks(lifetime, plain, kinks, deviation)
    if gains_by_grading(needs, lifetime, in_forward, even):
        plain = graded(needs, lifetime, plain, kinks, window.deviation)
    lower, upper = plain.from_log(barrier.log_levels if barrier else (-math.inf, math.inf)).tolist()
    variance = PointAxis() if needs.one_row else _variance_axis(lifetime, window)
    life = _life(lifetime, window) if needs.two_clocks else math.inf
    span = min(plain.high, upper) - max(plain.low, lower)
    distant = tuple(plain.from_log(marks).tolist()) if marks else ()
    return Domain(plain, variance, (lower, upper), life, in_forward, span=span, distant=distant)


def _carries(lifetime: Lifetime, window: Window) -> Range:
    """The least and the greatest carry in the log-spot that a long life gathers."""
    problem = lifetime.problem
    end = min(lifetime.longest + lifetime.waits.longest, lifetime.horizon)
    carries = problem.market.carry(np.minimum([0, *problem.curve_dates, end], end))
    spot = lowest = window.spots[0]
    for dividend in problem.dividends:
        if dividend.time <= end + SAME_DATE:
            floor = min(lowest, _NEAR_ZERO * dividend.cash)
            lowest = max(float(dividend.after(lowest)), floor)
    return float(carries.min()) + math.log(lowest / spot), float(carries.max())


def _life(lifetime: Lifetime, window: Window) -> float:
    endless = [replace(each, horizon=math.inf) for each in lifetime.bounds]
    return _LIVES * max(each.path(0, window.variances[0]).time for each in endless)


def _variance_axis(lifetime: Lifetime, window: Window) -> VarianceAxis:
    """From zero if the variance comes near that, or else in ln V. Upwind layers lie beyond."""
    low, high = window.variances
    typical = lifetime.levels[0]
    room = _POINT_ROOM if low == high else _ROOM
    top = max(room * high, lifetime.extreme(high, +1, _VARIANCE_MARGIN), QUIETEST)
    top = min(top, _HIGHEST_TOP * max(high, 1))
    bottom = min(low / room, lifetime.extreme(low, -1, _VARIANCE_MARGIN)) if low else 0.0
    axis: VarianceAxis
    if top > _NARROW * bottom and any(each.visits_zero for each in lifetime.bounds):
        bottom = 0.0
        width = min(each.layer(_FINE * typical) for each in lifetime.bounds)
        axis = OriginAxis(0.0, 0.0, (0.0, 0.0), width)
    else:
        width = max(math.log(high / low) / _WINDOW_PARTS, math.log(top / bottom) / _AXIS_PARTS)
        centre = math.sqrt(lifetime.problem.variance_model.v0 * typical)
        axis = LogAxis(0.0, 0.0, (0.0, 0.0), width, min(max(centre, bottom), top))
    first, last = axis.coordinate([bottom, top]).tolist()
    axis = replace(axis, low=first, high=last, core=(first, last))
    return axis.widened(axis.upwind_depth)
