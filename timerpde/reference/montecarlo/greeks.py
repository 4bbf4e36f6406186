"""Delta and gamma, as differences between bumped spots on common random numbers.

Only the paths' start moves. So the leverage stays the same function of the spot, SABR's too.
"""

import math
from dataclasses import dataclass
from threading import Event

import numpy as np

from timerpde.base.arrays import Array
from timerpde.problem import Problem
from timerpde.problem.black import black
from timerpde.reference.montecarlo.estimate import Moments
from timerpde.reference.montecarlo.paths import walked, walked_in_common
from timerpde.reference.montecarlo.plan import Plan, reads_spot
from timerpde.reference.montecarlo.samples import TIMERS, samples
from timerpde.reference.montecarlo.tails import Parity, tail_safe_result
from timerpde.solving.result import Result
from timerpde.solving.settled import Settled

_FINER = 8  # bumps that are so many times smaller differentiate Black's formula all but exactly


@dataclass(frozen=True)
class Differences:
    """The first and second differences of a problem's samples, over these relative `bumps`."""

    problem: Problem
    plan: Plan
    bumps: Array

    def samples(self, count: int, seed: np.random.SeedSequence, stop: Event) -> Array:
        """A column for each path: delta and its control variates, then gamma and its own."""
        problem, plan = self.problem, self.plan
        shared = None if reads_spot(problem) else walked(problem, plan, count, seed, stop)
        bumped = []
        for bump in self.bumps:
            if shared is None:
                paths = walked_in_common(problem, plan, count, seed, stop, bump)
            else:
                paths = shared.copy()
                paths["drops"] += math.log1p(bump)
            bumped.append(samples(problem, plan.terms[0], paths, bump))
        differences = np.einsum("db,brp->drp", _weights(self.bumps), bumped)
        for row, bias in zip(TIMERS, self._timer_biases(), strict=False):
            differences[:, row] += bias[:, None]
        return np.concatenate(differences)

    def results(self, moments: Moments, parity: Parity) -> list[Result]:
        """Delta and gamma, from the moments of `samples`."""
        spot, scale = self.problem.market.spot, self.problem.scale
        halves = np.split(np.eye(len(moments.means)), 2)
        return [
            tail_safe_result(moments.mixed(half), parity, scale / spot**order)
            for order, half in enumerate(halves, 1)
        ]

    def _timer_biases(self) -> list[Array]:
        """What the bumps get wrong of the delta and gamma of each control variate's timer.

        Left in that control, it makes the regression remove the bumps' bias with the noise. So
        where the control leaves almost no standard error, it leaves almost no bias.
        """
        problem, budget = self.problem, self.plan.terms[0]["control_budget"]
        biases = []
        for payoff in problem.payoffs:
            coarse, fine = (
                _weights(bumps) @ black(payoff, problem.market.spot * (1 + bumps), budget)
                for bumps in (self.bumps, self.bumps / _FINER)
            )
            biases.append((coarse - fine) / problem.scale)
        return biases


def settled_greeks(problem: Problem) -> list[Result]:
    """Delta and gamma of a contract that has ended."""
    spot = np.array([problem.market.spot])
    surface, unread = Settled(problem.option, problem.market.spot), np.zeros(1)
    return [Result(float(surface(q, unread, unread, spot)[0]), 0.0) for q in ("delta", "gamma")]


def _weights(bumps: Array) -> Array:
    """Two rows, for the first and the second derivative at zero of the polynomial through them."""
    spacing = bumps[1] - bumps[0]
    coefficients = np.linalg.inv(np.vander(bumps / spacing, increasing=True))
    return np.array([coefficients[1] / spacing, 2 * coefficients[2] / spacing**2])
