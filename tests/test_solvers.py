"""The choice of a solver: in solve, the studies, case files and the command line."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

import timerpde as tp
from timerpde.cli import main

from cases import LIANG, read_table
from draws import traded
from judges import score_against_simulation

GRIDS = Path(__file__).parents[1] / "grids"
PLAIN, MODEL, MARKET = LIANG.problem(tp.Call(100))
SQUARED = tp.TimerOption(tp.Call(100), 0.01, horizon=0.25, fixings=6, realized="squared_returns")
DAILY = (GRIDS / "equity_daily.toml").read_text("utf-8")


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "case.toml").write_text(text, "utf-8")
        return tp.load_case(tmp_path / "case.toml")

    return load


@pytest.mark.parametrize(("option", "kind"), [(PLAIN, tp.ADISolver), (SQUARED, tp.SpectralSolver)])
def test_solve_chooses_and_says_so(option, kind):
    solution = tp.solve(option, MODEL, MARKET, tol=1e-4)
    assert solution.solver == kind(1e-4)
    assert solution.price == kind(1e-4).solve(option, MODEL, MARKET).price
    with pytest.raises(tp.InputError, match=f"Widen it with {kind.__name__}"):
        solution.at(1e6)


def test_a_setting_that_the_chosen_solver_lacks_is_refused():
    with pytest.raises(tp.InputError, match=r"SpectralSolver .* no setting 'scheme'"):
        tp.solve(SQUARED, MODEL, MARKET, scheme="douglas")
    with pytest.raises(tp.InputError, match=r"ADISolver .* Did you mean 'tol'"):
        tp.solve(PLAIN, MODEL, MARKET, toll=1e-4)


def test_a_refusal_names_who_can():
    with pytest.raises(tp.UnsupportedError, match="Use MonteCarloSolver"):
        tp.solve(replace(SQUARED, barrier=tp.Barrier(80)), MODEL, MARKET)
    with pytest.raises(tp.UnsupportedError, match="No solver"):
        tp.solve(replace(SQUARED, exercise="american"), MODEL, MARKET)
    with pytest.raises(tp.UnsupportedError, match=r"convergence study .* SpectralSolver"):
        tp.convergence_study(SQUARED, MODEL, MARKET)


@pytest.mark.parametrize("settings", [{}, {"scheme": "douglas"}])
def test_an_ended_contract_takes_either_solvers_settings(settings):
    assert tp.solve(replace(SQUARED, accrued=1), MODEL, tp.Market(107), **settings).price == 7


def test_batches_and_sweeps_choose_for_each_problem():
    with ThreadPoolExecutor(1) as pool:
        batch = tp.solve_many([(each, MODEL, MARKET) for each in (PLAIN, SQUARED)], executor=pool)
        swept = tp.sweep(SQUARED, MODEL, MARKET, last_fixing=[None, 93], executor=pool)
        other = replace(SQUARED, at_budget=tp.Put(100))
        both = tp.sweep(other, MODEL, MARKET, strike=[95], at_budget_strike=[90], executor=pool)
    assert batch.prices[0] == pytest.approx(LIANG.rows[1]["call"], abs=1e-3)
    assert batch.prices[1] == swept.prices[0] > swept.prices[1] + 0.1
    assert both[0].problem.payoffs == (tp.Call(95), tp.Put(90))


@pytest.mark.parametrize("seed", range(4))
def test_random_traded_contracts_agree_with_simulation(seed):
    assert abs(score_against_simulation(traded(seed), 8000, seed)) < 4


NAMES = ["rate", "v0", "eta", "rho"]


@pytest.mark.parametrize(
    ("solver", "rel"), [(tp.TransformSolver(), 2e-3), (tp.SpectralSolver(), 5e-3)], ids=["t", "s"]
)
def test_sensitivities_by_other_solvers(solver, rel):
    expected = tp.sensitivities(PLAIN, MODEL, MARKET, NAMES)
    found = tp.sensitivities(PLAIN, MODEL, MARKET, NAMES, solver=solver)
    assert dict(found) == pytest.approx(dict(expected), rel=rel) and not found.errors


def test_sensitivities_of_an_approximation():
    found = tp.sensitivities(PLAIN, MODEL, MARKET, "rate", solver=tp.LiMercurioSolver())
    assert found["rate"] == pytest.approx(57.6, rel=0.01)


@pytest.mark.parametrize("option", [PLAIN, SQUARED])
def test_simulated_sensitivities_are_right_within_their_errors(option):
    expected = tp.sensitivities(option, MODEL, MARKET, NAMES)
    solver = tp.MonteCarloSolver(8000, seed=1)
    found = tp.sensitivities(option, MODEL, MARKET, NAMES, solver=solver)
    for name, error in zip(NAMES, found.table["error"], strict=True):
        assert abs(found[name] - expected[name]) <= 4 * error + 2e-3 * abs(expected[name])


def test_random_numbers_are_common_without_a_seed():
    """Independent paths would give the price's error over the bump, 0.02, times 1/√2."""
    solver, problem = tp.MonteCarloSolver(8000), (SQUARED, MODEL, MARKET)
    independent = solver.solve(*problem).error / 0.02 / 2**0.5
    assert tp.sensitivities(*problem, "rho", solver=solver).errors["rho"] < independent / 3


