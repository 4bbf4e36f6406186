"""The command line: `timerpde solve`, `converge`, `mark` and `calibrate`."""

import argparse
import warnings
from collections.abc import Sequence
from typing import Any

from timerpde import __version__
from timerpde.base.errors import AccuracyWarning, InputError, NumericalError, UnsupportedError
from timerpde.cli import cases, quotes, trades
from timerpde.cli.report import say
from timerpde.files.cases import shipped_cases
from timerpde.files.datecells import DATE_ORDERS
from timerpde.files.numbercells import DECIMALS
from timerpde.pde.schemes import SCHEMES
from timerpde.solvers import SOLVERS
from timerpde.solving.result import QUANTITIES
from timerpde.studies.convergence import NORMS

_REFUSED, _FAILED, _WARNED, _INTERRUPTED = 2, 3, 4, 130
_STATUSES = (
    f"Exit status: 0 for a result, {_REFUSED} for bad input, {_FAILED} if the solver failed, and "
    f"with --strict {_WARNED} for a result with a warning, such as a tol that was not met."
)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    warned: dict[str, bool] = {}

    def show(message: Warning | str, category: type[Warning], *_: Any) -> None:
        if str(message) not in warned:  # each day of a trade may give the same one
            say(f"warning: {message}")
        warned[str(message)] = issubclass(category, AccuracyWarning)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show  # type: ignore[assignment]
            if arguments.strict:
                warnings.simplefilter("default", AccuracyWarning)
            _run(arguments)
    except (InputError, UnsupportedError) as error:
        say(f"error: {error}")
        return _FAILED if isinstance(error, NumericalError) else _REFUSED
    except KeyboardInterrupt:
        say("interrupted")
        return _INTERRUPTED
    return _WARNED if arguments.strict and any(warned.values()) else 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "timerpde", description="Price timer options by ADI.", epilog=_STATUSES
    )
    parser.add_argument("--version", action="version", version=f"timerpde {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    solve = commands.add_parser("solve", help="price a case, with its error and Greeks")
    converge = commands.add_parser("converge", help="march a case on its ladder of grids")
    mark = commands.add_parser("mark", help="value a trade at the last of its closes")
    calibrate = commands.add_parser("calibrate", help="fit a model to implied volatilities")
    _add_calibration_arguments(calibrate)
    for command in solve, converge:
        command.add_argument(
            "file", metavar="case", help=f"a TOML file, or one of: {', '.join(shipped_cases())}"
        )
    mark.add_argument("file", metavar="trade", help="a TOML file with a term sheet")
    mark.add_argument("prices", help="a CSV file of daily closes")
    for command, run, picture in (
        (solve, cases.solve, "value less Black-Scholes, or of --quantity"),
        (converge, cases.converge, "errors"),
        (mark, trades.mark, "marks over the trade's life"),
        (calibrate, quotes.calibrate, "quoted and the fitted smiles"),
    ):
        command.set_defaults(run=run)
        command.add_argument("--plot", metavar="FILE", help=f"save a picture of the {picture}")
        command.add_argument("--json", action="store_true", help="print JSON instead of text")
        command.add_argument(
            "--strict", action="store_true", help=f"exit with status {_WARNED} after a warning"
        )
    for command in solve, mark:
        command.add_argument("--model", metavar="FILE", help="a model's file, as calibrate writes")
        command.add_argument("--solver", choices=SOLVERS, help="instead of the file's solver")
        command.add_argument("--tol", type=float, help="instead of the file's tol or grid")
        command.add_argument("--paths", type=int, help="the number of paths, for monte-carlo")
        command.add_argument("--seed", type=int, help="the seed, for monte-carlo")
    mark.add_argument("--column", help="the header or number of the closes' column, if not Close")
    mark.add_argument("--date-column", help="the same for their dates, among several dates")
    mark.add_argument("--date-order", choices=DATE_ORDERS, help="for dates such as 01/02/2024")
    mark.add_argument("--decimal", choices=DECIMALS, help="for prices such as 1,234")
    solve.add_argument("--scheme", choices=SCHEMES, help="instead of the case's scheme")
    converge.add_argument("--scheme", choices=SCHEMES, action="append", help="may be repeated")
    solve.add_argument(
        "--quantity", choices=cases.PLOTTED, help="what --plot draws, instead of its default"
    )
    converge.add_argument(
        "--quantity", choices=QUANTITIES, default="price", help="price by default"
    )
    converge.add_argument(
        "--norm", choices=NORMS, help="measure errors across the window, not at today's point"
    )
    return parser


def _add_calibration_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="quotes", help="a CSV file of strikes, expiries and volatilities")
    add("--spot", type=float, required=True, help="the underlying's price, when it was quoted")
    add("--rate", type=quotes.rate, default=0.0, help="continuously compounded, 0 by default")
    add("--dividend", type=quotes.rate, default=0.0, help="the yield, 0 by default")
    add("--model", choices=quotes.MODELS, default="heston", help="heston by default")
    add("--mixing", type=float, help="for lsv, the factor on Heston's eta, 1 by default")
    add("--output", metavar="FILE", help="save the model, for --model in solve and mark")
    add("--percent", action="store_true", help="read a volatility of 20 as 20%%")
    add("--decimal", choices=DECIMALS, help="for numbers such as 1,234")


def _run(arguments: argparse.Namespace) -> None:
    report = arguments.run(arguments)
    report.show(arguments.json)
    if arguments.plot is not None:
        report.save_plot(arguments.plot)
