"""The error that the cuts of the domain make, and a domain that is wide enough.

The domain grows by whole cells, so the nodes that were there before keep their discretisation
error, and the coarsest grid is enough to show the effect of the edges alone.
"""

import math
from dataclasses import replace

import numpy as np

from timerpde.pde.control.sequence import FIRST, GridSequence, last_four
from timerpde.pde.surface.marched import Surface

_MOST = 10  # widenings. Together they make the spot axis about five times as long
_PARTS = 6  # the spot axis grows by one part in so many: about two standard deviations
_EDGES = "lower", "upper", "variance", "time"
_LATER = 1.4  # the factor on the fixings that are landed on


def widen(sequence: GridSequence, allowed: float) -> tuple[GridSequence, Surface]:
    """A sequence on a domain wide enough, if it can be afforded, and what more would change."""
    coarsest = sequence.level(0)
    for attempt in range(_MOST + 1):
        wider = _widened(sequence, *_EDGES)
        change = np.abs(wider.read(coarsest) - sequence.read(coarsest)).max()
        if not change > allowed or attempt == _MOST:
            break
        if wider.seconds(last_four(wider.level(FIRST))) > sequence.allowance.left / 2:
            break
        readings = [_widened(sequence, *_EDGES[:n]).read(coarsest) for n in range(len(_EDGES) + 1)]
        effects = zip(_EDGES, np.abs(np.diff(readings, axis=0)).max(axis=1), strict=True)
        culprits = [edge for edge, size in effects if size > allowed / len(_EDGES)]
        sequence = _widened(sequence, *culprits).fitted()
    surfaces = [wider.surface(coarsest), sequence.surface(coarsest)]
    return sequence, Surface.combine(np.array([1.0, -1.0]), surfaces)


def _widened(sequence: GridSequence, *edges: str) -> GridSequence:
    domain, base = sequence.domain, dict(sequence.base)
    h = domain.spot.length / base["spot"]
    more = h * math.ceil(domain.plain.length / h / _PARTS)
    plain = domain.plain.extended(more * ("lower" in edges), more * ("upper" in edges))
    domain = replace(domain, plain=plain)
    base["spot"] = round(domain.spot.length / h)
    if "variance" in edges:
        h = domain.variance.length / base["variance"]
        domain = replace(domain, variance=domain.variance.widened(h))
        base["variance"] = round(domain.variance.length / h)
    if "time" in edges and domain.landing:
        marches = sequence.marches
        domain = replace(
            domain, landing=min(math.ceil(_LATER * domain.landing), len(marches.needs.fixings))
        )
        base["time"] = marches.time_grid(domain).unit
    return replace(sequence, domain=domain, base=base)
