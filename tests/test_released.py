"""A program written against the release keeps working, and what it stored opens whole."""

import json
import lzma
import pickle
import re
from dataclasses import fields, is_dataclass, replace
from importlib import import_module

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
RESULTS = {
    each: pickle.loads(lzma.decompress((HERE / each / "results.pickle.xz").read_bytes()))
    for each in RELEASES
}
SOLUTIONS, OTHERS = ({each: RESULTS[each][part] for each in RELEASES} for part in range(2))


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


@pytest.mark.parametrize(("release", "sources"), of_each_release(SOLUTIONS))
def test_a_released_solution_has_its_price_and_answers_elsewhere(release, sources):
    had = SOLUTIONS[release][sources]
    solution, solver = pickle.loads(had["pickle"]), build(sources[1])
    assert type(solution) is tp.Solution and solution.problem.option == build(sources[0])
    assert solution.price == pytest.approx(had["price"], rel=1e-12)
    assert solution.error == pytest.approx(had["error"], rel=0, abs=0, nan_ok=True)
    assert "_cache" not in vars(solution)

    grid = getattr(solver, "grid", None)
    if release == "9900d8f" and (grid or not solution.stats.grids):  # it stored no solver
        assert solution.solver.grid == (grid and replace(grid, time=solution.stats.grids[0].time))
        assert solution.solver.spots == pytest.approx(solution.spots[[0, -1]])
    else:
        assert solution.solver == solver
    # On a fixed grid, today's nodes lie elsewhere, and the old answer is only as good as its own.
    closely = tp.solve(*solution.problem, tol=1e-4).at(90, 0.05) if grid else had["at 90"]
    allowed = abs(closely - had["at 90"]) + 0.2 if grid else 20 * solver.tol * 100
    assert solution.at(90, 0.05) == pytest.approx(closely, abs=allowed)
    assert pickle.loads(pickle.dumps(solution)).price == solution.price


@pytest.mark.parametrize(("release", "name"), of_each_release(OTHERS))
def test_a_released_result_opens_whole(release, name):
    pickled, shown = OTHERS[release][name]
    result = pickle.loads(pickled)
    for member in INTERFACES[release]["members"][name]:
        getattr(result, member)
    number = r"(?<![\w.])-?\d+\.\d{4,}"
    had, has = (re.findall(number, text) for text in (shown, repr(result)))
    if name == "solution":  # whose Greeks are solved again
        had = had[:1]
    assert set(had) <= set(has)


def test_an_old_solution_needs_none_of_todays_internal_classes(monkeypatch):
    had = next(iter(SOLUTIONS["a52770c"].values()))
    monkeypatch.setattr("timerpde.pde.solver.ADIMethod", None)
    monkeypatch.delattr("timerpde.problem.lifetime.Lifetime")
    assert pickle.loads(had["pickle"]).price == had["price"]


def test_a_failed_read_of_an_old_solution_leaves_the_package_as_it_was():
    had = next(iter(SOLUTIONS["a52770c"].values()))
    lifetime = tp.problem.lifetime.Lifetime
    with pytest.raises((pickle.UnpicklingError, EOFError)):
        pickle.loads(had["pickle"][:-10])
    assert tp.problem.lifetime.Lifetime is lifetime
    with pytest.raises(ImportError):
        import_module("timerpde.pde.nothing")


@pytest.mark.parametrize(
    "path",
    [
        "casefile.Case",
        "desk.fitted.Calibration",
        "desk.fitted.SurfaceCalibration",
        "result.Result",
        "solution.solution.Stats",
        "studies.batch.Batch",
        "studies.batch.Entry",
        "studies.sweeps.Sweep",
        "table.Table",
    ],
)
def test_a_class_that_has_moved_is_still_where_the_released_manual_shows_it(path):
    module, _, name = f"timerpde.{path}".rpartition(".")
    found = getattr(import_module(module), name)
    assert found is getattr(import_module(found.__module__), name)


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
