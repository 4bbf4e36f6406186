"""The spots at which an American call or put is exercised today.

Negative rates can bound them on both sides.
"""

import math
import warnings
from dataclasses import dataclass
from typing import cast

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.errors import UnsupportedError
from timerpde.pde.surface.american import AmericanSolution, has_free_boundary
from timerpde.pde.surface.free_boundary import Mask
from timerpde.pde.surface.marched import SPOT, GridSolution, Marched
from timerpde.problem import Call, Problem, Put
from timerpde.solving.method import Covering
from timerpde.solving.window import Range, Window

_WIDTH = 6.0  # standard deviations across a window that is searched: as in the default one
_WINDOWS = 3  # at most. A boundary lies a few deviations from where it ends at expiry
_OVERLAP = 0.25  # deviations added to each side of one, so that no boundary falls between two
_LATE = 1 / 64  # with less of the budget left, a march across the whole window blurs the boundary


@dataclass(frozen=True)
class ExerciseRegion:
    """Reads the region off the finest march of each estimate that `covering` finds."""

    problem: Problem
    window: Window
    covering: Covering[Marched]

    def __post_init__(self) -> None:
        if not isinstance(payoff := self.problem.option.payoff, Call | Put):
            raise UnsupportedError(
                f"only a call or a put has one exercise boundary, but this is {payoff!r}. "
                "Compare solution.at(...) with the payoff instead."
            )

    def ends(self, budgets: Array, variances: Array) -> Array:
        """[lower or upper, point], sought beyond the window too. NaN where there is no region."""
        near, far = self._near, 1 - self._near
        ends = np.full((2, budgets.size), np.nan)
        ends[near] = self._search(near, budgets, variances)
        some = np.isfinite(ends[near])
        if self._may_be_double:
            ends[far, some] = self._search(far, budgets[some], variances[some])
        else:
            ends[far, some] = self._read(far, self.window.spots, budgets[some], variances[some])
            ends[far, some & np.isnan(ends[far])] = self._limits[far]
        return ends

    def critical_spots(self, budgets: Array, variances: Array) -> Array:
        """The end nearest the strike, with a warning if there are two."""
        if not self._may_be_double:
            late, (low, high) = self._late(budgets), self.window.spots
            spots = np.empty(budgets.size)
            spots[~late] = self._read(self._near, (low, high), budgets[~late], variances[~late])
            spots[late] = self._search(self._near, budgets[late], variances[late])
            return np.where((spots >= low) & (spots <= high), spots, np.nan)
        ends = self.ends(budgets, variances)
        for lower, upper in ends.T[np.isfinite(ends).all(axis=0)][:1]:
            warnings.warn(
                f"exercise pays only between two boundaries, such as {lower:.6g} and {upper:.6g}. "
                "This is the one nearest the strike. exercise_region() returns both.",
                stacklevel=4,
            )
        far = self._read(1 - self._near, self.window.spots, budgets, variances)
        return np.where(np.isnan(ends[self._near]), far, ends[self._near])

    def curves(self, budgets: Array, variances: Array) -> Array:
        """What a plot shows: the end nearest the strike, then the other if it is a boundary."""
        if not self._may_be_double:
            return self.critical_spots(budgets, variances)[None]
        return self.ends(budgets, variances)[[self._near, 1 - self._near]]

    @property
    def _near(self) -> int:
        """Which end faces the strike: a put's upper one."""
        return int(isinstance(self.problem.option.payoff, Put))

    @property
    def _may_be_double(self) -> bool:
        rate, dividend = self.problem.market.rates_at(0.0)
        return dividend < rate < 0 if self._near else rate < dividend < 0

    @property
    def _limits(self) -> Range:
        """The live spots in the money at which waiting loses interest or dividends, if any."""
        option, (rate, dividend) = self.problem.option, self.problem.market.rates_at(0.0)
        strike = max(option.payoff.breaks, default=0.0)
        sign = -1 if self._near else 1
        low, high = (0.0, strike) if self._near else (strike, math.inf)
        if sign * dividend > 0:
            low = max(low, strike * rate / dividend)
        elif dividend:
            high = min(high, strike * rate / dividend)
        elif sign * rate >= 0:
            high = low
        if (barrier := option.continuous_barrier) and barrier.knock == "out":
            return max(low, barrier.lower or 0), min(high, barrier.upper or math.inf)
        return low, high

    def _late(self, budgets: Array) -> Mask:
        return budgets < _LATE * self.window.budgets[1]

    def _search(self, end: int, budgets: Array, variances: Array) -> Array:
        """One end: in the window, or else in others that lead inward from its place at expiry."""
        found, late = np.full(budgets.size, np.nan), self._late(budgets)
        found[~late] = self._read(end, self.window.spots, budgets[~late], variances[~late])
        low, high = self._limits
        start, inward = (high, -1) if end else (low, 1)
        searchable = 0 < start < math.inf and not self.problem.option.barrier
        for n in range(_WINDOWS if searchable else 0):
            deviations = np.array([n * _WIDTH - _OVERLAP, (n + 1) * _WIDTH + _OVERLAP])
            reach = deviations * self.window.deviation
            first, last = sorted((start * np.exp(inward * reach)).tolist())
            missing = np.isnan(found)
            if low >= high or first >= high or last <= low or not missing.any():
                break
            found[missing] = self._read(end, (first, last), budgets[missing], variances[missing])
        late &= np.isnan(found)
        found[late] = self._read(end, self.window.spots, budgets[late], variances[late])
        return found

    def _read(self, end: int, spots: Range, budgets: Array, variances: Array) -> Array:
        """One end, or NaN where it does not lie within `spots`."""
        found = np.full(budgets.size, np.nan)
        for budget in np.unique(budgets):
            chosen = budgets == budget
            if estimate := self.covering(budget, variances[chosen], spots):
                march = self._with_boundary(estimate.finest)
                found[chosen] = march.ends(budgets[chosen], variances[chosen])[end]
        return np.where((found >= spots[0]) & (found <= spots[1]), found, np.nan)

    def _with_boundary(self, march: GridSolution) -> AmericanSolution:
        """For a knock-in, the march is that of the plain contract, and has not looked for one."""
        if has_free_boundary(self.problem):
            return cast(AmericanSolution, march)
        steps = march.values.shape[SPOT]  # unknown here: so many keep the fit narrow
        return AmericanSolution(march.axes, march.values, problem=self.problem, steps=steps)
