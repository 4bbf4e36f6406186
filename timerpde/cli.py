"""The command line: `timerpde solve FILE` and `timerpde converge FILE`."""

import argparse
import json
import math
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from timerpde import __version__
from timerpde.casefile import Case, load_case
from timerpde.errors import AccuracyWarning, InputError, NumericalError, UnsupportedError
from timerpde.pde.schemes import SCHEMES
from timerpde.pde.solver import ADISolver
from timerpde.solvers import SOLVERS, SurfaceSolver, lacking
from timerpde.studies.batch import NUMBERS
from timerpde.studies.convergence import convergence_study

_REFUSED, _FAILED, _WARNED, _INTERRUPTED = 2, 3, 4, 130
_FLAGS = "tol", "scheme", "paths", "seed"  # those that are settings of a solver
_STATUSES = (
    f"Exit status: 0 for a result, {_REFUSED} for bad input, {_FAILED} if the solver failed, and "
    f"with --strict {_WARNED} for a result with a warning, such as a tol that was not met."
)


class Report(NamedTuple):
    """A command's outcome: for people, for programs, and as something that has `plot()`."""

    text: str
    data: dict[str, Any]
    result: Any


def main(argv: Sequence[str] | None = None) -> int:
    arguments, warned = _parser().parse_args(argv), []

    def show(message: Warning | str, category: type[Warning], *_: Any) -> None:
        warned.append(issubclass(category, AccuracyWarning))
        _say(f"warning: {message}")

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show  # type: ignore[assignment]
            if arguments.strict:
                warnings.simplefilter("default", AccuracyWarning)
            _run(arguments)
    except (InputError, UnsupportedError) as error:
        _say(f"error: {error}")
        return _FAILED if isinstance(error, NumericalError) else _REFUSED
    except KeyboardInterrupt:
        _say("interrupted")
        return _INTERRUPTED
    return _WARNED if arguments.strict and any(warned) else 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "timerpde", description="Price timer options by ADI.", epilog=_STATUSES
    )
    parser.add_argument("--version", action="version", version=f"timerpde {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    solve = commands.add_parser("solve", help="price a case, with its error and Greeks")
    converge = commands.add_parser("converge", help="march a case on its ladder of grids")
    for command, run, picture in (solve, _solve, "surface"), (converge, _converge, "errors"):
        command.set_defaults(run=run)
        command.add_argument("file", help="a TOML case, such as grids/heston.toml")
        command.add_argument("--plot", metavar="FILE", help=f"save a picture of the {picture}")
        command.add_argument("--json", action="store_true", help="print JSON instead of text")
        command.add_argument(
            "--strict", action="store_true", help=f"exit with status {_WARNED} after a warning"
        )
    solve.add_argument("--solver", choices=SOLVERS, help="instead of the case's solver")
    solve.add_argument("--tol", type=float, help="instead of the case's tol or grid")
    solve.add_argument("--scheme", choices=SCHEMES, help="instead of the case's scheme")
    solve.add_argument("--paths", type=int, help="the number of paths, for monte-carlo")
    solve.add_argument("--seed", type=int, help="the seed, for monte-carlo")
    converge.add_argument("--scheme", choices=SCHEMES, action="append", help="may be repeated")
    return parser


def _run(arguments: argparse.Namespace) -> None:
    case = load_case(arguments.file)
    report = arguments.run(case, arguments)
    if arguments.json:
        print(json.dumps(_plain({"title": case.title} | report.data), indent=2))
    else:
        text, encoding = f"{case.title}\n{report.text}".lstrip("\n"), sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding))
    if arguments.plot:
        _save_plot(report.result, case.title, Path(arguments.plot))


def _solver(case: Case, arguments: argparse.Namespace) -> Any:
    """The case's solver, as the flags change it."""
    kind = SOLVERS.get(arguments.solver, type(case.solver))
    flags = {name: value for name in _FLAGS if (value := getattr(arguments, name)) is not None}
    refused = lacking(kind, flags)
    if arguments.plot and not issubclass(kind, SurfaceSolver):
        refused.append("plot")
    if refused:
        raise InputError(
            f"--{refused[0]} does not apply to {kind.__name__}. Leave it out, or choose another "
            "--solver."
        )
    defaults = vars(type(case.solver)())
    settings = {name: value for name, value in vars(case.solver).items() if value != defaults[name]}
    if "tol" in flags:
        settings.pop("grid", None)
    for name in lacking(kind, settings):
        _say(f"note: {kind.__name__} has no {name}, so the case's is not used.")
        del settings[name]
    return kind(**settings | flags)


def _solve(case: Case, arguments: argparse.Namespace) -> Report:
    solver = _solver(case, arguments)
    result = solver.solve(*case.problem)
    numbers = {name: getattr(result, name) for name in NUMBERS if hasattr(result, name)}
    grids = result.stats.grids if isinstance(solver, ADISolver) else ()
    lines = [
        f"{name:<11}{value: {'.1e' if name == 'error' else '.6f'}}"
        for name, value in numbers.items()
    ]
    lines += [f"{'finest grid':<12}{grid}" for grid in grids[-1:]]
    grid = grids[-1].counts() if grids else None
    name = next(name for name, kind in SOLVERS.items() if isinstance(solver, kind))
    lines.append(f"{'solver':<12}{name}")
    data = dict.fromkeys(NUMBERS) | numbers | {"grid": grid, "solver": name}
    return Report("\n".join(lines), data, result)


def _converge(case: Case, arguments: argparse.Namespace) -> Report:
    solver = case.solver
    if not isinstance(solver, ADISolver):
        raise UnsupportedError(
            f"converge refines the grids of ADISolver, but this case uses {type(solver).__name__}. "
            "Run solve, which prints the error."
        )
    study = convergence_study(
        *case.problem,
        scheme=arguments.scheme or solver.scheme,
        grid=case.ladder or solver.grid,
        **{
            name: getattr(solver, name)
            for name in ("spots", "variances", "max_accrued", "progress")
        },
    )
    against = (
        "the next grid" if study.reference is None else f"the transform, {study.reference:.8f}"
    )
    rows = [row | {"grid": row["grid"].counts()} for row in study.table]
    data = {name: getattr(study, name) for name in ("order", "extrapolated", "reference")}
    return Report(f"{study}\nErrors are against {against}.", data | {"rows": rows}, study)


def _save_plot(result: Any, title: str, path: Path) -> None:
    import matplotlib

    matplotlib.use("agg")
    ax = result.plot()
    ax.set_title(title, fontsize="medium", parse_math=False)
    try:
        ax.figure.savefig(path, dpi=150, format=path.suffix[1:] or "png")
    except (OSError, ValueError) as error:
        raise InputError(f"cannot save the plot as {path}: {error}") from error


def _plain(data: Any) -> Any:
    """JSON has no NaN, so null stands for it."""
    if isinstance(data, dict):
        return {key: _plain(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_plain(value) for value in data]
    return None if isinstance(data, float) and math.isnan(data) else data


def _say(message: str) -> None:
    print(f"timerpde: {message}", file=sys.stderr)
