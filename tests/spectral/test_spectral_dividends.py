"""SpectralSolver with proportional dividends, against exact scaling, ADI and Monte Carlo."""

import math
from dataclasses import replace

import numpy as np
import pytest

import timerpde as tp

HESTON = tp.Heston(0.05, 2, 0.04, 0.3, -0.6)
CALL = tp.Call(95)
PERPETUAL = tp.TimerOption(CALL, 0.04)
SQUARED = tp.TimerOption(CALL, 0.03, horizon=1, fixings=20, realized="squared_returns")
UNEVEN = np.sort(np.random.default_rng(1).uniform(0, 1, 16)).tolist()


def paying(*pairs, spot=100):
    return tp.Market(spot, 0.03, 0.01, [tp.Dividend(time, fraction=f) for time, f in pairs])


MARKET = paying((0.02, 0.02), (0.1 * 3, 0.05), (0.75, 0.03), (1, 0.04))


def solve(*problem, tol=1e-4):
    return tp.SpectralSolver(tol, threads=1, progress=False).solve(*problem)


def assert_same(one, other, quantity, factor=1):
    gap = one.at(quantity=quantity) - factor * other.at(quantity=quantity)
    assert abs(gap) <= one.error_at(quantity=quantity) + other.error_at(quantity=quantity), quantity


@pytest.mark.parametrize("times", [[0.5], [0.4, 0.4, 1, 1.01], UNEVEN])
@pytest.mark.parametrize("payoff", [CALL, tp.DigitalPut(30)])
def test_they_scale_a_vanillas_spot(times, payoff):
    option, fraction = tp.VanillaOption(payoff, 1), 0.6 / len(times)
    kept = math.prod(1 - fraction for time in times if time <= 1)
    found = solve(option, HESTON, paying(*((time, fraction) for time in times)), tol=1e-6)
    exact = tp.TransformSolver().solve(option, HESTON, paying(spot=100 * kept))
    assert abs(found.price - exact.price) <= found.error <= 1e-6 * found.problem.scale


@pytest.mark.parametrize("last_fixing", [None, 104])
def test_one_before_the_first_fixing_scales_the_spot_and_the_last_fixing(last_fixing):
    found = solve(replace(SQUARED, last_fixing=last_fixing), HESTON, paying((0.05, 0.2)))
    scaled = replace(SQUARED, last_fixing=last_fixing and 0.8 * last_fixing)
    exact = solve(scaled, HESTON, paying(spot=80))
    for quantity, factor in {"price": 1, "delta": 0.8, "gamma": 0.64, "d_time": 1}.items():
        assert_same(found, exact, quantity, factor)


@pytest.mark.parametrize("terms", [{}, {"horizon": 1, "at_budget": tp.Put(100)}])
def test_prices_and_greeks_agree_with_adi(terms):
    problem = replace(PERPETUAL, **terms), HESTON, paying((0.6, 0.05), (1, 0.04))
    found, adi = solve(*problem), tp.ADISolver(1e-4, progress=False).solve(*problem)
    for quantity in "price", "delta", "gamma", "d_variance", "d_budget", "d_time":
        assert_same(found, adi, quantity)


@pytest.mark.parametrize(
    "terms", [{}, {"fixings": UNEVEN, "last_fixing": 103}, {"at_budget": tp.Share()}]
)
def test_squared_returns_agree_with_monte_carlo(terms):
    problem = replace(SQUARED, **terms), HESTON, MARKET
    found, simulated = solve(*problem), tp.MonteCarloSolver(30_000, 16, seed=3).solve(*problem)
    assert abs(found.price - simulated.price) <= found.error + 4 * simulated.error


def test_a_single_fixing_is_a_vanilla_under_curves_too():
    model = replace(HESTON, theta=tp.Piecewise([0.5, 2], [0.02, 0.1]))
    found = solve(replace(SQUARED, fixings=1), model, MARKET)
    kept = math.prod(1 - each.fraction for each in MARKET.discrete_dividends)
    adi = tp.ADISolver(1e-4).solve(tp.VanillaOption(CALL, 1), model, paying(spot=100 * kept))
    assert_same(found, adi, "price")


def test_cash_dividends_are_refused_with_a_solver_that_takes_them():
    market = replace(MARKET, discrete_dividends=[tp.Dividend(0.5, 1, 0.01)])
    with pytest.raises(tp.UnsupportedError, match=r"cash dividends\. Use MonteCarloSolver"):
        solve(SQUARED, HESTON, market)
