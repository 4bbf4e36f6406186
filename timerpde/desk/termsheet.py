"""A traded timer, by its calendar dates, and its marks from a history of closes."""

import datetime
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from timerpde.base import checks, limits
from timerpde.base.errors import InputError, NumericalError, UnsupportedError
from timerpde.base.progress import check_progress, progress_bar
from timerpde.base.table import html_row
from timerpde.base.text import brief
from timerpde.desk.cash_ahead import cash_refusal
from timerpde.desk.containers import History
from timerpde.desk.dates import checked_date, checked_dates, checked_holidays
from timerpde.desk.history import Dividends, checked_cash
from timerpde.desk.life import Close, life
from timerpde.desk.marks import Marks, check_reusable, leverage_refusal, on_date, row, shared_marks
from timerpde.desk.moves import warn_of_moves
from timerpde.desk.schedule import DAYS_PER_YEAR, Schedule
from timerpde.desk.week import WEEKDAYS, checked_weekmask
from timerpde.problem import Cash, Market, Model, Payoff, Problem, TimerOption
from timerpde.problem.percentages import BUDGET, VOLATILITY, warn_of_percentages
from timerpde.reference.montecarlo import MonteCarloSolver
from timerpde.solvers import checked_solver, refuse_beside, solve
from timerpde.solving.result import Solver
from timerpde.spectral.family import MOST_TIMERS


@dataclass(frozen=True)
class Status:
    """A trade at the close of `date`, which is its last close or its expiry.

    `option` is what is left of it, for any solver. After the expiry that is the settlement in cash.
    """

    date: datetime.date
    spot: float
    accrued: float
    expired: bool
    expiry_date: datetime.date | None
    settlement: float | None
    option: TimerOption

    def __repr__(self) -> str:
        return brief(self)

    def _repr_html_(self) -> str:
        row = {"date": self.date, "spot": self.spot, "accrued": self.accrued}
        if self.expired:
            return html_row({"status": "expired", **row, "settlement": self.settlement})
        left = {"budget_left": self.option.remaining, "fixings_left": len(self.option.fixing_times)}
        return html_row({"status": "live", **row, **left})


