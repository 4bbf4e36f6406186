"""`timerpde calibrate`: a model fitted to a file of implied volatilities."""

import argparse
import math
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

import timerpde as tp
from timerpde.base import checks
from timerpde.base.errors import InputError
from timerpde.cli.report import Report, aligned, file_fault
from timerpde.files.models import save_model
from timerpde.files.quotes import read_quotes
from timerpde.files.writing import form
from timerpde.problem.parameters import parameters
from timerpde.problem.percentages import RATE

MODELS = "heston", "bates", "three-halves", "local", "lsv"
_POSITION = re.compile(r"volatilities\[(\d+)\]=(\S+)")  # as the library names a quote
_BARE_POSITION = re.compile(r"volatilities\[(\d+)\]")


def rate(text: str) -> float:
    """A flag's fraction, or its percentage with a sign."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def calibrate(arguments: argparse.Namespace) -> Report:
    _check_flags(arguments)
    market = tp.Market(arguments.spot, arguments.rate, arguments.dividend)
    surface, lines = read_quotes(
        arguments.file, market.spot, percent=arguments.percent, decimal=arguments.decimal
    )
    with _warnings_by_line(lines):
        fit = _fit(arguments.model, surface, market, arguments.mixing)
    name = os.path.basename(arguments.file).encode(errors="replace").decode()
    title = f"{arguments.model} fitted to {name} at the spot {market.spot:g}"
    if arguments.output is not None:
        save_model(os.path.expanduser(arguments.output), fit.model, title=title)

    rows = [
        {"line": line, **quote, "fitted": fitted}
        for line, quote, fitted in zip(lines, surface.table, fit.volatilities, strict=True)
    ]
    errors = np.where(fit.weights > 0, np.abs(fit.residuals), np.nan)
    worst = rows[np.nanargmax(errors)]
    model = form("model", fit.model, "model")
    summary = {
        "quotes": len(surface),
        "strikes": _span(surface.strikes),
        "expiries": f"{_span(surface.expiries)} years",
        **_parameters(fit.model),
        "rms error": f"{100 * fit.rmse:.3f} volatility points",
        "worst error": f"{100 * np.nanmax(errors):.3f}, on line {worst['line']}: strike "
        f"{worst['strike']:g}, expiry {worst['expiry']:.4g}",
    }
    data = {"model": model, "rmse": fit.rmse, "quotes": rows}
    return Report(title, aligned(summary), data, lambda: fit)


def _check_flags(arguments: argparse.Namespace) -> None:
    """Before the fit, so that none is wasted."""
    if arguments.mixing is not None and arguments.model != "lsv":
        raise InputError("--mixing applies only to --model lsv. Leave it out, or choose that.")
    checks.non_negative("--mixing", arguments.mixing or 0)
    percentage, _ = RATE
    for flag in "rate", "dividend":
        if abs(value := vars(arguments)[flag]) >= percentage:
            raise checks.refuse(f"--{flag}", "below 100%", value, "Write 3.5% as 0.035 or 3.5%.")
    if arguments.output is not None and (fault := file_fault(arguments.output, "model.toml")):
        raise InputError(f"cannot save the model as {arguments.output!r}: {fault}")
    taken = {"the quotes": arguments.file}
    for flag, content in ("output", "the model"), ("plot", "the plot"):
        if (name := vars(arguments)[flag]) is not None:
            path = os.path.expanduser(name)
            for other, other_path in taken.items():
                if _is_same_file(path, other_path):
                    raise InputError(f"--{flag} {name} would overwrite {other}. Give another name.")
            taken[content] = path


def _is_same_file(one: str, other: str) -> bool:
    if os.path.exists(one) and os.path.exists(other):
        return os.path.samefile(one, other)
    return os.path.realpath(one) == os.path.realpath(other)


def _fit(name: str, surface: tp.VolatilitySurface, market: tp.Market, mixing: float | None) -> Any:
    if name == "local":
        return tp.calibrate_local(surface, market)
    fit = tp.calibrate(surface, market, _initial(name, surface))
    if name == "lsv":
        return tp.calibrate_local(
            surface, market, fit.model, mixing=1 if mixing is None else mixing
        )
    return fit


def _initial(name: str, surface: tp.VolatilitySurface) -> tp.Heston | tp.ThreeHalves | None:
    """A model of this kind that is typical of an equity index, at the level of the quotes."""
    level = float(np.median(surface.volatilities)) ** 2
    kappa, eta, rho = 2.0, 2 * math.sqrt(level), -0.5
    if name == "three-halves":
        return tp.ThreeHalves(level, kappa / level, level, eta / level, rho)
    if name == "bates":
        jumps = tp.PoissonJumps(0.2, tp.NormalJump(-0.1, 0.1))
        return tp.Heston(level, kappa, level, eta, rho, jumps=jumps)
    return None


@contextmanager
def _warnings_by_line(lines: list[int]) -> Iterator[None]:
    """Reword the warnings about quotes for someone who has a file, and no arrays or weights."""
    show = warnings.showwarning

    def reworded(message: Warning | str, *details: Any) -> None:
        text = _POSITION.sub(lambda m: f"{m[2]} on line {lines[int(m[1])]}", str(message))
        text = _BARE_POSITION.sub(lambda m: f"that on line {lines[int(m[1])]}", text)
        text = re.sub(r", at the positions .*?(?=\. [A-Z])", "", text)
        text = text.replace("give it a weight of zero", "remove it from the file")
        text = re.sub(r" surface\.arbitrage\(market\)[^.]*\.", "", text)
        show(text, *details)

    with warnings.catch_warnings():
        warnings.showwarning = reworded  # type: ignore[assignment]
        yield


def _parameters(model: Any) -> dict[str, Any]:
    """Those of the variance and the jumps, and the range of any table."""
    if isinstance(model, tp.LocalVolatility):
        return {"volatility": _table_span(model.volatility)}
    if isinstance(model, tp.LocalStochasticVolatility):
        return _parameters(model.variance) | {"leverage": _table_span(model.leverage)}
    return {name: value for name, value in parameters(model).items() if name != "jumps"}


def _table_span(table: Any) -> str:
    return _span(np.concatenate(table.values))


def _span(values: Any) -> str:
    return f"{np.min(values):.6g} to {np.max(values):.6g}"
