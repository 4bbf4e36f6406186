"""Error control: widen the domain, then refine and extrapolate until the tolerance is met.

Grids of similar shapes form a sequence. Each neighbouring pair gives a Richardson extrapolation,
and the gaps between the last three of those give the error. Where that would take long, the
directions that cause the gaps are found and refined alone.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from timerpde.arrays import Array
from timerpde.pde.control.cost import Cost, cost
from timerpde.pde.control.initial_grid import coarsest_grid
from timerpde.pde.control.probes import Probes
from timerpde.pde.control.richardson import LUCKY, richardson_weights, slowest_order, tail_error
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.schemes import Scheme
from timerpde.pde.stepping.march import march
from timerpde.problem import Problem
from timerpde.solution.surface import Surface
from timerpde.solution.window import Range, Window

WORK_LIMIT = 3e9  # node updates in one march
_MEMORY_LIMIT = 1.5e9  # bytes in one march
_CHEAP = 3e6  # below this work, refining costs less than finding out whether to
_LONG = 5e7  # beyond this work, the remote variances are not worth waiting for
_LEVEL_GAIN = 2.7  # by which one level divides the error, typically
_ROUNDING = 1e-12  # the relative error that rounding leaves in a march
_DOMAIN_SHARE = 0.2  # of the tolerance, that the cuts of the domain may spend
_WIDENINGS = 10  # at most. Together they make the spot axis about five times as long
_WIDENING = 6  # the spot axis grows by one part in so many: about two standard deviations
_NEARLY = 1.8  # an excess below this is removed by any one level, so none is compared
_ENOUGH = 1.5  # a gain beyond this multiple of the excess is of no use
_RESTART = 1.4  # the extra cost of a new shape, whose coarser levels must be marched too
_STEPS_SHARE = 1.5  # what extrapolation leaves of the steps' error shrinks more slowly
_LEAST_SPOTS = 8  # intervals, to which a base grid may be cut to fit the limits
_EDGES = "lower", "upper", "variance"

Level = tuple[int, ...]  # how far each direction is refined


class Outcome(NamedTuple):
    """A surface, its error relative to the payoff's scale, and how it was reached."""

    surface: Surface
    error: float
    variances: Range  # at which the error holds
    domain: Domain
    grids: tuple[Grid, ...]  # every one marched. The last is the finest of the surface
    recipe: tuple[tuple[float, Grid], ...]  # those that make the surface, with their weights


