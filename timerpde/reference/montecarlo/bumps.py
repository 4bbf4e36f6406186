"""How far to bump the spot for its Greeks: a share of the length over which the price bends."""

import math
from threading import Event

import numpy as np

from timerpde.base.arrays import Array
from timerpde.problem import Problem, TimerOption
from timerpde.reference.montecarlo.paths import walked
from timerpde.reference.montecarlo.plan import Plan, spot_variance

_SHARE, _AT_PATHS = 0.25, 100_000  # of the length, at so many paths
_MAX_SHARE = 0.4
_MAX_LENGTH = 0.5  # beyond it, a price that is smooth in ln S bends in S
_LEAST_FACTOR = 0.05  # smaller bumps would only add rounding error
_PILOT = 128  # paths: enough for a rough quartile


def spot_bumps(problem: Problem, plan: Plan, paths: int) -> Array:
    """Five equally spaced relative bumps. They move aside rather than cross a continuous barrier.

    Their differences err like spacing⁴, so the spacing falls like paths^(−1/8) to keep pace with
    the standard error. Where Black's formula smooths each path, small bumps add no noise. They are
    then needed: with little of the spot drawn the error is small, and with most the price is sharp.
    """
    terms = plan.terms[0]
    share = min(_SHARE * (_AT_PATHS / paths) ** (1 / 8), _MAX_SHARE)
    if (drawn := terms["simulated"]) < 1:
        share *= max(math.sqrt(drawn * (1 - drawn)), _LEAST_FACTOR)
    length = min(
        _MAX_LENGTH,
        math.sqrt(terms["control_budget"]),
        _quiet_length(problem, plan),
        _budget_length(problem),
        _barrier_length(problem, terms),
    )
    bumps = share * _within_leverage(problem, plan, length) * np.arange(-2.0, 3.0)
    if terms["watched"]:
        bumps += max(math.expm1(terms["lower"]) - bumps[0], 0)
        bumps -= max(bumps[-1] - math.expm1(terms["upper"]), 0)
    return bumps


def _quiet_length(problem: Problem, plan: Plan) -> float:
    """The deviation of the quieter paths, which smooth the payoff least: its lower quartile."""
    paths = walked(problem, plan, _PILOT, np.random.SeedSequence(0), Event())
    if plan.terms[0]["knock_out"]:
        paths = paths[paths["untouched"] > 0]
    clocks = paths["clock"][paths["clock"] > 0]
    return math.sqrt(np.quantile(clocks, 0.25)) if clocks.size else math.inf


def _budget_length(problem: Problem) -> float:
    """For squared returns, which last at least to the next fixing.

    The move since a `last_fixing` spends budget, and the price turns where it spends all.
    """
    option = problem.option
    if not isinstance(option, TimerOption) or option.realized != "squared_returns":
        return math.inf
    to_fixing = math.sqrt(spot_variance(problem, problem.fixing_times[0]))
    room = math.sqrt(option.remaining)
    if option.last_fixing is not None:
        room = (room - abs(math.log(problem.market.spot / option.last_fixing))) / 2
    return max(to_fixing, room)


def _barrier_length(problem: Problem, terms: np.void) -> float:
    """A corridor's slowest mode is a sine. A barrier's first date leaves a step, smoothed since."""
    if terms["watched"]:
        return float(terms["upper"] - terms["lower"]) / math.pi
    if not (dates := problem.option.barrier_dates):
        return math.inf
    distance = float(min(abs(terms["lower"]), abs(terms["upper"])))
    return max(math.sqrt(spot_variance(problem, dates[0])), distance / 2)


def _within_leverage(problem: Problem, plan: Plan, length: float) -> float:
    """Gamma is as rough as today's leverage. The spot's variance smooths the later ones."""
    today = plan.leverages.shape[1] // 2
    for date, table in zip((0.0, *problem.leverage_dates), plan.leverages, strict=True):
        smoothing = math.sqrt(spot_variance(problem, date)) if date else 0.0
        if smoothing >= length:
            break
        length = min(length, max(float(table["length"][today]), smoothing))
    return length
