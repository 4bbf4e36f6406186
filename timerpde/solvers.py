"""The solvers by name, and the choice between the two that give a surface."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields
from typing import Any

from timerpde.base import checks
from timerpde.base.errors import InputError
from timerpde.pde.solver import ADISolver
from timerpde.problem import Market, Model, Option, Problem
from timerpde.reference.li_mercurio import LiMercurioSolver
from timerpde.reference.montecarlo import MonteCarloSolver
from timerpde.reference.transform import TransformSolver
from timerpde.solving.result import Solver
from timerpde.solving.solution import Solution
from timerpde.solving.support import require_support, supports
from timerpde.solving.surface_solver import SurfaceSolver
from timerpde.spectral.solver import SpectralSolver

#: By their names in case files and on the command line.
SOLVERS: dict[str, type] = {
    "adi": ADISolver,
    "spectral": SpectralSolver,
    "transform": TransformSolver,
    "monte-carlo": MonteCarloSolver,
    "li-mercurio": LiMercurioSolver,
}


def solve(option: Option, model: Model, market: Market, **settings: Any) -> Solution:
    """Price by `ADISolver(**settings)` wherever it applies, and otherwise by `SpectralSolver`.

    The solution's `solver` says which it was.
    """
    problem = Problem.checked(option, model, market)
    return chosen_solver(problem, **settings).solve(*problem)


@dataclass(frozen=True)
class QuietDefault:
    """Chooses for each problem as `solve` does, and shows no progress."""

    tol: float = ADISolver.tol

    def solve(self, option: Option, model: Model, market: Market) -> Solution:
        return solve(option, model, market, tol=self.tol, progress=False)


def chosen_solver(problem: Problem, /, **settings: Any) -> SurfaceSolver:
    """The solver that `solve` uses for this checked problem."""
    kinds: list[type[SurfaceSolver]] = [ADISolver, SpectralSolver]
    if not supports(ADISolver, problem):
        kinds.sort(key=lambda kind: not supports(kind, problem))
        if problem.settled_value is None:
            require_support(kinds[0], problem)
    if problem.settled_value is not None:  # either of them gives what an ended contract pays
        kinds.sort(key=lambda kind: bool(lacking(kind, settings)))
    kind = kinds[0]
    if unknown := lacking(kind, settings):
        known = setting_names(kind)
        raise InputError(
            f"{kind.__name__} prices this problem, and has no setting {unknown[0]!r}. "
            f"{checks.suggestion(unknown[0], known)}It takes {', '.join(known)}."
        )
    return kind(**settings)


def setting_names(kind: type) -> list[str]:
    return [field.name for field in fields(kind)]


def lacking(kind: type, names: Iterable[str]) -> list[str]:
    """Those of the names that are no setting of this kind of solver."""
    return [name for name in names if name not in setting_names(kind)]


def tol_setting(solver: Solver | None, tol: float | None) -> dict[str, float]:
    """A study's `tol`, if it was given, as a setting for the solver that `solve` would choose."""
    if tol is None:
        return {}
    refuse_beside(solver, ["tol"])
    return {"tol": ADISolver(tol).tol}


def refuse_beside(solver: Solver | None, settings: Collection[str]) -> None:
    """A solver that is given has its own settings, so others would have no effect."""
    if solver is not None and settings:
        raise InputError(f"{min(settings)} cannot go with solver=. Set it on that solver.")


def checked_solver(solver: Solver) -> Solver:
    if isinstance(solver, type) or not hasattr(solver, "solve"):
        raise checks.refuse("solver", "a solver, such as ADISolver(tol=1e-6)", solver)
    return solver
