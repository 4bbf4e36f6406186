"""The refusal of a mark with a cash dividend ahead, which only a simulation prices."""

from dataclasses import replace
from typing import cast

import numpy as np

from timerpde.base.errors import UnsupportedError
from timerpde.desk.schedule import Schedule
from timerpde.problem import Dividend, Problem
from timerpde.solving.support import supports
from timerpde.spectral.solver import SpectralSolver

_ROUNDING = 1e-9  # of a time in years


def cash_refusal(problem: Problem, schedule: Schedule) -> UnsupportedError | None:
    """The error that names the dividend, if its cash is all that `SpectralSolver` cannot price."""
    paying = [each for each in problem.dividends if each.cash]
    market = problem.market
    without_cash = [replace(each, cash=0) for each in market.discrete_dividends]
    rest = problem._replace(market=replace(market, discrete_dividends=tuple(without_cash)))
    if not paying or not supports(SpectralSolver, rest):
        return None
    first = paying[0]
    fraction = first.fraction + first.cash / market.spot
    others = f", and likewise the {len(paying) - 1} after it" if len(paying) > 1 else ""
    return UnsupportedError(
        f"the cash dividend of {first.cash:g} on {_ex_date(first, problem, schedule)} is still to "
        "come, and only a simulation prices cash dividends with squared returns. Either give "
        "solver=MonteCarloSolver(), which is --solver monte-carlo on the command line. Or, for "
        f"SpectralSolver, give the dividend as a share of the spot, fraction={fraction:.3g} in "
        f"place of its cash{others}."
    )


def _ex_date(dividend: Dividend, problem: Problem, schedule: Schedule) -> np.datetime64:
    """The first close that is without the dividend. It is counted back from the latest expiry."""
    dates = np.arange(schedule.start, schedule.fixings[-1] + 1)
    horizon = cast(float, problem.option.latest_expiry)
    times = horizon + schedule.years(dates[-1], dates)
    return np.datetime64(dates[np.argmax(times >= dividend.time - _ROUNDING)])
