"""The contracts: when they end, and what else can happen before then."""

from bisect import bisect_left
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from timerpde.base import checks, limits
from timerpde.base.errors import InputError
from timerpde.problem.barrier import Barrier
from timerpde.problem.events import Event
from timerpde.problem.payoffs import Cash, Payoff
from timerpde.problem.percentages import BUDGET, VOLATILITY, warn_of_percentages

_SAME_DATE = 1e-12  # a last fixing this near the horizon, relatively, is the horizon


class _Terms:
    """What both kinds of contract can have before they end."""

    payoff: Payoff
    exercise: str | tuple[float, ...]
    barrier: Barrier | None

    @property
    def exercise_dates(self) -> tuple[float, ...]:
        """Those of a Bermudan contract."""
        return () if isinstance(self.exercise, str) else self.exercise

    @property
    def barrier_dates(self) -> tuple[float, ...]:
        return (self.barrier and self.barrier.dates) or ()

    @property
    def other_events(self) -> tuple[Event, ...]:
        """Those that a subclass adds. On a date they come before all the rest."""
        return ()

    @property
    def continuous_barrier(self) -> Barrier | None:
        """The barrier, unless it is watched only on dates."""
        return None if self.barrier_dates else self.barrier

    def _check_terms(self, end: float | None) -> None:
        checks.instance("payoff", self.payoff, Payoff, "a payoff, such as Call(100)")
        checks.instance("barrier", self.barrier, Barrier | None, "a Barrier or None")
        if isinstance(self.exercise, str):
            checks.choice("exercise", self.exercise, ("european", "american"))
        elif np.iterable(self.exercise):
            checks.store(self, exercise=checks.dates("exercise", self.exercise))
        else:
            raise checks.refuse("exercise", '"european", "american" or dates', self.exercise)
        named = {"exercise dates": self.exercise_dates, "barrier dates": self.barrier_dates}
        for name, dates in named.items():
            if dates and end is not None and dates[-1] > end * (1 + _SAME_DATE):
                rule = f"no later than the contract's end, {end:g}"
                raise checks.refuse(name, rule, dates[-1], "Drop the later dates.")


