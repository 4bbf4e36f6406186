"""Dated events: what happens on a date, as a change to the values that a march carries back."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import ClassVar, Protocol

SAME_DATE = 1e-9  # years. Dates nearer than this differ by rounding, and are one date


class Values(Protocol):
    """What an event may do to a march's values."""

    def pay_spent_budget(self, time: float) -> None:
        """Where the budget is spent, the contract ends and pays."""


@dataclass(frozen=True, slots=True)
class Event(ABC):
    time: float

    #: Whether it leaves a kink in the values, so that the steps before it must start small.
    kinks: ClassVar[bool] = True
    #: Whether it acts only where the budget is spent, so that other levels may step over it.
    spent_only: ClassVar[bool] = False

    @abstractmethod
    def apply(self, values: Values) -> None:
        """Turn the values just after the event into those just before it."""


class Fixing(Event):
    """The budget is tested."""

    spent_only = True

    def apply(self, values: Values) -> None:
        values.pay_spent_budget(self.time)


class CurveChange(Event):
    """A rate or a coefficient of the model changes."""

    kinks = False

    def apply(self, values: Values) -> None:
        """The values stay. Each step reads the curves for itself."""


def in_order(events: Iterable[Event], end: float) -> tuple[Event, ...]:
    """The events up to `end`, sorted. Those that are one date, or `end`, get the same time."""
    found, date = [], end
    for event in sorted(events, key=attrgetter("time"))[::-1]:
        if event.time < date - SAME_DATE:
            date = max(event.time, SAME_DATE)
        if event.time <= end:
            found.append(event if event.time == date else replace(event, time=date))
    return tuple(found[::-1])
