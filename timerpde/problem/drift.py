"""The path of a variance that follows its drift alone, V' = a(V).

V is monotone, so the time is the quadrature ∫dV/a(V). It is taken on panels in ln V.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array

PRECISION = 1e-11  # relative, of a path that is not rough

_ZERO = 1e-30  # stands for a variance of zero in logarithms
_STILL = 1e-100  # a speed of ln V so low that its panel outlasts any contract
_WIDTH = 0.05  # of the first panels, so a rough path is right to a few percent
_ROUGH_REACH, _REACH = 30, 100  # in ln V; beyond it a rough path, or any path, rests
_HIGHEST = 30  # ln V at which a path rests, before a user's drift overflows
_BENDING = 1e-6  # the relative second difference at which Simpson's rule has the precision
_NARROWEST = 1e-13  # a panel on which V is constant but for rounding
_PARTS = 8  # of a divided panel: fewer take more passes, and more waste points
_MOST_PANELS = 10**6  # bounds the work on a drift that is nowhere smooth
_ROUGH_EDGES = np.arange(0, _ROUGH_REACH, _WIDTH)
_ROUGH_MIDDLES = {sign: np.exp(sign * (_ROUGH_EDGES[1:] - _WIDTH / 2)) for sign in (-1, 1)}


class Path(NamedTuple):
    """A path of the variance: how long it lasts, what it accumulates and where it ends."""

    time: float
    variance: float
    end: float


def follow(
    drift: Callable[[Array], Array],
    start: float,
    horizon: float,
    budget: float = math.inf,
    *,
    rough: bool = False,
) -> Path:
    """The path from `start` until the horizon, or until it has accumulated the budget.

    A `rough` path takes the midpoint rule on fixed panels. Otherwise Simpson's rule divides the
    panels on which it is not yet precise, and the one in which the path ends or comes to rest.
    """
    start = max(start, _ZERO)
    sign = 1 if drift(np.array([start]))[0] > 0 else -1

    def rates(v: Array) -> tuple[Array, Array]:
        """The time and the variance that pass per unit of ln V, at these variances."""
        pace = v / np.maximum(sign * drift(v), _STILL * v)
        return pace, pace * v

    def path(edges: Array, times: Array, variances: Array) -> tuple[Path, int]:
        """The path, given what passes on each panel, and the panel in which it ends."""
        times[-1] = 1 / _STILL
        last = int((times > _STILL**-0.5).argmax())  # the panel of rest
        variances[last] = times[last] * start * math.exp(sign * edges[last])
        time, variance = np.zeros(last + 2), np.zeros(last + 2)
        time[1:], variance[1:] = times[: last + 1].cumsum(), variances[: last + 1].cumsum()
        end = min(horizon, float(np.interp(budget, variance, time)))
        level = start * math.exp(sign * np.interp(end, time, edges[: last + 2]))
        panel = min(int(time.searchsorted(end, side="right")) - 1, last)
        return Path(end, float(np.interp(end, time, variance)), level), panel

    if rough:
        pace, spending = rates(start * _ROUGH_MIDDLES[sign])
        return path(_ROUGH_EDGES, _WIDTH * pace, _WIDTH * spending)[0]
    edges = np.arange(0, max(_HIGHEST - math.log(start), 1) if sign > 0 else _REACH, _WIDTH)
    while True:
        widths, v = np.diff(edges), start * np.exp(sign * edges)
        with np.errstate(over="ignore"):
            ends, middles = np.array(rates(v)), np.array(rates(np.sqrt(v[:-1] * v[1:])))
        bends = ends[:, :-1] - 2 * middles + ends[:, 1:]
        found, panel = path(edges, *(widths * (middles + bends / 6)))
        coarse = (np.abs(bends) / middles).max(axis=0) > _BENDING
        coarse[panel], coarse[panel + 1 :] = True, False
        coarse &= widths > _NARROWEST
        if not coarse.any() or edges.size > _MOST_PANELS:
            return found
        cuts = edges[:-1][coarse] + np.outer(np.arange(1, _PARTS) / _PARTS, widths[coarse])
        edges = np.union1d(edges, cuts)