@pytest.mark.parametrize(
    ("name", "case", "column"),
    [("equity_daily", "equity_daily", "call"), ("volatility_knock_out", "knock_out_daily", "put")],
)
def test_the_traded_cases_give_their_reference_prices(name, case, column, capsys):
    (row,) = (r for r in read_table("traded.csv") if (r["case"], r["strike"]) == (case, 100))
    assert main(["solve", str(GRIDS / f"{name}.toml"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["solver"] == "spectral"
    assert result["price"] == pytest.approx(row[column], abs=1e-3)
    assert main(["converge", str(GRIDS / f"{name}.toml")]) == 2


def test_a_case_file_reaches_the_traded_terms(load):
    terms = 'last_fixing = 102\nat_budget = { type = "put", strike = 90 }\n[model]'
    option = load(DAILY.replace("[model]", terms)).option
    assert (option.last_fixing, option.at_budget) == (102, tp.Put(90))


@pytest.mark.parametrize(
    ("table", "solver"),
    [
        ("", tp.SpectralSolver()),
        ('scheme = "Douglas"', tp.ADISolver(scheme="douglas")),
        ('type = "Monte_Carlo"\npaths = 500', tp.MonteCarloSolver(500)),
        ('type = "transform"', tp.TransformSolver()),
    ],
)
def test_a_case_file_chooses_its_solver(load, table, solver):
    assert load(DAILY.replace("tol = 1e-5", table)).solver == solver


def test_a_case_that_no_solver_prices_still_opens(load):
    case = load(DAILY.replace("[model]", 'exercise = "american"\n[model]'))
    with pytest.raises(tp.UnsupportedError, match="No solver"):
        case.solve()
    with pytest.raises(tp.InputError, match=r"unknown key 'paths' in \[solver\]"):
        load(DAILY.replace("tol = 1e-5", "paths = 500"))


@pytest.mark.parametrize(
    ("flags", "within"),
    [
        ("adi", 1e-4),
        ("spectral --tol 1e-5", 1e-3),
        ("transform", 1e-4),
        ("monte-carlo --paths 4000 --seed 1", 0.02),
        ("li-mercurio", 5e-3),
    ],
)
def test_every_solver_runs_from_the_command_line(flags, within, capsys):
    assert main(["solve", str(GRIDS / "heston.toml"), "--json", "--solver", *flags.split()]) == 0
    printed = capsys.readouterr()
    result, name = json.loads(printed.out), flags.split()[0]
    assert result["solver"] == name
    assert result["price"] == pytest.approx(LIANG.rows[1]["call"], abs=within)
    assert ("has no tol" in printed.err) == (name in ("monte-carlo", "li-mercurio"))


@pytest.mark.parametrize(
    "flags",
    [
        "--paths 100",
        "--scheme douglas --solver spectral",
        "--tol 1e-4 --solver monte-carlo",
        "--plot a.png --solver transform",
    ],
)
def test_a_flag_that_does_not_apply_is_refused(flags, capsys):
    assert main(["solve", str(GRIDS / "heston.toml"), *flags.split()]) == 2
    assert f"{flags.split()[0]} does not apply" in capsys.readouterr().err