@dataclass(frozen=True)
class TermSheet:
    """Pays `payoff` at the first fixing by which the squared returns of closes reach `budget`.

    The fixings are the business days after `start` up to `end`, or the dates given. Those days
    are the days of the week in `weekmask`, as `numpy.busdaycalendar` takes it, less `holidays`.
    The last business day up to `end` is always one, and the trade ends there at the latest.
    `at_budget` is paid instead if the budget ends it. `day_count` turns dates into the model's
    years. `dividends` map past ex-dates to cash, which is added back to the next fixing.
    """

    payoff: Payoff
    budget: float
    _: KW_ONLY
    start: Any
    end: Any
    holidays: Any = ()
    fixings: Any = None
    at_budget: Payoff | None = None
    day_count: str = "business/252"
    dividends: Any = ()
    weekmask: Any = WEEKDAYS

    def __post_init__(self) -> None:
        checks.instance("payoff", self.payoff, Payoff, "a payoff, such as Call(100)")
        checks.instance("at_budget", self.at_budget, Payoff | None, "a payoff, such as Cash(0)")
        start, end = checked_date("start", self.start), checked_date("end", self.end)
        if not 0 < (end - start).days <= limits.DATES:
            rule = f"after the start, {start}, by at most {limits.DATES:,} days"
            raise checks.refuse("end", rule, str(end), "Give the latest expiry.")
        remedy = "It is a total variance: volatility**2 * years."
        checks.store(
            self,
            budget=checks.positive("budget", self.budget, remedy),
            start=start,
            end=end,
            holidays=checked_holidays(self.holidays, start, end),
            fixings=None if self.fixings is None else _checked_fixings(self.fixings, start, end),
            day_count=checks.choice("day_count", self.day_count, DAYS_PER_YEAR),
            dividends=checked_cash(self.dividends),
            weekmask=checked_weekmask(self.weekmask),
        )
        _ = self._schedule  # it refuses a life without a fixing
        warn_of_percentages(budget=(self.budget, BUDGET))

    @classmethod
    def from_target(
        cls,
        payoff: Payoff,
        volatility: float,
        days: float,
        days_per_year: float = 252,
        **terms: Any,
    ) -> "TermSheet":
        """The trade whose budget lasts `days` fixings if the closes realize `volatility`."""
        volatility = checks.positive("volatility", volatility)
        years = checks.positive("days", days) / checks.positive("days_per_year", days_per_year)
        sheet = cls(payoff, volatility * volatility * years, **terms)  # ** could overflow
        if not warn_of_percentages(volatility=(volatility, VOLATILITY)):
            warn_of_percentages(budget=(sheet.budget, BUDGET))
        return sheet

    @property
    def fixing_dates(self) -> tuple[datetime.date, ...]:
        """Every fixing after the start. The last is the latest expiry."""
        return tuple(self._schedule.fixings.tolist())

    def years(self, since: Any, until: Any) -> float:
        """The time from one close to another by `day_count`, as for a `Dividend` or a curve."""
        ends = checked_date("since", since), checked_date("until", until)
        return float(self._schedule.years(*ends))

    def status(self, prices: Any, *, dates: Any = None, dividends: Any = None) -> Status:
        """What the trade has accrued by the last close, and what it paid if it has expired."""
        closes, paid = self._life(prices, dates, dividends)
        close = closes[-1]
        day, settlement = close.date, self._settlement(close)
        expired, option = settlement is not None, self._option(close, close.spot, paid)
        expiry = day if expired else None
        return Status(day, close.spot, close.accrued, expired, expiry, settlement, option)

    def mark(
        self,
        prices: Any,
        model: Model | Callable[[Any], Model],
        market: Market | Callable[[Any], Market],
        *,
        elapsed: float = 0,
        dates: Any = None,
        dividends: Any = None,
        solver: Solver | None = None,
        **settings: Any,
    ) -> Any:
        """The `Solution` at the last close, which takes the place of the market's spot.

        With `elapsed` above 0, that share of the time from the last close to the next fixing has
        passed, and the spot is the market's. An expired trade is worth its settlement. `settings`
        are those of `solve`. With a `solver` instead, the result is that solver's, and a
        `MonteCarloSolver` is asked for its Greeks.
        """
        remedy = "It is a share of the next period. Once that is over, add its close to the prices."
        if not 0 <= (elapsed := checks.real("elapsed", elapsed)) < 1:
            raise checks.refuse("elapsed", "at least 0 and below 1", elapsed, remedy)
        closes, paid = self._life(prices, dates, dividends)
        price = _pricer(solver, settings)
        if self._settlement(closes[-1]) is None:
            self._schedule.warn_of_odd_year()
        return self._priced(price, self._problem(closes[-1], model, market, paid, elapsed))

    def marks(
        self,
        prices: Any,
        model: Model | Callable[[Any], Model],
        market: Market | Callable[[Any], Market],
        *,
        dates: Any = None,
        dividends: Any = None,
        solver: Solver | None = None,
        progress: bool | None = None,
        **settings: Any,
    ) -> Marks:
        """The `mark` at each close from the start to the expiry, or to the last close.

        `model` and `market` may be functions of the date. Closes that differ only in the spot, the
        accrued variance and v0 share their solves.
        """
        check_progress(progress)
        price = _pricer(solver, settings if solver else settings | {"progress": False})
        closes, paid = self._life(prices, dates, dividends)
        self._schedule.warn_of_odd_year()
        if len(closes) > 1:
            check_reusable(self._problem(closes[0], model, market, paid), model, market)
        rows: dict[int, dict[str, Any]] = {}
        with progress_bar(len(closes), "marks", progress, "day") as bar:
            for start in range(0, len(closes), MOST_TIMERS):
                run = closes[start : start + MOST_TIMERS]
                problems = [self._problem(close, model, market, paid) for close in run]
                for shared in shared_marks(problems, solver, settings):
                    rows |= {start + i: row(run[i], shared[i], self.budget) for i in shared}
                    bar.update(len(shared))
                for i, problem in enumerate(problems):
                    if start + i not in rows:
                        rows[start + i] = row(run[i], self._priced(price, problem), self.budget)
                        bar.update()
        return Marks([rows[i] for i in range(len(closes))])

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule.of(
            self.start, self.end, self.holidays, self.fixings, self.day_count, self.weekmask
        )

    def _priced(self, price: Callable[..., Any], problem: Problem) -> Any:
        try:
            return price(*problem)
        except NumericalError:
            raise
        except UnsupportedError:
            if refusal := leverage_refusal(problem) or cash_refusal(problem, self._schedule):
                raise refusal from None
            raise

    def _life(self, prices: Any, dates: Any, dividends: Any) -> tuple[list[Close], Dividends]:
        paid = checked_cash(dividends) or self.dividends
        if self.dividends and paid != self.dividends:
            raise InputError("the term sheet has other dividends. Give them all in one place.")
        return life(History.read(prices, dates), self._schedule, self.budget, paid), paid

    def _settlement(self, close: Close) -> float | None:
        if close.accrued >= self.budget:
            return float((self.at_budget or self.payoff)(close.spot))
        return float(self.payoff(close.spot)) if close.day == self._schedule.fixings[-1] else None

    def _problem(
        self, close: Close, model: Any, market: Any, paid: Dividends, elapsed: float = 0
    ) -> Problem:
        model, market = on_date(model, close), on_date(market, close)
        checks.instance("model", model, Model, "a model, or a function of the date that gives one")
        checks.instance("market", market, Market, "a Market, or a function of the date")
        market = market if elapsed else replace(market, spot=close.spot)
        return Problem(self._option(close, market.spot, paid, elapsed), model, market)

    def _option(
        self, close: Close, spot: float, paid: Dividends, elapsed: float = 0
    ) -> TimerOption:
        if (settlement := self._settlement(close)) is not None:
            return TimerOption(Cash(settlement), self.budget, accrued=close.accrued, horizon=0)
        schedule = self._schedule
        ahead = schedule.fixings[schedule.fixings > close.day]
        times = schedule.years(close.day, ahead)
        passed = elapsed * times[0]
        # A share goes ex-dividend as its day opens. The return so far then has the cash added back.
        period = np.arange(close.fixing_day, ahead[0]) + 1
        opened = period[(period <= close.day) | (schedule.years(close.day, period - 1) < passed)]
        gone_ex = [(when, amount) for when, amount in paid if np.datetime64(when) in opened]
        cash = sum(amount for _, amount in gone_ex)
        if since_close := sum(amount for when, amount in gone_ex if when > close.date):
            prices = np.array([close.spot, spot])
            warn_of_moves(prices, np.array([since_close]), lambda _: "the market's spot")
        return TimerOption(
            self.payoff,
            self.budget,
            accrued=close.accrued,
            horizon=times[-1] - passed,
            fixings=tuple(times - passed),
            realized="squared_returns",
            last_fixing=close.fixing / (1 + cash / spot),
            at_budget=self.at_budget,
        )


def _checked_fixings(
    fixings: Any, start: datetime.date, end: datetime.date
) -> tuple[datetime.date, ...]:
    dates = checked_dates("fixings", fixings)
    if not dates:
        raise checks.refuse("fixings", "at least one date", dates, "None means every business day.")
    if outside := [day for day in dates if not start <= day <= end]:
        remedy = "Drop the dates outside the trade's life."
        raise checks.refuse("fixings", f"from {start} to {end}", str(outside[0]), remedy)
    return dates


def _pricer(solver: Solver | None, settings: dict[str, Any]) -> Callable[..., Any]:
    if solver is None:
        return lambda *problem: solve(*problem, **settings)
    refuse_beside(solver, settings)
    if isinstance(solver, MonteCarloSolver):
        solver = replace(solver, greeks=True)
    return checked_solver(solver).solve
