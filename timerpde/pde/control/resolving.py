"""The choice of steps for a timer with dates: enough that the grids see its ripple."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from timerpde.pde.control.probes import SLACK
from timerpde.pde.control.ripple import Ripple
from timerpde.pde.control.sequence import GridSequence
from timerpde.problem.lifetime import Lifetime
from timerpde.solving.window import Window

_RIPPLE_SHARE = 0.25  # of the tolerance: a smaller ripple is counted rather than resolved
_UPWIND_WAVES = 2.8  # of the ripple, that the default levels pass with upwind differences
_STEPS_PER_WAVE = 1.5  # base steps in time, with which they pass too
_FEW_FIXINGS = 12  # landing on so few costs no more than passing over them
_LANDING_POWER = 7 / 8  # n base levels pass n to this power with interpolation of order 7
_SLOW = 3.0  # standard deviations of the variance, on the path after which a landing march is cut
_GROWTH = 1.25  # of the levels, from one try at resolving the ripple to the next


def resolving(
    sequence: GridSequence, window: Window, tol: float, whole: bool
) -> tuple[GridSequence, dict[str, float], float]:
    """A sequence that sees the ripple, and what it misses: by quantity, and in the norm."""
    marches = sequence.marches
    problem, needs = marches.problem, marches.needs
    (least, most), (low, high) = window.budgets, window.variances
    corners = {(most, min(max(problem.variance_model.v0, low), high)): 1.0}
    if whole:
        corners = {(least, v): 1 / SLACK for v in np.linspace(low, high, 4)[1:].tolist()} | corners
    ripples = {Ripple(problem, needs.fixing_times, *at): weight for at, weight in corners.items()}

    @cache
    def norm(waves: float) -> float:
        return max(each.unseen(waves) * weight for each, weight in ripples.items()) / problem.scale

    allowed, grid = _RIPPLE_SHARE * tol, marches.time_grid(sequence.domain)
    dates, soonest = grid.dates(grid.unit), min(each.expiry for each in ripples)
    step = np.diff(dates)[min(int(np.searchsorted(dates, soonest)), grid.unit) - 1]
    waves = min(soonest / (_STEPS_PER_WAVE * step), _UPWIND_WAVES)
    slowest = max(each.path(-_SLOW, low).time for each in Lifetime(problem).bounds)
    count = min(int(np.searchsorted(needs.fixing_times, slowest)) + 1, len(needs.fixings))
    if not count:  # the budget can end at any moment, which only upwind differences follow
        base, first, factor = sequence.base, waves, 1
        while norm(waves) > allowed:
            factor = math.ceil(_GROWTH * factor)
            waves_wanted = factor * first
            steps = math.ceil(base["steps"] * max(waves_wanted / _UPWIND_WAVES, 1))
            finer = replace(sequence, base=base | {"steps": steps, "time": factor * grid.unit})
            if not finer.is_affordable():
                break
            sequence, waves = finer, waves_wanted
    elif count > _FEW_FIXINGS and norm(_UPWIND_WAVES) <= allowed:
        times, base = 1, sequence.base
        while norm(min(times * waves, _UPWIND_WAVES)) > allowed:
            if not (
                finer := replace(sequence, base=base | {"time": (times + 1) * grid.unit})
            ).is_affordable():
                break
            sequence, times = finer, times + 1
        waves = min(times * waves, _UPWIND_WAVES)
        domain = replace(sequence.domain, onset=min(each.onset for each in ripples))
        unit = marches.time_grid(domain).unit
        sequence = replace(sequence, domain=domain, base=base | {"time": times * unit})
    else:
        domain = replace(sequence.domain, landing=count)
        base = sequence.base | {"time": marches.time_grid(domain).unit}
        while (finer := replace(sequence, domain=domain, base=base)).is_affordable():
            sequence, waves = finer, base["steps"] ** _LANDING_POWER
            base = base | {"steps": math.ceil(_GROWTH * base["steps"])}
            if norm(waves) <= allowed:
                break
    missed = {each: each.unseen(waves) for each in ripples}
    sizes = [{q: size * r for q, r in each.rates(waves).items()} for each, size in missed.items()]
    return sequence, {name: max(each[name] for each in sizes) for name in sizes[0]}, norm(waves)
