"""The error that the cuts of the domain make, and a domain that is wide enough.

The domain grows by whole cells, so the nodes that were there before keep their discretisation
error, and the coarsest grid is enough to show the effect of the edges alone.
"""

import math
from dataclasses import replace

import numpy as np

from timerpde.pde.control.sequence import GridSequence, grown
from timerpde.pde.surface.marched import Surface

_MOST = 10  # widenings. Together they make the spot axis about five times as long
_PARTS = 6  # the spot axis grows by one part in so many: about two standard deviations
_LATEST = 64  # times the fixings that are likely: as many as one coarse march can afford
_EDGES = "lower", "upper", "variance", "time"


def widen(sequence: GridSequence, allowed: float) -> tuple[GridSequence, Surface]:
    """A sequence on a domain wide enough, if it can be afforded, and what more would change."""
    sequence, late = _past_stalled_paths(sequence, allowed)
    for _ in range(_MOST):
        if not _change(sequence) > allowed or not _widened(sequence, *_EDGES).is_affordable():
            break
        wider = _widened(sequence, *_edges_that_matter(sequence, allowed)).fitted()
        if not math.isfinite(_change(wider)):  # the outermost cells in ln V have grown too vast
            break
        sequence = wider
    coarsest = sequence.degree(0)
    pairs = [_widened(sequence, *_EDGES), sequence, *late]
    signs = np.resize([1.0, -1.0], len(pairs))
    return sequence, Surface.combine(signs, [each.surface(coarsest) for each in pairs])


def _past_stalled_paths(
    sequence: GridSequence, allowed: float
) -> tuple[GridSequence, list[GridSequence]]:
    """A sequence that lands on enough fixings, and two that differ by what widening cannot see.

    Paths whose variance stalls outlive the last fixing landed on by far. A few more fixings then
    show only a small part of what they are worth. That part, kept up until the horizon, is a bound.
    """
    times, landing = sequence.marches.needs.fixing_times, sequence.domain.landing
    if not 0 < landing < times.size:
        return sequence, []
    later = _widened(sequence, "time")
    cut, further = times[landing - 1], times[later.domain.landing - 1]
    if _apart(later, sequence) * (times[-1] - cut) / (further - cut) <= allowed:
        return sequence, []
    whole = _landing_on(sequence, _LATEST * landing)
    while _apart(whole, sequence) > allowed and later.is_affordable():
        sequence, later = later, _widened(later, "time")
        if later.domain.landing >= whole.domain.landing:
            return sequence, []
    return sequence, [whole, later]


def _change(sequence: GridSequence) -> float:
    """What moving every edge does to the prices."""
    return _apart(_widened(sequence, *_EDGES), sequence)


def _apart(first: GridSequence, second: GridSequence) -> float:
    coarsest = first.degree(0)
    return np.abs(first.read(coarsest) - second.read(coarsest)).max()


def _edges_that_matter(sequence: GridSequence, allowed: float) -> list[str]:
    """Those that change the prices by more than their share, when each is moved in turn."""
    domains = [_widened(sequence, *_EDGES[:count]) for count in range(len(_EDGES) + 1)]
    readings = [each.read(sequence.degree(0)) for each in domains]
    changes = np.abs(np.diff(readings, axis=0)).max(axis=1)
    return [edge for i, edge in enumerate(_EDGES) if changes[i] > allowed / len(_EDGES)]


def _widened(sequence: GridSequence, *edges: str) -> GridSequence:
    domain, base = sequence.domain, dict(sequence.base)
    h = domain.spot.length / base["spot"]
    axis, more = domain.plain, _growth(sequence)
    passed = [axis.low, axis.high, *domain.distant]
    below = h * math.ceil((axis.low - min(passed) + more) / h) if "lower" in edges else 0
    above = h * math.ceil((max(passed) - axis.high + more) / h) if "upper" in edges else 0
    domain = replace(domain, plain=axis.extended(below, above))
    base["spot"] = round(domain.spot.length / h)
    if "variance" in edges:
        h = domain.variance.length / base["variance"]
        domain = replace(domain, variance=domain.variance.widened(h))
        base["variance"] = round(domain.variance.length / h)
    sequence = replace(sequence, domain=domain, base=base)
    if "time" in edges and domain.landing:
        return _landing_on(sequence, grown(domain.landing))
    return sequence


def _growth(sequence: GridSequence) -> float:
    """Of the spot axis, at one end. Less than a jump would show only a part of the cut's error."""
    length, problem = sequence.domain.plain.length, sequence.marches.problem
    square = min(problem.jumps.law.typical_square, problem.budget) if problem.jumps else 0.0
    return max(length / _PARTS, min(math.sqrt(square), length))


def _landing_on(sequence: GridSequence, fixings: int) -> GridSequence:
    """On so many, or on all if there are fewer."""
    domain = replace(sequence.domain, landing=min(fixings, len(sequence.marches.needs.fixings)))
    base = sequence.base | {"time": sequence.marches.time_grid(domain).unit}
    return replace(sequence, domain=domain, base=base)
