"""A program written against the release keeps working, and what it stored opens whole."""

import json
import pickle
from dataclasses import fields, is_dataclass, replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import timerpde as tp
from timerpde.cli import main
from timerpde.problem import JumpLaw, Payoff

from released.freeze import CLOSES, HERE, HESTON, build, results, signature

RELEASES = "9900d8f", "a52770c"
STORED = {each: pickle.loads((HERE / each / "values.pickle").read_bytes()) for each in RELEASES}
VALUES, FIELDS, CASES = ({each: STORED[each][part] for each in RELEASES} for part in range(3))
INTERFACES = {each: json.loads((HERE / each / "interface.json").read_text()) for each in RELEASES}
EXAMPLES = {
    each: {path.stem: path.read_text("utf-8") for path in sorted(HERE.glob(f"{each}/*/*.txt"))}
    for each in RELEASES
}


def of_each_release(stored):
    return [(release, name) for release in RELEASES for name in stored[release]]


@pytest.mark.parametrize(("release", "page"), of_each_release(EXAMPLES))
def test_the_released_examples_run(release, page, monkeypatch):
    monkeypatch.chdir(HERE / release)
    exec(compile(EXAMPLES[release][page], page, "exec"), {"__name__": __name__})
    plt.close("all")


@pytest.mark.parametrize(("release", "name"), of_each_release(CASES))
def test_a_released_case_file_means_what_it_did(release, name):
    case = tp.load_case(HERE / release / "grids" / name)
    stored = pickle.loads(CASES[release][name])
    assert (case.problem, case.solver, case.ladder, case.title) == stored


def test_the_released_trade_file_has_the_mark_that_it_had(capsys):
    files = [str(HERE / "a52770c" / "examples" / name) for name in ("trade.toml", "prices.csv")]
    assert main(["mark", *files, "--json"]) == 0
    mark = json.loads(capsys.readouterr().out)
    assert mark["accrued"] == pytest.approx(0.0012546358556859392, rel=1e-12)
    assert mark["price"] == pytest.approx(82.351069, abs=mark["error"] + 1.4e-02)


def content(value):
    """Every field, all the way down. A scipy law, which has no equality, gives its parameters."""
    if is_dataclass(value):
        return type(value), {f.name: content(getattr(value, f.name)) for f in fields(value)}
    if isinstance(value, np.ndarray):
        return value.tolist()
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
            if value.exercise != "european":
                solver = tp.ADISolver(grid=tp.Grid(32, 12, 10))
        case tp.Piecewise() | tp.Vasicek():
            market = replace(market, rate=value)
        case tp.Dividend():
            market = replace(market, discrete_dividends=[value])
        case tp.TermSheet():
            option = value.status(CLOSES).option
        case tp.VolatilitySurface():
            model = tp.calibrate(value, market, model, fixed=["kappa", "theta", "eta"]).model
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


@pytest.mark.parametrize(("release", "source"), of_each_release(VALUES))
def test_a_released_pickle_opens_whole(release, source):
    stored, fresh = pickle.loads(VALUES[release][source]), build(source)
    assert all(hasattr(stored, name) for name in FIELDS[release][source])
    assert content(stored) == content(fresh) == content(replace(stored))
    assert repr(stored) == repr(replace(stored)) == repr(fresh)
    if not isinstance(fresh, tp.VolatilitySurface):  # which holds arrays, and has no equality
        assert stored in {replace(stored)} and stored in {fresh}
    assert price(stored) == price(fresh) > 0


def assert_accepts(function, released):
    """Released parameters keep their places, kinds and defaults, and new ones are optional."""
    today = signature(function)
    by_place = [p for p in released if p[1].startswith("POSITIONAL")]
    assert today[: len(by_place)] == by_place, function
    assert [p for p in released if p not in today] == [], function
    assert [p for p in today if p not in released and not p[2] and "VAR" not in p[1]] == []


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_names_and_signatures_remain(release):
    assert set(INTERFACES[release]["names"]) <= set(tp.__all__)
    for name, released in INTERFACES[release]["signatures"].items():
        assert_accepts(getattr(tp, name), released)


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_attributes_and_methods_remain(release):
    owners = vars(tp) | results(release)
    for owner, members in INTERFACES[release]["members"].items():
        for name, released in members.items():
            member = getattr(owners[owner], name)
            if released is not None:
                assert_accepts(member, released)
