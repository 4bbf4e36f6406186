"""Exercise, a dividend, a barrier and a fixing where they meet, against a lattice."""

import math
from dataclasses import replace

import numpy as np
import pytest

import timerpde as tp

from dated_draws import early_exercise
from lattice import lattice_price


def still(volatility, jumps=None):
    return tp.Heston(volatility**2, 1, volatility**2, 0, 0, jumps=jumps)


def paying(rate, time, cash):
    return tp.Market(100, rate, 0, [tp.Dividend(time, cash=cash)])


def american_put(strike, expiry, barrier=None):
    return tp.VanillaOption(tp.Put(strike), expiry, exercise="american", barrier=barrier)


@pytest.mark.parametrize(
    ("problem", "right"),
    [
        ((american_put(100, 0.25, tp.Barrier(95)), still(0.1), paying(0.05, 0.1, 8)), 1.78831),
        (
            (
                american_put(104, 0.5, tp.Barrier(93, dates=[0.2])),
                still(0.15),
                paying(0.03, 0.2, 6),
            ),
            7.72109,
        ),
        ((american_put(121, 0.25), still(0.3), paying(0.05, 50 / 360, 3)), 23.61394),
    ],
    ids=["a drop across a barrier", "a drop on a barrier's date", "a drop that ends exercise"],
)
def test_known_values(problem, right):
    solution = tp.solve(*problem)
    assert abs(solution.price - right) <= solution.error + 1e-5
    assert lattice_price(*problem)[0] == pytest.approx(right, abs=1e-4)


EXERCISES = {"european": "european", "bermudan": [0.2, 0.5], "american": "american"}
BARRIERS = {
    "out": tp.Barrier(88, rebate=1),
    "in": tp.Barrier(88, knock="in", rebate=1),
    "corridor": tp.Barrier(85, 115),
    "out on dates": tp.Barrier(90, rebate=1, dates=[0.2, 0.5]),
    "in on dates": tp.Barrier(90, knock="in", dates=[0.2, 0.5]),
}
CRASHES = tp.PoissonJumps(1.5, tp.NormalJump(-0.12, 0.08))
DROPS = {
    "dividend": (still(0.25), paying(0.05, 0.2, 4)),
    "dividend at expiry": (still(0.25), paying(0.05, 0.5, 4)),
    "jumps": (still(0.2, CRASHES), tp.Market(100, 0.05)),
    "jumps and a dividend": (still(0.2, CRASHES), paying(0.05, 0.2, 4)),
}


@pytest.mark.parametrize("drop", DROPS)
@pytest.mark.parametrize("barrier", BARRIERS)
@pytest.mark.parametrize("exercise", EXERCISES)
def test_each_exercise_with_each_barrier_and_each_drop(exercise, barrier, drop):
    terms = {"exercise": EXERCISES[exercise], "barrier": BARRIERS[barrier]}
    problem = tp.VanillaOption(tp.Put(104), 0.5, **terms), *DROPS[drop]
    solution, (value, doubt) = tp.solve(*problem, tol=1e-4), lattice_price(*problem, 20)
    assert abs(solution.price - value) <= 2 * solution.error + doubt < 0.03


@pytest.mark.parametrize("seed", range(6))
def test_random_early_exercise(seed):
    problem = early_exercise(seed)
    solution, (value, doubt) = tp.solve(*problem, tol=3e-5), lattice_price(*problem, 30)
    assert abs(solution.price - value) <= 2 * solution.error + doubt


@pytest.mark.parametrize("barrier", [tp.Barrier(88, rebate=1), tp.Barrier(90, dates=[0.5])])
@pytest.mark.parametrize("exercise", ["european", [0.5]])
def test_a_fixing_comes_last(barrier, exercise):
    """The budget is surely spent at the second fixing, which is a vanilla's expiry."""
    model, market, terms = *DROPS["dividend at expiry"], {"exercise": exercise, "barrier": barrier}
    timer = tp.TimerOption(tp.Put(104), 0.375 * model.v0, horizon=0.75, fixings=3, **terms)
    value, doubt = lattice_price(tp.VanillaOption(tp.Put(104), 0.5, **terms), model, market, 20)
    solution = tp.solve(timer, model, market, tol=3e-4)
    assert abs(solution.price - value) <= 2 * solution.error + doubt
    if exercise == "european":
        simulated = tp.MonteCarloSolver(20_000, 16, seed=0).solve(timer, model, market)
        assert abs(simulated.price - value) <= 4 * simulated.error < 0.3


def test_the_order_is_two_when_a_drop_crosses_a_barrier_at_expiry():
    problem = (
        tp.VanillaOption(tp.Put(104), 0.5, barrier=BARRIERS["out"]),
        *DROPS["dividend at expiry"],
    )
    exact, sizes = lattice_price(*problem, 90)[0], np.array([60, 100, 170])
    prices = [tp.solve(*problem, grid=tp.Grid(n, 4, 1600)).price for n in sizes]
    orders = -np.diff(np.log(np.abs(np.subtract(prices, exact)))) / np.diff(np.log(sizes))
    assert orders == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("scheme", ["modified-craig-sneyd", "hundsdorfer-verwer"])
def test_jumps_out_of_a_narrow_corridor_leave_a_fixed_grid_stable(scheme):
    corridor, law = tp.Barrier(100 / 1.013, 101.3), tp.NormalJump(-0.45, 0.3)
    for jumps in tp.PoissonJumps(5, law), tp.CoxJumps(120, law):
        model = replace(still(0.2, jumps), eta=0.6, rho=-0.5)
        for option in tp.TimerOption(tp.Cash(), 0.03), tp.VanillaOption(tp.Cash(), 0.7):
            option, grid = replace(option, barrier=corridor), tp.Grid(60, 12, 60)
            found = tp.solve(option, model, tp.Market(100, 0.03), grid=grid, scheme=scheme)
            assert math.isclose(found.price, 0, abs_tol=1e-3)
