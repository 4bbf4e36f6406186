"""Error control: widen the domain, then refine and extrapolate until the tolerance is met.

Grids climb a ladder of similar shapes. Each neighbouring pair gives a Richardson extrapolation,
and the gaps between the last three of those give the error. Where the climb would be long, the
directions that cause the gaps are found and refined alone.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.domain import Domain, Window
from timerpde.pde.effort import effort
from timerpde.pde.grid import Grid
from timerpde.pde.march import march
from timerpde.pde.probes import Probes
from timerpde.pde.schemes import Scheme
from timerpde.pde.shape import coarsest_grid
from timerpde.pde.surface import Surface
from timerpde.problem import Problem

WORK_LIMIT = 2e9  # node updates in one march
_MEMORY_LIMIT = 1.5e9  # bytes in one march
_CHEAP = 3e6  # below this work, climbing costs less than finding out whether to
_ROUNDING = 1e-12
_DOMAIN_SHARE = 0.1  # of the tolerance
_WIDENINGS = 6

Rung = tuple[int, ...]  # how far up the ladder each direction is


class Outcome(NamedTuple):
    """A surface, its error relative to the payoff's scale, and how it was reached."""

    surface: Surface
    error: float
    domain: Domain
    grids: tuple[Grid, ...]  # every one marched. The last is the finest of the surface


