"""The region in which a surface is accurate."""

import math
from typing import NamedTuple

from timerpde.base import checks
from timerpde.problem import Problem, TimerOption
from timerpde.problem.lifetime import Lifetime

Range = tuple[float, float]

DEPTH = 4  # one solve is accurate until the budget left has shrunk by this factor
NEAR = 0.35  # standard deviations around a point: wider than a zero of the error is
_WIDTH = 3.0  # standard deviations around the market's point
_WIDEST = 12.0  # in log-spot, whatever the deviation: a factor of 160,000
_STRAY = 8  # the window's variances lie within this factor of a typical one
_ABOVE = 2.25  # standard deviations above today's variance, whose tail is heavy
_WITH_FIXINGS = 1.5, 4  # the last two, where a high variance would fix the expiry's date
_CLEAR_OF_ZERO = 4  # the factor below a typical variance at which a rough value's window stops
_NEARLY_ZERO = 20  # a window that reaches this factor below today's variance goes on to zero
QUIETEST = 1e-8  # a variance a year, so that a range of variances has a length
_SETTLED = 4  # an ended contract is shown within this factor of today's point


class Window(NamedTuple):
    """Where the surface is accurate, and the standard deviation of the log-spot at expiry."""

    spots: Range
    variances: Range
    budgets: Range  # still to be spent. Zero for a vanilla
    deviation: float

    def holds(self, other: "Window") -> bool:
        pairs = zip(self[:3], other[:3], strict=True)
        return all(ours[0] <= theirs[0] and theirs[1] <= ours[1] for ours, theirs in pairs)

    def around(self, problem: Problem, reach: float = math.inf) -> "Window":
        """The part that is today's point, and the spots near it: within `reach` in log-spot."""
        spot, v0, budget = problem.market.spot, problem.variance_model.v0, self.budgets[1]
        span = math.exp(min(NEAR * self.deviation, NEAR, reach))
        spots = max(spot / span, self.spots[0]), min(spot * span, self.spots[1])
        return Window(spots, (v0, v0), (budget, budget), self.deviation)


def choose_window(
    lifetime: Lifetime,
    spots: Range | None = None,
    variances: Range | None = None,
    max_accrued: float | None = None,
) -> Window:
    """The window of a live contract, where the user has not set it."""
    problem, spot = lifetime.problem, lifetime.problem.market.spot
    deviation = math.sqrt(lifetime.spot_variance())
    span = math.exp(min(_WIDTH * deviation, _WIDEST))
    variances = _given_variances(problem, variances)
    if variances and variances[0] == 0 and not any(each.visits_zero for each in lifetime.bounds):
        remedy = "This model's variance never reaches zero."
        raise checks.refuse("variances", "positive", variances, remedy)
    return Window(
        _containing("spots", spots or (spot / span, spot * span), spot),
        _containing("variances", variances or _variances(lifetime), problem.variance_model.v0),
        _budgets(problem, max_accrued),
        deviation,
    )


def settled_window(problem: Problem, spots: Range | None, variances: Range | None) -> Window:
    """A contract that has ended has no deviation by which to size a window."""
    spot, v0 = problem.market.spot, problem.variance_model.v0
    variances = _given_variances(problem, variances)
    return Window(
        _containing("spots", spots or (spot / _SETTLED, spot * _SETTLED), spot),
        _containing("variances", variances or (0.0, max(_SETTLED * v0, 1.0)), v0),
        (0.0, 0.0),
        0.0,
    )


def _given_variances(problem: Problem, variances: Range | None) -> Range | None:
    if not problem.has_one_variance:
        return variances
    if variances not in (None, (1, 1)):
        remedy = "A LocalVolatility has the one variance V = 1."
        raise checks.refuse("variances", "left out for this model", variances, remedy)
    return 1.0, 1.0


def _budgets(problem: Problem, max_accrued: float | None) -> Range:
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


def _variances(lifetime: Lifetime) -> Range:
    """As far as the variance may stray. Its tails are heavy, so a factor limits that too.

    A value that is not smooth is roughest at V = 0, and its window stays away from there.
    """
    problem, v0 = lifetime.problem, lifetime.problem.variance_model.v0
    least, most = lifetime.levels
    deviations, stray = _WITH_FIXINGS if lifetime.waits[0] else (_ABOVE, _STRAY)
    low = min(v0 / 2, *(each.extreme(v0, -1, _WIDTH) for each in lifetime.bounds))
    high = max(2 * v0, *(each.extreme(v0, +1, deviations) for each in lifetime.bounds))
    high = min(high, stray * max(v0, most, QUIETEST))
    if not problem.is_smooth:
        return max(low, min(v0, least) / _CLEAR_OF_ZERO), high
    if lifetime.bounds[0].visits_zero:
        return (0.0 if low < v0 / _NEARLY_ZERO else low), high
    return max(low, min(v0, least) / _STRAY), high


def _containing(name: str, window: Range, point: float) -> Range:
    if not window[0] <= point <= window[1]:
        remedy = "Widen it, or move the market's point into it."
        raise checks.refuse(name, f"a window that holds today's value {point:g}", window, remedy)
    return window
