"""The error control: refine what is at fault until a coarse and a fine solve agree."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from timerpde.base.arrays import Array
from timerpde.solving.allowance import Allowance
from timerpde.spectral.estimate import ROUNDING, solve_errors
from timerpde.spectral.layout import Layout
from timerpde.spectral.sizing import Resolution

_LINE = "nodes", "ends"
_LEVELS = *_LINE, "spacing", "periods"
_CUTOFF_SHARE, _TERMS_SHARE, _LEVEL_SHARE = 0.4, 0.15, 0.08  # of tol, above which one is refined
_CUTOFF_ORDER, _TERMS_ORDER = 4, 10  # powers by which their errors are assumed to fall
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 2.5  # of a series in one round
_SAFETY = 2.0  # on a gap: it covers an error that falls by only a third from level to level
_SLOW_SAFETY = 4.0  # once the first nodes were too few: a rough value converges like a power
_MOST_DOUBT = 10.0  # solves that are far from agreeing may err by much more than they differ
_FAR_OFF = 100  # times its share: a level with such an error rises by two
_MOST_NODES, _MOST_LEVEL = 100, 12
_MOST_IN_SERIES, _MOST_IN_TABLES = 3e6, 5e6  # complex numbers. The tables are those of G
_MUCH_LONGER = 2.0  # times the work
_ROUNDS = 20


class Solve(Protocol):
    """A march, of one problem or of several."""

    layout: Layout
    seconds: float  # nominal
    periods: int
    tabulated: int  # matrices G
    kept: int  # complex numbers in its series


S = TypeVar("S", bound=Solve)


class Subject(Protocol[S]):
    """What is refined. Its prices are those at some probes, for each of their neighbours."""

    #: On the error at each probe. They make it relative to the payoff's scale, as `tol` is.
    weights: Array

    def layout(self, resolution: Resolution) -> Layout: ...
    def march(self, resolution: Resolution) -> S: ...
    def prices(self, march: S) -> Array: ...
    def shortenings(self, march: S) -> Array: ...


class Certified(NamedTuple, Generic[S]):
    coarse: S
    fine: S
    safety: float  # on the gap between the two
    errors: Array  # at each probe, times its weight
    doubt: float = 1.0  # on those errors, if the refinement stopped far from converged

    @property
    def error(self) -> float:
        return self.doubt * _largest(self.errors)


class Control(Generic[S]):
    """Refines until the subject's weighted errors are within `tol`. `tick` follows every solve."""

    def __init__(
        self, subject: Subject[S], tol: float, allowance: Allowance, tick: Callable[[], object]
    ) -> None:
        self.subject, self.tol, self.allowance, self.tick = subject, tol, allowance, tick
        self.layouts: list[Layout] = []  # of every solve
        self.steps = 0  # the periods of them all
        self._marches: dict[Resolution, S] = {}

    def certify(self) -> Certified[S]:
        """The best pair of solves that the allowance permits."""
        coarse = self._start()
        best: Certified[S] | None = None
        for _ in range(_ROUNDS):
            coarse = self._long_enough(coarse)
            fine = _raised(coarse, _LEVELS)
            latest = self._compared(coarse, fine)
            if best is None or latest.error <= best.error:
                best = latest
            if latest.error <= self.tol or (better := self._refined(coarse, fine)) is None:
                break
            coarse = better
            self._marches = {key: march for key, march in self._marches.items() if key == coarse}
        assert best is not None
        return best._replace(doubt=min(max(best.error / self.tol, 1), _MOST_DOUBT))

    def _start(self) -> Resolution:
        """If the series must grow a lot, settle the line while they are still short and cheap."""
        short = Resolution()
        first = self._march(short)
        long = self._long_enough(short)
        if _work(self._march(long).layout) < _MUCH_LONGER * _work(first.layout):
            return long
        self._marches[short] = first
        while _SLOW_SAFETY * self._gap(short, _raised(short, _LINE)) > self.tol:
            short = self._with_faults_raised(short, self._gaps_by_level(short, _LINE))
            better = long._replace(nodes=short.nodes, ends=short.ends)
            if not self._affordable(better, reserve=2):
                break
            long = better
        return long

    def _compared(self, coarse: Resolution, fine: Resolution) -> Certified[S]:
        subject = self.subject
        rough, exact = self._march(coarse), self._march(fine)
        safety = _SLOW_SAFETY if coarse.nodes else _SAFETY
        gaps = subject.prices(exact) - subject.prices(rough)
        errors = solve_errors(gaps, subject.shortenings(exact), safety)
        errors = self._weighted(errors) + ROUNDING
        return Certified(rough, exact, safety, errors)

    def _march(self, resolution: Resolution) -> S:
        if resolution not in self._marches:
            self._last = march = self.subject.march(resolution)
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

    def _lengthened(self, resolution: Resolution, march: S) -> Resolution:
        waves, terms = (_largest(self._weighted(each)) for each in self.subject.shortenings(march))
        if not waves + terms < 1:  # the line is at fault
            return resolution
        return resolution._replace(
            cutoff=resolution.cutoff * _growth(waves / self.tol / _CUTOFF_SHARE, _CUTOFF_ORDER),
            terms=resolution.terms * _growth(terms / self.tol / _TERMS_SHARE, _TERMS_ORDER),
        )

    def _refined(self, coarse: Resolution, fine: Resolution) -> Resolution | None:
        """The next coarse resolution, or None if nothing that would help is affordable."""
        better = self._lengthened(coarse, self._march(fine))
        gap = self._gap(coarse, fine)
        if not gap <= 2 * _LEVEL_SHARE * self.tol or better == coarse:
            if self.allowance.left < len(_LEVELS) * self._march(fine).seconds:
                return None
            better = self._with_faults_raised(better, self._gaps_by_level(coarse, _LEVELS))
        if self._affordable(better):
            return better
        levels_only = better._replace(cutoff=coarse.cutoff, terms=coarse.terms)
        helps = levels_only != coarse and gap > self.tol
        return levels_only if helps and self._affordable(levels_only) else None

    def _gaps_by_level(self, coarse: Resolution, names: tuple[str, ...]) -> dict[str, float]:
        """Raise these levels one by one, until the rest no longer matter."""
        chain = [_raised(coarse, names[:count]) for count in range(len(names) + 1)]
        gaps = {}
        for name, (before, after) in zip(names, pairwise(chain), strict=True):
            gaps[name] = self._gap(before, after)
            if self._gap(after, chain[-1]) <= _LEVEL_SHARE * self.tol:
                break
        return gaps

    def _with_faults_raised(self, resolution: Resolution, gaps: dict[str, float]) -> Resolution:
        """Raise each level whose gap is above its share, or else the one with the largest.

        A longer line changes the error of its nodes, so a smaller gap than theirs shows no fault.
        """
        if gaps.get("ends", 0) < gaps["nodes"]:
            gaps = {name: gap for name, gap in gaps.items() if name != "ends"}
        allowed = min(_LEVEL_SHARE * self.tol, max(gaps.values()))
        raised = _raised(resolution, tuple(name for name in gaps if gaps[name] >= allowed))
        twice = _raised(raised, ("nodes",))
        return twice if gaps["nodes"] > _FAR_OFF * allowed and self._affordable(twice) else raised

    def _gap(self, one: Resolution, other: Resolution) -> float:
        first, second = (self.subject.prices(self._march(each)) for each in (one, other))
        return _largest(self._weighted(first - second))

    def _weighted(self, errors: Array) -> Array:
        """For each probe, the largest of the errors at it and at its neighbours."""
        weights = self.subject.weights
        return weights * np.abs(errors).reshape(-1, weights.size).max(axis=0)

    def _affordable(self, coarse: Resolution, reserve: float = 1) -> bool:
        """Whether this solve and its fine one fit the memory, and `reserve` times in the time."""
        if max(coarse[: len(_LEVELS)]) > _MOST_LEVEL:
            return False
        rough, fine = map(self.subject.layout, (coarse, _raised(coarse, _LEVELS)))
        last, n = self._last, fine.line.size
        series = last.kept * fine.pairs * n / (last.layout.pairs * last.layout.line.size)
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


def _largest(errors: Array) -> float:
    """NaN counts as infinite."""
    largest = float(errors.max())
    return math.inf if math.isnan(largest) else largest
