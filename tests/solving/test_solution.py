"""What a solution offers, and how the solver behaves as a program."""

import _thread
import gc
import pickle
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import timerpde as tp
from timerpde.pde import schemes

from cases import CASES, LIANG

OPTION, MODEL, MARKET = PROBLEM = LIANG.problem(tp.Call(100))


@pytest.fixture(scope="module")
def solution():
    return tp.solve(*PROBLEM, tol=1e-6)


def exact(*problem):
    return tp.TransformSolver().solve(*problem).price


def test_at_broadcasts_and_defaults_to_the_problem(solution):
    assert solution.at() == solution.price and isinstance(solution.price, float)
    table = solution.at([90, 100, 110], [[0.04], [0.087]], np.zeros((4, 1, 1)))
    assert table.shape == (4, 2, 3) and table[3, 1, 1] == pytest.approx(solution.price)
    assert solution.at([]).shape == (0,)
    assert solution.values[3, 7] == solution.at(solution.spots[7], solution.variances[3])


@pytest.mark.parametrize("left", [0.2, 0.03, 1e-4])
def test_a_nearly_spent_budget_is_as_accurate(solution, left):
    accrued = OPTION.budget * (1 - left)
    truth = exact(replace(OPTION, accrued=accrued), MODEL, replace(MARKET, spot=100.2))
    assert solution.at(100.2, accrued=accrued) == pytest.approx(truth, abs=1e-3)


def test_a_spent_budget_is_the_payoff(solution):
    assert solution.at([90, 120], accrued=[OPTION.budget, 1]).tolist() == [0, 20]
    settled = tp.solve(replace(OPTION, accrued=0.1), MODEL, tp.Market(130, 0.05))
    assert (settled.price, settled.error, settled.d_variance) == (30, 0, 0)
    assert (settled.delta, settled.gamma) == pytest.approx((1, 0), abs=1e-9)


def test_remote_variances_are_solved_on_demand():
    option, model, market = CASES["feller_0.04"].problem(tp.Call(100))
    solution = tp.solve(option, model, market, tol=1e-6)
    for variance in solution.variances[[0, -1]]:
        truth = exact(option, replace(model, v0=variance), market)
        assert solution.at(variance=variance) == pytest.approx(truth, abs=1e-3)


def test_a_window_of_ones_own():
    solution = tp.solve(*PROBLEM, tol=1e-6, spots=(10, 900), variances=(0, 2), max_accrued=0.08)
    truth = exact(OPTION, replace(MODEL, v0=2), replace(MARKET, spot=900))
    assert solution.at(900, 2) == pytest.approx(truth, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"spot": 1000}, r"window.*spots=\(low, high\)"),
        ({"variance": 5}, r"variances=\(low, high\)"),
        ({"accrued": -0.01}, "accrued must be"),
        ({"spot": np.nan}, "finite"),
        ({"spot": [90, 100], "variance": [0.05] * 3}, "broadcast"),
        ({"quantity": "gama"}, "Did you mean 'gamma'"),
    ],
)
def test_at_refuses(solution, arguments, message):
    with pytest.raises(tp.InputError, match=message):
        solution.at(**arguments)


def test_a_grid_is_marched_once_as_it_is():
    grid = tp.Grid(spot=61, variance=23, steps=37)
    solution = tp.solve(*PROBLEM, grid=grid)
    assert np.isnan(solution.error) and (solution.stats.grids, solution.stats.steps) == (
        (grid,),
        37,
    )
    assert grid.refined() == tp.Grid(122, 46, 74)
    assert solution.price == pytest.approx(LIANG.rows[1]["call"], abs=0.02)


def test_the_work_limit_gives_a_warning_and_an_honest_error():
    with pytest.warns(tp.AccuracyWarning, match="work limit"):
        solution = tp.solve(*PROBLEM, tol=1e-9, max_seconds=0.03)
    assert solution.error > max(1e-7, abs(solution.price - exact(*PROBLEM)))


def test_more_time_is_no_remedy_for_a_tolerance_below_rounding():
    with pytest.warns(tp.AccuracyWarning, match="limits of rounding") as caught:
        tp.solve(*PROBLEM, tol=1e-13, max_seconds=0.03)
    assert "max_seconds" not in str(caught[0].message)


def test_an_unstable_march_gives_no_price(monkeypatch):
    monkeypatch.setitem(schemes.SCHEMES, "douglas", schemes.Douglas(weight=0))
    with pytest.raises(tp.UnsupportedError, match="unstable"):
        tp.solve(*PROBLEM, scheme="douglas", grid=tp.Grid(200, 50, 20))


@pytest.mark.parametrize("kind", ["surface", "contour", "slices"])
def test_plots_use_the_given_axes_and_show_units(solution, kind):
    ax = Figure().add_subplot(projection="3d" if kind == "surface" else None)
    assert solution.plot("gamma", kind, accrued=0.02, ax=ax) is ax
    assert ax.get_xlabel() == "spot (currency)" and ax.has_data()


