"""Contracts that pay something else if their budget ends them."""

from dataclasses import replace

import pytest

import timerpde as tp

from cases import assert_honest
from formulas import black_scholes

MODEL, MARKET = tp.Heston(0.035, 2, 0.05, 0.7, -0.72), tp.Market(100, 0.04, 0.015)
KNOCK_OUT = tp.TimerOption.volatility_knock_out(tp.Put(100), 0.3, 0.5)


def test_a_volatility_knock_out_is_a_timer_that_pays_nothing_at_its_budget():
    assert tp.TimerOption(tp.Put(100), 0.3**2 * 0.5, horizon=0.5, at_budget=tp.Cash(0)) == KNOCK_OUT


@pytest.mark.parametrize(("payoff", "price"), [(tp.Put(100), 2.324602), (tp.Call(116.2), 0.318241)])
def test_reference_knock_outs(payoff, price):
    assert_honest(tp.solve(replace(KNOCK_OUT, payoff=payoff), MODEL, MARKET), price, 1e-5, 4e-5)


@pytest.mark.parametrize("fixings", [None, 4, 126])
def test_cash_at_the_horizon_alone_is_the_chance_of_getting_there(fixings):
    option = replace(KNOCK_OUT, payoff=tp.Cash(), fixings=fixings)
    endless = tp.TimerOption(tp.Cash(), option.budget)
    alive = tp.expiry_distribution(endless, MODEL).sf(0.5)
    assert_honest(tp.solve(option, MODEL, tp.Market(100), tol=1e-4), alive, 1e-4)


@pytest.mark.parametrize(
    ("terms", "jumps"),
    [
        ({}, None),
        ({"fixings": 5}, None),
        ({}, tp.PoissonJumps(0.4, tp.NormalJump(-0.12, 0.12))),
    ],
)
def test_the_two_ways_of_ending_add_up_to_the_timer(terms, jumps):
    timer = tp.TimerOption(tp.Put(100), 0.03, horizon=0.5, **terms)
    parts = (
        replace(timer, at_budget=tp.Cash(0)),
        replace(timer, payoff=tp.Cash(0), at_budget=tp.Put(100)),
    )
    model = replace(MODEL, jumps=jumps)
    late, early = (tp.solve(each, model, MARKET, tol=1e-4) for each in parts)
    whole = tp.TransformSolver(1e-6).solve(timer, model, MARKET).price
    assert min(late.price, early.price) > whole / 10
    assert late.price + early.price == pytest.approx(whole, abs=late.error + early.error)


@pytest.mark.parametrize(
    ("budget", "payoff", "years"), [(0.01, tp.Call(105), 0.25), (0.04, tp.Put(100), 0.5)]
)
def test_a_constant_variance_pays_one_or_the_other(budget, payoff, years):
    option = tp.TimerOption(tp.Put(100), budget, horizon=0.5, at_budget=tp.Call(105))
    truth = black_scholes(payoff, 100, 0.04 * years, years, 0.04, 0.015)
    assert_honest(tp.solve(option, tp.Heston(0.04, 1, 0.04, 0, 0), MARKET), truth, 1e-5)


def test_an_american_holder_exercises_just_before_the_knock_out():
    timer = tp.TimerOption(tp.Put(100), 0.03, horizon=0.5, exercise="american")
    plain, out = (
        tp.solve(each, MODEL, MARKET, tol=1e-4)
        for each in (timer, replace(timer, at_budget=tp.Cash(0)))
    )
    assert out.price == pytest.approx(plain.price, abs=plain.error + out.error)


def test_an_ended_contract_pays_by_how_it_ended():
    market = tp.Market(90)
    assert tp.solve(replace(KNOCK_OUT, horizon=0), MODEL, market).price == 10
    assert tp.solve(replace(KNOCK_OUT, accrued=0.05), MODEL, market).price == 0
    assert tp.solve(KNOCK_OUT, MODEL, market, tol=1e-3).at(accrued=0.05) == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tp.TimerOption(tp.Put(1), 1, at_budget=tp.Cash(0)), "needs a horizon"),
        (lambda: replace(KNOCK_OUT, at_budget=0), "at_budget must be a payoff"),
        (lambda: replace(KNOCK_OUT, last_fixing=100), "squared_returns"),
        (lambda: tp.TimerOption.volatility_knock_out(tp.Put(1), 0.2, 1, horizon=2), "own horizon"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(tp.InputError, match=message):
        make()