@dataclass(frozen=True)
class TimerOption(_Terms):
    """Pays `payoff` when the realized variance of the log-spot reaches `budget`.

    `accrued` is the variance realized so far. `horizon` is the latest expiry, in years; without
    one the contract is perpetual. `fixings` are the only dates on which the budget is tested: a
    count of equal periods up to the horizon, or the times themselves. `realized` is what is
    tested then: the `"integrated"` variance, or the `"squared_returns"` between fixings.

    `last_fixing` is the price from which the next squared return is measured, and `accrued` is as
    at that fixing. Without it, today's spot is itself a fixing, wherever it is moved. `at_budget`
    is paid instead of `payoff` if the budget ends the contract, at the last fixing too.

    `exercise` is `"european"`, `"american"`, or the times of a Bermudan contract, which also pays
    at its end.
    """

    payoff: Payoff
    budget: float
    _: KW_ONLY
    accrued: float = 0.0
    horizon: float | None = None
    fixings: int | tuple[float, ...] | None = None
    realized: str = "integrated"
    exercise: str | tuple[float, ...] = "european"
    barrier: Barrier | None = None
    last_fixing: float | None = None
    at_budget: Payoff | None = None

    def __post_init__(self) -> None:
        remedy = "It is a total variance: volatility**2 * years."
        checks.store(
            self,
            budget=checks.non_negative("budget", self.budget, remedy),
            accrued=checks.non_negative("accrued", self.accrued, remedy),
            realized=checks.choice("realized", self.realized, ("integrated", "squared_returns")),
        )
        if self.horizon is not None:
            remedy = "Give years from today, or None for a perpetual contract."
            checks.store(self, horizon=checks.non_negative("horizon", self.horizon, remedy))
        self._check_terms(self.horizon)
        if self.fixings is not None:
            checks.store(self, fixings=_checked_fixings(self.fixings, self.horizon))
        elif self.realized == "squared_returns":
            raise InputError(
                'realized="squared_returns" needs the dates of those returns. Give fixings.'
            )
        self._check_traded_terms()
        warn_of_percentages(budget=(self.budget, BUDGET), accrued=(self.accrued, BUDGET))

    def _check_traded_terms(self) -> None:
        if self.last_fixing is not None:
            remedy = "Give the share's price at the last fixing, or None if that is today's spot."
            checks.store(self, last_fixing=checks.positive("last_fixing", self.last_fixing, remedy))
            if self.realized != "squared_returns":
                raise InputError(
                    'last_fixing is where a squared return starts. Give realized="squared_returns",'
                    " or leave last_fixing out."
                )
        checks.instance("at_budget", self.at_budget, Payoff | None, "a payoff, such as Cash(0)")
        if self.at_budget is not None and self.horizon is None:
            raise InputError(
                "at_budget needs a horizon: only the budget ends a perpetual timer, so its payoff "
                "would never be paid. Give horizon=, or make at_budget the payoff."
            )

    @classmethod
    def volatility_knock_out(
        cls, payoff: Payoff, volatility: float, expiry: float, **terms: Any
    ) -> "TimerOption":
        """Pays at `expiry`, unless the spot has realized `volatility` over that time."""
        if given := {"budget", "horizon", "at_budget"} & set(terms):
            raise InputError(f"a volatility knock-out sets its own {min(given)}. Leave it out.")
        expiry = checks.non_negative("expiry", expiry, "Give it in years.")
        return cls.from_target(
            payoff, volatility, expiry, horizon=expiry, at_budget=Cash(0), **terms
        )

    @classmethod
    def from_target(
        cls, payoff: Payoff, volatility: float, maturity: float, **terms: Any
    ) -> "TimerOption":
        """The timer that lasts `maturity` years if the spot realizes `volatility`."""
        volatility = checks.non_negative("volatility", volatility)
        maturity = checks.non_negative("maturity", maturity)
        timer = cls(payoff, volatility * volatility * maturity, **terms)  # ** could overflow
        if not warn_of_percentages(volatility=(volatility, VOLATILITY)):
            warn_of_percentages(budget=(timer.budget, BUDGET), accrued=(timer.accrued, BUDGET))
        return timer

    @property
    def remaining(self) -> float:
        """The part of the budget not yet spent."""
        return max(self.budget - self.accrued, 0.0)

    @property
    def budget_payoff(self) -> Payoff:
        """What is paid if the budget ends the contract."""
        return self.at_budget or self.payoff

    @property
    def latest_expiry(self) -> float | None:
        return self.horizon

    @property
    def expired(self) -> bool:
        return self.remaining == 0 or self.horizon == 0

    @property
    def fixing_times(self) -> tuple[float, ...]:
        """The dates on which the contract can end, the horizon last. Empty without fixings."""
        if self.fixings is None or not self.horizon:
            return ()
        if isinstance(self.fixings, int):
            return tuple(np.linspace(0, self.horizon, self.fixings + 1)[1:].tolist())
        earlier = bisect_left(self.fixings, self.horizon * (1 - _SAME_DATE))
        return (*self.fixings[:earlier], self.horizon)


@dataclass(frozen=True)
class VanillaOption(_Terms):
    """Pays `payoff` at a fixed `expiry`, in years. `exercise` is as for a `TimerOption`."""

    payoff: Payoff
    expiry: float
    _: KW_ONLY
    exercise: str | tuple[float, ...] = "european"
    barrier: Barrier | None = None

    def __post_init__(self) -> None:
        checks.store(self, expiry=checks.non_negative("expiry", self.expiry, "Give it in years."))
        self._check_terms(self.expiry)

    @property
    def latest_expiry(self) -> float | None:
        return self.expiry

    @property
    def expired(self) -> bool:
        return self.expiry == 0


Option = TimerOption | VanillaOption


def _checked_fixings(fixings: Any, horizon: float | None) -> int | tuple[float, ...]:
    if horizon is None:
        raise InputError("fixings need a horizon. Give horizon=, the latest expiry in years.")
    if isinstance(fixings, str) or not np.iterable(fixings):
        remedy = "Leave fixings out to test the budget continuously."
        return checks.at_most("fixings", checks.count("fixings", fixings), limits.LIST, remedy)
    times = checks.dates("fixings", fixings)
    if times[-1] > horizon * (1 + _SAME_DATE):
        remedy = "Drop the later fixings, or move the horizon."
        raise checks.refuse("fixings", f"no later than the horizon {horizon:g}", times[-1], remedy)
    return times
