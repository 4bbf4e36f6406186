"""The window in which a surface must be accurate, and the larger domain that makes it so."""

import math
from dataclasses import dataclass, replace

import numpy as np

from timerpde.arrays import ROUNDING
from timerpde.pde.mesh.axes import LogAxis, OriginAxis, SpotAxis, VarianceAxis
from timerpde.pde.mesh.spot_bounds import spot_axis
from timerpde.pde.mesh.variance_bounds import VarianceBounds
from timerpde.problem import Option, Problem, TimerOption, checks
from timerpde.solution.window import DEPTH, Range, Window, containing

_WINDOW = 3.0  # standard deviations around the market's point
_STRAY = 8  # the window's variances lie within this factor of a typical one
_FINE = 0.2  # variance nodes are even below this share of a typical variance
_VARIANCE_MARGIN = 3.5  # standard deviations from the window to an edge
_ABOVE = 2.25  # standard deviations above today's variance, whose tail is heavy
_ABOVE_WITH_FIXINGS = 1.5
_CLEAR_OF_ZERO = 4  # the factor below a typical variance at which a rough value's window stops
_NEARLY_ZERO = 20  # a window that reaches this factor below today's variance goes on to zero
_ROOM = 1.2  # the least factor between the window's variances and an edge
_LOG_WIDTH = 3, 0.5  # a log axis is even across this part of the window, or at least this much
_LEAST_VARIANCE = 1e-6  # of the log-spot, so that a window has a width
_QUIETEST = 1e-8  # a variance a year, so that a window has a height


@dataclass(frozen=True)
class Domain:
    """The axes of a problem: `plain` in the spot, as if it had no barrier, and `variance`."""

    plain: SpotAxis
    variance: VarianceAxis
    barriers: Range  # in log-spot, infinite where there is none

    @property
    def spot(self) -> SpotAxis:
        """The part of the plain axis that lies between the barriers."""
        low, high = self.barriers
        return SpotAxis(max(self.plain.low, low), min(self.plain.high, high))

    @property
    def dirichlet(self) -> tuple[bool, bool]:
        """Whether the lower and the upper end of the spot axis are barriers."""
        return self.barriers[0] >= self.plain.low, self.barriers[1] <= self.plain.high

    def fitted(self, option: Option, intervals: int) -> "Domain":
        """Nearly the same domain, with a node on an American option's strike if an end is free.

        Exercise undoes the payoff's smoothing, so the error would depend on where the kink falls.
        """
        if option.exercise == "european" or not option.payoff.breaks:
            return self
        axis, (lower, upper) = self.spot, self.dirichlet
        x, h = math.log(option.payoff.breaks[0]), axis.length / intervals
        if not axis.low + h < x < axis.high - h or (lower and upper):
            return self
        if not (lower or upper):
            shift = math.remainder(x - axis.low, h)
            return replace(self, plain=self.plain.extended(-shift, shift))
        cells = (x - axis.low if lower else axis.high - x) / h
        extra = (cells / math.floor(cells + ROUNDING) - 1) * axis.length
        return replace(self, plain=self.plain.extended(upper * extra, lower * extra))


def choose_domain(
    problem: Problem,
    spots: Range | None = None,
    variances: Range | None = None,
    max_accrued: float | None = None,
) -> tuple[Window, Domain]:
    """The window, where the user has not set it, and a domain that should be wide enough."""
    option, model, spot = problem.option, problem.variance_model, problem.market.spot
    horizon = option.latest_expiry or math.inf
    dates = [date for date in model.curve_dates if date < horizon] + [horizon]
    all_bounds = [VarianceBounds.of(problem, date) for date in dates]

    paths = [bounds.central for bounds in all_bounds]
    levels = sorted(path.variance / path.time for path in paths)
    typical = max(_spot_variance(problem, bounds, 0) for bounds in all_bounds)
    deviation = math.sqrt(typical)
    span = math.exp(_WINDOW * deviation)
    window = Window(
        containing("spots", spots or (spot / span, spot * span), spot),
        containing(
            "variances",
            variances or _variance_window(problem, all_bounds, (levels[0], levels[-1])),
            model.v0,
        ),
        _budget_window(problem, max_accrued),
        deviation,
    )
    wide = min(max(_spot_variance(problem, bounds, 1) for bounds in all_bounds), 2 * typical)
    slow = max(bounds.path(-_WINDOW).time for bounds in all_bounds)
    slow = min(slow + max(dates[:-1], default=0), horizon)
    barrier = option.barrier
    lower = math.log(barrier.lower) if barrier and barrier.lower else -math.inf
    upper = math.log(barrier.upper) if barrier and barrier.upper else math.inf
    carries = [
        (r - q) * slow for r, q in map(problem.market.rates_at, (*problem.curve_dates, horizon))
    ]
    kinks, carry = np.log(problem.breaks).tolist(), (min(carries), max(carries))
    plain = spot_axis(problem, window.spots, kinks, math.sqrt(wide), carry)
    return window, Domain(plain, _variance_axis(all_bounds, window, levels[0]), (lower, upper))