@pytest.mark.parametrize(
    ("quantity", "accrued"), [("price", None), ("gamma", None), ("price", 0.02)]
)
def test_each_slice_shows_the_quantity_asked_for_at_its_label(solution, quantity, accrued):
    ax = solution.plot(quantity, "slices", accrued=accrued, ax=Figure().add_subplot())
    assert ax.get_ylabel().startswith(quantity) and len(ax.lines) > 1
    for line in ax.lines:
        labelled = float(line.get_label().removeprefix("variance "))
        variance = min(solution.variances, key=lambda each: abs(each - labelled))
        spots, drawn = line.get_data()
        assert drawn == pytest.approx(solution.at(spots, variance, accrued, quantity))


def test_the_arrays_of_a_live_contract_start_at_what_it_has_accrued():
    live = tp.solve(replace(OPTION, accrued=0.03), MODEL, MARKET, max_accrued=0.05)
    data = live.to_xarray()
    assert data.accrued.values[[0, -1]] == pytest.approx([0.03, 0.05])
    assert data.price.values[0] == pytest.approx(live.values)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_no_price_between_coarse_nodes_is_below_what_the_holder_is_sure_of(exercise):
    option = tp.VanillaOption(tp.Put(100), 0.5, exercise=exercise)
    coarse = tp.solve(option, MODEL, tp.Market(100, 0.08), grid=tp.Grid(24, 8, 8), spots=(40, 250))
    assert (coarse.values >= (exercise == "american") * option.payoff(coarse.spots)).all()


def test_a_surface_needs_3d_axes(solution):
    with pytest.raises(tp.InputError, match="three-dimensional"):
        solution.plot(ax=Figure().add_subplot())


def test_to_xarray(solution):
    data = solution.to_xarray()
    assert data.price.dims == ("accrued", "variance", "spot")
    point = data.isel(accrued=5, variance=9, spot=70)
    assert point.delta == solution.at(point.spot, point.variance, point.accrued, "delta")
    vanilla = tp.solve(tp.VanillaOption(tp.Put(100), 1), MODEL, MARKET)
    assert (vanilla.to_xarray().price[0] == vanilla.values).all()


def test_it_shows_itself_and_survives_pickling(solution):
    assert (
        repr(solution).startswith("Solution(price=12.5777") and "12.5777" in solution._repr_html_()
    )
    assert pickle.loads(pickle.dumps(solution)).at(90, accrued=0.07) == solution.at(
        90, accrued=0.07
    )


def test_threads_give_the_serial_answers():
    names = "feller_0.3", "bates", "liang_heston_horizon_rho0", "hull_white"
    problems = [CASES[name].problem(tp.Put(strike)) for name in names for strike in (95, 105)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda problem: tp.solve(*problem).price, problems))
    assert together == [tp.solve(*problem).price for problem in problems]


@pytest.mark.parametrize(
    ("name", "tol", "megabytes"),
    [("feller_0.3", 1e-5, 5), ("mueller_cox_rho0", 1e-6, 10), ("kwok_heston_rho0", 1e-5, 16)],
)
def test_memory(name, tol, megabytes):
    """Each limit is about twice what the solve takes."""
    problem = CASES[name].problem(tp.Call(100))
    tp.solve(*problem, tol=tol)  # loading modules and kernels takes more than a solve
    tracemalloc.start()
    tp.solve(*problem, tol=tol)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < megabytes * 1e6


@pytest.mark.skipif(threading.current_thread() is not threading.main_thread(), reason="no signals")
def test_an_interrupt_stops_a_long_solve(solution):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    gc.collect()  # Python drops an interrupt that arrives in a finalizer
    try:
        threading.Timer(0.2, _thread.interrupt_main).start()
        with pytest.raises(KeyboardInterrupt):
            tp.solve(*PROBLEM, grid=tp.Grid(2000, 500, 10_000))
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("progress", [True, False, None])
def test_a_short_solve_shows_a_bar_only_on_request(progress, capsys):
    tp.solve(*PROBLEM, progress=progress)
    assert ("ADI" in capsys.readouterr().err) == bool(progress)


def test_importing_loads_neither_matplotlib_nor_a_kernel():
    program = """
import sys, timerpde
from timerpde.pde.kernels import stencil as kernels
from timerpde.pde.kernels import tridiagonal
assert not kernels.apply.signatures and not tridiagonal.solve.signatures
assert not {"matplotlib", "scipy.stats", "scipy.optimize", "loky", "tqdm"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_kernel_with_nowhere_to_cache_still_runs():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # it has no file, so numba has no folder for it
    assert tp.base.jit.kernel(namespace["double"])(21) == 42
