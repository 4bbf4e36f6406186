"""Where the spot axis ends.

At an end the value is taken to have no curvature left. That matters only to a path that goes from
the window to the end and returns to a kink, so this round trip is made unlikely. Widening the axis
shows what is left of that error, but it would never find a kink that only a jump or a soaring
variance reaches. The first kind is put on the axis, and widening is told of the second.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import ROUNDING, Array
from timerpde.pde.mesh.axes import SpotAxis
from timerpde.pde.mesh.jump_points import gauss_points
from timerpde.pde.needs import Needs
from timerpde.problem import Jumps, Problem
from timerpde.problem.lifetime import Lifetime
from timerpde.solving.window import Range

_MARGIN = 5.2  # standard deviations from the window to an edge and back to a kink
_CURVED_TAIL = 0.6  # the share of the margin that a payoff with curved tails always needs
_NEGLIGIBLE = -math.log(1e-8)  # the rarity of a kink that may be left off the axis
_MARTINGALE = 25  # in log-spot: a martingale rises so far with a chance below 1e-10
_ABSORBED = 8.0  # in log-spot: a spot that a growing leverage takes so far is as good as zero
_FURTHEST = 200  # in log-spot, or in any exponent: the square of e to this power is still finite
_SCAN = np.linspace(0, 1, 200)  # the ends that are tried
_EXPONENTS = np.append(0, np.geomspace(1e-3, 30, 48))  # of Chernoff's bound, per deviation
_SHARES = np.array([0.02, 0.25, 0.5, 0.75, 0.98])[:, None]  # of the life, spent on the way out


def spot_axis(
    needs: Needs, lifetime: Lifetime, spots: Range, kinks: Array, deviation: float, carries: Range
) -> SpotAxis:
    """An axis around `spots` whose ends are harmless. `kinks` and `carries` are in log-spot."""
    problem, barrier = needs.problem, needs.problem.option.barrier
    barriers = barrier.log_levels if barrier else (-math.inf, math.inf)
    moves = JumpMoves.of(needs, lifetime, problem.jumps, deviation) if problem.jumps else None
    dividends = [problem.market.rates_at(date)[1] for date in (*problem.curve_dates, math.inf)]
    ends = []
    for sign, edge, level in zip((-1, 1), np.log(spots), barriers, strict=True):
        side = _Side(
            sign,
            np.sort(sign * (kinks - edge)),
            outward=max(0.0, *(sign * carry for carry in carries)),
            inward=max(0.0, *(-sign * carry for carry in carries)),
            growth=max(*carries, 0.0) if min(dividends) < 0 else 0.0,
            curved=not all(each.linear_tails for each in problem.payoffs),
        )
        furthest = _ABSORBED
        if not needs.fixings:  # whatever the leverage, a timer gets no further than its budget
            furthest = min(furthest, side.diffusion(math.sqrt(problem.budget)))
        levered = partial(lifetime.levered, edge, sign, most=furthest)
        needed = levered(_diffusion_margin(side, deviation))
        if moves:
            # A timer that ends with its budget moves no further than by diffusion until its last
            # jump, and that one lands on the payoff itself.
            alive = math.inf if needs.fixings else side.diffusion(math.sqrt(problem.budget))
            needed = max(needed, min(_jump_margin(side, moves, deviation), alive))
            needed = max(needed, _compensator_margin(side, moves, lifetime, deviation))
        needed = min(needed, side.furthest(needed))
        gap = sign * (level - edge)
        jumped_to = moves and gap < _FURTHEST and moves.reaches(sign, gap - side.outward)
        if jumped_to or gap < levered(
            side.diffusion(deviation)
        ):  # the barrier must lie on the axis
            needed = max(needed, gap + deviation)
        ends.append(float(edge + sign * needed))
    return SpotAxis(_clear_of_dividends(ends[0], problem, deviation), ends[1])


def _clear_of_dividends(low: float, problem: Problem, deviation: float) -> float:
    """The lower end, moved down if it lies beside the spot that a cash dividend takes to zero.

    The value has a kink there. A coarse grid would misjudge what a cut beside it does.
    """
    kinks = [math.log(each.cash) for each in problem.dividends if each.cash]
    beside = [kink for kink in kinks if abs(kink - low) < deviation]
    return min(beside) - deviation if beside else low


def distant_marks(
    lifetime: Lifetime, axis: SpotAxis, kinks: Array, deviation: float
) -> list[float]:
    """The kinks and barriers off an even axis that a path may reach if its variance soars."""
    barrier = lifetime.problem.option.barrier
    marks = [*kinks.tolist(), *map(math.log, barrier.levels if barrier else ())]
    found = []
    for sign, end in (-1, axis.low), (1, axis.high):
        if beyond := [mark for mark in marks if sign * (mark - end) > 0]:
            soaring = lifetime.spot_variance(push=_MARGIN)
            further = _MARGIN * (math.sqrt(soaring) - deviation) + (soaring - deviation**2) / 2
            reach = lifetime.levered(end, sign, further, _ABSORBED) if further > 0 else 0
            found += [mark for mark in beyond if sign * (mark - end) < reach]
    return found


class _Side(NamedTuple):
    """What lies beyond one edge of the window, in distances from that edge."""

    sign: int
    kinks: Array  # rising, and negative if they lie inward
    outward: float  # the carry that helps a path on its way out
    inward: float
    growth: float  # in log-spot: only a negative dividend lets the discounted spot drift up
    curved: bool

    def diffusion(self, deviation: float) -> float:
        """The distance that a path without jumps is unlikely to cover."""
        return _MARGIN * deviation + self.outward + deviation**2 / 2

    def furthest(self, within: float) -> float:
        """Whatever the variance, a kink `within` this distance is not felt from further out."""
        if self.curved:
            return _FURTHEST
        kink = self.kinks[self.kinks < within].max(initial=0.0)
        return float(kink + _MARTINGALE + self.growth)


def _diffusion_margin(side: _Side, deviation: float) -> float:
    """Far enough that the way out and back to the last kink is `_MARGIN` deviations long."""
    margin, convexity = _MARGIN * deviation, deviation**2 / 2
    distance = deviation + (side.diffusion(deviation) - deviation) * _SCAN
    out = np.maximum(distance - side.outward - convexity, 0)
    back = np.maximum(distance - side.kinks.max(initial=-math.inf) - side.inward - convexity, 0)
    needed = distance[np.argmax(out + back >= margin * (1 - ROUNDING))]
    return max(needed, _CURVED_TAIL * margin) if side.curved else needed


def _jump_margin(side: _Side, moves: "JumpMoves", deviation: float) -> float:
    """Past every kink that can be reached, and on until the way back is unlikely too."""
    furthest = side.furthest(_FURTHEST)
    distance = deviation * (furthest / deviation) ** _SCAN
    rarity = moves.rarity(side.sign, distance - side.outward, _SHARES)
    reach = distance[np.argmax(np.append(rarity[-1, :-1], math.inf) >= _NEGLIGIBLE)]
    if side.curved:
        return float(reach)
    kinks = side.kinks[side.kinks < reach]
    if not kinks.size:
        return 0.0
    back = distance - kinks[-1] - side.inward
    rarity += moves.rarity(-side.sign, back, 1 - _SHARES)
    enough = (rarity.min(axis=0) >= _MARGIN**2 / 2) & (distance >= kinks[-1] + 2 * deviation)
    return float(distance[np.argmax(enough)] if enough.any() else furthest)


def _compensator_margin(
    side: _Side, moves: "JumpMoves", lifetime: Lifetime, deviation: float
) -> float:
    """How far a timer drifts if its variance stalls and no jump comes, while that still matters.

    Such a path lives far longer than the one that `moves` describe. From where it gets to, a jump
    may land beside a kink, though from all the way there it lands on a straight part of the payoff.
    """
    problem = lifetime.problem
    if problem.jumps is None or problem.budget == math.inf:
        return 0.0
    constant, _ = problem.jumps.rates
    missed = min(constant * lifetime.longest, _NEGLIGIBLE)  # jumps
    drifted = -side.sign * problem.jumps.law.mean_return * missed
    if side.curved:
        return drifted
    longest_jump = (-side.sign * moves.sizes).max()
    return min(drifted, side.kinks.max(initial=-math.inf) + longest_jump + 2 * deviation)


class JumpMoves(NamedTuple):
    """The log-spot's move over a life, as a normal one of this `variance` and a count of jumps."""

    variance: float
    sizes: Array
    counts: Array  # expected, of each size
    mean_return: float  # of all the jumps together

    @classmethod
    def of(cls, needs: Needs, lifetime: Lifetime, jumps: Jumps, deviation: float) -> "JumpMoves":
        """For the central path of the variance, made longer if `deviation` says so."""
        constant, proportional = jumps.rates
        sizes, masses = gauss_points(jumps.law)
        budget = needs.problem.budget
        time = max(each.central.time for each in lifetime.bounds)
        variance = lifetime.square * max(each.central.variance for each in lifetime.bounds)
        proportional /= lifetime.square
        count = constant * time + proportional * variance
        spent = variance + count * float(masses @ np.minimum(sizes**2, budget))
        stretch = min(max(spent, deviation**2), budget) / spent if spent else 1.0
        stretch += needs.longest_wait / time  # it lives on until the next fixing
        count = constant * min(time * stretch, lifetime.horizon)
        count += proportional * variance * stretch
        variance = max(variance * stretch, (ROUNDING * deviation) ** 2)
        return cls(variance, sizes, count * masses, count * jumps.law.mean_return)

    def reaches(self, sign: int, distance: float) -> bool:
        return bool(self.rarity(sign, np.array([distance]), np.ones((1, 1))) < _NEGLIGIBLE)

    def rarity(self, sign: int, distances: Array, shares: Array) -> Array:
        """−ln of the chance to move so far in a share of the life, as [share, distance].

        It is Chernoff's bound, taken apart for paths with and without a jump. A rise is weighed by
        the spot that it leads to, as a call's payoff is.
        """
        counts = self.counts
        if sign > 0:  # the far tail's weight joins the last size
            counts = counts * np.exp(self.sizes)
            counts[-1] += max(self.counts.sum() + self.mean_return - counts.sum(), 0)
        s = _EXPONENTS / math.sqrt(self.variance + counts @ np.minimum(self.sizes**2, 1))
        s = np.append(s, _EXPONENTS[1::4] / math.sqrt(self.variance))
        between = self.variance * s * (s + 1) / 2 - sign * s * self.mean_return - counts.sum()
        moments = np.exp(np.minimum(sign * np.outer(s, self.sizes), _FURTHEST))
        jumping = shares * (moments @ counts)
        some = jumping + np.log(-np.expm1(-np.maximum(jumping, 1e-300)))
        exponents = np.outer(s, distances) - (shares * between)[:, :, None]
        without_jumps = exponents.max(axis=1)
        with_jumps = (exponents - some[:, :, None]).max(axis=1)
        return np.maximum(np.minimum(without_jumps, with_jumps), 0)
