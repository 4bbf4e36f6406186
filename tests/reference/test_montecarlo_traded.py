"""Simulated prices of squared returns, of marks between closes and of payoffs at the budget."""

import math
from dataclasses import replace

import pytest
import traded
from scipy.stats import norm

import timerpde as tp
from timerpde.problem import Problem
from timerpde.reference.montecarlo.differences import difference

from cases import CASES
from formulas import black_scholes

ROWS = {row["case"]: row for row in traded.ROWS if float(row["strike"]) == 100}
CONSTANT, MARKET = tp.Heston(0.04, 0, 0, 0, -0.5), tp.Market(100, 0.03)
EXPLOSIVE = tp.Heston(0.04, 0.5, 0.04, 2, 0.9)


def simulate(*problem, paths=8000):
    return tp.MonteCarloSolver(paths, seed=1).solve(*problem)


@pytest.mark.parametrize("name", ROWS)
def test_reference_prices(name):
    result = simulate(*traded.traded_problem(ROWS[name], tp.Put), paths=4000)
    assert abs(result.price - float(ROWS[name]["put"])) <= 4 * result.error < 0.15 * result.price


@pytest.mark.parametrize("last_fixing", [None, 90, 108])
def test_the_chance_that_one_return_spends_the_budget(last_fixing):
    terms = {"realized": "squared_returns", "last_fixing": last_fixing, "at_budget": tp.Cash()}
    option = tp.TimerOption(tp.Cash(0), 0.15**2, horizon=0.25, fixings=1, **terms)
    law = norm(math.log(100 / (last_fixing or 100)) + 0.01 * 0.25, 0.1)
    result, chance = simulate(option, CONSTANT, MARKET), law.sf(0.15) + law.cdf(-0.15)
    assert abs(result.price - math.exp(-0.03 * 0.25) * chance) <= 4 * result.error < 0.03


@pytest.mark.parametrize(("horizon", "paid"), [(0.5, tp.Call(100)), (2, tp.Put(110))])
def test_a_constant_variance_decides_which_payoff_is_paid(horizon, paid):
    option = tp.TimerOption(tp.Call(100), 0.04, horizon=horizon, at_budget=tp.Put(110))
    result, years = simulate(option, CONSTANT, MARKET), min(horizon, 1)
    exact = black_scholes(paid, 100, 0.04 * years, years, 0.03)
    assert abs(result.price - exact) <= 4 * result.error + 1e-9 < 0.1


@pytest.mark.parametrize("barrier", [None, tp.Barrier(85), tp.Barrier(85, knock="in")])
def test_the_two_ways_to_end_make_up_the_timer(barrier):
    timer, *rest = CASES["bates"].problem(tp.Put(100), horizon=1, barrier=barrier)
    at_horizon, at_budget, whole = (
        simulate(replace(timer, **terms), *rest).plain.price
        for terms in (
            {"at_budget": tp.Cash(0)},
            {"payoff": tp.Cash(0), "at_budget": timer.payoff},
            {},
        )
    )
    assert at_horizon + at_budget == pytest.approx(whole, rel=1e-9)
    assert min(at_horizon, at_budget) > 0.01 * whole


def test_parity_follows_the_payoff_that_the_tail_is_paid():
    timer = tp.TimerOption(tp.Call(100), 0.5, horizon=10, fixings=2)
    parts = [
        simulate(replace(timer, **terms), EXPLOSIVE, MARKET)
        for terms in ({"at_budget": tp.Cash(0)}, {"payoff": tp.Cash(0), "at_budget": timer.payoff})
    ]
    exact = tp.TransformSolver(1e-6).solve(timer, EXPLOSIVE, MARKET).price
    assert abs(sum(p.price for p in parts) - exact) < 4 * sum(p.error for p in parts) < 3


def test_two_payoffs_that_share_a_heavy_tail_warn():
    option = tp.TimerOption(tp.Call(100), 40, horizon=10, at_budget=tp.Cash(0))
    with pytest.warns(tp.AccuracyWarning, match="heavy tail"):
        simulate(option, EXPLOSIVE, MARKET)


@pytest.mark.parametrize("name", ["intraday_late", "bates_late", "knock_out_bates"])
def test_keyed_streams_give_the_reference_price(name):
    problem = Problem(*traded.traded_problem(ROWS[name]))
    result = difference(tp.MonteCarloSolver(8000, seed=1), [(1.0, problem)])
    assert abs(result.price - float(ROWS[name]["call"])) <= 4 * result.error < 0.05 * result.price


def test_a_difference_uses_parity_in_a_heavy_tail():
    low, high = (Problem(tp.VanillaOption(tp.Call(k), 10), EXPLOSIVE, MARKET) for k in (100, 150))
    result = difference(tp.MonteCarloSolver(8000, 32, seed=1), [(2.0, low), (-1.0, high)])
    low, high = (tp.TransformSolver(1e-6).solve(*each).price for each in (low, high))
    assert abs(result.price - (2 * low - high)) <= 4 * result.error < 1
