"""Which surface answers for a point of the window: the first solve's, or one made on demand.

The first solve leaves out what is rarely wanted and would take far finer grids: a budget that is
nearly spent, where the payoff's kink is still sharp, and in hard problems the remote variances.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from timerpde.arrays import ROUNDING, Array
from timerpde.problem import Option, TimerOption
from timerpde.solution.settled import Settled
from timerpde.solution.surface import GridSolution, Surface
from timerpde.solution.window import DEPTH, Range, Window

_KEPT_BANDS = 3  # of budget. Smaller budgets need too many nodes to cover the whole window
_SPENT = 1e-14  # a budget left that is this share of the whole is only rounding


@dataclass(frozen=True, eq=False)
class SurfaceCache:
    """`first` is accurate across `window`, at the variances `covered`. `solve` makes the others."""

    option: Option
    window: Window
    first: Surface
    covered: Range
    solve: Callable[[Window], Surface] | None
    _solved: dict[Window, Surface] = field(default_factory=dict)

    def __call__(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        points, values = np.array([budget, variance, spot]), np.empty_like(spot)
        low, high = self.covered
        remote = (variance < low * (1 - ROUNDING)) | (variance > high * (1 + ROUNDING))
        bands = self._bands(budget)
        for band, far in set(zip(bands.tolist(), remote.tolist(), strict=True)):
            chosen = (bands == band) & (remote == far)
            surface = self._surface(band, far, points[:, chosen])
            values[chosen] = surface(quantity, *points[:, chosen])
        return values

    def finest(self, budget: float) -> GridSolution | None:
        """The finest march that resolves this budget, unless it is spent."""
        recent = budget >= self.window.budgets[1] / DEPTH * (1 - ROUNDING)
        band = 0 if recent else min(self._bands(np.array(budget)).item(), _KEPT_BANDS)
        surface = self._surface(band, False, np.empty(0))
        return surface.finest if isinstance(surface, Surface) else None

    def _bands(self, budgets: Array) -> Array:
        """0 for the first solve's budgets, n for the n-th smaller range, −1 for a spent budget."""
        if not isinstance(self.option, TimerOption):
            return np.zeros_like(budgets)
        depth = np.log(self.window.budgets[0] / np.maximum(budgets, 1e-300)) / math.log(DEPTH)
        bands = np.maximum(np.ceil(depth - ROUNDING), 0)
        return np.where(budgets <= _SPENT * self.option.budget, -1, bands)

    def _surface(self, band: float, remote: bool, points: Array) -> Surface | Settled:
        if band < 0:
            return Settled(self.option)
        if self.solve is None or not (band or remote):
            return self.first
        window = self.window if remote else self.window._replace(variances=self.covered)
        if band:
            most = window.budgets[0] / DEPTH ** (band - 1)
            window = window._replace(budgets=(most / DEPTH, most))
        if band > _KEPT_BANDS:  # so fine a grid can cover only what is asked for
            _, variances, spots = zip(points.min(axis=1), points.max(axis=1), strict=True)
            return self.solve(window._replace(spots=spots, variances=variances))
        if window not in self._solved:
            self._solved[window] = self.solve(window)
        return self._solved[window]
