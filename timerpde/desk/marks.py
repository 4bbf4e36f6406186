"""A trade's marks, one row a day."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

from timerpde.base.errors import InputError, UnsupportedError, warn
from timerpde.base.table import Table
from timerpde.desk.life import Close
from timerpde.problem import Problem
from timerpde.problem.curves import change_dates
from timerpde.reference.montecarlo import MonteCarloGreeks
from timerpde.solvers import lacking
from timerpde.solving.result import QUANTITIES, Member, Priced, Solver
from timerpde.solving.solution import Solution
from timerpde.spectral.family import shared_timers
from timerpde.spectral.solver import SpectralSolver

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Marks(Table):
    """The date, the spot, the price with its error, the Greeks and the `budget_left`."""

    def to_pandas(self) -> Any:
        """A DataFrame, indexed by date."""
        return super().to_pandas().astype({"date": "datetime64[ns]"}).set_index("date")

    def plot(self, quantity: str = "price", *, ax: "Axes | None" = None) -> "Axes":
        """Draw a column against the date, with the budget left on a second scale."""
        from timerpde.plotting import Data, against_dates

        budget = Data("budget left", self["budget_left"])
        return against_dates(self["date"], Data(quantity, self[quantity]), budget, ax)


def row(close: Close, result: Priced, budget: float) -> dict[str, Any]:
    """A solver with a surface gives all the Greeks, and a simulation two with their errors."""
    greeks: tuple[str, ...] = QUANTITIES[1:] if isinstance(result, Solution | Member) else ()
    if isinstance(result, MonteCarloGreeks):
        greeks = "delta", "delta_error", "gamma", "gamma_error"
    return {
        "date": close.date,
        "spot": close.spot,
        "price": result.price,
        "error": result.error,
        **{name: getattr(result, name) for name in greeks},
        "budget_left": max(budget - close.accrued, 0.0),
    }


def shared_marks(
    problems: Sequence[Problem], solver: Solver | None, settings: dict[str, Any]
) -> Iterator[dict[int, Member]]:
    """The marks that `SpectralSolver` can make together, if it is the solver, by position."""
    if solver is None and not lacking(SpectralSolver, settings):
        solver = SpectralSolver(**settings)
    if type(solver) is SpectralSolver:
        yield from shared_timers(problems, solver)


def on_date(value: Any, close: Close) -> Any:
    """A model or a market, or what a function gives for the date.

    It is called with the history's own date, so that it can look into a Series with that index.
    """
    if not callable(value):
        return value
    return value(close.label if isinstance(close.label, date) else close.date)


def check_reusable(problem: Problem, model: Any, market: Any) -> None:
    """Times count from the marking date, so they mean other dates in each row."""
    remedy = "Pass a function of the date, with times from sheet.years(date, later_date)."
    if not callable(market) and problem.market.discrete_dividends:
        raise InputError(
            "one market with discrete_dividends cannot serve several dates: their times count "
            f"from the marking date, so they would never be paid. {remedy}"
        )
    curves = change_dates(problem.market.rate) + change_dates(problem.market.dividend)
    if (curves and not callable(market)) or (
        problem.variance_model.curve_dates and not callable(model)
    ):
        warn(
            "the times of a Piecewise curve count from each marking date, so its steps never draw "
            f"nearer. They may be meant to fall on fixed dates. {remedy}"
        )
    if problem.leverage_dates and not callable(model):
        warn(
            "the times of a LocalSurface count from each marking date, so its later rows never "
            f"draw nearer. They may be meant to hold between fixed dates. {remedy}"
        )


def leverage_refusal(problem: Problem) -> UnsupportedError | None:
    """The error for a volatility that varies with the spot, which only a simulation marks."""
    if problem.leverage is None:
        return None
    return UnsupportedError(
        f"only a simulation prices squared returns under {type(problem.model).__name__}. Give "
        "solver=MonteCarloSolver(), which is --solver monte-carlo on the command line."
    )
