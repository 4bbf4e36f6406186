"""Which solve answers for a point of the window: the first, or one made on demand.

The first solve serves today's point and the spots near it. Each larger region is solved when it is
first asked about, and kept.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import ROUNDING, Array
from timerpde.pde.surface.american_greeks import keep_signs, side_error
from timerpde.pde.surface.marched import GridSolution, Surface
from timerpde.problem import Option, TimerOption
from timerpde.solving.allowance import Allowance
from timerpde.solving.settled import Settled
from timerpde.solving.window import DEPTH, Range, Window

_WHOLE_BANDS = 3  # of budget. Smaller budgets need too many nodes to cover the whole window
_SPENT = 1e-14  # a budget left that is this share of the whole is only rounding
_ENDED, _TODAY = -2, -1  # the bands of a spent budget and of today's


class Estimate(Protocol):
    """A quantity and its estimated error, at the points given by three flat arrays."""

    def __call__(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array: ...

    def error(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class SurfaceCache:
    """`first` is accurate in `today`. `solve` serves the rest of `window`, if `first` does not."""

    option: Option
    window: Window
    today: Window
    first: Estimate
    solve: Callable[[Window, Allowance], Estimate] | None
    max_seconds: float | None
    _solved: dict[Window, Estimate] = field(default_factory=dict)
    _search: Allowance | None = None

    def for_search(self) -> "SurfaceCache":
        """The same, for one call that cannot know its solves in advance. Each may take half."""
        return replace(self, _search=Allowance.of(self.max_seconds))

    def __call__(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        points, values = np.array([budget, variance, spot]), np.empty_like(spot)
        for chosen, estimate in self.estimates(points):
            values[chosen] = estimate(quantity, *points[:, chosen])
            if isinstance(surface := getattr(estimate, "surface", estimate), Surface):
                values[chosen] = keep_signs(surface, quantity, points[:, chosen], values[chosen])
        return values

    def error(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        points, errors = np.array([budget, variance, spot]), np.empty_like(spot)
        for chosen, estimate in self.estimates(points):
            errors[chosen] = estimate.error(quantity, *points[:, chosen])
            if isinstance(surface := getattr(estimate, "surface", None), Surface):
                errors[chosen] += side_error(surface, quantity, points[:, chosen])
        return errors

    def finest(self, budget: float, variances: Array, spots: Range) -> GridSolution | None:
        """The finest march that holds this budget, variances and spots, unless it is spent.

        Only a march's last level is free of the scatter that exercise leaves. So a smaller budget
        has a march of its own.
        """
        smaller = self.solve is not None and self._bands(np.array([budget])) != _TODAY
        if smaller or spots != self.window.spots:
            if self.solve is None or self._bands(np.array([budget])) == _ENDED:
                return None
            extremes = float(variances.min()), float(variances.max())
            region = self.window._replace(spots=spots, variances=extremes, budgets=(budget, budget))
            return getattr(self._served(region, Allowance.of(self.max_seconds), 1), "finest", None)
        farthest = variances[np.argmax(np.abs(variances - self.today.variances[0]))]
        points = np.array([[budget] * 2, [farthest] * 2, self.window.spots])
        return getattr(list(self.estimates(points))[-1][1], "finest", None)

    def estimates(self, points: Array) -> Iterator[tuple[NDArray[np.bool_], Estimate]]:
        """Each group of the points, and what serves it. New solves share one allowance."""
        groups, allowance = list(self._regions(points)), Allowance.of(self.max_seconds)
        missing = {each for _, each in groups if each not in (None, self.today, *self._solved)}
        for chosen, region in groups:
            if region is None:
                yield chosen, Settled(self.option, spent=True)
            elif self.solve is None or region == self.today:
                yield chosen, self.first
            else:
                yield chosen, self._served(region, allowance, len(missing))
                missing.discard(region)

    def _served(self, region: Window, allowance: Allowance, parts: int) -> Estimate:
        if region not in self._solved:
            assert self.solve is not None
            if self._search:
                allowance, parts = self._search, 2
            share = Allowance(allowance.left / parts)
            self._solved[region] = self.solve(region, share)
            allowance.spent += share.spent
        return self._solved[region]

    def _regions(self, points: Array) -> Iterator[tuple[NDArray[np.bool_], Window | None]]:
        bands, (low, high) = self._bands(points[0]), self.today.spots
        near = (bands == _TODAY) & (points[2] >= low) & (points[2] <= high)
        spans = np.where(points[1] == self.today.variances[0], 1 - near, 2)
        for key in np.unique(3 * bands + spans).tolist():
            chosen, (band, span) = 3 * bands + spans == key, divmod(key, 3)
            yield chosen, None if band == _ENDED else self._region(band, span, points[:, chosen])

    def _bands(self, budgets: Array) -> NDArray[np.int64]:
        """0 for the window's own budgets, and n for the n-th smaller range."""
        if not isinstance(self.option, TimerOption):
            return np.full(budgets.size, _TODAY)
        least, most = self.window.budgets
        depth = np.log(least / np.maximum(budgets, 1e-300)) / math.log(DEPTH)
        bands = np.where(
            budgets >= most * (1 - ROUNDING), _TODAY, np.ceil(depth - ROUNDING).clip(0)
        )
        return np.where(budgets <= _SPENT * self.option.budget, _ENDED, bands).astype(np.int64)

    def _region(self, band: int, span: int, points: Array) -> Window:
        """`span` is 0 for today's point, 1 for today's variance at any spot, and 2 for all."""
        region = self.window if span else self.today
        if span == 1:
            region = region._replace(variances=self.today.variances)
        if band == _TODAY:
            return region._replace(budgets=self.today.budgets)
        if band == 0:
            return region
        most = self.window.budgets[0] / DEPTH ** (band - 1)
        region = region._replace(budgets=(most / DEPTH, most))
        if band <= _WHOLE_BANDS:
            return region
        _, variances, spots = zip(points.min(axis=1), points.max(axis=1), strict=True)
        asked = region._replace(spots=spots, variances=variances)
        return next((each for each in self._solved if each.holds(asked)), asked)
