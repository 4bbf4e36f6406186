"""Many problems at once."""

from concurrent.futures import ThreadPoolExecutor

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


def test_on_a_local_dask_cluster():
    from dask.distributed import Client, LocalCluster

    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **settings) as cluster, Client(cluster) as client:
        check_order_and_failure(client.get_executor())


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
