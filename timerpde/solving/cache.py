"""Which solve answers for a point of the window: the first, or one made on demand.

The first solve serves today's point and the spots near it. Each larger region is solved when it is
first asked about, and kept. A region is a band of budgets by an extent in spot and variance.
Band 0 holds the window's own budgets, and each later band those that are `DEPTH` times smaller.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Generic

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import ROUNDING, Array
from timerpde.base.blas import one_blas_thread
from timerpde.problem import TimerOption
from timerpde.solving.allowance import Allowance
from timerpde.solving.method import Boundaries, E, Estimate, FirstSolve, Method
from timerpde.solving.settled import Settled
from timerpde.solving.window import DEPTH, Range, Window

_WHOLE_BANDS = 3  # smaller budgets need too many nodes to cover the whole window
_SPENT = 1e-14  # a budget left that is this share of the whole is only rounding
_ENDED, _TODAY = -2, -1  # the bands of a spent budget and of today's
_EXTENTS = _NEAR, _ALL_SPOTS, _ALL = range(3)  # the first two are at today's variance


@dataclass(frozen=True, eq=False)
class SurfaceCache(Generic[E]):
    """An `Estimate` for the whole window."""

    method: Method[E]
    first: FirstSolve[E]
    _solved: dict[Window, E] = field(default_factory=dict)
    _search: Allowance | None = None  # of a call that cannot know its solves in advance

    @property
    def window(self) -> Window:
        return self.method.window

    def __call__(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        points, values = np.array([budget, variance, spot]), np.empty_like(spot)
        for chosen, estimate in self.estimates(points):
            values[chosen] = estimate(quantity, *points[:, chosen])
        return values

    def error(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        points, errors = np.array([budget, variance, spot]), np.empty_like(spot)
        for chosen, estimate in self.estimates(points):
            errors[chosen] = estimate.error(quantity, *points[:, chosen])
        return errors

    def estimates(self, points: Array) -> Iterator[tuple[NDArray[np.bool_], Estimate]]:
        """Each group of the points, and what serves it. New solves share one allowance."""
        groups, allowance = list(self._regions(points)), self._allowance()
        missing = {region for _, region in groups} - {None, self.first.region, *self._solved}
        for chosen, region in groups:
            if region is None:
                yield chosen, Settled(self.method.problem.option, spent=True)
            else:
                yield chosen, self._served(region, allowance, len(missing))
                missing.discard(region)

    def boundaries(self) -> Boundaries:
        """The exercise boundaries, for the searches of one call."""
        return self.method.boundaries(replace(self, _search=self._allowance())._cover)

    def _allowance(self) -> Allowance:
        """What the new solves of one call may take."""
        return Allowance.of(self.method.solver.max_seconds)

    def _cover(self, budget: float, variances: Array, spots: Range) -> E | None:
        """Only a march's last level is free of the scatter that exercise leaves.

        So a smaller budget than today's has a solve of its own.
        """
        (band,) = self._bands(np.array([budget]))
        in_window = spots == self.window.spots
        if band == _ENDED or not (in_window or self.method.controlled):
            return None
        if band == _TODAY and in_window:
            only_today = (variances == self.first.region.variances[0]).all()
            region = self._region(_TODAY, _ALL_SPOTS if only_today else _ALL)
        else:
            region = Window(spots, _span(variances), (budget, budget), self.window.deviation)
        return self._served(region, self._allowance(), 1)

    def _served(self, region: Window, allowance: Allowance, parts: int) -> E:
        """A new solve may take one of so many `parts` of what is left, or in a search half."""
        if region == self.first.region or not self.method.controlled:
            return self.first.estimate
        if region not in self._solved:
            if self._search:
                allowance, parts = self._search, 2
            share = Allowance(allowance.left / parts)
            with one_blas_thread():
                self._solved[region] = self.method.later(region, share)
            allowance.spent += share.spent
        return self._solved[region]

    def _regions(self, points: Array) -> Iterator[tuple[NDArray[np.bool_], Window | None]]:
        """The points in groups, each with its region, or with None if the budget is spent."""
        budgets, variances, spots = points
        bands, today = self._bands(budgets), self.first.region
        near = (bands == _TODAY) & (spots >= today.spots[0]) & (spots <= today.spots[1])
        extents = np.where(near, _NEAR, _ALL_SPOTS)
        extents[variances != today.variances[0]] = _ALL
        keys = bands * len(_EXTENTS) + extents
        for key in np.unique(keys).tolist():
            chosen = keys == key
            band, extent = divmod(key, len(_EXTENTS))
            region = None if band == _ENDED else self._region(band, extent)
            if region and band > _WHOLE_BANDS:
                least = region._replace(
                    spots=_span(spots[chosen]), variances=_span(variances[chosen])
                )
                region = next((each for each in self._solved if each.holds(least)), least)
            yield chosen, region

    def _bands(self, budgets: Array) -> NDArray[np.int64]:
        option, (least, most) = self.method.problem.option, self.window.budgets
        if not isinstance(option, TimerOption):
            return np.full(budgets.size, _TODAY)
        depth = np.log(least / np.maximum(budgets, 1e-300)) / math.log(DEPTH)
        bands = np.ceil(depth - ROUNDING).clip(0).astype(np.int64)
        bands[budgets >= most * (1 - ROUNDING)] = _TODAY
        bands[budgets <= _SPENT * option.budget] = _ENDED
        return bands

    def _region(self, band: int, extent: int) -> Window:
        today = self.first.region
        region = today if extent == _NEAR else self.window
        if extent == _ALL_SPOTS:
            region = region._replace(variances=today.variances)
        if band == _TODAY:
            return region._replace(budgets=today.budgets)
        if band == 0:
            return region
        most = self.window.budgets[0] / DEPTH ** (band - 1)
        return region._replace(budgets=(most / DEPTH, most))


def _span(values: Array) -> Range:
    return float(values.min()), float(values.max())
