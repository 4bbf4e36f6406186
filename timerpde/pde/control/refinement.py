"""Refines a sequence of grids until its extrapolations agree, or the allowance is spent.

Each neighbouring pair of grids gives a Richardson extrapolation, and the gaps between the last
three of those give the error. Where refining would take long, the directions that cause the gaps
are found and refined alone.
"""

import math
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.control.richardson import LUCKY, tail_error
from timerpde.pde.control.sequence import LONGEST, Degree, GridSequence, above, last_four, shifted

_CHEAP = 0.015  # seconds, below which refining costs less than finding out where to
_DEGREE_GAIN = 2.7  # by which one degree divides the error, typically
_MOST_GAIN = 32  # twice what doubling gains at order 4
_NEARLY = 1.8  # an excess below this is removed by half a degree, so no trials are made
_SPARE = 0.004  # a direction with a smaller share is halved, which leaves it a twentieth
_PATIENCE = 0.1  # the share of the allowance that is spent on a tolerance out of reach
_HOPELESS = 3e4  # seconds: a forecast that is out of reach even with no limit
_HOPE = 1.5  # errors may yet fall at this multiple of the rate observed
_LEAST_RATE = 0.6  # in powers of the time: any slower rate is taken to be a passing one


class Refined(NamedTuple):
    degree: Degree
    error: float  # that its gaps imply, in the probes' norm
    doubt: float  # to add to that, if it is too small to be believed


class Candidate(NamedTuple):
    degree: Degree
    gain: float  # the factor by which it should divide the error
    doublings: float  # of the work


def refine(sequence: GridSequence, degree: Degree, wanted: float, order: float) -> Refined:
    """Go up from `degree` until the error is as `wanted`, or no affordable degree is left."""
    allowance, least = sequence.allowance, 0.0
    history: list[tuple[float, float]] = []
    visited = {degree}
    while True:
        found = float(tail_error(sequence.gaps(degree), order))
        splitting = sequence.splitting_error(degree)
        error = max(found, least, splitting)
        if error <= wanted or not math.isfinite(error):
            break
        history.append((allowance.spent, error))
        left = min(allowance.left, sys.float_info.max)  # a grid beyond the memory costs more
        if time_needed(history, wanted) > min(allowance.total, _HOPELESS):
            left = _PATIENCE * min(allowance.total, LONGEST) - allowance.spent
        if max(found, least) > wanted:
            higher = next_degree(sequence, degree, max(found, least) / wanted, left)
        else:
            higher = _with_more_steps(sequence, degree, wanted, left)
        if higher in visited:  # the gaps cannot tell which direction errs
            higher = _if_affordable(sequence, above(degree), left)
        if higher is None:
            break
        visited.add(higher)
        degree, least = higher, error / _MOST_GAIN
    return Refined(degree, found, error - found)


def _with_more_steps(
    sequence: GridSequence, degree: Degree, wanted: float, left: float
) -> Degree | None:
    """As many steps in time as the splitting's error asks for, or as can be afforded."""
    best = None
    while sequence.splitting_error(degree) > wanted:
        degree = shifted(degree, 2, [len(degree) - 1])
        if not _if_affordable(sequence, degree, left):
            break
        best = degree
    return best


def _if_affordable(sequence: GridSequence, degree: Degree, left: float) -> Degree | None:
    return degree if sequence.seconds(last_four(degree)) <= left else None


def time_needed(history: list[tuple[float, float]], wanted: float) -> float:
    """A hopeful forecast, from the time and the error now and at a tenth of the time."""
    now, error = history[-1]
    then, earlier = next((each for each in history[::-1] if each[0] < now / 10), history[0])
    if not 0 < then < now:
        return 0.0
    rate = max(_HOPE * math.log(earlier / error) / math.log(now / then), _LEAST_RATE)
    return now * math.exp(min(math.log(error / wanted) / rate, 100))


def next_degree(
    sequence: GridSequence, degree: Degree, excess: float, left: float
) -> Degree | None:
    """A degree that takes at most the time `left`, for an error `excess` times too large."""
    higher, halfway = above(degree), shifted(degree, 0.5)
    if sequence.seconds([higher]) < min(_CHEAP, left) or higher == halfway:
        return _if_affordable(sequence, higher, left)
    nearest = halfway if sequence.has(halfway) else higher
    if excess < _NEARLY and _if_affordable(sequence, nearest, left):
        return nearest
    before_trials = left
    trials = [_trial(sequence, shifted(degree, -1), i) for i in range(len(degree))]
    left -= sequence.seconds([each for trial in trials for each in (shifted(trial, -1), trial)])
    one_doubled = shifted(degree, 2, [0])
    if sequence.seconds([one_doubled]) > left:  # the trials would be in vain
        return _if_affordable(sequence, higher, before_trials)
    shares = _shares(sequence, degree, trials)
    start = _without_spare(sequence, degree, shares)
    affordable = [
        o for o in candidates(start, shares) if sequence.seconds(last_four(o.degree)) <= left
    ]
    return best(affordable, excess).degree if affordable else None


def candidates(degree: Degree, shares: Array) -> Iterator[Candidate]:
    """One degree more in all directions, or twice the count in those with the largest shares."""
    yield Candidate(shifted(degree, 1), _DEGREE_GAIN, len(degree) / 2)
    ranked = np.argsort(-shares).tolist()
    for count in range(1, len(degree)):
        removed = shares[ranked[:count]].sum() * (1 - _DEGREE_GAIN**-2)
        yield Candidate(shifted(degree, 2, ranked[:count]), 1 / (1 - removed), count)


def best(candidates: list[Candidate], excess: float) -> Candidate:
    """The one that gains most for its work. A gain beyond the excess is of no use."""
    return max(candidates, key=lambda each: math.log(min(each.gain, excess)) / each.doublings)


def _trial(sequence: GridSequence, degree: Degree, direction: int) -> Degree:
    """The degree with one direction halved, or doubled if it must be."""
    halved = shifted(degree, -2, [direction])
    return halved if sequence.has(shifted(halved, -1)) else shifted(degree, 2, [direction])


def _shares(sequence: GridSequence, degree: Degree, trials: list[Degree]) -> Array:
    """Each direction's share of the error, from what its trial changes at the worst probes."""
    earlier, last = np.abs(sequence.gaps(degree))
    lower = shifted(degree, -1)
    before = sequence.extrapolation(lower)
    changes = np.abs([sequence.extrapolation(each) - before for each in trials])
    changes[[each > lower for each in trials]] *= _DEGREE_GAIN**2  # doubling changes less
    sizes = (changes * (last + earlier / LUCKY)).max(axis=1) + 1e-300
    return sizes / sizes.sum()


def _without_spare(sequence: GridSequence, degree: Degree, shares: Array) -> Degree:
    """The degree with those directions halved that have almost no share of the error."""
    for i, share in enumerate(shares):
        halved = shifted(degree, -2, [i])
        if share < _SPARE and sequence.has(last_four(halved)[0]):
            degree = halved
    return degree
