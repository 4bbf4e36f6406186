"""The error control: refine what is at fault until a coarse and a fine solve agree."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.solving.allowance import Allowance
from timerpde.solving.window import Window
from timerpde.spectral.estimate import SpectralEstimate, shortenings, with_neighbours
from timerpde.spectral.layout import Layout
from timerpde.spectral.march import March
from timerpde.spectral.periods import last_fixing
from timerpde.spectral.sizing import Resolution, Sizing

SURFACE = 10  # times tol, away from today's point
_LEVELS = "nodes", "ends", "spacing", "periods"
_BUDGETS, _VARIANCES, _SPOTS = 4, 5, 41  # probes across a region
_CUTOFF_SHARE, _TERMS_SHARE, _LEVEL_SHARE = 0.4, 0.15, 0.08  # of tol, above which one is refined
_CUTOFF_ORDER, _TERMS_ORDER = 4, 10  # powers by which their errors are assumed to fall
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 2.5  # of a series in one round
_SAFETY = 2.0  # on a gap: it covers an error that falls by only a third from level to level
_SLOW_SAFETY = 4.0  # once the first nodes were too few: a rough value converges like a power
_MOST_DOUBT = 10.0  # solves that are far from agreeing may err by much more than they differ
_FAR_OFF = 100  # times its share: a level with such an error rises by two
_MOST_NODES, _MOST_LEVEL = 100, 12
_MOST_IN_SERIES, _MOST_IN_TABLES = 3e6, 5e6  # complex numbers. The tables are those of G
_ROUNDS = 20


class Certified(NamedTuple):
    estimate: SpectralEstimate
    error: float  # the largest in the region


class Control:
    """Certifies one region. `tick` is called after every solve.

    If the region is the one around the spot `today`, `tol` is for that spot alone.
    """

    def __init__(
        self,
        sizing: Sizing,
        tol: float,
        today: float | None,
        allowance: Allowance,
        threads: int,
        tick: Callable[[], object],
    ) -> None:
        self.sizing, self.problem = sizing, sizing.problem
        self.allowance, self.threads, self.tick = allowance, threads, tick
        self.layouts: list[Layout] = []  # of every solve
        self.steps = 0  # the periods of them all
        self.probes, self.weights = _probes(sizing.region, today)
        self.points = with_neighbours(sizing.region.deviation, *self.probes)
        self.target = tol * self.problem.scale
        self._marches: dict[Resolution, March] = {}

    def certify(self) -> Certified:
        """The best estimate that the allowance permits."""
        coarse = Resolution()
        best: Certified | None = None
        for _ in range(_ROUNDS):
            coarse = self._long_enough(coarse)
            fine = _raised(coarse, _LEVELS)
            latest = self._compared(coarse, fine)
            if best is None or latest.error <= best.error:
                best = latest
            if latest.error <= self.target or (better := self._refined(coarse, fine)) is None:
                break
            coarse = better
            self._marches = {key: march for key, march in self._marches.items() if key == coarse}
        assert best is not None
        doubt = min(max(best.error / self.target, 1), _MOST_DOUBT)
        return Certified(replace(best.estimate, doubt=doubt), doubt * best.error)

    def _compared(self, coarse: Resolution, fine: Resolution) -> Certified:
        marches = self._march(coarse), self._march(fine)
        safety = _SLOW_SAFETY if coarse.nodes else _SAFETY
        deviation = self.sizing.region.deviation
        estimate = SpectralEstimate(self.problem, *marches, deviation, self.threads, safety)
        return Certified(estimate, self._largest(estimate.error("price", *self.probes)))

    def _march(self, resolution: Resolution) -> March:
        if resolution not in self._marches:
            self._last = march = March(self.problem, self.sizing(resolution), self.threads)
            self._marches[resolution] = march
            self.allowance.spent += march.seconds
            self.layouts.append(march.layout)
            self.steps += march.periods
            self.tick()
        return self._marches[resolution]

    def _long_enough(self, resolution: Resolution) -> Resolution:
        """Lengthen the two series. One solve shows their errors, so this needs no fine one."""
        while True:
            longer = self._lengthened(resolution, self._march(resolution))
            if longer == resolution or not self._affordable(longer, reserve=2):
                return resolution
            resolution = longer
            self._marches.clear()

    def _lengthened(self, resolution: Resolution, march: March) -> Resolution:
        waves, terms = map(self._largest, shortenings(march, "price", *self.points))
        if not waves + terms < self.problem.scale:  # the line is at fault
            return resolution
        return resolution._replace(
            cutoff=resolution.cutoff * _growth(waves / self.target / _CUTOFF_SHARE, _CUTOFF_ORDER),
            terms=resolution.terms * _growth(terms / self.target / _TERMS_SHARE, _TERMS_ORDER),
        )

    def _refined(self, coarse: Resolution, fine: Resolution) -> Resolution | None:
        """The next coarse resolution, or None if nothing that would help is affordable."""
        better = self._lengthened(coarse, self._march(fine))
        gap = self._gap(coarse, fine)
        if not gap <= 2 * _LEVEL_SHARE * self.target or better == coarse:
            if self.allowance.left < len(_LEVELS) * self._march(fine).seconds:
                return None
            better = self._with_faults_raised(better, self._gaps_by_level(coarse, fine))
        if self._affordable(better):
            return better
        levels_only = better._replace(cutoff=coarse.cutoff, terms=coarse.terms)
        helps = levels_only != coarse and gap > self.target
        return levels_only if helps and self._affordable(levels_only) else None

    def _gaps_by_level(self, coarse: Resolution, fine: Resolution) -> dict[str, float]:
        """Raise the levels one by one from coarse to fine, until the rest no longer matter."""
        chain = [_raised(coarse, _LEVELS[:count]) for count in range(len(_LEVELS) + 1)]
        gaps = {}
        for name, (before, after) in zip(_LEVELS, pairwise(chain), strict=True):
            gaps[name] = self._gap(before, after)
            if self._gap(after, fine) <= _LEVEL_SHARE * self.target:
                break
        return gaps

    def _with_faults_raised(self, resolution: Resolution, gaps: dict[str, float]) -> Resolution:
        """Raise each level whose gap is above its share, or else the one with the largest."""
        allowed = min(_LEVEL_SHARE * self.target, max(gaps.values()))
        raised = _raised(resolution, tuple(name for name in gaps if gaps[name] >= allowed))
        twice = _raised(raised, ("nodes",))
        return twice if gaps["nodes"] > _FAR_OFF * allowed and self._affordable(twice) else raised

    def _gap(self, one: Resolution, other: Resolution) -> float:
        first, second = (self._march(each).series()("price", *self.points) for each in (one, other))
        return self._largest(first - second)

    def _largest(self, errors: Array) -> float:
        """Of weighted errors at the probes, or at their neighbours. NaN counts as infinite."""
        largest = float(np.abs(errors.reshape(-1, self.weights.size) * self.weights).max())
        return math.inf if math.isnan(largest) else largest

    def _affordable(self, coarse: Resolution, reserve: float = 1) -> bool:
        """Whether this solve and its fine one fit the memory, and `reserve` times in the time."""
        if max(coarse[: len(_LEVELS)]) > _MOST_LEVEL:
            return False
        rough, fine = self.sizing(coarse), self.sizing(_raised(coarse, _LEVELS))
        last, n = self._last, fine.line.size
        powers = fine.waves.size + (fine.returns if last_fixing(self.problem) else 0)
        series = powers * fine.rates.size * n
        tables = last.tabulated * fine.returns / max(last.layout.returns, 1) * n**2
        seconds = last.seconds * (_work(rough) + _work(fine)) / _work(last.layout)
        fits = n <= _MOST_NODES and series <= _MOST_IN_SERIES and tables <= _MOST_IN_TABLES
        return fits and reserve * seconds <= self.allowance.left


def _work(layout: Layout) -> float:
    """A number to which a solve's time is roughly proportional."""
    n = layout.line.size
    return layout.waves.size * layout.rates.size * n**2 * (n + layout.returns / 10)


def _raised(resolution: Resolution, names: tuple[str, ...]) -> Resolution:
    return resolution._replace(**{name: getattr(resolution, name) + 1 for name in names})


def _growth(excess: float, order: int) -> float:
    return 1.0 if excess <= 1 else min(_LEAST_GROWTH * excess ** (1 / order), _MOST_GROWTH)


def _probes(region: Window, today: float | None) -> tuple[tuple[Array, Array, Array], Array]:
    """Points across the region, and a weight on the error at each."""
    least, most = region.budgets
    low, high = np.sqrt(region.variances)
    budgets = np.linspace(least, most, _BUDGETS if least < most else 1)
    variances = np.linspace(low, high, _VARIANCES if low < high else 1) ** 2
    spots = np.array([today, *region.spots]) if today else np.geomspace(*region.spots, _SPOTS)
    budget, variance, spot = map(np.ravel, np.meshgrid(budgets, variances, spots))
    weights = np.where(spot == today, 1, 1 / SURFACE) if today else np.ones(spot.size)
    return (budget, variance, spot), weights
