"""`timerpde solve` and `timerpde converge`, which work on a case file."""

import argparse
from typing import Any

from timerpde.base.errors import InputError, UnsupportedError
from timerpde.cli.models import check_spot, flagged_model
from timerpde.cli.report import Report, aligned, flagged_solver, not_for, numbers_of, solver_name
from timerpde.files.cases import load_case, read_case
from timerpde.pde.solver import ADISolver
from timerpde.problem import Problem, TimerOption
from timerpde.solving.result import QUANTITIES
from timerpde.solving.surface_solver import SurfaceSolver
from timerpde.studies.books.batch import NUMBERS
from timerpde.studies.convergence import convergence_study

PLOTTED = *QUANTITIES, "less_black_scholes", "error"


def solve(arguments: argparse.Namespace) -> Report:
    case = read_case(arguments.file, flagged_model(arguments))
    check_spot(arguments, case.model, case.market.spot)
    solver = flagged_solver(case.solver, arguments)
    if arguments.plot and not isinstance(solver, SurfaceSolver):
        raise not_for(type(solver), "plot")
    if arguments.quantity and arguments.plot is None:
        raise InputError("--quantity chooses what --plot draws. Give --plot FILE too.")
    result = solver.solve(*case.problem)
    numbers, name = numbers_of(result), {"solver": solver_name(solver)}
    grids = result.stats.grids if isinstance(solver, ADISolver) else ()
    text = aligned(numbers | ({"finest grid": grids[-1]} if grids else {}) | name, 11)
    grid = {"grid": grids[-1].counts() if grids else None}
    data = dict.fromkeys(NUMBERS) | numbers | grid | name
    picture = _picture(case.problem, arguments.quantity)
    return Report(case.title, text, data, lambda: result, picture)


def _picture(problem: Problem, quantity: str | None) -> dict[str, Any]:
    """The arguments of `Solution.plot`.

    A timer barely depends on today's variance, so it is drawn over the budget that it has spent.
    """
    is_live_timer = isinstance(problem.option, TimerOption) and problem.settled_value is None
    return {
        "quantity": quantity or _most_telling(problem),
        "kind": "contour",
        "over": ("spot", "accrued" if is_live_timer else "variance"),
    }


def _most_telling(problem: Problem) -> str:
    """Where the price is near Black–Scholes it is a plain ramp, and the difference shows more."""
    knocks_out = problem.option.barrier is not None or len(problem.payoffs) > 1
    return "price" if knocks_out or problem.settled_value is not None else "less_black_scholes"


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
        quantity=arguments.quantity,
        norm=arguments.norm,
        **{
            name: getattr(solver, name)
            for name in ("spots", "variances", "max_accrued", "progress")
        },
    )
    rows = [row | {"grid": row["grid"].counts()} for row in study.table]
    names = "quantity", "norm", "order", "extrapolated", "reference"
    data = {name: getattr(study, name) for name in names}
    data |= {"orders": study.orders.tolist(), "caveats": list(study.caveats), "rows": rows}
    return Report(case.title, str(study), data, lambda: study)
