"""Refines a sequence of grids until its extrapolations agree, or the allowance is spent.

Each neighbouring pair of grids gives a Richardson extrapolation, and the gaps between the last
three of those give the error. Where refining would take long, the directions that cause the gaps
are found and refined alone.
"""

import math

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.control.richardson import LUCKY, slowest_order, tail_error
from timerpde.pde.control.sequence import GridSequence, Level, last_four, shifted
from timerpde.solving.allowance import DEFAULT_SECONDS

_CHEAP = 0.015  # seconds, below which refining costs less than finding out where to
_LEVEL_GAIN = 2.7  # by which one level divides the error, typically
_MOST_GAIN = 32  # twice what doubling gains at order 4
_NEARLY = 1.8  # an excess below this is removed by any one level, so none is compared
_ENOUGH = 1.5  # a gain beyond this multiple of the excess is of no use
_RESTART = 1.4  # the extra cost of a new shape, whose coarser levels must be marched too
_STEPS_SHARE = 1.5  # what extrapolation leaves of the steps' error shrinks more slowly
_SPARE = 0.004  # a direction with a smaller share is halved, which leaves it a twentieth
_PATIENCE = 0.1  # the share of the allowance that is spent on a tolerance out of reach
_HOPE = 1.5  # errors may yet fall at this multiple of the rate observed
_LEAST_RATE = 0.6  # in powers of the time: any slower rate is taken to be a passing one


def refine(sequence: GridSequence, level: Level, wanted: float) -> tuple[Level, float, float]:
    """The level reached from this one, its error in the probes' norm, and a doubt to add to that.

    An error that fell by far more than a refinement can gain was lucky, and is doubted.
    """
    allowance, history, least = sequence.allowance, [], 0.0
    patience = _PATIENCE * min(allowance.total, 10 * DEFAULT_SECONDS)
    while wanted < max(error := _error(sequence, level), least) < math.inf:
        error = max(error, least)
        history.append((allowance.spent, error))
        left = allowance.left
        if _time_needed(history, wanted) > min(allowance.total, 1e3 * patience):
            left = patience - allowance.spent
        if (higher := _next(sequence, level, error / wanted, left)) is None:
            break
        level, least = higher, error / _MOST_GAIN
    return level, error, max(least - error, 0.0)


def _time_needed(history: list[tuple[float, float]], wanted: float) -> float:
    """A hopeful forecast, from the time and the error now and at a tenth of the time."""
    now, error = history[-1]
    then, earlier = next((each for each in history[::-1] if each[0] < now / 10), history[0])
    if not 0 < then < now:
        return 0.0
    rate = max(_HOPE * math.log(earlier / error) / math.log(now / then), _LEAST_RATE)
    return now * math.exp(min(math.log(error / wanted) / rate, 100))


def _error(sequence: GridSequence, level: Level) -> float:
    return float(tail_error(_gaps(sequence, level), slowest_order(sequence.marches.problem)))


def _gaps(sequence: GridSequence, level: Level) -> Array:
    """At each probe, the two gaps between the last three extrapolations."""
    three = [sequence.extrapolation(each) for each in last_four(level)[1:]]
    h = sequence.domain.spot.length / sequence.grid(level).spot
    return sequence.probes.weights(h) * np.diff(three, axis=0)


def _next(sequence: GridSequence, level: Level, excess: float, left: float) -> Level | None:
    """The level that should remove most of the excess for its cost, within the time `left`."""
    higher = shifted(level, 1)
    seconds = sequence.seconds([higher])
    if seconds <= left and (seconds < _CHEAP or excess < _NEARLY):
        return higher
    trials = _trials(sequence, level)
    left -= sequence.seconds([each for _, trial in trials for each in last_four(trial)[-2:]])
    if sequence.seconds([shifted(level, 2, [0])]) > left:
        return None
    shares = _shares(sequence, level, trials)
    ranked = np.argsort(-shares).tolist()
    options = {higher: (_LEVEL_GAIN, 2 ** (len(level) / 2))}  # each with its gain and its cost
    for count in range(1, len(level)):
        gain = 1 / (1 - shares[ranked[:count]].sum() * (1 - _LEVEL_GAIN**-2))
        options[shifted(level, 2, ranked[:count])] = gain, _RESTART * 2**count
    spare = [
        i
        for i in ranked
        if shares[i] < _SPARE and sequence.has(shifted(last_four(level)[0], -2, [i]))
    ]
    options = {
        shifted(option, -2, spare): each for option, each in options.items() if spare
    } or options
    merits = {
        option: math.log(min(gain, _ENOUGH * excess)) / math.log(cost)
        for option, (gain, cost) in options.items()
        if sequence.seconds(last_four(option)) <= left
    }
    return max(merits, key=merits.__getitem__, default=None)


def _trials(sequence: GridSequence, level: Level) -> list[tuple[float, Level]]:
    """The level below, with each direction halved, or doubled if it must be, and a weight."""
    lower, trials = shifted(level, -1), []
    for i in range(len(level)):
        halved = shifted(lower, -2, [i])
        possible = sequence.has(shifted(halved, -1))
        trials.append((1.0, halved) if possible else (_LEVEL_GAIN**2, shifted(lower, 2, [i])))
    return trials


def _shares(sequence: GridSequence, level: Level, trials: list[tuple[float, Level]]) -> Array:
    """Each direction's share of the error, from the change that its trial makes."""
    gaps = np.array([1 / LUCKY, 1]) @ np.abs(_gaps(sequence, level))  # the worst probes count most
    before = sequence.extrapolation(shifted(level, -1))
    changes = np.array(
        [
            weight * np.abs(gaps * (sequence.extrapolation(each) - before)).max()
            for weight, each in trials
        ]
    )
    changes[2:] *= _STEPS_SHARE
    return (changes + 1e-300) / (changes + 1e-300).sum()
