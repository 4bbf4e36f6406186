"""What each finished path is worth, and its control variates."""

import numpy as np

from timerpde.base.arrays import Array
from timerpde.problem import Payoff, Problem
from timerpde.problem.black import black
from timerpde.reference.montecarlo.records import Records

VALUE, SHARE = 0, 2  # their rows among the samples
TIMERS = 1, 3  # those of the controls that are a timer on the payoff, and on that at the budget


def samples(problem: Problem, terms: np.void, paths: Records, bump: float = 0.0) -> Array:
    """One column for each path: its value, then control variates whose mean is zero.

    The paths started from today's spot times 1 + `bump`.
    """
    rows = [_values(problem, terms, paths), *_controls(problem, terms, paths, 1 + bump)]
    return np.array(rows) / problem.scale


def _values(problem: Problem, terms: np.void, paths: Records) -> Array:
    """Black's formula, given the path, over the part of the spot's variance that was not drawn."""
    option, _, market = problem
    variance = (1 - terms["simulated"]) * paths["clock"]
    if option.latest_expiry is None:
        unspent = terms["budget"] - paths["clock"] - paths["squares"]
        variance += np.where(paths["ended"], 0, unspent)
    log_return = paths["diffusion"] + paths["jumps"] + paths["interest"] - paths["dividends"]
    forward = market.spot * np.exp(log_return + paths["drops"])
    payoff = black(option.payoff, forward, variance)
    for at_budget in problem.payoffs[1:]:
        payoff = np.where(paths["ended"], black(at_budget, forward, variance), payoff)
    discount, untouched = np.exp(-paths["interest"]), paths["untouched"]
    if option.barrier is None:
        return discount * payoff
    if option.barrier.knock == "out":
        return discount * untouched * payoff + option.barrier.rebate * paths["knocked"]
    return discount * ((1 - untouched) * payoff + untouched * option.barrier.rebate)


def _controls(problem: Problem, terms: np.void, paths: Records, start: float) -> list[Array]:
    option, today = problem.option, start * problem.market.spot

    def timer_gain(
        payoff: Payoff, spot: Array | float, budget: Array, clock: Array, diffusion: Array
    ) -> Array:
        """The gain on a timer without carry, whose value is Black's with the budget left."""
        variance = (1 - terms["simulated"]) * clock + (budget - clock)
        final = black(payoff, spot * np.exp(diffusion), variance)
        return final - black(payoff, spot, budget)

    stopped = (
        today,
        terms["control_budget"],
        paths["control_clock"],
        paths["control_diffusion"],
    )
    share = start * problem.scale * np.expm1(paths["diffusion"] + paths["jumps"])  # without carry
    controls = [
        timer_gain(option.payoff, *stopped),  # Bernard and Cui's
        share,
        *(timer_gain(at_budget, *stopped) for at_budget in problem.payoffs[1:]),
    ]
    if problem.jumps is not None:
        controls.append(start * problem.scale * np.expm1(paths["jumps"]))  # Müller's first
    # Müller's second holds only if the jumps alone decide the clock at which a path ends.
    jumps_decide = option.latest_expiry is None and not (terms["levered"] or terms["knock_out"])
    if terms["cox_rate"] and jumps_decide:
        spot, clock = today * np.exp(paths["jumps"]), paths["clock"]
        controls.append(timer_gain(option.payoff, spot, clock, clock, paths["diffusion"]))
    return controls
