"""Grids of similar shapes on one domain, and what their marches say at the probes."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.control.cost import Cost, cost
from timerpde.pde.control.initial_grid import FEWEST, Counts
from timerpde.pde.control.probes import Probes
from timerpde.pde.control.richardson import richardson_weights
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.stepping.march import Marches
from timerpde.pde.surface.marched import Surface
from timerpde.solving.allowance import DEFAULT_SECONDS, Allowance

FIRST = 3  # the lowest degree that has an error estimate
LONGEST = 10 * DEFAULT_SECONDS  # of an allowance, where a share of it is taken
_START_SHARE = 0.5  # of the allowance, that the first estimate of the error may take
_GROWTH = 1.25  # of a count, from one try to the next
_SPLITTING = 0.02  # a bound: a lattice shows from 0.008 to 0.017 near the money
_MEMORY_LIMIT = 1.5e9  # bytes in one march

Degree = tuple[float, ...]  # how far each direction is refined: all whole, or all halves


def multiple(height: float) -> float:
    """2, 3, 4, 6, 8, 12, … from height 0: two degrees double a count. Halves lie midway."""
    return (2 + height % 2) * 2 ** (height // 2)


def grown(count: int) -> int:
    return math.ceil(_GROWTH * count)


def shifted(degree: Degree, by: float, directions: list[int] | None = None) -> Degree:
    """So much higher in these directions, or in all."""
    moved = range(len(degree)) if directions is None else directions
    return tuple(height + by if i in moved else height for i, height in enumerate(degree))


def above(degree: Degree) -> Degree:
    """The next whole degree."""
    return tuple(math.floor(height) + 1 for height in degree)


def below(degree: Degree) -> Degree:
    """The last whole degree."""
    return tuple(math.ceil(height) - 1 for height in degree)


def last_four(degree: Degree) -> list[Degree]:
    """The degrees that an error estimate reads."""
    return [*(shifted(below(degree), by) for by in range(1 - FIRST, 1)), degree]


def strides(degree: Degree) -> Array:
    """How many degrees each of the last two gaps spans.

    An extrapolation is as fine as the geometric mean of its two grids, so the first half of a
    degree spans about three quarters of it.
    """
    return np.array([1, 3 / 4 if degree[0] % 1 else 1])


@dataclass(frozen=True)
class GridSequence:
    """Marches on multiples of the counts `base`, each charged to the `allowance`."""

    marches: Marches
    probes: Probes
    allowance: Allowance
    domain: Domain
    base: Counts
    _readings: dict[tuple[Domain, Grid], Array] = field(default_factory=dict)
    _costs: dict[tuple[Domain, Grid], Cost] = field(default_factory=dict)

    def degree(self, height: int) -> Degree:
        return (height,) * len(self.base)

    def grid(self, degree: Degree) -> Grid:
        if self.marches.needs.one_row:  # its count in the variance is never used, so it stays
            degree = degree[0], 0, *degree[2:]
        return _multiplied(tuple(self.base.values()), degree)

    def has(self, degree: Degree) -> bool:
        """Whether a degree's grid keeps the sequence's shape, which may fail at a low height."""
        for (name, count), height in zip(self.base.items(), degree, strict=True):
            cells = count * multiple(height)
            too_few = cells < multiple(0) * FEWEST[name]
            if cells % 1 or (height < 0 and (too_few or self._is_needed(name))):
                return False
        return True

    def _is_needed(self, direction: str) -> bool:
        """Whether a direction's base count resolves something that a coarser grid would miss."""
        needs = self.marches.needs
        if direction == "steps":
            return bool(self.domain.landing) or needs.staircase or not needs.two_clocks
        return direction == "time" and bool(needs.all_events)

    def fitted(self) -> "GridSequence":
        domain = self.domain.fitted(self.marches.problem.option, self.base["spot"])
        return replace(self, domain=domain)

    def seconds(self, degrees: list[Degree]) -> float:
        """The nominal time of those that are not yet marched. It is infinite beyond the memory."""
        made = self.marches.made
        grids = [each for each in map(self.grid, degrees) if (self.domain, each) not in made]
        costs = list(map(self._cost, grids))
        return sum(each.seconds if each.memory <= _MEMORY_LIMIT else math.inf for each in costs)

    def _cost(self, grid: Grid) -> Cost:
        key = self.domain, grid
        if key not in self._costs:
            self._costs[key] = cost(self.marches, *key)
        return self._costs[key]

    def is_affordable(self) -> bool:
        """Whether the first estimate of the error is."""
        allowed = _START_SHARE * min(self.allowance.left, LONGEST)
        return self.seconds(last_four(self.degree(FIRST))) <= allowed

    def surface(self, degree: Degree) -> Surface:
        grid = self.grid(degree)
        if (self.domain, grid) not in self.marches.made:
            self.allowance.spent += self._cost(grid).seconds
        return self.marches(self.domain, grid)

    def read(self, degree: Degree) -> Array:
        key = self.domain, self.grid(degree)
        if key not in self._readings:
            self._readings[key] = self.probes.read(self.surface(degree))
        return self._readings[key]

    def weights(self, degree: Degree) -> Array:
        """Of the degree below and of this one, in their extrapolation."""
        ratio = multiple(degree[0]) / multiple(below(degree)[0])
        return richardson_weights(ratio, self.marches.scheme.order)

    def extrapolation(self, degree: Degree) -> Array:
        return self.weights(degree) @ [self.read(below(degree)), self.read(degree)]

    def spacing(self, degree: Degree) -> float:
        return self.domain.spot.length / self.grid(degree).spot

    def splitting_error(self, degree: Degree) -> float:
        """What American exercise leaves between events, relative to the scale. Gaps can miss it.

        It is of first order in the step, and in proportion to what waiting loses in a year. Errors
        of higher order and the other sign keep the extrapolations level for several degrees.
        """
        needs = self.marches.needs
        if not needs.interrupted_exercise:
            return 0.0
        grid = self.grid(degree)
        step = min(needs.last_date, self.domain.life) / (grid.time or grid.steps)
        return _SPLITTING * needs.loss_rate * step

    def gaps(self, degree: Degree) -> Array:
        """At each probe, the two gaps between the last three extrapolations, for each degree."""
        three = [self.extrapolation(each) for each in last_four(degree)[1:]]
        gaps = np.diff(three, axis=0) / strides(degree)[:, None]
        return self.probes.weights(self.spacing(degree)) * gaps


@lru_cache
def _multiplied(counts: tuple[int, ...], degree: Degree) -> Grid:
    return Grid(*(round(n * multiple(height)) for n, height in zip(counts, degree, strict=True)))
