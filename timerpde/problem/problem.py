"""A contract, a model and a market together: the checks and shortcuts that need all three."""

import math
from dataclasses import replace
from typing import NamedTuple

from timerpde.base import checks
from timerpde.base.errors import InputError
from timerpde.problem.contracts import Option, TimerOption
from timerpde.problem.curves import change_dates
from timerpde.problem.dividends import Dividend
from timerpde.problem.events import (
    SAME_DATE,
    BarrierDate,
    CurveChange,
    DividendDate,
    Event,
    ExerciseDate,
    Fixing,
    LeverageChange,
    in_order,
)
from timerpde.problem.jumps import Jumps
from timerpde.problem.leverage import Leverage
from timerpde.problem.local_models import LocalVolatility
from timerpde.problem.market import Market, Vasicek
from timerpde.problem.models import (
    LeveragedModel,
    Model,
    VarianceModel,
    parameter_curves,
    parameter_dates,
)
from timerpde.problem.own_models import OwnModel, for_solvers
from timerpde.problem.payoffs import Cash, CustomPayoff, Payoff


class Problem(NamedTuple):
    """What a solver solves."""

    option: Option
    model: Model
    market: Market

    @classmethod
    def checked(cls, option: Option, model: Model, market: Market) -> "Problem":
        """The problem, if it has a price. A knock-in already triggered loses its barrier."""
        checks.instance("option", option, Option, "a TimerOption or a VanillaOption")
        if not isinstance(model, Model) and isinstance(getattr(model, "model", None), Model):
            raise InputError(
                f"model must be a model, got a {type(model).__name__}. Pass its .model."
            )
        checks.instance("model", model, Model, "a model, such as Heston(...)")
        checks.instance("market", market, Market, "a Market")
        barrier = option.continuous_barrier
        if barrier is not None and barrier.knock == "in" and barrier.breached(market.spot):
            option = replace(option, barrier=None)
        if isinstance(option.payoff, CustomPayoff):
            option = replace(option, payoff=option.payoff.completed(market.spot))
        if isinstance(option, TimerOption) and isinstance(option.at_budget, CustomPayoff):
            option = replace(option, at_budget=option.at_budget.completed(market.spot))
        problem = cls(option, model, market)
        if isinstance(own := problem.variance_model, OwnModel) and problem.settled_value is None:
            own.require_constant_periods(option.latest_expiry or math.inf)
        if option.latest_expiry is None and problem.settled_value is None:
            problem._check_perpetual()
        return problem

    @property
    def variance_model(self) -> VarianceModel:
        """The model of the variance, in the form that solvers ask for coefficients."""
        model = self.model
        return for_solvers(model.variance if isinstance(model, LeveragedModel) else model)

    @property
    def given_variance_model(self) -> VarianceModel:
        """The same as the user gave it, for its class and its fields."""
        return self.model.variance if isinstance(self.model, LeveragedModel) else self.model

    @property
    def leverage(self) -> Leverage | None:
        if isinstance(self.model, LeveragedModel):
            return self.model.leverage_from(self.market.spot)
        return None

    @property
    def has_one_variance(self) -> bool:
        return isinstance(self.model, LocalVolatility)

    @property
    def leverage_dates(self) -> tuple[float, ...]:
        """The dates before the latest expiry on which the leverage changes."""
        leverage, end = self.leverage, self.option.latest_expiry or math.inf
        return tuple(date for date in leverage.dates if date < end) if leverage else ()

    @property
    def jumps(self) -> Jumps | None:
        """The model's jumps, unless they never move the spot."""
        jumps = self.given_variance_model.jumps
        return None if jumps is None or jumps.intensity == 0 or jumps.law.atom == 0 else jumps

    @property
    def curve_dates(self) -> tuple[float, ...]:
        """The dates before the latest expiry on which a rate or a coefficient changes."""
        market, expiry = self.market, self.option.latest_expiry
        dates = change_dates(market.rate) + change_dates(market.dividend)
        dates += self.variance_model.curve_dates + self.leverage_dates
        if isinstance(market.rate, Vasicek) and expiry is None:
            dates += market.rate.settling_dates
        return tuple(sorted({date for date in dates if expiry is None or date < expiry}))

    @property
    def curve_names(self) -> list[str]:
        """The words for each thing that changes before the latest expiry."""
        model, expiry = self.given_variance_model, self.option.latest_expiry or math.inf
        curves = {"rate": self.market.rate, "dividend": self.market.dividend}
        curves |= parameter_curves(model)
        dates = {f"a Piecewise {name}": change_dates(each) for name, each in curves.items()}
        declared = set(self.variance_model.curve_dates).difference(parameter_dates(model))
        dates[f"the curve_dates of {type(model).__name__}"] = tuple(declared)
        return [name for name, each in dates.items() if min(each, default=math.inf) < expiry]

    @property
    def fixing_times(self) -> tuple[float, ...]:
        return self.option.fixing_times if isinstance(self.option, TimerOption) else ()

    @property
    def dividends(self) -> tuple[Dividend, ...]:
        """The discrete dividends that move the spot, up to the latest expiry and on it."""
        end = (self.option.latest_expiry or math.inf) + SAME_DATE
        dividends = self.market.discrete_dividends
        return tuple(d for d in dividends if d.time <= end and (d.cash or d.fraction))

    @property
    def sudden_dates(self) -> tuple[float, ...]:
        """Those on which the value can jump: the dividends' dates, and then the barrier's."""
        return (*(each.time for each in self.dividends), *self.option.barrier_dates)

    @property
    def events(self) -> tuple[Event, ...]:
        """Everything that happens on a date, in order."""
        option = self.option
        last_chances = self.sudden_dates if option.exercise == "american" else ()
        events = [
            *option.other_events,
            *map(CurveChange, self.curve_dates),
            *map(LeverageChange, self.leverage_dates),
            *map(ExerciseDate, option.exercise_dates or last_chances),
            *(DividendDate(each.time, each) for each in self.dividends),
            *map(BarrierDate, option.barrier_dates),
            *map(Fixing, self.fixing_times),
        ]
        return in_order(events, self.option.latest_expiry or math.inf)

    @property
    def budget(self) -> float:
        """The variance that is left to be spent. A vanilla's has no limit."""
        return self.option.remaining if isinstance(self.option, TimerOption) else math.inf

    @property
    def is_dated_timer(self) -> bool:
        """Whether the value depends on the date as well as on the budget left."""
        return isinstance(self.option, TimerOption) and self.last_date > 0

    @property
    def last_date(self) -> float:
        """The latest expiry, or else the date of the last event, or else zero."""
        if self.option.latest_expiry is not None:
            return self.option.latest_expiry
        return max((each.time for each in self.events), default=0.0)

    @property
    def breaks(self) -> tuple[float, ...]:
        """The spots near which the value changes fastest: barriers, then the payoff's breaks."""
        barrier = self.option.barrier
        breaks = (spot for payoff in self.payoffs for spot in payoff.breaks)
        return (*(barrier.levels if barrier else ()), *breaks)

    @property
    def payoffs(self) -> tuple[Payoff, ...]:
        """The contract's payoff, and then what its budget pays if that differs."""
        at_budget = getattr(self.option, "at_budget", None)
        return (self.option.payoff,) if at_budget is None else (self.option.payoff, at_budget)

    @property
    def is_smooth(self) -> bool:
        """Whether nothing but the payoff's own breaks keeps the value from being smooth."""
        return self.option.barrier is None and self.option.exercise == "european"

    @property
    def scale(self) -> float:
        """The amount to which a solver's `tol` is relative."""
        first, *others = self.payoffs
        paying = (each for each in others if each != Cash(0))
        return max(each.scale(self.market.spot) for each in (first, *paying))

    @property
    def settled_value(self) -> float | None:
        """What the contract pays now, if it has already ended."""
        option, spot = self.option, self.market.spot
        barrier = option.barrier
        if barrier is not None:
            worthless = (barrier.breached(spot) and not barrier.dates) == (barrier.knock == "out")
            if worthless and (option.expired or barrier.knock == "out"):
                return barrier.rebate
        return float(self.payoffs[-1 if self.budget == 0 else 0](spot)) if option.expired else None

    def _check_perpetual(self) -> None:
        model = self.variance_model
        name, remedy = type(self.given_variance_model).__name__, "Give the option a horizon."
        if obstacle := model.budget_obstacle():
            raise InputError(
                f"a perpetual timer's budget may never be spent under this {name} model: "
                f"{obstacle}. {remedy}"
            )
        if not isinstance(self.market.rate, Vasicek):
            self.require_finite_value()

    def require_finite_value(self) -> None:
        """Refuse a perpetual timer whose late payments outgrow their chance."""
        model, rate = self.variance_model, self.market.rate
        name, remedy = type(self.given_variance_model).__name__, "Give the option a horizon."
        if isinstance(rate, Vasicek) and rate.sigma and not rate.kappa:
            raise InputError(
                "a perpetual timer may have no finite value under a Vasicek rate with kappa = 0, "
                f"whose forward rates fall without limit. {remedy}"
            )
        lowest = min(self.market.rates_at(math.inf))
        if -lowest > model.escape_rate():
            raise InputError(
                f"a perpetual timer may have no finite value under this {name} model: at a rate "
                f"or dividend of {lowest:g}, late payments grow faster than their chance falls. "
                f"{remedy}"
            )
