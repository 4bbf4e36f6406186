"""The trace that a timer's dates leave in today's value.

The wait for the next fixing is a sawtooth in the moment at which the budget runs out, and the
dividends and barrier dates that are outlived make a staircase. A ripple survives if that moment is
known to within a period. A grid too coarse for the ripple converges smoothly to its mean, so
refinement alone would not notice it.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from timerpde.base.arrays import Array
from timerpde.problem import Problem
from timerpde.problem.drift import follow
from timerpde.problem.events import SAME_DATE
from timerpde.problem.variance_bounds import VarianceBounds

_BLURRED = 0.75  # a spread of the expiry, relative to it, that leaves waves only at its `onset`
_BINS = 4096  # across twice the expiry: about ten for the shortest wave that can be afforded
_WAVES = np.arange(_BINS) / 4  # in each expiry, of each cosine
_CURVE_DOUBT = 0.1  # of the expiry, where it is found without the model's curves
_SCORES = np.linspace(-6, 6, 241)  # of the normal law over which the payoff is averaged
_DENSITY = np.exp(-(_SCORES**2) / 2) * (_SCORES[1] - _SCORES[0]) / math.sqrt(math.tau)
_BUMP = 1e-3  # relative, of the variance, for the speed of mean reversion


@dataclass(frozen=True, eq=False)
class Ripple:
    """As seen from one `budget` and `variance`, with the fixings at `times`."""

    problem: Problem
    times: Array
    budget: float
    variance: float

    def unseen(self, most: float) -> float:
        """In price units, the size of all waves but the longest: up to `most` before the expiry."""
        if self._spread > _BLURRED * self.expiry or self.expiry > 2 * self._dates[-1]:
            return 0.0
        lost = -np.expm1(-(np.minimum(_WAVES / most, 10) ** 8))
        ripple = np.abs(scipy.fft.idct(self._blurred * lost)).sum(axis=0)
        doubt = 2 * self._spread / self.expiry + 1 / (2 * most)
        doubt += _CURVE_DOUBT * bool(self.problem.variance_model.curve_dates)
        near = np.abs(np.linspace(-1, 1, _BINS)) <= doubt
        return float(ripple[near].max())

    def rates(self, most: float) -> dict[str, float]:
        """How much larger the lost waves are in each Greek than in the price."""
        pace = math.tau * max(most / self.expiry, 1 / self._period)
        speed = max(min(self.variance, self.budget / self.expiry), 1e-300)
        slope = 1 / (self.problem.market.spot * math.sqrt(self.budget))
        return {
            "price": 1.0,
            "delta": 2 * slope,
            "gamma": 4 * slope**2,
            "d_variance": pace * self.expiry**2 / self.budget,
            "d_budget": pace / speed,
            "d_time": pace,
        }

    @cached_property
    def expiry(self) -> float:
        """When the budget runs out, on the path without noise."""
        return self._bounds.path(0, self.variance).time

    @property
    def onset(self) -> float:
        """When a blurred expiry can first come: its law starts sharply there, and has a long tail.

        Steps must be short up to that time, or they would pass over the first teeth.
        """
        blurred = self._spread > _BLURRED * self.expiry
        return self.expiry**3 / self._spread**2 if blurred else math.inf

    @cached_property
    def _bounds(self) -> VarianceBounds:
        return VarianceBounds(self.problem.variance_model, 0.0, self.budget, math.inf)

    @cached_property
    def _period(self) -> float:
        i = min(int(np.searchsorted(self._dates, self.expiry)), self._dates.size - 1)
        return float(np.diff(self._dates, prepend=0)[max(i - 1, 0) : i + 2].min())

    @cached_property
    def _dates(self) -> Array:
        return self.times if self.times.size else np.unique(self.problem.sudden_dates)

    @cached_property
    def _spread(self) -> float:
        """The expiry's standard deviation, to first order in the noise."""
        mean, end = self.budget / self.expiry, self._bounds.path(0, self.variance).end
        a, b = self.problem.variance_model.coefficients(mean * np.array([1, 1 + _BUMP]))
        reversion = max((a[0] - a[1]) / (_BUMP * mean), 0) * self.expiry
        return abs(b[0]) * self.expiry**1.5 / math.sqrt(3 + 2 * reversion + reversion**2) / end

    @cached_property
    def _blurred(self) -> Array:
        """The expiry is a first passage, with a sharp early edge: an inverse Gaussian, roughly."""
        root = np.sqrt(1 + 2j * math.tau * _WAVES * (self._spread / self.expiry) ** 2)
        return self._spectra * np.exp((-2j * math.tau * _WAVES / (1 + root)).real)

    @cached_property
    def _spectra(self) -> Array:
        """The cosine transforms of sawtooth and staircase, from today to twice the exact expiry."""
        model = self.problem.variance_model
        expiry = follow(model.drift_at(0.0), self.variance, 4 * self.expiry, self.budget).time
        edges = np.linspace(0, 2 * expiry, _BINS + 1)
        shapes = [self._sawtooth(edges)] if self.times.size else []
        return scipy.fft.dct(shapes + [self._staircase(edges)] * bool(self.problem.sudden_dates))

    def _sawtooth(self, edges: Array) -> Array:
        """The horizon makes no tooth."""
        periods = np.diff(self.times, prepend=0)
        i = np.searchsorted(self.times, edges).clip(0, self.times.size - 1)
        areas = np.cumsum(periods**2)[i] / 2 - np.maximum(self.times[i] - edges, 0) ** 2 / 2
        waits = np.where(edges[1:] < self.times[-1], np.diff(areas) / edges[1], periods[-1] / 2)
        return waits * self._time_value

    def _staircase(self, edges: Array) -> Array:
        """Each date is outlived from the fixing before it, and changes what is paid by so much."""
        problem, spots = self.problem, self._spots
        payoff, barrier = problem.payoffs[-1], problem.option.barrier
        changes = [payoff(each.after(spots)) - payoff(spots) for each in problem.dividends]
        sizes = [np.abs(change @ _DENSITY).max() for change in changes]
        if barrier and barrier.dates:
            lost = barrier.breached(spots) * np.abs(payoff(spots) - barrier.rebate)
            sizes += [(lost @ _DENSITY).max()] * len(barrier.dates)
        dates = np.array(problem.sudden_dates)
        if self.times.size:
            dates = np.append(0, self.times)[np.searchsorted(self.times, dates - SAME_DATE)]
        return np.cumsum(np.histogram(dates, edges, weights=sizes)[0])

    @cached_property
    def _spots(self) -> Array:
        """The spots at expiry, in a row for each of three starts near today's."""
        scores = _SCORES + np.array([[-1], [0], [1]]) / 2
        return self.problem.market.spot * np.exp(min(math.sqrt(self.budget), 1) * scores)

    @cached_property
    def _time_value(self) -> float:
        """The most that a year's wait changes the value, at spots near today's."""
        market, deviation = self.problem.market, math.sqrt(self.budget)
        paid = self.problem.payoffs[-1](self._spots) * _DENSITY
        rate, dividend = market.rates_at(self.expiry)
        speed = max(self._bounds.path(0, self.variance).end, self.budget / self.expiry)
        diffusion = (
            np.abs(paid @ (_SCORES**2 - 1 - deviation * _SCORES)) * speed / (2 * self.budget)
        )
        carry = np.abs(paid @ ((rate - dividend) * _SCORES / deviation - rate))
        return float((diffusion + carry).max())
