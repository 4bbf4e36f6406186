"""The paths that modules had in a release, which its pickles and its manual still name."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: From the old path to today's, both below `timerpde`.
MOVED = {
    "casefile": "files.cases",
    "desk.fitted": "desk.calibration.fitted",
    "desk.quotes": "desk.calibration.quotes",
    "elements": "base.elements",
    "errors": "base.errors",
    "pde.grid": "pde.mesh.grid",
    "pde.solution": "files.released",
    "result": "solving.result",
    "solution": "solving",
    "solution.solution": "files.released",
    "studies.batch": "studies.books.batch",
    "studies.calibration": "desk.calibration.fitted",
    "studies.dispatch": "studies.books.dispatch",
    "studies.sweeps": "studies.books.sweeps",
    "table": "base.table",
}

#: Where the insides of a released `Solution` lay. `files/released.py` reads them into stand-ins.
INSIDES = (
    "pde", "spectral", "solution", "problem.coefficients", "problem.drift", "problem.events",
    "problem.lifetime", "problem.variance_bounds",
)  # fmt: skip
#: The names in those places that keep their meaning: results, settings, and what a user extends.
KEPT = {
    "Solution", "Stats", "Grid", "Layout", "Line", "Waves", "ADISolver", "SpectralSolver",
    "SCHEMES", "Scheme", "Douglas",
}  # fmt: skip


class _OldPaths(MetaPathFinder, Loader):
    """Imports an old path as a module that has the names of today's."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, inner = name.partition(".")
        if package != "timerpde" or inner not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        today = import_module(f"timerpde.{MOVED[module.__name__.partition('.')[2]]}")
        for name, value in vars(today).items():
            if not name.startswith("__") and not isinstance(value, ModuleType):
                setattr(module, name, value)


def install() -> None:
    sys.meta_path.append(_OldPaths())
