"""`timerpde solve` and `timerpde converge`, which work on a case file."""

import argparse

from timerpde.base.errors import UnsupportedError
from timerpde.cli.models import check_spot, flagged_model
from timerpde.cli.report import Report, aligned, flagged_solver, not_for, numbers_of, solver_name
from timerpde.files.cases import load_case, read_case
from timerpde.pde.solver import ADISolver
from timerpde.solving.surface_solver import SurfaceSolver
from timerpde.studies.books.batch import NUMBERS
from timerpde.studies.convergence import convergence_study


def solve(arguments: argparse.Namespace) -> Report:
    case = read_case(arguments.file, flagged_model(arguments))
    check_spot(arguments, case.model, case.market.spot)
    solver = flagged_solver(case.solver, arguments)
    if arguments.plot and not isinstance(solver, SurfaceSolver):
        raise not_for(type(solver), "plot")
    result = solver.solve(*case.problem)
    numbers, name = numbers_of(result), {"solver": solver_name(solver)}
    grids = result.stats.grids if isinstance(solver, ADISolver) else ()
    text = aligned(numbers | ({"finest grid": grids[-1]} if grids else {}) | name, 11)
    grid = {"grid": grids[-1].counts() if grids else None}
    return Report(case.title, text, dict.fromkeys(NUMBERS) | numbers | grid | name, lambda: result)


def converge(arguments: argparse.Namespace) -> Report:
    case = load_case(arguments.file)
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
    text = f"{study}\nErrors are against {against}."
    return Report(case.title, text, data | {"rows": rows}, lambda: study)