def multiple(height: int) -> int:
    """2, 3, 4, 6, 8, 12, …: two levels double a count."""
    return (2 + height % 2) * 2 ** (height // 2)


def shifted(level: Level, by: int, directions: list[int] | None = None) -> Level:
    return tuple(n + by * (directions is None or i in directions) for i, n in enumerate(level))


@dataclass
class GridSequence:
    """The marches of one problem, each made once, on multiples of the grid `base`."""

    problem: Problem
    window: Window
    domain: Domain
    scheme: Scheme
    tol: float
    progress: bool | None

    def __post_init__(self) -> None:
        self.base, self._unseen = coarsest_grid(self.problem, self.window, self.domain, self.tol)
        self._level = (3,) * len(
            self.base
        )  # the lowest with an error estimate, until it is refined
        while not self._fits(self._level) and self.base["spot"] > _LEAST_SPOTS:
            self.base["spot"] //= 2
        self.domain = self.domain.fitted(self.problem.option, self.base["spot"])
        self.grids: list[Grid] = []
        self._probes = Probes(self.problem, self.window, self.domain)
        self._readings: dict[tuple[Domain, Grid], Array] = {}
        self._surfaces: dict[Level, Surface] = {}
        self._focus: Array | float = 1.0

    def refine(self, may_narrow: bool) -> Outcome:
        """If it `may_narrow`, a long refinement serves only the variances around today's."""
        floor = self._widen(max(_DOMAIN_SHARE * self.tol, _ROUNDING / _DOMAIN_SHARE))
        floor += self._unseen + _ROUNDING
        wanted, level = max(self.tol - floor, floor / 2), self._level
        variances, focused = self.window.variances, False
        while (error := self._error(level)) > wanted:
            if not focused and self._effort(shifted(level, 1)).work > _LONG:
                variances = self._probes.nearest if may_narrow else variances
                self._focus, focused = self._probes.focus(variances), True
            elif higher := self._next(level, error / wanted):
                level = self._level = higher
            else:
                break
        pair, weights = (shifted(level, -1), level), self._weights(level)
        surface = Surface.combine(weights, [self._surface(each) for each in pair])
        grids = (*(grid for grid in self.grids if grid != self._grid(level)), self._grid(level))
        recipe = tuple(zip(weights.tolist(), map(self._grid, pair), strict=True))
        return Outcome(surface, error + floor, variances, self.domain, grids, recipe)

    def _error(self, level: Level) -> float:
        earlier, last = self._gaps(level).max(axis=1)
        return tail_error(earlier, last, slowest_order(self.problem))

    def _gaps(self, level: Level) -> Array:
        """At each probe, the two gaps between the last three extrapolations."""
        three = [self._extrapolation(shifted(level, -n)) for n in (2, 1, 0)]
        return self._focus * np.abs(np.diff(three, axis=0))

    def _next(self, level: Level, excess: float) -> Level | None:
        """The level that should remove most of the excess for its cost, if any is affordable."""
        higher = shifted(level, 1)
        if self._effort(higher).work < _CHEAP or (excess < _NEARLY and self._fits(higher)):
            return higher
        shares = self._shares(level)
        ranked = np.argsort(-shares).tolist()
        options = {higher: (_LEVEL_GAIN, 2 ** (len(level) / 2))}  # each with its gain and its cost
        for count in range(1, len(level)):
            gain = 1 / (1 - shares[ranked[:count]].sum() * (1 - _LEVEL_GAIN**-2))
            options[shifted(level, 2, ranked[:count])] = gain, _RESTART * 2**count
        merits = {
            option: math.log(min(gain, _ENOUGH * excess)) / math.log(cost)
            for option, (gain, cost) in options.items()
            if self._fits(option)
        }
        return max(merits, key=merits.__getitem__, default=None)

    def _shares(self, level: Level) -> Array:
        """Each direction's share of the error: the change as it alone is halved, a level down."""
        lower, changes = shifted(level, -1), np.zeros(len(level))
        gaps = np.array([1 / LUCKY, 1]) @ self._gaps(level)  # the worst probes count most
        for i, height in enumerate(lower):
            by, scale = (-2, 1) if height >= 3 else (2, _LEVEL_GAIN**2)  # or doubled, if it must be
            other = self._extrapolation(shifted(lower, by, [i]))
            changes[i] = scale * _norm(gaps * (other - self._extrapolation(lower))) + 1e-300
        changes[2:] *= _STEPS_SHARE
        return changes / changes.sum()

    def _effort(self, level: Level) -> Cost:
        return cost(self.problem, self.domain, self._grid(level))

    def _fits(self, level: Level) -> bool:
        work, memory = self._effort(level)
        return work <= WORK_LIMIT and memory <= _MEMORY_LIMIT

    def _widen(self, allowed: float) -> float:
        """Widen the domain until more would change nothing that matters. Returns that change.

        It grows by whole cells, so the nodes that were there before keep their discretisation
        error, and the coarsest grid is enough to show the effect of the edges alone.
        """
        for _ in range(_WIDENINGS):
            before = self._read_widened()
            if not (change := _norm(self._read_widened(*_EDGES) - before)) > allowed:
                break
            if not self._fits(shifted(self._level, 1)):
                break
            readings = [self._read_widened(*_EDGES[:n]) for n in range(len(_EDGES) + 1)]
            effects = zip(_EDGES, np.abs(np.diff(readings, axis=0)).max(axis=1), strict=True)
            culprits = [edge for edge, size in effects if size > allowed / len(_EDGES)]
            self.domain, self.base = self._widened(*culprits)
            self.domain = self.domain.fitted(self.problem.option, self.base["spot"])
            self._surfaces.clear()
        return change

    def _widened(self, *edges: str) -> tuple[Domain, dict[str, int]]:
        domain, base = self.domain, dict(self.base)
        h = domain.spot.length / base["spot"]
        more = h * math.ceil(domain.plain.length / h / _WIDENING)
        plain = domain.plain.extended(more * ("lower" in edges), more * ("upper" in edges))
        domain = replace(domain, plain=plain)
        base["spot"] = round(domain.spot.length / h)
        if "variance" in edges:
            h = domain.variance.length / base["variance"]
            domain = replace(domain, variance=domain.variance.widened(h))
            base["variance"] = round(domain.variance.length / h)
        return domain, base

    def _read_widened(self, *edges: str) -> Array:
        domain, base = self._widened(*edges)
        grid = _multiplied(tuple(base.values()), (0,) * len(base))
        if (domain, grid) not in self._readings:
            self._readings[domain, grid] = self._probes.read(self._march(domain, grid))
        return self._readings[domain, grid]

    def _extrapolation(self, level: Level) -> Array:
        return self._weights(level) @ [self._read(shifted(level, -1)), self._read(level)]

    def _weights(self, level: Level) -> Array:
        return richardson_weights(multiple(level[0]) / multiple(level[0] - 1), self.scheme.order)

    def _grid(self, level: Level) -> Grid:
        return _multiplied(tuple(self.base.values()), level)

    def _read(self, level: Level) -> Array:
        key = self.domain, self._grid(level)
        if key not in self._readings:
            self._readings[key] = self._probes.read(self._surface(level))
        return self._readings[key]

    def _surface(self, level: Level) -> Surface:
        """Surfaces are large, so only the two that the answer would be made of are held."""
        held = self._level, shifted(self._level, -1)
        self._surfaces = {key: self._surfaces[key] for key in held if key in self._surfaces}
        if level not in self._surfaces:
            self._surfaces[level] = self._march(self.domain, self._grid(level))
        return self._surfaces[level]

    def _march(self, domain: Domain, grid: Grid) -> Surface:
        self.grids.append(grid)
        return march(self.problem, domain, grid, self.scheme, self.progress)


@lru_cache
def _multiplied(counts: tuple[int, ...], level: Level) -> Grid:
    return Grid(*(count * multiple(height) for count, height in zip(counts, level, strict=True)))


def _norm(difference: Array) -> float:
    return float(np.abs(difference).max())
