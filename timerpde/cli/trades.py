"""`timerpde mark`: a trade's status and its value at the last close."""

import argparse
from datetime import date
from typing import Any

from timerpde.base.errors import InputError, warn
from timerpde.cli.models import check_spot, flagged_model
from timerpde.cli.report import Report, aligned, flagged_solver, numbers_of, say, solver_name
from timerpde.files.prices import read_closes
from timerpde.files.trades import Trade, load_trade
from timerpde.reference.montecarlo import MonteCarloGreeks
from timerpde.studies.books.batch import NUMBERS


def mark(arguments: argparse.Namespace) -> Report:
    if arguments.file.lower().endswith(".csv") and arguments.prices.lower().endswith(".toml"):
        raise InputError(f"the trade comes first: mark {arguments.prices} {arguments.file}")
    trade = load_trade(arguments.file, flagged_model(arguments))
    sheet, solver = trade.sheet, flagged_solver(trade.solver, arguments)
    dates, prices, column = read_closes(
        arguments.prices,
        column=arguments.column,
        date_column=arguments.date_column,
        date_order=arguments.date_order,
        decimal=arguments.decimal,
    )
    try:
        status = sheet.status(prices, dates=dates)
    except InputError as error:
        raise InputError(
            f"{arguments.prices} has closes from {dates[0]} to {dates[-1]}, but {error}"
        ) from None
    _check_dividends(trade, status.date, status.expired)
    if not status.expired:
        check_spot(arguments, trade.model, status.spot)
    given = prices, trade.model, trade.market
    result = sheet.mark(*given, dates=dates, solver=solver)

    state: dict[str, Any] = {
        "status": "expired" if status.expired else "live",
        "date": str(status.date),
        "column": column,
        "spot": status.spot,
        "budget": sheet.budget,
        "accrued": status.accrued,
        "budget_left": status.option.remaining,
        "fixings_left": len(status.option.fixing_times),
        "expiry_date": status.expiry_date and str(status.expiry_date),
        "settlement": status.settlement,
    }
    numbers, name = numbers_of(result), {"solver": solver_name(solver)}
    if isinstance(result, MonteCarloGreeks):
        numbers |= {"delta_error": result.delta_error, "gamma_error": result.gamma_error}
    if status.expired:
        keys = "status", "expiry_date", "column", "spot", "budget", "accrued", "settlement"
        shown = {key: state[key] for key in keys}
    else:
        shown = {key: value for key, value in state.items() if value is not None} | numbers | name

    def marks() -> Any:
        progress = getattr(solver, "progress", None)
        return sheet.marks(*given, dates=dates, solver=solver, progress=progress)

    data = state | dict.fromkeys(NUMBERS) | numbers | name
    return Report(trade.title, aligned(shown), data, marks)


def _check_dividends(trade: Trade, today: date, expired: bool) -> None:
    """The term sheet's dividends serve the past, and the market's the future."""
    sheet = trade.sheet
    paid = {when for when, _ in sheet.dividends}
    expected = {when for when, _ in trade.dated_market.dividends}
    if unpaid := [when for when in expected - paid if sheet.start < when <= today]:
        warn(
            f"the dividend of {min(unpaid)} in [market] has gone ex, and its drop counts as "
            "variance. If the contract adds it back, list its cash under dividends in [term_sheet]."
        )
    if not expired and (ahead := [when for when in paid - expected if today < when <= sheet.end]):
        say(
            f"note: the dividend of {min(ahead)} in [term_sheet] is still to come, so it is not "
            "used yet. The mark counts only the dividend yield and discrete_dividends in [market]."
        )
