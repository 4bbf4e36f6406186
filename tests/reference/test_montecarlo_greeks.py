"""Simulated delta and gamma, against ADI, the spectral solver and closed forms."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy

import timerpde as tp
from timerpde.problem import Problem
from timerpde.reference.montecarlo.bumps import spot_bumps
from timerpde.reference.montecarlo.plan import Plan

from local_cases import Smile

HESTON = tp.Heston(0.04, 2, 0.04, 0.3, -0.6)
LEVERED = tp.LocalStochasticVolatility(HESTON, Smile(1.2, 0.5, 0.1))
MARKET, CALL = tp.Market(100, 0.04, 0.01), tp.Call(100)
TIMER, VANILLA = tp.TimerOption(CALL, 0.04), tp.VanillaOption(CALL, 0.25)
RETURNS = tp.TimerOption(CALL, 0.003, horizon=0.08, fixings=4, realized="squared_returns")
SOLVER = tp.MonteCarloSolver(8000, 12, seed=1, greeks=True)
PAYING = replace(MARKET, discrete_dividends=[tp.Dividend(0.1, cash=5)])

PROBLEMS = {
    "timer": (TIMER, HESTON, MARKET),
    "digital": (replace(VANILLA, payoff=tp.DigitalCall(100)), HESTON, MARKET),
    "leverage": (TIMER, LEVERED, MARKET),
    "local volatility": (VANILLA, tp.LocalVolatility(Smile(0.2, 0.5, 0.1)), MARKET),
    "SABR": (VANILLA, tp.SABR(HESTON, 0), MARKET),
    "cash dividend": (VANILLA, HESTON, PAYING),
    "near a barrier": (replace(VANILLA, barrier=tp.Barrier(lower=99.5)), HESTON, MARKET),
    "squared returns": (RETURNS, HESTON, MARKET),
    "last fixing": (replace(RETURNS, last_fixing=96), HESTON, MARKET),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_greeks_agree_with_a_surface(name):
    result = replace(SOLVER, paths=10_000, steps=32).solve(*PROBLEMS[name])
    solution = tp.solve(*PROBLEMS[name], tol=3e-4)
    for greek in "delta", "gamma":
        error = result.error_at(quantity=greek) + solution.error_at(quantity=greek)
        assert abs(getattr(result, greek) - getattr(solution, greek)) < 4 * error
    assert result.error_at(quantity="delta") < 0.03 * abs(solution.delta)
    assert result.error_at(quantity="gamma") < 0.5 * abs(solution.gamma)


def test_where_a_control_removes_the_noise_it_removes_the_bumps_bias():
    result = replace(SOLVER, paths=500).solve(TIMER, LEVERED, tp.Market(100))
    assert result.delta == pytest.approx(scipy.stats.norm.cdf(0.1), abs=1e-6)
    assert result.gamma == pytest.approx(scipy.stats.norm.pdf(0.1) / 20, abs=1e-7)


def test_the_bumps_are_small_enough_for_a_variance_that_is_often_near_zero():
    model = tp.Heston(0.04, 2, 0.04, 1, -0.9)
    problem = Problem(tp.VanillaOption(tp.DigitalCall(104), 0.5), model, MARKET)
    bumps = spot_bumps(problem, Plan.of(problem, 64), 100_000)

    def delta(bumps):
        markets = (replace(MARKET, spot=100 * (1 + bump)) for bump in bumps)
        prices = [tp.TransformSolver().solve(*problem[:2], market).price for market in markets]
        return np.polyfit(100 * bumps, prices, 4)[-2]

    error_at_default = SOLVER.solve(*problem).error_at(quantity="delta") * math.sqrt(0.08)
    assert abs(delta(bumps) - delta(bumps / 4)) < error_at_default


def test_under_a_heavy_tail_the_greeks_keep_parity():
    solver, model = replace(SOLVER, paths=1000), tp.LocalVolatility(1)
    result = solver.solve(tp.VanillaOption(CALL, 16), model, tp.Market(100))
    assert abs(result.delta - scipy.stats.norm.cdf(2)) < 4 * result.error_at(quantity="delta") < 0.1


def test_the_price_is_the_same_and_threads_change_nothing():
    solver = replace(SOLVER, paths=5000, steps=2)
    result = solver.solve(VANILLA, LEVERED, MARKET)
    alone = replace(solver, greeks=False).solve(VANILLA, LEVERED, MARKET)
    assert (result.price, result.error, result.plain) == (alone.price, alone.error, alone.plain)
    assert result.error_at() == alone.error_at() == alone.error
    assert result == replace(solver, threads=1).solve(VANILLA, LEVERED, MARKET)
    assert pickle.loads(pickle.dumps(result)) == result


def test_an_ended_contract_has_its_payoffs_greeks():
    result = SOLVER.solve(replace(TIMER, payoff=tp.Put(110), accrued=0.04), HESTON, MARKET)
    assert (result.delta, result.gamma) == pytest.approx((-1, 0), abs=1e-8)


def test_without_greeks_the_error_names_the_remedy():
    solver = tp.MonteCarloSolver(100, seed=1)
    result = solver.solve(TIMER, HESTON, MARKET)
    with pytest.raises(AttributeError, match=r"no delta.*greeks=True"):
        _ = result.delta
    with pytest.raises(tp.InputError, match=r"no gamma.*greeks=True"):
        result.error_at(quantity="gamma")
    with pytest.raises(tp.InputError, match="greeks must be"):
        tp.MonteCarloSolver(greeks="no")
    for greeks in False, True:
        book = tp.solve_many([(TIMER, HESTON, MARKET)], solver=replace(solver, greeks=greeks))
        assert math.isfinite(book.values("delta")[0]) == greeks
