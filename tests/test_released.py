"""A program written against the release keeps working, and what it stored opens whole."""

import json
import pickle
from dataclasses import fields, is_dataclass, replace

import matplotlib.pyplot as plt
import pytest

import timerpde as tp
from timerpde.problem import JumpLaw, Payoff

from released.freeze import HERE, HESTON, build, results, signature

VALUES, FIELDS, CASES = pickle.loads((HERE / "values.pickle").read_bytes())
INTERFACE = json.loads((HERE / "interface.json").read_text())


@pytest.mark.parametrize("page", ["README", "contracts", "extending", "solvers", "studies"])
def test_the_released_examples_run(page, monkeypatch):
    monkeypatch.chdir(HERE)
    source = (HERE / "examples" / f"{page}.txt").read_text("utf-8")
    exec(compile(source, page, "exec"), {"__name__": __name__})
    plt.close("all")


@pytest.mark.parametrize("name", CASES)
def test_a_released_case_file_means_what_it_did(name):
    case = tp.load_case(HERE / "grids" / name)
    assert (case.problem, case.solver, case.ladder, case.title) == pickle.loads(CASES[name])


def content(value):
    """Every field, all the way down. A scipy law, which has no equality, gives its parameters."""
    if is_dataclass(value):
        return type(value), {f.name: content(getattr(value, f.name)) for f in fields(value)}
    return (value.dist.name, value.args, value.kwds) if hasattr(value, "dist") else value


def price(value):
    """The price of a problem in which the value plays its part."""
    option, market = tp.TimerOption(tp.Call(100), 0.04), tp.Market(100, 0.03)
    model, solver = build(HESTON.format("")), tp.MonteCarloSolver(200, 8, seed=0)
    match value:
        case Payoff():
            option = replace(option, payoff=value)
        case tp.Barrier():
            option = replace(option, barrier=value)
        case tp.TimerOption() | tp.VanillaOption():
            option = value
            if value.exercise == "american":
                solver = tp.ADISolver(grid=tp.Grid(32, 12, 10))
        case tp.Piecewise() | tp.Vasicek():
            market = replace(market, rate=value)
        case tp.Market():
            market = value
        case JumpLaw():
            model = replace(model, jumps=tp.PoissonJumps(1, value))
        case tp.CoxJumps() | tp.PoissonJumps():
            model = replace(model, jumps=value)
        case tp.Grid():
            option, solver = replace(option, horizon=1), tp.ADISolver(grid=value)
        case _ if hasattr(value, "solve"):
            solver = value
        case _:
            model = value
    return solver.solve(option, model, market).price


@pytest.mark.parametrize("source", VALUES)
def test_a_released_pickle_opens_whole(source):
    stored, fresh = pickle.loads(VALUES[source]), build(source)
    assert all(hasattr(stored, name) for name in FIELDS[source])
    assert content(stored) == content(fresh) == content(replace(stored))
    assert stored in {replace(stored)}
    assert repr(stored) == repr(replace(stored))
    assert stored in {fresh} and repr(stored) == repr(fresh)
    assert price(stored) == price(fresh) > 0


def assert_accepts(function, released):
    """Released parameters keep their places, kinds and defaults, and new ones are optional."""
    today = signature(function)
    by_place = [p for p in released if p[1].startswith("POSITIONAL")]
    assert today[: len(by_place)] == by_place, function
    assert [p for p in released if p not in today] == [], function
    assert [p for p in today if p not in released and not p[2] and "VAR" not in p[1]] == []


def test_the_released_names_and_signatures_remain():
    assert set(INTERFACE["names"]) <= set(tp.__all__)
    for name, released in INTERFACE["signatures"].items():
        assert_accepts(getattr(tp, name), released)


def test_the_released_attributes_and_methods_remain():
    owners = vars(tp) | results()
    for owner, members in INTERFACE["members"].items():
        for name, released in members.items():
            member = getattr(owners[owner], name)
            if released is not None:
                assert_accepts(member, released)
