"""Sweeps over any field, their pictures and their Datasets."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure

import timerpde as tp
from timerpde.solving.result import Result

OPTION, MARKET = tp.TimerOption(tp.Call(100), 0.04), tp.Market(100, 0.03)
MODEL = tp.Heston(0.04, 2, 0.04, 0.3, -0.5)
JUMPS = tp.PoissonJumps(1, tp.NormalJump(-0.1, 0.1))


class Counter:
    """Prices the problems 0, 1, 2 and so on."""

    def __init__(self):
        self.calls = itertools.count()

    def solve(self, *_):
        return Result(float(next(self.calls)), 0.0)


def sweep(option=OPTION, **ranges):
    with ThreadPoolExecutor(1) as pool:
        return tp.sweep(option, MODEL, MARKET, solver=Counter(), executor=pool, **ranges)


def reopened(data, folder):
    data.to_netcdf(folder / "data.nc", engine="scipy")
    return xarray.load_dataset(folder / "data.nc", engine="scipy")


def recorded(data):
    return tuple(eval(data.attrs[name], vars(tp).copy()) for name in ("option", "model", "market"))


def test_whole_parts_are_swept():
    barrier, dividends = tp.Barrier(80), [tp.Dividend(0.5, 1)]
    result = sweep(
        payoff=[tp.Share(), tp.Put(90)],
        jumps=[None, JUMPS],
        barrier=[None, barrier],
        discrete_dividends=[[], dividends],
    )
    assert result[0].problem == (replace(OPTION, payoff=tp.Share()), MODEL, MARKET)
    assert result[-1].problem == (
        tp.TimerOption(tp.Put(90), 0.04, barrier=barrier),
        replace(MODEL, jumps=JUMPS),
        tp.Market(100, 0.03, discrete_dividends=dividends),
    )
    assert len(result.table["discrete_dividends"]) == len(result.to_pandas()) == 16


def test_a_number_applies_to_the_part_that_is_swept_with_it():
    result = sweep(strike=[90], payoff=[tp.Put(1)], jump_std=[0.2], jumps=[JUMPS])
    option, model, _ = result[0].problem
    assert (option.payoff, model.jumps.size) == (tp.Put(90), tp.NormalJump(-0.1, 0.2))


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([100.01, 100.02, 100.04], ["100.01", "100.02", "100.04"]),
        ([0.1 + 0.2, 0.3], ["0.30000000000000004", "0.29999999999999999"]),
        ([90.0, 90.0, 95.0], ["90", "90 (2)", "95"]),
    ],
)
def test_each_value_has_its_own_line(values, labels):
    lines = sweep(rho=[0, 0.5], strike=values).plot(ax=Figure().add_subplot()).lines
    assert [line.get_label() for line in lines] == [f"strike {each}" for each in labels]
    assert [line.get_ydata()[0] for line in lines] == list(range(len(values)))


def test_ragged_fixings_are_plotted_and_tabled():
    fixings = [4, (0.5, 1), np.linspace(0.1, 1, 10), None]
    result = sweep(replace(OPTION, horizon=1), fixings=fixings)
    (line,) = result.plot(ax=Figure().add_subplot()).lines
    assert list(line.get_xdata()) == ["4", "[0.5, 1]", "10 from 0.1 to 1", "None"]
    assert result.table["fixings"][1] == (0.5, 1)


def test_a_sweep_survives_netcdf_with_its_problem(tmp_path):
    result = sweep(payoff=[tp.Call(100), tp.Put(100)], horizon=[None, 1], rho=[-0.5, 0, 0.5])
    data = reopened(result.to_xarray(), tmp_path)
    assert data.price.dims == data.d_time.dims == ("payoff", "horizon", "rho")
    assert data.price.sel(payoff="Put(strike=100.0)", horizon="None", rho=0.5) == 8
    assert recorded(data) == (OPTION, MODEL, MARKET)


def test_a_solution_survives_netcdf_with_its_problem(tmp_path):
    solver = tp.ADISolver(grid=tp.Grid(32, 12, 10))
    data = reopened(solver.solve(OPTION, MODEL, MARKET).to_xarray(), tmp_path)
    assert recorded(data) == (OPTION, MODEL, MARKET)
    assert eval(data.attrs["solver"], vars(tp).copy()) == solver


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"strike": range(10**9)}, "at most 1,000,000"),
        ({"strike": range(10**30)}, "at most 1,000,000"),
        ({"strike": itertools.count(1)}, "at most 1,000,000"),
        ({"strike": np.broadcast_to(1.0, 10**10)}, "at most 1,000,000"),
        (dict.fromkeys(("strike", "spot", "kappa"), range(1, 1001)), "strike and spot and kappa"),
        ({"strike": []}, "one or more"),
        ({"payoff": [tp.Call]}, "payoff must be a payoff"),
        ({"barrier": [None, tp.Barrier(80)], "lower": [70]}, "got 'lower'"),
    ],
)
def test_refusals(ranges, message):
    with pytest.raises(tp.InputError, match=message):
        sweep(**ranges)
