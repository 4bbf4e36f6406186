"""Imports point one way, however they are spelt."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "timerpde"

# The parts of a folder, lowest first. A part may import its own line and those before it.
LAYERS = {
    "timerpde": [
        "aliases base",
        "plotting",
        "problem",
        "solving",
        "pde reference spectral",
        "solvers",
        "desk studies",
        "files",
        "__init__",
        "cli",
        "__main__",
    ],
    "timerpde.pde": [
        "__init__",
        "needs schemes",
        "kernels",
        "mesh",
        "operators surface",
        "jumps",
        "stepping",
        "control",
        "solver forward",
        "family discrete",
    ],
}
INDEPENDENT = {"pde", "reference", "spectral"}  # they check one another

FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in sorted(PACKAGE.rglob("*.py"))
}


def module_of(name):
    """The module of the package that a dotted name is, or lies in."""
    while name:
        for module in name, f"{name}.__init__":
            if module in FILES:
                return module
        name = name.rpartition(".")[0]
    return None


def imports(module, source):
    """The package's modules that a source reaches."""
    package, nodes = module.rpartition(".")[0], list(ast.walk(ast.parse(source)))
    names, bound = set(), {}
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                names.add(alias.name)
                top = alias.name.partition(".")[0]
                bound[alias.asname or top] = alias.name if alias.asname else top
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                names.add(f"{base}.{alias.name}")
                bound[alias.asname or alias.name] = f"{base}.{alias.name}"

    def dotted(node):
        if isinstance(node, ast.Attribute):
            return f"{dotted(node.value)}.{node.attr}"
        return bound.get(node.id, node.id) if isinstance(node, ast.Name) else "?"

    inner = {node.value for node in nodes if isinstance(node, ast.Attribute)}
    for node in nodes:
        if isinstance(node, ast.Attribute) and node not in inner:
            names.add(dotted(node))
        elif isinstance(node, ast.Call):
            names |= imported_by_call(dotted(node.func).rpartition(".")[2], node, package)
    return {module_of(name) for name in names} - {None, module}


def imported_by_call(function, call, package):
    parameters = {
        "import_module": ["name", "package"],
        "__import__": ["name", "globals", "locals", "fromlist", "level"],
    }.get(function)
    if parameters is None:
        return set()
    given = dict(zip(parameters, call.args, strict=False)) | {k.arg: k.value for k in call.keywords}
    literal = {key: node.value for key, node in given.items() if isinstance(node, ast.Constant)}
    if "name" not in literal:
        return set()
    name = "." * literal.get("level", 0) + literal["name"]
    name = resolve_name(name, literal.get("package", package))
    members = getattr(given.get("fromlist"), "elts", [])
    return {f"{name}.{ast.literal_eval(member)}" for member in members} or {name}


def layer(folder, part):
    for number, line in enumerate(LAYERS[folder]):
        if part in line.split():
            return number
    pytest.fail(f"give {folder}.{part} a place in LAYERS")


def allowed(importer, imported):
    for folder in LAYERS:
        if importer.startswith(f"{folder}.") and imported.startswith(f"{folder}."):
            ours, theirs = (
                m.removeprefix(f"{folder}.").split(".")[0] for m in (importer, imported)
            )
            if ours != theirs:
                apart = {ours, theirs} <= INDEPENDENT
                return not apart and layer(folder, theirs) <= layer(folder, ours)
    return True


@pytest.fixture(scope="module")
def graph():
    return {module: imports(module, path.read_text("utf-8")) for module, path in FILES.items()}


def test_imports_point_one_way(graph):
    assert "timerpde.pde.schemes" in graph["timerpde.pde.solver"]
    assert [(a, b) for a in graph for b in sorted(graph[a]) if not allowed(a, b)] == []


def test_there_is_no_cycle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        pytest.fail(" is imported by ".join(error.args[1]))


def test_few_files_lie_directly_in_the_package_or_in_pde():
    assert len(list(PACKAGE.glob("*.py"))) <= 5
    assert len(list((PACKAGE / "pde").glob("*.py"))) <= 8


def test_each_folder_says_what_lives_there():
    fronts = sorted({path.with_name("__init__.py") for path in FILES.values()})
    assert [f for f in fronts if not ast.get_docstring(ast.parse(f.read_text("utf-8")))] == []


@pytest.mark.parametrize(
    "source",
    [
        "import timerpde.pde.solver",
        "import os, timerpde.pde.solver as s",
        "from timerpde.pde import solver",
        "from timerpde.pde.solver import solve as s",
        "from timerpde.pde.solver import *",
        "from ..pde import solver",
        "from ..pde.solver import solve",
        "def f():\n    from timerpde.pde import solver",
        "if TYPE_CHECKING:\n    from timerpde.pde import solver",
        "importlib.import_module('timerpde.pde.solver')",
        "from importlib import import_module as get\nget(name='..pde.solver', package=__package__)",
        "importlib.import_module('.solver', 'timerpde.pde')",
        "__import__('timerpde.pde.solver')",
        "__import__('pde', globals(), None, ['solver'], 2)",
        "import timerpde as tp\ntp.pde.solver.solve()",
        "import timerpde.base.errors\ntimerpde.pde.solver.solve()",
        "from .. import pde\npde.solver.solve()",
    ],
)
def test_the_checker_reads_every_spelling(source):
    assert "timerpde.pde.solver" in imports("timerpde.reference.transform", source)


@pytest.mark.parametrize(
    ("higher", "lower"),
    [
        ("problem.models", "base.jit.lanes"),
        ("solving.solution", "problem.models"),
        ("pde.solver", "solving.solution"),
        ("pde.stepping.march", "pde.schemes"),
        ("pde.mesh.grid", "pde.kernels.stencil"),
        ("__init__", "desk.history"),
    ],
)
def test_the_checker_knows_the_directions(higher, lower):
    assert allowed(f"timerpde.{higher}", f"timerpde.{lower}")
    assert not allowed(f"timerpde.{lower}", f"timerpde.{higher}")


def test_the_checker_keeps_the_solvers_apart():
    assert not allowed("timerpde.reference.transform", "timerpde.pde.solver")
    assert not allowed("timerpde.pde.solver", "timerpde.reference.transform")
