"""Case files: a problem, its solver's settings and a ladder of grids, in TOML."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from timerpde.base import checks
from timerpde.base.errors import InputError, UnsupportedError
from timerpde.files.models import Replacement, build_with
from timerpde.files.tables import build, opened
from timerpde.files.writing import write_file
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.solver import ADISolver
from timerpde.problem import Market, Model, Option, Problem
from timerpde.solvers import checked_solver, chosen_solver, setting_names

# A wheel has the cases inside the package. A checkout has them beside it.
_INSTALLED, _BESIDE = (folder / "grids" for folder in Path(__file__).parents[1:3])


@dataclass(frozen=True)
class Case:
    """What a case file holds. `ladder` is the grids of its convergence study, if it has any."""

    option: Option
    model: Model
    market: Market
    solver: Any
    ladder: tuple[Grid, ...]
    title: str

    @property
    def problem(self) -> Problem:
        """The (option, model, market) triple, as in `solve(*case.problem)`."""
        return Problem(self.option, self.model, self.market)

    def solve(self) -> Any:
        """The result of the case's solver: a `Solution`, unless the file names another type."""
        return self.solver.solve(*self.problem)


def load_case(path: str | os.PathLike[str]) -> Case:
    """Read a case file, or a shipped case by its name, such as `"heston"`.

    A file of that name comes first. Whatever is wrong raises `InputError`.
    """
    return read_case(path, None)


def read_case(path: str | os.PathLike[str], replacement: Replacement | None) -> Case:
    """The same, perhaps with another model, which then also decides the default solver."""
    with opened(_located(path)) as table:
        if "term_sheet" in table:
            raise InputError(
                "this is a trade, with a [term_sheet], and its price depends on its closes. Run "
                "timerpde mark with this file and a CSV file of prices."
            )
        return build_with(replacement, _case, table)


def save_case(
    path: str | os.PathLike[str],
    option: Option,
    model: Model,
    market: Market,
    *,
    solver: Any = None,
    title: str | None = None,
) -> None:
    """Write a case file, from which `load_case` gives back equal values, to the last digit.

    A value that has no form in a file, such as a function, raises `InputError`, and then nothing
    is written. Otherwise a file of that name is replaced.
    """
    checks.instance("option", option, Option, "a TimerOption or a VanillaOption")
    checks.instance("model", model, Model, "a model, such as Heston(...)")
    checks.instance("market", market, Market, "a Market")
    settings = {} if solver is None else {"solver": checked_solver(solver)}
    write_file(path, title, option=option, model=model, market=market, **settings)


def shipped_cases() -> dict[str, Path]:
    """The file of each case that comes with the package, by name."""
    folder = _INSTALLED if _INSTALLED.is_dir() else _BESIDE
    return {file.stem: file for file in sorted(folder.glob("*.toml"))}


def _located(path: str | os.PathLike[str]) -> str | os.PathLike[str]:
    """Only a bare name stands for a shipped case, so that a missing file is never replaced."""
    if not isinstance(path, str | os.PathLike) or (
        os.path.exists(path) and not os.path.isdir(path)
    ):
        return path
    given, cases = os.fspath(path), shipped_cases()
    name = Path(given).stem.lower().replace("-", "_")
    if given == Path(given).stem:
        if name in cases:
            return cases[name]
        raise InputError(
            f"{given!r} is neither a file nor a shipped case. {checks.suggestion(name, cases)}"
            f"The shipped cases are {', '.join(cases)}."
        )
    if name in cases and not os.path.exists(path):
        raise InputError(
            f"{given}: cannot read the file: No such file or directory. For the shipped case, "
            f"give only its name: {name}."
        )
    return path


def _case(
    option: Option,
    model: Model,
    market: Market,
    solver: Any = None,
    ladder: tuple[Grid, ...] = (),
    title: str = "",
) -> Case:
    checks.instance("title", title, str, "text in quotes")
    if solver is None or isinstance(solver, dict):
        solver = _default_solver(Problem(option, model, market), solver or {})
    return Case(option, model, market, solver, ladder, title)


def _default_solver(problem: Problem, table: dict[str, Any]) -> Any:
    """The solver of a table without a type: the one that `solve` chooses.

    A file opens even if that choice fails. It then has `ADISolver`, which says why when it solves.
    """
    try:
        kind: type = type(chosen_solver(Problem.checked(*problem)))
    except (InputError, UnsupportedError):
        kind = ADISolver
    only_adi = set(setting_names(ADISolver)) - set(setting_names(kind))
    return build(ADISolver if only_adi & set(table) else kind, table, "solver")
