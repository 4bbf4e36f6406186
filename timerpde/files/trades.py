"""Trade files: a term sheet, a model and a market without a spot, in TOML."""

import os
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any, NamedTuple

from timerpde.base import checks
from timerpde.base.errors import InputError
from timerpde.desk.dates import checked_date
from timerpde.desk.termsheet import TermSheet
from timerpde.files.models import Replacement, build_with
from timerpde.files.tables import build, build_each, opened, table_of
from timerpde.problem import Dividend, Market, Model
from timerpde.spectral.solver import SpectralSolver

_ANY = 1.0  # a spot or a time that is replaced on each marking date


class DatedMarket(NamedTuple):
    """A market without its spot, and the dividends that it expects, by ex-date."""

    rates: Market
    dividends: list[tuple[date, Dividend]]


@dataclass(frozen=True)
class Trade:
    """What a trade file holds."""

    sheet: TermSheet
    model: Model
    dated_market: DatedMarket
    solver: Any
    title: str

    @property
    def market(self) -> Any:
        """As `TermSheet.mark` takes it: a function of the date if it has dividends to pay."""
        return self._market_on if self.dated_market.dividends else self.dated_market.rates

    def _market_on(self, day: Any) -> Market:
        rates, dividends = self.dated_market
        timed = [(self.sheet.years(day, when), each) for when, each in dividends]
        ahead = tuple(replace(each, time=time) for time, each in timed if time > 0)
        return replace(rates, discrete_dividends=ahead)


def load_trade(path: str | os.PathLike[str], replacement: Replacement | None = None) -> Trade:
    """Read a trade file. Whatever is wrong with it raises `InputError`."""
    with opened(path) as table:
        if "option" in table and "term_sheet" not in table:
            raise InputError(
                "this is a case, with an [option], and has no dates to match closes with. Run "
                "timerpde solve on it, or write a [term_sheet] in its place."
            )
        return build_with(replacement, _trade, table, term_sheet=_read_sheet, market=_read_market)


def _trade(
    term_sheet: TermSheet, model: Model, market: DatedMarket, solver: Any = None, title: str = ""
) -> Trade:
    checks.instance("title", title, str, "text in quotes")
    if solver is None or isinstance(solver, dict):
        solver = build(SpectralSolver, solver or {}, "solver")
    for when, _ in market.dividends:
        if not term_sheet.years(when - timedelta(1), when):  # it would fall on the close before
            remedy = "Give its ex-date."
            raise checks.refuse(
                "a dividend's date in [market]", "a business day", str(when), remedy
            )
    return Trade(term_sheet, model, market, solver, title)


def _read_sheet(table: Any, where: str) -> TermSheet:
    def read_dividends(tables: Any, where: str) -> list[Any]:
        return build_each(_paid, tables, where)

    return build(_sheet, table_of(table, where), where, dividends=read_dividends)


def _sheet(
    payoff: Any,
    start: Any,
    end: Any,
    budget: float | None = None,
    volatility: float | None = None,
    days: float | None = None,
    days_per_year: float | None = None,
    holidays: Any = (),
    fixings: Any = None,
    at_budget: Any = None,
    day_count: str = "business/252",
    dividends: Any = (),
    weekmask: Any = None,
) -> TermSheet:
    """`TermSheet` or its `from_target`, with the keys that a table may have spelt out."""
    terms = {key: value for key, value in locals().items() if value is not None}
    target = [key for key in ("volatility", "days", "days_per_year") if key in terms]
    if budget is not None and target:
        raise InputError(f"budget and {target[0]} both set the budget. Keep the contract's own.")
    if budget is None and (volatility is None or days is None):
        raise InputError(
            "the budget is missing. Give budget, a total variance, or else the target volatility "
            "and the days that it is to last: volatility = 0.25 and days = 252 for a year."
        )
    return TermSheet.from_target(**terms) if target else TermSheet(**terms)


def _paid(date: Any, cash: float) -> tuple[Any, float]:
    return checked_date("date", date), checks.non_negative("cash", cash)


def _read_market(table: Any, where: str) -> DatedMarket:
    def read_dividends(tables: Any, where: str) -> list[Any]:
        return build_each(_expected, tables, where)

    if "spot" in table_of(table, where):
        raise InputError(
            "[market] has a spot, but a trade is marked at the last close in its price file. "
            "Remove spot. To mark at another price, add it to that file as the next close."
        )
    return build(_market, table, where, discrete_dividends=read_dividends)


def _market(rate: Any = 0.0, dividend: Any = 0.0, discrete_dividends: Any = ()) -> DatedMarket:
    return DatedMarket(Market(_ANY, rate, dividend), list(discrete_dividends))


def _expected(date: Any, cash: float = 0.0, fraction: float = 0.0) -> tuple[Any, Dividend]:
    return checked_date("date", date), Dividend(_ANY, cash, fraction)
