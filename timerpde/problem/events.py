"""Dated events: what happens on a date, as a change to the values that a march carries back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

from timerpde.base.arrays import Array
from timerpde.problem.dividends import Dividend

SAME_DATE = 1e-9  # years. Dates nearer than this differ by rounding, and are one date


class Values(Protocol):
    """What an event may do to a march's values."""

    def pay_spent_budget(self, time: float) -> None:
        """Where the budget is spent, the contract ends and pays."""

    def watch_barrier(self) -> None:
        """Where the spot is on or beyond the barrier, that is triggered."""

    def drop_spot(self, dividend: Dividend) -> None:
        """The value at each spot becomes that at the spot to which it drops."""

    def allow_exercise(self) -> None:
        """The holder takes the payoff wherever it is worth more."""

    def change(self, function: Callable[[Array, Array], Array]) -> None:
        """The live contract's values f become function(spots, f). The spot is f's last axis."""


@dataclass(frozen=True, slots=True)
class Event(ABC):
    time: float

    #: Whether it leaves a kink in the values, so that the steps before it must start small.
    kinks: ClassVar[bool] = True
    #: Whether a contract that outlives it pays differently from one that ends just before it.
    sudden: ClassVar[bool] = True
    #: Whether steps may pass over it, if there are many, and take the mean of the coefficients.
    passable: ClassVar[bool] = False
    #: Whether it acts only where the budget is spent, so that other levels may step over it.
    spent_only: ClassVar[bool] = False

    @abstractmethod
    def apply(self, values: Values) -> None:
        """Turn the values just after the event into those just before it."""


class Fixing(Event):
    """The budget is tested."""

    sudden = False
    spent_only = True

    def apply(self, values: Values) -> None:
        values.pay_spent_budget(self.time)


class BarrierDate(Event):
    """The barrier is watched."""

    def apply(self, values: Values) -> None:
        values.watch_barrier()


@dataclass(frozen=True, slots=True)
class DividendDate(Event):
    """The spot drops."""

    dividend: Dividend

    def apply(self, values: Values) -> None:
        values.drop_spot(self.dividend)


class ExerciseDate(Event):
    """The holder may exercise."""

    sudden = False

    def apply(self, values: Values) -> None:
        values.allow_exercise()


class CurveChange(Event):
    """A rate or a coefficient of the model changes."""

    kinks = False
    sudden = False
    passable = True

    def apply(self, values: Values) -> None:
        """The values stay. Each step reads the curves for itself."""


class LeverageChange(CurveChange):
    """The leverage changes, often by too much for a step to take its mean."""

    passable = False


#: The order of things on one date, which every solver follows. Events of other kinds come first.
#: So the holder may exercise before the spot drops, but not between the drop and the barrier.
ORDER = ExerciseDate, DividendDate, BarrierDate, Fixing
_RANKS: dict[type, int] = {kind: rank for rank, kind in enumerate(ORDER)}


def in_order(events: Iterable[Event], end: float) -> tuple[Event, ...]:
    """The events up to `end`, sorted. Those that are one date, or `end`, get the same time.

    On one date they happen in `ORDER`, and those of one kind as they are given.
    """
    given, date = list(events), end
    for i in sorted(range(len(given)), key=lambda i: -given[i].time):
        if given[i].time < date - SAME_DATE:
            date = max(given[i].time, SAME_DATE)
        if given[i].time != date and given[i].time <= end + SAME_DATE:
            given[i] = replace(given[i], time=date)
    due = (each for each in given if each.time <= end)
    return tuple(sorted(due, key=lambda each: (each.time, _RANKS.get(type(each), -1))))
