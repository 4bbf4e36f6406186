"""A contract's life as a list of periods, in which equal periods compare equal."""

import math
from collections.abc import Hashable, Iterable
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.problem import Problem, TimerOption
from timerpde.problem.coefficients import Coefficients, Curves
from timerpde.problem.events import SAME_DATE, DividendDate

_DIGITS = 13  # of a length, relative to the last date: the rest is the rounding of the dates

#: Periods in a row, earliest first: the number of each one's kind, and the log-drop at its start.
Leg = list[tuple[int, float]]
T = TypeVar("T", bound=Hashable)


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


def periods(
    problem: Problem, life: float = math.inf, delay: float = 0.0, latest: float = 0.0
) -> list[Period]:
    """The periods that start in `life`. `delay` puts every date off by so much.

    Contracts that all end by one `latest` date have their lengths rounded alike.
    """
    ends, curves = period_ends(problem, life), Curves(problem)
    changes = [0.0, *(date for date in problem.curve_dates if date < ends[-1])]
    dates = np.union1d(changes, ends)
    digits = _DIGITS - math.ceil(math.log10(max(dates[dates < math.inf][-1], latest) or 1))
    lengths = np.diff(dates).round(digits)
    lengths[0] += delay
    held = [curves.at(date) for date in changes]
    which = np.searchsorted(changes, dates[:-1], "right") - 1
    edges = np.append(0, np.searchsorted(dates, ends))

    # A span like the one before it, where each is a whole period, repeats that period.
    whole = np.diff(edges) == 1
    starts = edges[:-1]
    alike = (np.diff(lengths[starts]) == 0) & (np.diff(which[starts]) == 0)
    fresh = np.flatnonzero(np.append(True, ~(alike & whole[:-1] & whole[1:])))
    found: list[Period] = []
    for number, repeats in zip(fresh, np.diff(fresh, append=ends.size), strict=True):
        spans = slice(edges[number], edges[number + 1])
        found += [_period(lengths[spans].tolist(), [held[i] for i in which[spans]])] * repeats
    return found


def _period(lengths: list[float], held: list[Coefficients]) -> Period:
    """The period whose spans have these lengths and coefficients."""
    pieces = []
    carry = discount = 0.0
    for time, group in groupby(zip(lengths, held, strict=True), key=lambda span: span[1].times[0]):
        total = 0.0
        for length, each in group:
            years = length if length < math.inf else 1.0
            total += length
            carry += years * (each.rate - each.dividend)
            discount += years * each.rate
        pieces.append(Piece(total, time))
    return Period(tuple(pieces), carry, discount)


def numbered(values: Iterable[T]) -> tuple[list[T], list[int]]:
    """The distinct values, and the number among them of each value."""
    numbers: dict[T, int] = {}
    order = [numbers.setdefault(value, len(numbers)) for value in values]
    return list(numbers), order
