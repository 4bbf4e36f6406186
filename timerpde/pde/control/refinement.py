"""Refines a sequence of grids until its extrapolations agree, or the allowance is spent.

Each neighbouring pair of grids gives a Richardson extrapolation, and the gaps between the last
three of those give the error. Where refining would take long, the directions that cause the gaps
are found and refined alone.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.control.richardson import LUCKY, tail_error
from timerpde.pde.control.sequence import LONGEST, GridSequence, Level, last_four, shifted

_CHEAP = 0.015  # seconds, below which refining costs less than finding out where to
_LEVEL_GAIN = 2.7  # by which one level divides the error, typically
_MOST_GAIN = 32  # twice what doubling gains at order 4
_NEARLY = 1.8  # an excess below this is removed by any one level, so none is compared
_SPARE = 0.004  # a direction with a smaller share is halved, which leaves it a twentieth
_PATIENCE = 0.1  # the share of the allowance that is spent on a tolerance out of reach
_HOPELESS = 3e4  # seconds: a forecast that is out of reach even with no limit
_HOPE = 1.5  # errors may yet fall at this multiple of the rate observed
_LEAST_RATE = 0.6  # in powers of the time: any slower rate is taken to be a passing one


class Refined(NamedTuple):
    level: Level
    error: float  # that its gaps imply, in the probes' norm
    doubt: float  # to add to that, if it fell by more than a refinement can gain


class Option(NamedTuple):
    level: Level
    gain: float  # the factor by which it should divide the error
    doublings: float  # of the work


def refine(sequence: GridSequence, level: Level, wanted: float, order: float) -> Refined:
    """Go up from `level` until the error is as `wanted`, or no affordable level is left."""
    allowance, history, least = sequence.allowance, [], 0.0
    while True:
        found = float(tail_error(sequence.gaps(level), order))
        error = max(found, least)
        if not wanted < error < math.inf:
            break
        history.append((allowance.spent, error))
        left = allowance.left
        if time_needed(history, wanted) > min(allowance.total, _HOPELESS):
            left = _PATIENCE * min(allowance.total, LONGEST) - allowance.spent
        if (higher := next_level(sequence, level, error / wanted, left)) is None:
            break
        level, least = higher, error / _MOST_GAIN
    return Refined(level, found, error - found)


def time_needed(history: list[tuple[float, float]], wanted: float) -> float:
    """A hopeful forecast, from the time and the error now and at a tenth of the time."""
    now, error = history[-1]
    then, earlier = next((each for each in history[::-1] if each[0] < now / 10), history[0])
    if not 0 < then < now:
        return 0.0
    rate = max(_HOPE * math.log(earlier / error) / math.log(now / then), _LEAST_RATE)
    return now * math.exp(min(math.log(error / wanted) / rate, 100))


def next_level(sequence: GridSequence, level: Level, excess: float, left: float) -> Level | None:
    """A level that takes at most the time `left`, for an error `excess` times too large."""
    higher = shifted(level, 1)
    seconds = sequence.seconds([higher])
    if seconds <= left and (seconds < _CHEAP or excess < _NEARLY):
        return higher
    trials = [_trial(sequence, shifted(level, -1), i) for i in range(len(level))]
    left -= sequence.seconds([each for trial in trials for each in (shifted(trial, -1), trial)])
    if sequence.seconds([shifted(level, 2, [0])]) > left:  # the trials would be in vain
        return None
    shares = _shares(sequence, level, trials)
    start = _without_spare(sequence, level, shares)
    affordable = [o for o in options(start, shares) if sequence.seconds(last_four(o.level)) <= left]
    return best(affordable, excess).level if affordable else None


def options(level: Level, shares: Array) -> Iterator[Option]:
    """One level more in all directions, or twice the count in those with the largest shares."""
    yield Option(shifted(level, 1), _LEVEL_GAIN, len(level) / 2)
    ranked = np.argsort(-shares).tolist()
    for count in range(1, len(level)):
        removed = shares[ranked[:count]].sum() * (1 - _LEVEL_GAIN**-2)
        yield Option(shifted(level, 2, ranked[:count]), 1 / (1 - removed), count)


def best(options: list[Option], excess: float) -> Option:
    """The one that gains most for its work. A gain beyond the excess is of no use."""
    return max(options, key=lambda each: math.log(min(each.gain, excess)) / each.doublings)


def _trial(sequence: GridSequence, level: Level, direction: int) -> Level:
    """The level with one direction halved, or doubled if it must be."""
    halved = shifted(level, -2, [direction])
    return halved if sequence.has(shifted(halved, -1)) else shifted(level, 2, [direction])


def _shares(sequence: GridSequence, level: Level, trials: list[Level]) -> Array:
    """Each direction's share of the error, from what its trial changes at the worst probes."""
    earlier, last = np.abs(sequence.gaps(level))
    lower = shifted(level, -1)
    before = sequence.extrapolation(lower)
    changes = np.abs([sequence.extrapolation(each) - before for each in trials])
    changes[[each > lower for each in trials]] *= _LEVEL_GAIN**2  # doubling changes less
    sizes = (changes * (last + earlier / LUCKY)).max(axis=1) + 1e-300
    return sizes / sizes.sum()


def _without_spare(sequence: GridSequence, level: Level, shares: Array) -> Level:
    """The level with those directions halved that have almost no share of the error."""
    for i, share in enumerate(shares):
        halved = shifted(level, -2, [i])
        if share < _SPARE and sequence.has(last_four(halved)[0]):
            level = halved
    return level
