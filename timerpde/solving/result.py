"""What every solver returns, and what every solver offers."""

from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple, Protocol

from timerpde.base.table import html_row
from timerpde.problem import Market, Model, Option

QUANTITIES = ("price", "delta", "gamma", "d_variance", "d_budget", "d_time")


@dataclass(frozen=True)
class Result:
    """A price and its error, both in price units. Each solver says what its `error` means."""

    price: float
    error: float

    def _repr_html_(self) -> str:
        numbers = {name: value for name, value in vars(self).items() if isinstance(value, Real)}
        return html_row(numbers)


class Member(NamedTuple):
    """One contract's numbers from a solve that it shares with others."""

    error: float
    price: float
    delta: float
    gamma: float
    d_variance: float
    d_budget: float
    d_time: float


class Priced(Protocol):
    """Any solver's result."""

    @property
    def price(self) -> float: ...

    @property
    def error(self) -> float: ...


class Solver(Protocol):
    """Anything that turns a problem into a price."""

    def solve(self, option: Option, model: Model, market: Market) -> Priced: ...
