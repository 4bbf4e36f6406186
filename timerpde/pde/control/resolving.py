"""The first grid of a timer with dates: fine enough to see the ripple that they leave.

Each of three strategies yields ever finer grids. `resolving` picks a strategy, and takes its first
grid that is enough. What that grid still misses is added to the error.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from timerpde.pde.control.probes import SLACK
from timerpde.pde.control.ripple import Ripple
from timerpde.pde.control.sequence import GridSequence, grown
from timerpde.pde.needs import Needs
from timerpde.problem.lifetime import Lifetime
from timerpde.solving.window import Window

_UPWIND_WAVES = 2.8  # that the first steps in the budget resolve with upwind differences
_STEPS_PER_WAVE = 1.5  # base steps in time
_FEW_FIXINGS = 12  # landing on so few costs no more than passing over them
_LANDING_POWER = 7 / 8  # n base steps resolve n to this power with interpolation of order 7


class Choice(NamedTuple):
    sequence: GridSequence
    waves: float  # of the ripple, that it resolves between today and the expiry


def resolving(
    sequence: GridSequence, window: Window, allowed: float, whole: bool
) -> tuple[GridSequence, dict[str, float], float]:
    """A sequence that sees the ripple, and what it misses: by quantity, and in the probes' norm."""
    needs = sequence.marches.needs
    lifetime = Lifetime(needs.problem)
    ripples = _weighted_ripples(needs, lifetime, window, whole)
    expiry = min(each.expiry for each in ripples)
    onset = min(each.onset for each in ripples)

    @cache
    def missed(waves: float) -> float:
        return max(each.unseen(waves) * weight for each, weight in ripples.items())

    choices = _without_fixings(sequence, expiry)
    if needs.fixings:
        slowest = lifetime.slowest(window.variances[0])
        likely = min(int(np.searchsorted(needs.fixing_times, slowest)) + 1, len(needs.fixings))
        if likely > _FEW_FIXINGS and missed(_UPWIND_WAVES) <= allowed:
            choices = _passing_over(sequence, expiry, onset)
        else:
            choices = _landing(sequence, likely)
    chosen = _first_enough(choices, lambda waves: missed(waves) <= allowed)
    sequence, waves = chosen or next(_passing_over(sequence, expiry, onset))
    errors = [each.errors(waves) for each in ripples]
    return sequence, {name: max(each[name] for each in errors) for name in errors[0]}, missed(waves)


def _weighted_ripples(
    needs: Needs, lifetime: Lifetime, window: Window, whole: bool
) -> dict[Ripple, float]:
    """That of today's point, and across a `whole` window those of its least budget."""
    (least, most), scale = window.budgets, needs.problem.scale
    corners = {}
    if whole:
        corners = {(least, v): SLACK for v in np.linspace(*window.variances, 4)[1:].tolist()}
    corners[most, float(np.clip(needs.problem.variance_model.v0, *window.variances))] = 1
    leverage = lifetime.square, lifetime.skew
    return {
        Ripple(needs, *corner, *leverage): 1 / (slack * scale) for corner, slack in corners.items()
    }


def _first_enough(choices: Iterator[Choice], is_enough: Callable[[float], bool]) -> Choice | None:
    """Or else the last that is affordable, if any is."""
    chosen = None
    while (choice := next(choices)).sequence.is_affordable():
        chosen = choice
        if is_enough(choice.waves):
            break
    return chosen


def _without_fixings(
    sequence: GridSequence, expiry: float, most: float = math.inf
) -> Iterator[Choice]:
    """More steps in time, and then in the budget too, since that can end at any moment."""
    grid = sequence.marches.time_grid(sequence.domain)
    dates = grid.dates(grid.unit)
    step = np.diff(dates)[min(int(np.searchsorted(dates, expiry)), grid.unit) - 1]
    first = min(expiry / (_STEPS_PER_WAVE * step), _UPWIND_WAVES)
    factor = 1
    while True:
        waves = min(factor * first, most)
        steps = math.ceil(sequence.base["steps"] * max(waves / _UPWIND_WAVES, 1))
        base = sequence.base | {"steps": steps, "time": factor * grid.unit}
        yield Choice(replace(sequence, base=base), waves)
        factor = grown(factor)


def _passing_over(sequence: GridSequence, expiry: float, onset: float) -> Iterator[Choice]:
    """More steps in time alone, which ignore the fixings but are short up to the `onset`."""
    sequence = replace(sequence, domain=replace(sequence.domain, onset=onset))
    return _without_fixings(sequence, expiry, most=_UPWIND_WAVES)


def _landing(sequence: GridSequence, fixings: int) -> Iterator[Choice]:
    """Steps in time that land on so many fixings, and more steps in the budget."""
    domain = replace(sequence.domain, landing=fixings)
    base = sequence.base | {"time": sequence.marches.time_grid(domain).unit}
    while True:
        yield Choice(replace(sequence, domain=domain, base=base), base["steps"] ** _LANDING_POWER)
        base = base | {"steps": grown(base["steps"])}
