"""A contract's life as a list of periods, in which equal periods compare equal."""

import math
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.problem import Problem, TimerOption
from timerpde.problem.coefficients import Curves
from timerpde.problem.events import SAME_DATE, DividendDate

_DIGITS = 13  # of a length, relative to the last date: the rest is the rounding of the dates


class Piece(NamedTuple):
    length: float
    date: float  # stands for the model's coefficients


class Period(NamedTuple):
    """The time between two ends, in `pieces` during which the model's coefficients are constant.

    `carry` is ∫(r − q) dt and `discount` is ∫r dt. An endless period has them for one year.
    """

    pieces: tuple[Piece, ...]
    carry: float
    discount: float

    @property
    def length(self) -> float:
        return sum(piece.length for piece in self.pieces)

    def log_growth(self, z: Complex) -> Complex:
        """What the rates alone do to the logarithm of the value of spot^z."""
        return z * self.carry - self.discount


def counts_budget(problem: Problem) -> bool:
    """Whether the budget can change what is paid, or when."""
    paid_anyway = len(problem.fixing_times) == 1 and len(problem.payoffs) == 1
    return problem.budget < math.inf and not paid_anyway


def squares_returns(problem: Problem) -> bool:
    return bool(problem.fixing_times) and counts_budget(problem)


def last_fixing(problem: Problem) -> float | None:
    """The spot from which the current return started, if that is not today's."""
    return problem.option.last_fixing if isinstance(problem.option, TimerOption) else None


def period_ends(problem: Problem, life: float = math.inf) -> Array:
    """Fixings, or else dividends and changes of the curves, for periods that start in `life`."""
    if squares_returns(problem):
        ends = np.array(problem.fixing_times)
    else:
        paid = [each.time for each in problem.events if isinstance(each, DividendDate)]
        ends = np.unique([*problem.curve_dates, *paid, problem.option.latest_expiry or math.inf])
    return ends[: np.searchsorted(ends, life) + 1]


def log_drops(problem: Problem, life: float = math.inf) -> Array:
    """What dividends add to the log-spot at the start of each period, and after the last.

    A squared return leaves the drop out, so it may as well happen when that return starts.
    """
    ends = period_ends(problem, life)
    times = np.array([each.time for each in problem.dividends])
    sizes = np.log1p([-each.fraction for each in problem.dividends])
    within = np.searchsorted(ends, times - SAME_DATE)
    drops = np.bincount(within, sizes, ends.size)[: ends.size]
    return np.append(drops, 0.0) if squares_returns(problem) else np.append(0.0, drops)


def periods(problem: Problem, life: float = math.inf, delay: float = 0.0) -> list[Period]:
    """The periods that start in `life`. `delay` puts every date off by so much."""
    ends, curves = period_ends(problem, life), Curves(problem)
    dates = np.union1d([0, *(date for date in problem.curve_dates if date < ends[-1])], ends)
    digits = _DIGITS - math.ceil(math.log10(dates[dates < math.inf][-1] or 1))
    lengths = np.diff(dates).round(digits)
    lengths[0] += delay
    held = [curves.at(date) for date in dates[:-1].tolist()]
    spans = list(zip(lengths.tolist(), held, strict=True))

    found: list[Period] = []
    for first, last in pairwise([0, *np.searchsorted(dates, ends).tolist()]):
        pieces = []
        carry = discount = 0.0
        for time, group in groupby(spans[first:last], key=lambda span: span[1].times[0]):
            total = 0.0
            for length, each in group:
                years = length if length < math.inf else 1.0
                total += length
                carry += years * (each.rate - each.dividend)
                discount += years * each.rate
            pieces.append(Piece(total, time))
        found.append(Period(tuple(pieces), carry, discount))
    return found
