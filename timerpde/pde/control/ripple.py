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
from timerpde.pde.needs import Needs
from timerpde.problem.curves import value_at
from timerpde.problem.drift import Path, follow
from timerpde.problem.events import SAME_DATE, BarrierDate, DividendDate, Event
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
    """As seen from one `budget` and `variance`. Waves are counted between today and the expiry."""

    needs: Needs
    budget: float
    variance: float
    square: float = 1.0  # of a typical leverage
    skew: float = 0.0  # the slope of its logarithm in the log-spot

    def unseen(self, waves: float) -> float:
        """In price units, the size of what is lost by a grid that resolves so many waves."""
        if self._is_blurred or self.expiry > 2 * self._dates[-1]:
            return 0.0
        lost = -np.expm1(-(np.minimum(_WAVES / waves, 10) ** 8))
        ripple = np.abs(scipy.fft.idct(self._spectra * lost)).sum(axis=0)
        doubt = 2 * self._spread / self.expiry + 1 / (2 * waves)  # of the expiry, relative to it
        if self.needs.problem.variance_model.curve_dates or self.needs.leverage:
            doubt += _CURVE_DOUBT
        return float(ripple[np.abs(np.linspace(-1, 1, _BINS)) <= doubt].max())

    def errors(self, waves: float) -> dict[str, float]:
        """The same in the price and in each Greek."""
        date = min(int(np.searchsorted(self._dates, self.expiry)), self._dates.size - 1)
        period = np.diff(self._dates, prepend=0)[max(date - 1, 0) : date + 2].min()
        pace = math.tau * max(waves / self.expiry, 1 / float(period))
        speed = max(min(self.square * self.variance, self.budget / self.expiry), 1e-300)
        slope = 2 / (self.needs.problem.market.spot * math.sqrt(self.budget))
        size = self.unseen(waves)
        return {
            "price": size,
            "delta": size * slope,
            "gamma": size * slope**2,
            "d_variance": size * pace * self.expiry**2 * self.square / self.budget,
            "d_budget": size * pace / speed,
            "d_time": size * pace,
        }

    @property
    def expiry(self) -> float:
        """When the budget runs out, on the path without noise."""
        return self._path.time

    @property
    def onset(self) -> float:
        """When a blurred expiry can first come. Longer steps would pass over the first teeth."""
        return self.expiry**3 / self._spread**2 if self._is_blurred else math.inf

    @property
    def _is_blurred(self) -> bool:
        return self._spread > _BLURRED * self.expiry

    @cached_property
    def _path(self) -> Path:
        model = self.needs.problem.variance_model
        return VarianceBounds(model, 0.0, self.budget / self.square, math.inf).path(
            0, self.variance
        )

    @cached_property
    def _dates(self) -> Array:
        if self.needs.fixings:
            return self.needs.fixing_times
        return np.unique([each.time for each in self.needs.events if each.sudden])

    @cached_property
    def _spread(self) -> float:
        """The expiry's standard deviation, to first order in the noise of variance and spot.

        The spot's part is halved, since a leverage may be flatter where some paths go.
        """
        model, mean = self.needs.problem.variance_model, self.budget / self.square / self.expiry
        a, b = model.coefficients(mean * np.array([1, 1 + _BUMP]))
        reversion = max((a[0] - a[1]) / (_BUMP * mean), 0) * self.expiry
        damping = math.sqrt(3 + 2 * reversion + reversion**2)
        by_variance = b[0] * self.expiry**1.5 / damping / self._path.end
        by_spot = self.skew * math.sqrt(self.budget / 3) * self.expiry / 2
        cancelling = min(2 * value_at(model.rho, 0.0) * by_variance * by_spot, 0.0)
        return math.sqrt(max(by_variance**2 + by_spot**2 + cancelling, 0.0))

    @cached_property
    def _spectra(self) -> Array:
        """The cosine transforms of sawtooth and staircase, from today to twice the exact expiry.

        They are blurred by the expiry's law. As a first passage it is roughly an inverse Gaussian.
        """
        drift = self.needs.problem.variance_model.drift_at(0.0)
        expiry = follow(drift, self.variance, 4 * self.expiry, self.budget / self.square).time
        edges = np.linspace(0, 2 * expiry, _BINS + 1)
        shapes = [self._sawtooth(edges)] if self.needs.fixings else []
        if self.needs.staircase:
            shapes.append(self._staircase(edges))
        root = np.sqrt(1 + 2j * math.tau * _WAVES * (self._spread / self.expiry) ** 2)
        return scipy.fft.dct(shapes) * np.exp((-2j * math.tau * _WAVES / (1 + root)).real)

    def _sawtooth(self, edges: Array) -> Array:
        """What the wait for the next fixing is worth, in each bin. The horizon makes no tooth."""
        times = self.needs.fixing_times
        periods = np.diff(times, prepend=0)
        i = np.searchsorted(times, edges).clip(0, times.size - 1)
        areas = np.cumsum(periods**2)[i] / 2 - np.maximum(times[i] - edges, 0) ** 2 / 2
        waits = np.where(edges[1:] < times[-1], np.diff(areas) / edges[1], periods[-1] / 2)
        return waits * self._time_value()

    def _staircase(self, edges: Array) -> Array:
        """What the events outlived are worth, in each bin. Each is from the fixing before it."""
        events = [each for each in self.needs.events if each.sudden]
        dates, times = np.array([each.time for each in events]), self.needs.fixing_times
        if times.size:
            dates = np.append(0, times)[np.searchsorted(times, dates - SAME_DATE)]
        return np.cumsum(np.histogram(dates, edges, weights=list(map(self._step, events)))[0])

    def _step(self, event: Event) -> float:
        """How much an event changes what is paid. One of an unknown kind may change all of it."""
        problem, spots = self.needs.problem, self._spots
        payoff, barrier = problem.payoffs[-1], problem.option.barrier
        if isinstance(event, DividendDate):
            change = payoff(event.dividend.after(spots)) - payoff(spots)
        elif isinstance(event, BarrierDate) and barrier:
            change = np.where(barrier.breached(spots), np.abs(payoff(spots) - barrier.rebate), 0.0)
        else:
            return problem.scale
        return float(np.abs(change @ _DENSITY).max())

    @cached_property
    def _spots(self) -> Array:
        """The spots at expiry, in a row for each of three starts near today's."""
        scores = _SCORES + np.array([[-1], [0], [1]]) / 2
        return self.needs.problem.market.spot * np.exp(min(math.sqrt(self.budget), 1) * scores)

    def _time_value(self) -> float:
        """The most that a year's wait changes the value, at spots near today's."""
        problem, deviation = self.needs.problem, math.sqrt(self.budget)
        paid = problem.payoffs[-1](self._spots) * _DENSITY
        rate, dividend = problem.market.rates_at(self.expiry)
        speed = max(self.square * self._path.end, self.budget / self.expiry)
        convexity = np.abs(paid @ (_SCORES**2 - 1 - deviation * _SCORES)) / self.budget
        carry = np.abs(paid @ ((rate - dividend) * _SCORES / deviation - rate))
        return float((speed * convexity / 2 + carry).max())
