"""From a resolution to a layout. These are first guesses, which the error control then checks."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from timerpde.problem.lifetime import Lifetime
from timerpde.solving.window import QUIETEST, Window
from timerpde.spectral.jumps import jump_reach
from timerpde.spectral.layout import Layout
from timerpde.spectral.line import Line, plus_diagonal
from timerpde.spectral.payoffs import Waves, bends
from timerpde.spectral.periods import (
    counts_budget,
    last_fixing,
    log_drops,
    period_ends,
    squares_returns,
)

_FINEST_TOL, _COARSEST_TOL = 1e-11, 1e-3  # the guesses are made for a tol between these
_NODES, _MORE_NODES = 1.2, 1.25  # for each e-folding of tol, and the factor from level to level
_DEVIATIONS, _MORE_DEVIATIONS = 0.75, 0.7  # the line's reach, as a share of tol's own deviations
_MARGIN = 1.1  # on the line's ends at each level, so that a variance without noise has room
_NEAR_ZERO = 0.05  # a line that reaches this share of a typical variance goes on to V = 0
_SHIFT = 2.0  # times the geometric mean of a typical variance and the highest: measured best
# Of the variance at which one return spends the budget. A timer lives on only below that, so a
# small budget leaves a layer at V = 0, and the shift is then this small.
_LAYER = 0.2
_PUSH = 2.0  # deviations by which the variance is high on the paths that go farthest
_WIDER = 1.3  # from level to level, for the reach of the log-spot and of one return
_FARTHEST = 40.0  # in log-spot, beyond which e^{x/2} would drown a price in rounding
_CUTOFF, _CUTOFF_PER_RETURN = 1.7, 3.0  # over the deviation, for each e-folding of tol
_TERMS, _FEWEST_WAVES = 1.8, 8  # the first for each e-folding of tol
_MOST_WAVES = 150  # in a first guess: more must be shown to be needed, and fit the allowance
_DAMPING, _MORE_DAMPING, _MOST_DAMPING = 2.5, 1.5, 27.0  # e-foldings beyond tol, and at most
_FADING, _MORE_FADING = 1.0, 3.0  # e-foldings beyond tol per period, where ν is cut off
_COPIES = 1.7  # times √budget: a return's periodic copies must spend well over the budget
_MOST_RETURNS = 3000  # on the first level
_LESS_BASIS_ERROR = 0.1  # from level to level, starting at tol
_RARER = 3.0  # e-foldings, at each level, in the chance of outliving the last period
_CHERNOFF = np.array([3.0, 10, 30, 100])  # values of p·budget that bracket the best bound
_LOOKS, _LOOKS_PER_LIFE = 64, 4  # dates at which that bound is tried, and those in a likely life
_FEW_DATES = 12  # are cheaper to march through than to cut short


class Resolution(NamedTuple):
    """Four levels, each of which refines or widens its part, and two factors on first guesses."""

    nodes: int = 0
    ends: int = 0  # of the line, and of the life
    spacing: int = 0  # of the frequencies
    periods: int = 0  # the grid in ν, the basis of periods, and the damping in p
    cutoff: float = 1.0
    terms: float = 1.0

    @property
    def may_be_fine(self) -> bool:
        """Whether some coarse resolution has every level one lower."""
        return min(self.nodes, self.ends, self.spacing, self.periods) > 0


class Sizing:
    """The layouts for one region of one problem. They may be `cut_short` at its sure end."""

    def __init__(
        self, lifetime: Lifetime, region: Window, tol: float, cut_short: bool = True
    ) -> None:
        self.lifetime, self.problem, self.region = lifetime, lifetime.problem, region
        self.tol = min(max(tol, _FINEST_TOL), _COARSEST_TOL)
        self.rarity = -math.log(self.tol)
        self.deviations = math.sqrt(2 * self.rarity)
        least, most = lifetime.levels
        self.typical = max(min(most, max(region.variances[1], least)), QUIETEST)
        self.high = lifetime.extreme(region.variances[1], +1, _PUSH)
        self.budgeted = counts_budget(self.problem)
        self._ends = cache(self._line_ends)
        self._life = cache(self._sure_end if cut_short else lambda level: math.inf)
        lived = np.searchsorted(self.problem.fixing_times, lifetime.longest)
        self._log_periods = math.log(1 + lived)
        self._spread = self._spot_spread()

    def __call__(self, resolution: Resolution) -> Layout:
        level = resolution.periods
        least, most = self.region.budgets
        size = round(_NODES * self.rarity * _MORE_NODES**resolution.nodes)
        terms = 0.0
        if self.budgeted:
            terms = _TERMS * self.rarity * resolution.terms * math.sqrt(most / least)
        damping = min(self.rarity + _DAMPING, _MOST_DAMPING - 2 * _MORE_DAMPING)
        return Layout(
            line=Line(*self._ends(resolution.ends), size),
            waves=self._waves(resolution),
            terms=math.ceil(terms),
            budget=most,
            damping=damping + _MORE_DAMPING * min(level, 4),
            life=self._life(resolution.ends),
            return_spacing=self._return_spacing(level),
            most_returns=round(_MOST_RETURNS * _WIDER ** (2 * level)),
            fading=self.rarity + self._log_periods + _FADING + _MORE_FADING * level,
            basis_error=self.tol * _LESS_BASIS_ERROR**level,
            spare_periods=level,
        )

    def _line_ends(self, level: int) -> tuple[float, float, float, float]:
        """The lowest and the highest variance, the shift and the centre."""
        lifetime = self.lifetime
        least, most = self.region.variances
        deviations = _DEVIATIONS * self.deviations + _MORE_DEVIATIONS * level
        margin = _MARGIN ** (level + 1)
        low = min(lifetime.extreme(least, -1, deviations) / margin, least)
        high = max(lifetime.extreme(most, +1, deviations), QUIETEST) * margin
        if low > _NEAR_ZERO * self.typical or not any(each.visits_zero for each in lifetime.bounds):
            return low, high, 0.0, self.typical
        shift = _SHIFT * math.sqrt(self.typical * high)
        if squares_returns(self.problem):
            spent_at_once = self.region.budgets[0] / lifetime.waits.longest
            shift = min(shift, _LAYER * (spent_at_once + self.typical))
        return 0.0, high, shift, self.typical

    def _spot_spread(self) -> float:
        """How far the log-spot goes by diffusion and drift."""
        lifetime, problem = self.lifetime, self.problem
        variance = lifetime.spot_variance(_PUSH)
        variance *= max(1, self.region.variances[1] / max(problem.variance_model.v0, self.typical))
        variance = min(variance, problem.budget) + lifetime.waits[1] * self.high
        dates = (*problem.curve_dates, lifetime.horizon)
        carry = max(abs(np.subtract(*problem.market.rates_at(date))) for date in dates)
        return self.deviations * math.sqrt(variance) + variance / 2 + carry * lifetime.longest

    def _jump_reach(self, level: int) -> float:
        if (jumps := self.problem.jumps) is None:
            return 0.0
        years = max(self.lifetime.longest, self.lifetime.waits[0])
        count = (jumps.rates[0] + jumps.rates[1] * self.typical) * years
        return jump_reach(jumps.law, self.tol / count / math.e**level)

    def _waves(self, resolution: Resolution) -> Waves:
        problem, region, centre = self.problem, self.region, self.problem.market.spot
        reach = math.hypot(self._spread, self._jump_reach(resolution.spacing))
        reach -= float(log_drops(problem, self._life(resolution.ends)).sum())
        reach = min(reach, _FARTHEST / _WIDER) * _WIDER**resolution.spacing
        low, high = (math.log(spot / centre) for spot in region.spots)
        reached = low - reach, high + reach
        edges = np.concatenate([bends(each, centre, reached) for each in problem.payoffs])
        period = reach + max(high - edges.min(), edges.max() - low)
        sharpness = _CUTOFF
        if self.budgeted:  # one return's share of the variance, which leaves a sharper kink
            one_return = self.lifetime.waits[0] * self.typical / region.deviation**2
            sharpness += _CUTOFF_PER_RETURN * min(one_return, 1)
        cutoff = self.rarity * sharpness / region.deviation
        most = _MOST_WAVES * _WIDER**resolution.spacing
        size = min(max(cutoff * period / math.tau, _FEWEST_WAVES), most) * resolution.cutoff
        return Waves(centre, reached, period, math.ceil(size))

    def _return_spacing(self, level: int) -> float:
        """The trapezoidal rule mistakes a return of 2π/spacing for none, so that must be rare."""
        problem = self.problem
        if not squares_returns(problem):
            return 0.0
        reach = self.deviations * math.sqrt(self.lifetime.waits[1] * self.high)
        root = math.sqrt(self.region.budgets[1])
        reach = max(math.hypot(reach, self._jump_reach(level)) + root, _COPIES * root)
        if fixing := last_fixing(problem):
            reach += max(abs(math.log(spot / fixing)) for spot in self.region.spots)
        return math.tau / (reach * _WIDER**level)

    def _sure_end(self, level: int) -> float:
        """The chance of being alive is at most e^{p·budget} E e^{−p·spent}, for every p."""
        problem, lifetime, model = self.problem, self.lifetime, self.problem.variance_model
        ends = period_ends(problem)
        dates = ends if problem.fixing_times else ends[:-1]
        if not self.budgeted or len(dates) <= _FEW_DATES:
            return math.inf
        line = Line(*self._ends(level), round(_NODES * self.rarity * _MORE_NODES))
        rates = np.outer(_CHERNOFF / self.region.budgets[1], line.variances)
        if wait := float(np.diff([0, *problem.fixing_times]).max(initial=0)):
            rates = np.log1p(2 * wait * rates) / (2 * wait)
        step = max(lifetime.longest / _LOOKS_PER_LIFE, wait)
        z = np.zeros(_CHERNOFF.size, complex)
        generators = np.array([line.generator(model, t, z) for t in self._slow_times(line)])
        moves = scipy.linalg.expm(step * plus_diagonal(generators, -rates).real)
        bounds = np.exp(_CHERNOFF)[:, None, None] * np.ones((line.size, 1))
        lowest = line.reading(np.array(self.region.variances[:1]))
        for look in range(1, min(_LOOKS, int(dates[-1] / step))):
            bounds = (moves @ bounds).max(axis=0)
            if np.abs(lowest @ bounds).min() < self.tol * math.exp(-_RARER * (level + 1)):
                life = (look + level) * step
                return life if life < dates[-2] else math.inf
        return math.inf

    def _slow_times(self, line: Line) -> list[float]:
        """The periods that spend a budget most slowly: of the least drift, or the most noise."""
        model, times = (
            self.problem.variance_model,
            (*self.problem.curve_dates, self.lifetime.horizon),
        )
        v = np.array([line.variances[1], self.typical, line.high])
        drifts, vols = zip(*(model.coefficients(v, time) for time in times), strict=True)
        slow = set(np.argmin(drifts, axis=0).tolist())
        noises = np.abs(vols)[:, 1]
        if noises.max() > noises[list(slow)].max():
            slow.add(int(noises.argmax()))
        return [times[i] for i in slow]