def _budget_window(problem: Problem, max_accrued: float | None) -> Range:
    option = problem.option
    if not isinstance(option, TimerOption):
        if max_accrued is not None:
            raise checks.refuse("max_accrued", "left out for a VanillaOption", max_accrued)
        return 0.0, 0.0
    if max_accrued is None:
        return option.remaining / (1 if problem.is_dated_timer else DEPTH), option.remaining
    if not option.accrued <= max_accrued < option.budget:
        rule = f"at least the accrued {option.accrued:g} and below the budget {option.budget:g}"
        raise checks.refuse("max_accrued", rule, max_accrued)
    return option.budget - max_accrued, option.remaining


def _spot_variance(problem: Problem, bounds: VarianceBounds, push: float) -> float:
    """The variance of the log-spot at expiry, if V follows a pushed path."""
    path = bounds.path(push) if push else bounds.central
    variance = path.variance
    if problem.jumps is not None:
        constant, proportional = problem.jumps.rates
        square = problem.jumps.law.typical_square
        variance += (constant * path.time + proportional * path.variance) * square
        variance = min(variance, bounds.budget)
    if fixings := problem.fixing_times:
        period = max(np.diff(fixings, prepend=0))
        late = replace(bounds, budget=math.inf, horizon=min(path.time + period / 2, bounds.horizon))
        first = replace(late, horizon=fixings[0])
        variance = max(variance, late.path(push).variance, first.path(push).variance)
    return max(variance, min(_LEAST_VARIANCE, bounds.budget))


def _variance_window(problem: Problem, all_bounds: list[VarianceBounds], typical: Range) -> Range:
    """As far as the variance may stray. Its tails are heavy, so a factor limits that too.

    The window stays away from where the value loses its smoothness: V = 0 at a barrier or an
    exercise boundary, and variances so high that the budget runs out at a known fixing.
    """
    v0, option = all_bounds[0].model.v0, problem.option
    deviations, stray = (
        (_ABOVE_WITH_FIXINGS, _STRAY / 2) if problem.fixing_times else (_ABOVE, _STRAY)
    )
    low = min(v0 / 2, *(bounds.extreme(v0, -1, _WINDOW) for bounds in all_bounds))
    high = max(2 * v0, *(bounds.extreme(v0, +1, deviations) for bounds in all_bounds))
    high = min(high, stray * max(v0, typical[1], _QUIETEST))
    if option.barrier is not None or option.exercise == "american":
        return max(low, min(v0, typical[0]) / _CLEAR_OF_ZERO), high
    if all_bounds[0].visits_zero:
        return (0.0 if low < v0 / _NEARLY_ZERO else low), high
    return max(low, min(v0, typical[0]) / _STRAY), high


def _variance_axis(
    all_bounds: list[VarianceBounds], window: Window, typical: float
) -> VarianceAxis:
    low, high = window.variances
    top = max(_ROOM * high, *(bounds.extreme(high, +1, _VARIANCE_MARGIN) for bounds in all_bounds))
    axis: VarianceAxis
    if any(bounds.visits_zero for bounds in all_bounds):
        width = min(bounds.layer(_FINE * typical) for bounds in all_bounds)
        bottom, axis = 0.0, OriginAxis(0.0, 0.0, (0.0, 0.0), width)
    elif low == 0:
        remedy = "This model's variance never all_bounds zero."
        raise checks.refuse("variances", "positive", window.variances, remedy)
    else:
        bottom = min(
            low / _ROOM, *(bounds.extreme(low, -1, _VARIANCE_MARGIN) for bounds in all_bounds)
        )
        width = max(math.log(high / low) / _LOG_WIDTH[0], _LOG_WIDTH[1])
        axis = LogAxis(0.0, 0.0, (0.0, 0.0), width, math.sqrt(all_bounds[0].model.v0 * typical))
    first, last = axis.coordinate([bottom, top]).tolist()
    axis = replace(axis, low=first, high=last, core=(first, last))
    return axis.widened(axis.upwind_depth)
