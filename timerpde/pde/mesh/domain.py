"""The window in which a surface must be accurate, and the larger domain that makes it so."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from timerpde.pde.mesh.axes import LogAxis, OriginAxis, SpotAxis, VarianceAxis
from timerpde.pde.mesh.variance_bounds import VarianceBounds
from timerpde.problem import Option, Problem, TimerOption, checks

Range = tuple[float, float]

DEPTH = 4  # one solve is accurate until the budget left has shrunk by this factor
_WINDOW = 3.0  # standard deviations around the market's point
_STRAY = 8  # the window's variances lie within this factor of a typical one
_FINE = 0.2  # variance nodes are even below this share of a typical variance
_SPOT_MARGIN = 5.2  # standard deviations from the window to an edge and back to a kink
_VARIANCE_MARGIN = 3.5  # standard deviations from the window to an edge


class Window(NamedTuple):
    """Where the surface is accurate, and the standard deviation of the log-spot at expiry."""

    spots: Range
    variances: Range
    budgets: Range  # still to be spent. Zero for a vanilla
    deviation: float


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
        extra = (cells / math.floor(cells + 1e-9) - 1) * axis.length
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

    paths = [reach.central for reach in all_bounds]
    levels = sorted(path.variance / path.time for path in paths)
    typical = max(_spot_variance(problem, reach, 0) for reach in all_bounds)
    deviation = math.sqrt(typical)
    span = math.exp(_WINDOW * deviation)
    window = Window(
        _containing("spots", spots or (spot / span, spot * span), spot),
        _containing(
            "variances",
            variances or _variance_window(problem, all_bounds, (levels[0], levels[-1])),
            model.v0,
        ),
        _budget_window(problem, max_accrued),
        deviation,
    )
    wide = min(max(_spot_variance(problem, reach, 1) for reach in all_bounds), 2 * typical)
    slow = max(reach.path(-_WINDOW).time for reach in all_bounds)
    slow = min(slow + max(dates[:-1], default=0), horizon)
    barrier = option.barrier
    lower = math.log(barrier.lower) if barrier and barrier.lower else -math.inf
    upper = math.log(barrier.upper) if barrier and barrier.upper else math.inf
    plain = _spot_axis(problem, window, (lower, upper), math.sqrt(wide), slow)
    return window, Domain(plain, _variance_axis(all_bounds, window, levels[0]), (lower, upper))


def settled_window(problem: Problem, spots: Range | None, variances: Range | None) -> Window:
    """A contract that has ended has no deviation by which to size a window."""
    spot, v0 = problem.market.spot, problem.variance_model.v0
    return Window(
        _containing("spots", spots or (spot / 4, spot * 4), spot),
        _containing("variances", variances or (0.0, max(4 * v0, 1.0)), v0),
        (0.0, 0.0),
        0.0,
    )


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


def _containing(name: str, window: Range, point: float) -> Range:
    if not window[0] <= point <= window[1]:
        remedy = "Widen it, or move the market's point into it."
        raise checks.refuse(name, f"a window that holds today's value {point:g}", window, remedy)
    return window


def _spot_variance(problem: Problem, reach: VarianceBounds, push: float) -> float:
    """The variance of the log-spot at expiry, if V follows a pushed path."""
    path = reach.path(push) if push else reach.central
    variance = path.variance
    if problem.jumps is not None:
        constant, proportional = problem.jumps.rates
        square = problem.jumps.law.typical_square
        variance += (constant * path.time + proportional * path.variance) * square
        variance = min(variance, reach.budget)
    if fixings := problem.fixing_times:
        period = max(np.diff(fixings, prepend=0))
        late = replace(reach, budget=math.inf, horizon=min(path.time + period / 2, reach.horizon))
        first = replace(late, horizon=fixings[0])
        variance = max(variance, late.path(push).variance, first.path(push).variance)
    return max(variance, min(1e-6, reach.budget))


def _variance_window(problem: Problem, all_bounds: list[VarianceBounds], typical: Range) -> Range:
    """As far as the variance may stray. Its tails are heavy, so a factor limits that too.

    The window stays away from where the value loses its smoothness: V = 0 at a barrier or an
    exercise boundary, and variances so high that the budget runs out at a known fixing.
    """
    v0, option = all_bounds[0].model.v0, problem.option
    deviations, stray = (1.5, _STRAY / 2) if problem.fixing_times else (2.25, _STRAY)
    low = min(v0 / 2, *(reach.extreme(v0, -1, _WINDOW) for reach in all_bounds))
    high = max(2 * v0, *(reach.extreme(v0, +1, deviations) for reach in all_bounds))
    high = min(high, stray * max(v0, typical[1], 1e-8))
    if option.barrier is not None or option.exercise == "american":
        return max(low, min(v0, typical[0]) / 4), high
    if all_bounds[0].visits_zero:
        return (0.0 if low < v0 / 20 else low), high
    return max(low, min(v0, typical[0]) / _STRAY), high


def _variance_axis(
    all_bounds: list[VarianceBounds], window: Window, typical: float
) -> VarianceAxis:
    low, high = window.variances
    top = max(1.2 * high, *(reach.extreme(high, +1, _VARIANCE_MARGIN) for reach in all_bounds))
    axis: VarianceAxis
    if any(reach.visits_zero for reach in all_bounds):
        width = min(reach.layer(_FINE * typical) for reach in all_bounds)
        bottom, axis = 0.0, OriginAxis(0.0, 0.0, (0.0, 0.0), width)
    elif low == 0:
        remedy = "This model's variance never all_bounds zero."
        raise checks.refuse("variances", "positive", window.variances, remedy)
    else:
        bottom = min(low / 1.2, *(reach.extreme(low, -1, _VARIANCE_MARGIN) for reach in all_bounds))
        width = max(math.log(high / low) / 3, 0.5)
        axis = LogAxis(0.0, 0.0, (0.0, 0.0), width, math.sqrt(all_bounds[0].model.v0 * typical))
    first, last = axis.coordinate([bottom, top]).tolist()
    axis = replace(axis, low=first, high=last, core=(first, last))
    return axis.widened(axis.upwind_depth)


def _spot_axis(
    problem: Problem, window: Window, barriers: Range, deviation: float, duration: float
) -> SpotAxis:
    """An axis whose ends are harmless.

    There the value is taken to be linear in the spot. That matters only to a path that goes from
    the window to an end and returns to a kink, so this round trip is made unlikely. The carry
    helps a path on one leg of it.
    """
    option, margin = problem.option, _SPOT_MARGIN * deviation
    dates = (*problem.curve_dates, option.latest_expiry or math.inf)
    carries = [(r - q) * duration for r, q in map(problem.market.rates_at, dates)]
    kinks = [math.log(kink) for kink in option.payoff.breaks]
    kinks += [barrier for barrier in barriers if math.isfinite(barrier)]
    ends = []
    for sign, edge, barrier in zip((-1, 1), np.log(window.spots), barriers, strict=True):
        outward = max(0.0, *(sign * carry for carry in carries)) + deviation**2 / 2
        inward = max(0.0, *(-sign * carry for carry in carries)) + deviation**2 / 2
        unreachable = margin + outward
        kink = max((sign * (x - edge) for x in kinks), default=-math.inf)
        distance = np.linspace(deviation, unreachable, 200)
        trip = np.maximum(distance - outward, 0) + np.maximum(distance - kink - inward, 0)
        needed = distance[np.argmax(trip >= margin * (1 - 1e-9))]
        if not option.payoff.linear_tails:
            needed = max(needed, 0.6 * margin)
        if sign * (barrier - edge) < unreachable:
            needed = max(needed, sign * (barrier - edge) + deviation)
        ends.append(float(edge + sign * needed))
    return SpotAxis(*ends)
