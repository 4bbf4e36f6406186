"""Many problems at once."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import timerpde as tp

from cases import CASES, LIANG, MODELS

OPTION, MODEL, MARKET = LIANG.problem(tp.Call(100))
PROBLEMS = [CASES[name].problem(tp.Put(100)) for name in ("bates", "feller_0.3", "hull_white")]
HOPELESS = OPTION, tp.HullWhite(0.04, 0, 1, 0), MARKET


def check_order_and_failure(executor):
    problems = [*PROBLEMS, HOPELESS, (OPTION, MODELS["own"], MARKET)]
    with pytest.warns(tp.AccuracyWarning, match=r"1 of 5 .* number 3: .*HullWhite"):
        batch = tp.solve_many(iter(problems), executor=executor)
    assert [tuple(entry.problem) for entry in batch] == problems
    assert batch.failures == [batch[3]] and isinstance(batch[3].failure, tp.InputError)
    assert np.isnan(batch.prices[3]) and "InputError" in repr(batch)
    for index in 0, 1, 2, 4:
        alone = tp.solve(*problems[index])
        assert (batch[index].price, batch[index].delta) == pytest.approx((alone.price, alone.delta))


def test_on_all_cores():
    check_order_and_failure(None)


def test_on_threads():
    with ThreadPoolExecutor(2) as executor:
        check_order_and_failure(executor)


def on_a_thread(problems, solver=None):
    with ThreadPoolExecutor(1) as executor:
        return tp.solve_many(problems, solver, executor)


def test_a_book_is_indexed_by_its_keys_and_lists_its_terms():
    put = tp.VanillaOption(tp.Put(90), 0.5, barrier=tp.Barrier(upper=130))
    book = {"timer": (OPTION, MODEL, MARKET), "put": (put, MODEL, replace(MARKET, spot=95))}
    batch = on_a_thread(book, tp.ADISolver(1e-3))
    assert batch["put"] is batch[1] is dict(batch)["put"] and "put" in batch
    with pytest.raises(KeyError, match="Did you mean 'timer'"):
        batch["timers"]
    frame, alone = batch.to_pandas(), tp.solve(*book["timer"], tol=1e-3)
    assert list(frame.index) == ["timer", "put"]
    terms = {"payoff": "Put", "strike": 90, "expiry": 0.5, "upper": 130, "spot": 95}
    assert frame.loc["put", list(terms)].to_dict() == terms
    assert frame.budget["timer"] == OPTION.budget and not {"kappa", "exercise"} & set(frame)
    for name in "price", "error", "delta", "gamma", "d_variance", "d_budget", "d_time":
        assert frame[name]["timer"] == getattr(alone, name)


def test_keys_may_be_numbers_or_tuples():
    ended = [(tp.TimerOption(tp.Cash(n), 0), MODEL, MARKET) for n in (5, 6)]
    batch = on_a_thread(dict(zip((1, 7), ended, strict=True)))
    assert (batch[1].price, batch[7].price) == (5, 6)
    assert [entry.price for entry in (*batch, *reversed(batch))] == [5, 6, 6, 5]
    with pytest.raises(KeyError):
        batch[0]
    batch = on_a_thread(dict(zip([("a", 1), ("b", 2)], ended, strict=True)))
    assert batch["b", 2].price == batch.to_pandas().price["b"][2] == 6


def test_a_failed_trade_is_named_and_tabled():
    with pytest.warns(tp.AccuracyWarning, match="The first is 'slip'"):
        batch = on_a_thread({"slip": (MODEL, OPTION, None), "hopeless": HOPELESS})
    assert batch.to_pandas().failure.str.startswith("InputError").tolist() == [True, True]


def test_a_workers_warning_reaches_the_caller():
    wild = OPTION, CASES["feller_0.04"].model, MARKET
    with pytest.warns(tp.AccuracyWarning, match="number 1: Li and Mercurio"):
        batch = tp.solve_many([(OPTION, MODEL, MARKET), wild], tp.LiMercurioSolver())
    assert not batch.failures


def test_more_problems_than_are_in_flight_and_a_progress_bar(capsys):
    problems = [(tp.TimerOption(tp.Cash(n), 0), MODEL, MARKET) for n in range(1200)]
    assert tp.solve_many(problems, progress=True).prices.tolist() == list(range(1200))
    assert "/1200" in capsys.readouterr().err
    assert len(tp.solve_many([])) == 0


def test_a_sweep_has_an_axis_for_each_range():
    solver = tp.ADISolver(1e-6)
    result = tp.sweep(OPTION, MODEL, MARKET, solver=solver, strike=[90, 100, 110], rho=[0, 0.5])
    known = [[row["call"] for row in CASES[f"liang_heston_rho{rho}"].rows] for rho in (0, 0.5)]
    assert result.prices == pytest.approx(np.transpose(known), abs=1e-4)
    assert result.table.columns[:3] == ["strike", "rho", "price"]
    lines = result.plot("delta", ax=Figure().add_subplot()).lines
    assert [line.get_label() for line in lines] == ["rho 0", "rho 0.5"]
    for line, deltas in zip(lines, result.values("delta").T, strict=True):
        assert line.get_xydata() == pytest.approx(np.column_stack([[90, 100, 110], deltas]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tp.sweep(OPTION, MODEL, MARKET, strikes=[90]), "Did you mean 'strike'"),
        (lambda: tp.sweep(OPTION, MODEL, MARKET, rho=[0, 2]), "rho must be between"),
        (lambda: tp.sweep(OPTION, MODEL, MARKET, rho=0.5), "sequence"),
        (lambda: tp.solve_many([OPTION, MODEL, MARKET]), "triple"),
        (lambda: tp.solve_many(PROBLEMS, tp.ADISolver), "solver must be"),
        (lambda: tp.solve_many(PROBLEMS, executor=4), "get_executor"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(tp.InputError, match=message):
        call()
