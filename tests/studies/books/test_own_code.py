"""Workers run the user's code as it is now, after an edit, a reload or a new definition."""

import importlib
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import cloudpickle
import loky
import pytest

import timerpde as tp

PROBLEMS = [(None, None, None)]
SOLVER = """
import threading
import own_helper
from timerpde.solving.result import Result

LOCK = threading.Lock()

class Plain:
    def solve(self, *problem):
        return Result({price} + own_helper.extra(), 0)

class Locked:
    def solve(self, *problem):
        with LOCK:
            return Result({price}, 0)
"""


@pytest.fixture(scope="module")
def theirs():
    with loky.ProcessPoolExecutor(1) as pool:
        yield pool


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    """Write a module, and import or reload it."""
    folder = tmp_path_factory.mktemp("own")

    def save(name, source):
        (folder / f"{name}.py").write_text(source)
        importlib.invalidate_caches()
        if name in sys.modules:
            return importlib.reload(sys.modules[name])
        return importlib.import_module(name)

    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield save
    for file in folder.glob("*.py"):
        del sys.modules[file.stem]


def prices(solver, *executors):
    return [tp.solve_many(PROBLEMS, solver, each).prices.item() for each in executors]


def test_a_reloaded_module_and_its_reloaded_helper(save, theirs):
    save("own_helper", "def extra(): return 0")
    module = save("own_solver", SOLVER.format(price=1))
    assert prices(module.Plain(), None, theirs) == [1, 1]
    save("own_solver", SOLVER.format(price=20))
    assert prices(module.Plain(), theirs) == [20]
    save("own_helper", "def extra(): return 300")
    assert prices(module.Plain(), None, theirs) == [320, 320]
    assert not cloudpickle.list_registry_pickle_by_value()


def test_reloaded_code_that_cannot_be_pickled(save, theirs):
    save("own_helper", "")
    module = save("own_locked", SOLVER.format(price=1))
    assert prices(module.Locked(), None) == [1]
    theirs.submit(exec, "import own_locked").result()
    save("own_locked", SOLVER.format(price=20))
    assert prices(module.Locked(), None) == [20]
    with pytest.warns(tp.AccuracyWarning, match="own_locked changed .* Restart"):
        prices(module.Locked(), theirs)


REDEFINED = """
from timerpde.solving.result import Result

class Redefined:
    def solve(self, *problem):
        return Result({price}, 0)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_class_that_a_notebook_defines_again(monkeypatch):
    main = type(sys)("__main__")
    monkeypatch.setitem(sys.modules, "__main__", main)
    with ProcessPoolExecutor(1, get_context("fork")) as forked:
        for price in 1, 2:
            exec(REDEFINED.format(price=price), vars(main))
            assert prices(main.Redefined(), None, forked) == [price, price]
