"""Monte Carlo with dividends and barrier dates, against exact values and quadrature."""

import math
from dataclasses import replace

import numpy as np
import pytest
import scipy

import timerpde as tp
from timerpde.problem.black import black

HESTON = tp.Heston(0.05, 2, 0.04, 0.5, -0.6)
FLAT = tp.Heston(0.04, 1, 0.04, 0, 0)  # a volatility of 20%
JUMPY = replace(HESTON, jumps=tp.CoxJumps(20, tp.NormalJump(-0.05, 0.08)))
RATE = 0.03
SOLVER = tp.MonteCarloSolver(20_000, 16, seed=1)
SQUARED = {"horizon": 1, "fixings": 12, "realized": "squared_returns"}


def market(*dividends, spot=100):
    return tp.Market(spot, RATE, 0, dividends)


def assert_agrees(result, expected):
    assert abs(result.price - expected) < 4 * result.error + 1e-9, (result, expected)


def mean_at(time, value):
    """Today's value of a function of the spot at this time, under FLAT."""
    z = np.linspace(-8, 8, 200_001)
    spots = 100 * np.exp((RATE - 0.02) * time + 0.2 * math.sqrt(time) * z)
    weights = scipy.stats.norm.pdf(z) * (z[1] - z[0])
    return math.exp(-RATE * time) * weights @ value(spots)


def flat_value(payoff, spots, years):
    growth = math.exp(RATE * years)
    return black(payoff, spots * growth, 0.04 * years) / growth


@pytest.mark.parametrize("model", [HESTON, JUMPY])
def test_proportional_dividends_scale_a_vanillas_spot(model):
    option = tp.VanillaOption(tp.Call(90), 1)
    dividends = [tp.Dividend(time, fraction=0.05) for time in (0.3, 1, 1.01)]
    exact = tp.TransformSolver().solve(option, model, market(spot=100 * 0.95**2))
    assert_agrees(SOLVER.solve(option, model, market(*dividends)), exact.price)


@pytest.mark.parametrize("cash", [4, 95])
@pytest.mark.parametrize(
    "option", [tp.VanillaOption(tp.Put(95), 1), tp.TimerOption(tp.Put(95), 0.04)]
)
def test_dividends_of_one_date_act_in_turn_and_stop_at_zero(option, cash):
    first, second = tp.Dividend(0.4, cash), tp.Dividend(0.4, 1, 0.3)
    exact = mean_at(0.4, lambda s: flat_value(option.payoff, second.after(first.after(s)), 0.6))
    assert_agrees(SOLVER.solve(option, FLAT, market(first, second)), exact)


def test_a_timer_that_has_ended_meets_no_later_event():
    option = tp.TimerOption(tp.Call(100), 0.02, barrier=tp.Barrier(upper=101, dates=[0.51]))
    result = SOLVER.solve(option, FLAT, market(tp.Dividend(0.51, 30)))
    assert_agrees(result, flat_value(option.payoff, 100, 0.5))


@pytest.mark.parametrize("knock", ["out", "in"])
def test_a_barrier_date_sees_the_spot_after_the_dividend_and_not_todays(knock):
    barrier = tp.Barrier(101, 130, knock, rebate=20, dates=[0.3])
    option, dividend = tp.VanillaOption(tp.Call(95), 1, barrier=barrier), tp.Dividend(0.1 * 3, 3)

    def value(spots):
        spots = dividend.after(spots)
        rebate = 20 if knock == "out" else 20 * math.exp(-RATE * 0.7)
        pays = barrier.breached(spots) == (knock == "in")
        return np.where(pays, flat_value(option.payoff, spots, 0.7), rebate)

    assert_agrees(SOLVER.solve(option, FLAT, market(dividend)), mean_at(0.3, value))


def test_a_drop_triggers_a_continuous_barrier_at_once():
    option = tp.VanillaOption(tp.Call(1), 0.5, barrier=tp.Barrier(20, rebate=7))
    for time in 0.25, 0.5:
        result = SOLVER.solve(option, FLAT, market(tp.Dividend(time, 1000)))
        assert result.price == pytest.approx(7 * math.exp(-RATE * time))


@pytest.mark.parametrize("terms", [{}, SQUARED, SQUARED | {"last_fixing": 104}])
@pytest.mark.parametrize("dividend", [tp.Dividend(0.25, 1000), tp.Dividend(0.25, 3, 0.2)])
def test_a_drop_spends_no_budget(terms, dividend):
    """Cash depends on the expiry alone. A barrier out of reach makes both draw the spot."""
    option = tp.TimerOption(tp.Cash(), 0.03, barrier=tp.Barrier(upper=1e9, dates=[0.25]), **terms)
    solver = replace(SOLVER, paths=2000)
    paid, unpaid = (solver.solve(option, JUMPY, each) for each in (market(dividend), market()))
    assert paid.plain.price == pytest.approx(unpaid.plain.price, abs=1e-12)


def test_a_fixing_pays_after_the_dividend_and_the_barrier_of_its_date():
    barrier, dividend = tp.Barrier(90, dates=[0.1 * 3]), tp.Dividend(0.1 * 3, 5)
    option = tp.TimerOption(tp.Put(110), 0.001, horizon=1, fixings=[0.3], barrier=barrier)
    exact = mean_at(0.3, lambda s: option.payoff(s - 5) * (s - 5 > 90))
    assert_agrees(SOLVER.solve(option, FLAT, market(dividend)), exact)


def test_parity_takes_the_share_net_of_proportional_dividends():
    model, option = tp.Heston(0.09, 0.5, 0.09, 1.2, 0.7), tp.VanillaOption(tp.Call(80), 8)
    exact = tp.TransformSolver().solve(option, model, market(spot=70))
    result = replace(SOLVER, steps=64).solve(option, model, market(tp.Dividend(2, fraction=0.3)))
    assert_agrees(result, exact.price)
    assert result.error < 0.2


@pytest.mark.parametrize("terms", [{"cash": 2}, {"barrier": tp.Barrier(upper=200, dates=[0.1])}])
def test_a_heavy_tail_that_events_hide_from_parity_warns(terms):
    option = tp.VanillaOption(tp.Call(80), 8, barrier=terms.get("barrier"))
    paying = market(tp.Dividend(2, terms.get("cash", 0)))
    with pytest.warns(tp.AccuracyWarning, match="heavy tail"):
        SOLVER.solve(option, tp.Heston(0.09, 0.5, 0.09, 1.2, 0.7), paying)


def test_sensitivities_see_the_dividends():
    option, paying = tp.VanillaOption(tp.Call(90), 1), market(tp.Dividend(0.5, fraction=0.2))
    found = tp.sensitivities(option, HESTON, paying, "v0", solver=SOLVER)
    exact = tp.sensitivities(option, HESTON, market(spot=80), "v0", solver=tp.TransformSolver())
    assert found["v0"] == pytest.approx(exact["v0"], rel=0.05)


def test_what_cannot_take_dividends_refuses_those_within_the_life():
    paying = market(tp.Dividend(0.5, 2))
    short, long = (tp.VanillaOption(tp.Call(100), expiry) for expiry in (0.25, 1))
    assert tp.implied_volatility(4, short, paying) == tp.implied_volatility(4, short, market())
    with pytest.raises(tp.UnsupportedError, match="discrete dividends"):
        tp.implied_volatility(8, long, paying)
    with pytest.raises(tp.UnsupportedError, match="dividends"):
        tp.calibrate([(short, 4), (long, 8)], paying, HESTON, fixed=["kappa", "eta", "rho"])
