"""SpectralSolver's Greeks, surface and settings, and the shortcuts of its march."""

from dataclasses import replace

import numpy as np
import pytest
from traded import weekdays

import timerpde as tp
from timerpde.problem import Problem
from timerpde.spectral import basis
from timerpde.spectral.march import March
from timerpde.spectral.schedule import Schedule
from timerpde.spectral.solver import frozen_pricer

HESTON, MARKET = tp.Heston(0.06, 2, 0.05, 0.5, -0.7), tp.Market(100, 0.04, 0.015)
SOLVER = tp.SpectralSolver(progress=False)


def timer(times, budget=0.008, **terms):
    terms |= {"horizon": times[-1], "fixings": times, "realized": "squared_returns"}
    return tp.TimerOption(tp.Call(100), budget, **terms)


TIMES = np.arange(1, 41) / 252


@pytest.mark.parametrize("last_fixing", [None, 101.5])
def test_the_greeks_match_bumped_prices(last_fixing):
    option = timer(TIMES, last_fixing=last_fixing)
    solution = SOLVER.solve(option, HESTON, MARKET)

    def price(spot=0, v0=0, budget=0, time=0):
        moved = timer(TIMES - time, option.budget + budget, last_fixing=last_fixing)
        model = replace(HESTON, v0=HESTON.v0 + v0)
        return SOLVER.solve(moved, model, replace(MARKET, spot=100 + spot)).price

    up, down = price(spot=0.25), price(spot=-0.25)
    assert solution.delta == pytest.approx((up - down) / 0.5, abs=2e-4)
    assert solution.gamma == pytest.approx((up - 2 * solution.price + down) / 0.25**2, abs=5e-4)
    for greek, name, step in (
        ("d_variance", "v0", 1e-3),
        ("d_budget", "budget", 1e-4),
        ("d_time", "time", 3e-4),
    ):
        bumped = (price(**{name: step}) - price(**{name: -step})) / (2 * step)
        assert getattr(solution, greek) == pytest.approx(bumped, rel=5e-3)
        assert 0 < solution.error_at(quantity=greek) < 0.02 * abs(bumped)


@pytest.mark.parametrize("last_fixing", [None, 99])
def test_the_surface_matches_fresh_solves(last_fixing):
    option = timer(TIMES, last_fixing=last_fixing)
    solution = replace(SOLVER, spots=(95, 105)).solve(option, HESTON, MARKET)
    for spot, variance, accrued in (96, 0.1, 0), (104, HESTON.v0, 0.003):
        fresh = SOLVER.solve(
            replace(option, accrued=accrued),
            replace(HESTON, v0=variance),
            replace(MARKET, spot=spot),
        )
        error = solution.error_at(spot, variance, accrued)
        assert abs(solution.at(spot, variance, accrued) - fresh.price) <= error + fresh.error
        assert error <= 1e-2


def test_threads_change_no_digit():
    problem = timer(weekdays(100), 0.001), HESTON, MARKET
    one, two = (replace(SOLVER, threads=count).solve(*problem) for count in (1, 2))
    assert (one.price, one.error) == (two.price, two.error)


def test_a_shortfall_warns_with_an_honest_error():
    problem = timer(TIMES, at_budget=tp.Cash(1)), replace(HESTON, eta=2), MARKET
    with pytest.warns(tp.AccuracyWarning, match=r"max_seconds=0\.01"):
        rough = replace(SOLVER, max_seconds=0.01).solve(*problem)
    exact = SOLVER.solve(*problem)
    assert abs(rough.price - exact.price) <= rough.error + exact.error


def test_integrated_variance_on_fixings_is_refused():
    with pytest.raises(tp.UnsupportedError, match=r"integrated variance\. Use ADISolver"):
        SOLVER.solve(replace(timer(TIMES), realized="integrated"), HESTON, MARKET)


def test_the_frozen_pricer_follows_a_nearby_problem():
    problem = Problem(timer(TIMES), HESTON, MARKET)
    near = Problem(timer(TIMES, 0.0081), replace(HESTON, eta=0.51), replace(MARKET, spot=100.1))
    fresh = SOLVER.solve(*near)
    assert frozen_pricer(SOLVER, problem)(near) == pytest.approx(fresh.price, abs=fresh.error)


def march_price(problem, layout):
    point = np.array([[problem.budget], [problem.model.v0], [100]])
    return March(problem, layout).series()("price", *point)[0]


def test_a_basis_gives_what_every_period_would(monkeypatch):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.uniform(1, 4, 30)) / 365
    market = replace(MARKET, rate=tp.Piecewise(times, rng.uniform(0, 0.1, 30)))
    solution = replace(SOLVER, tol=1e-4).solve(timer(times), HESTON, market)
    monkeypatch.setattr(basis, "_FEW", times.size)
    exact = march_price(solution.problem, solution.stats.grids[-1])
    assert 0 < abs(solution.price - exact) < 1e-4


def test_a_contract_that_has_surely_ended_is_cut_short():
    solution = SOLVER.solve(timer(np.arange(1, 2521) / 252, 0.002), HESTON, MARKET)
    layout = solution.stats.grids[-1]
    assert layout.life < 3
    assert abs(march_price(solution.problem, replace(layout, life=np.inf)) - solution.price) < 1e-5


def test_a_schedule_is_short_and_spells_the_same_periods():
    order = [0, 0, 0, 0, 1] * 40 + [0, 2, 0] + [0, 0, 0, 0, 1] * 60
    products, (joined,) = Schedule.of([order], 3)
    spelt = [[0], [1], [2]]
    for earlier, later in products:
        spelt.append(spelt[earlier] + spelt[later])
    assert [kind for number in joined for kind in spelt[number]] == order
    assert len(products) + len(joined) < 30
