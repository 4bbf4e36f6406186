"""A solution's pickle holds its problem, its solver and its results, and no internal class."""

import copy
import io
import pickle

import numpy as np
import pytest

import timerpde as tp
from timerpde.solving.result import QUANTITIES
from timerpde.solving.surface_solver import SurfaceSolver

MODEL, MARKET = tp.Heston(0.04, 2, 0.05, 0.3, -0.5), tp.Market(100, 0.03)
CASES = {
    "perpetual": (tp.TimerOption(tp.Call(100), 0.04), tp.ADISolver(1e-3, spots=(70, 130))),
    "american": (tp.VanillaOption(tp.Put(100), 1, exercise="american"), tp.ADISolver(1e-3)),
    "fixed grid": (
        tp.TimerOption(tp.Put(100), 0.04, horizon=1),
        tp.ADISolver(grid=tp.Grid(24, 8, 6), scheme="douglas"),
    ),
    "spectral": (tp.TimerOption(tp.Call(100), 0.04, horizon=1), tp.SpectralSolver(1e-3)),
    "ended": (tp.TimerOption(tp.Put(110), 0.04, accrued=0.04), tp.ADISolver()),
}


@pytest.fixture(scope="module", params=CASES)
def solution(request):
    option, solver = CASES[request.param]
    return solver.solve(option, MODEL, MARKET)


def results(solution):
    return [getattr(solution, name) for name in ("error", *QUANTITIES)]


def test_a_pickle_names_only_public_classes(solution):
    named = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    Listing(io.BytesIO(pickle.dumps(solution))).load()
    assert ("timerpde", "Solution") in named
    assert {name for _, name in named} <= set(tp.__all__)


def test_it_opens_with_its_results_and_solves_only_for_more(solution, monkeypatch):
    pickled = pickle.dumps(solution)
    with monkeypatch.context() as patch:
        patch.delattr(SurfaceSolver, "_solved")
        opened = pickle.loads(pickled)
        np.testing.assert_array_equal(results(opened), results(solution))
        assert opened.problem == solution.problem and opened.solver == solution.solver
        assert opened.stats == solution.stats and repr(opened) == repr(solution)
        assert pickle.loads(pickle.dumps(opened)).price == solution.price
    assert opened.at(90, 0.05) == solution.at(90, 0.05)
    if solution.problem.option.exercise == "american":
        assert opened.exercise_boundary() == solution.exercise_boundary()


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_does_not_solve_again(solution, duplicate, monkeypatch):
    monkeypatch.delattr(SurfaceSolver, "_solved")
    assert duplicate(solution).at(101) == solution.at(101)


def test_values_that_were_asked_for_are_kept(monkeypatch):
    option, solver = CASES["fixed grid"]
    solution = solver.solve(option, MODEL, MARKET)
    values = solution.values
    monkeypatch.delattr(SurfaceSolver, "_solved")
    for twin in pickle.loads(pickle.dumps(solution)), copy.deepcopy(solution):
        assert twin.values is not values and (twin.values == values).all()