def multiple(height: int) -> int:
    """2, 3, 4, 6, 8, 12, …: two rungs double a count."""
    return (2 + height % 2) * 2 ** (height // 2)


def shifted(rung: Rung, by: int, directions: list[int] | None = None) -> Rung:
    return tuple(n + by * (directions is None or i in directions) for i, n in enumerate(rung))


def richardson_weights(ratio: float, order: float) -> Array:
    """The weights of a coarse and a fine result that cancel an error of this order."""
    return np.array([-1, ratio**order]) / (ratio**order - 1)


def tail_error(earlier_gap: float, last_gap: float) -> float:
    """The sum of all gaps still to come, at the rate observed, and no faster than halving.

    At fourth order gaps shrink fourfold. One that shrank by far more was lucky.
    """
    gap = max(last_gap, earlier_gap / 5)
    return gap / (np.clip(earlier_gap / gap, 1.3, 2.0) - 1) if gap > 0 else 0.0


@dataclass
class Ladder:
    """The marches of one problem, each made once, on multiples of the grid `base`."""

    problem: Problem
    window: Window
    domain: Domain
    scheme: Scheme
    progress: bool | None

    def __post_init__(self) -> None:
        self.base = coarsest_grid(self.problem, self.window, self.domain)
        self.domain = self.domain.fitted(self.problem.option, self.base["spot"])
        self.grids: list[Grid] = []
        self._probes = Probes(self.problem, self.window, self.domain)
        self._readings: dict[tuple[Domain, Grid], Array] = {}
        self._surfaces: dict[Rung, Surface] = {}

    def climb(self, tol: float) -> Outcome:
        floor = self._widen(max(_DOMAIN_SHARE * tol, 10 * _ROUNDING)) + _ROUNDING
        rung, balanced = (3,) * len(self.base), False
        while True:
            old, previous, last = (self._extrapolation(shifted(rung, -n)) for n in (2, 1, 0))
            error = tail_error(_norm(previous - old), _norm(last - previous))
            wanted = max(tol - floor, floor / 2)
            higher = shifted(rung, 1)
            if not error > wanted:
                break
            options = [higher]
            if not balanced and self._is_long(higher, error / wanted):
                directions = self._dominant(rung)
                balanced = len(directions) == len(rung)
                options = [shifted(rung, 2, directions[:n]) for n in range(len(directions), 0, -1)]
                options = [higher, *options[1:]] if balanced else options
            else:
                balanced = False
            if not (affordable := [option for option in options if self._fits(option)]):
                break
            rung = affordable[0]
        pair = [self._surface(shifted(rung, -1)), self._surface(rung)]
        grids = (*(grid for grid in self.grids if grid != self._grid(rung)), self._grid(rung))
        return Outcome(
            Surface.combine(self._weights(rung), pair), error + floor, self.domain, grids
        )

    def _is_long(self, higher: Rung, excess: float) -> bool:
        work = effort(self.problem, self.domain, self._grid(higher)).work
        return work > _CHEAP and (excess > 2.5 or not self._fits(higher))

    def _fits(self, rung: Rung) -> bool:
        work, memory = effort(self.problem, self.domain, self._grid(rung))
        return work <= WORK_LIMIT and memory <= _MEMORY_LIMIT

    def _dominant(self, rung: Rung) -> list[int]:
        """The directions whose halving changes the extrapolation most, in that order."""
        rung = shifted(rung, -1) if min(rung) > 3 else rung
        whole = self._extrapolation(rung)
        halved = [self._extrapolation(shifted(rung, -2, [i])) for i in range(len(rung))]
        changes = np.array([_norm(each - whole) for each in halved])
        changes[2:] *= 2  # what extrapolation leaves of the steps' error shrinks more slowly
        return [int(i) for i in np.argsort(-changes) if not changes[i] < changes.max() / 4]

    def _widen(self, allowed: float) -> float:
        """Widen the domain until more would change nothing that matters. Returns that change.

        It grows by whole cells, so the nodes that were there before keep their discretisation
        error, and the coarsest grid is enough to show the effect of the edges alone.
        """
        for _ in range(_WIDENINGS):
            before = self._read_widened()
            after = self._read_widened("spot", "variance")
            if not (change := _norm(after - before)) > allowed:
                break
            between = self._read_widened("spot")
            effects = {"spot": _norm(between - before), "variance": _norm(after - between)}
            self.domain, self.base = self._widened(*(d for d in effects if effects[d] > change / 4))
            self.domain = self.domain.fitted(self.problem.option, self.base["spot"])
            self._surfaces.clear()
        return change

    def _widened(self, *directions: str) -> tuple[Domain, dict[str, int]]:
        domain, base = self.domain, dict(self.base)
        if "spot" in directions:
            h = domain.spot.length / base["spot"]
            more = h * math.ceil(domain.plain.length / h / 8)
            domain = replace(domain, plain=domain.plain.extended(more, more))
            base["spot"] = round(domain.spot.length / h)
        if "variance" in directions:
            h = domain.variance.length / base["variance"]
            domain = replace(domain, variance=domain.variance.widened(h))
            base["variance"] = round(domain.variance.length / h)
        return domain, base

    def _read_widened(self, *directions: str) -> Array:
        domain, base = self._widened(*directions)
        grid = Grid(**{name: multiple(0) * count for name, count in base.items()})
        if (domain, grid) not in self._readings:
            self._readings[domain, grid] = self._probes.read(self._march(domain, grid))
        return self._readings[domain, grid]

    def _extrapolation(self, rung: Rung) -> Array:
        return self._weights(rung) @ [self._read(shifted(rung, -1)), self._read(rung)]

    def _weights(self, rung: Rung) -> Array:
        return richardson_weights(multiple(rung[0]) / multiple(rung[0] - 1), self.scheme.order)

    def _grid(self, rung: Rung) -> Grid:
        pairs = zip(self.base.items(), rung, strict=True)
        return Grid(**{name: count * multiple(height) for (name, count), height in pairs})

    def _read(self, rung: Rung) -> Array:
        key = self.domain, self._grid(rung)
        if key not in self._readings:
            self._readings[key] = self._probes.read(self._surface(rung))
        return self._readings[key]

    def _surface(self, rung: Rung) -> Surface:
        """Surfaces are large, so only the two that the answer would be made of are held."""
        if rung not in self._surfaces:
            surface = self._march(self.domain, self._grid(rung))
            self._surfaces[rung] = surface
            highest = sorted(self._surfaces, key=sum)[-1]
            held = highest, shifted(highest, -1)
            self._surfaces = {key: self._surfaces[key] for key in held if key in self._surfaces}
            return surface
        return self._surfaces[rung]

    def _march(self, domain: Domain, grid: Grid) -> Surface:
        self.grids.append(grid)
        return march(self.problem, domain, grid, self.scheme, self.progress)


def _norm(difference: Array) -> float:
    return float(np.abs(difference).max())
