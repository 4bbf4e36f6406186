"""A share that is no martingale: how much of its mean it loses, and who is told."""

import math
from dataclasses import replace

import pytest
from scipy.special import gammaincc

import timerpde as tp
from timerpde.problem import Problem
from timerpde.problem.lost_mean import explosion_chance, lost_share

MARKET = tp.Market(100)
CALL = tp.VanillaOption(tp.Call(100), 10)
WILD = tp.HullWhite(0.04, 1, 2, 0.7)


@pytest.mark.parametrize("expiry", [3, 10])
def test_the_chance_under_the_three_halves_model_is_that_of_its_reciprocal_reaching_zero(expiry):
    v0, kappa, theta, eta, rho = 0.2, 0.1, 0.2, 1.0, 0.9
    shape = 1 - 2 * (kappa - rho * eta + eta**2) / eta**2
    clock = eta**2 * math.expm1(kappa * theta * expiry) / (4 * kappa * theta)
    problem = Problem(CALL, tp.ThreeHalves(v0, kappa, theta, eta, rho), MARKET)
    exact = gammaincc(shape, 1 / (2 * v0 * clock))
    assert explosion_chance(problem, expiry) == pytest.approx(exact, rel=0.03)


def test_a_correlation_counts_only_while_it_is_positive():
    early = replace(WILD, rho=tp.Piecewise([2, 10], [0.7, -0.7]))
    assert lost_share(Problem(CALL, early, MARKET)) == pytest.approx(
        explosion_chance(Problem(CALL, WILD, MARKET), 2), rel=0.1
    )


@pytest.mark.parametrize("model", [WILD, tp.SABR(WILD, 1)])
def test_adi_warns_that_a_call_is_above_its_mean(model):
    with pytest.warns(tp.AccuracyWarning, match=r"not a martingale.* 2\.2e-01 of it"):
        tp.ADISolver(grid=tp.Grid(40, 20, 10)).solve(CALL, model, MARKET)


@pytest.mark.parametrize(
    "option",
    [
        replace(CALL, payoff=tp.Put(100)),
        replace(CALL, payoff=tp.DigitalCall(100)),
        replace(CALL, barrier=tp.Barrier(upper=200)),
        replace(CALL, exercise="american"),
        replace(CALL, expiry=0.25),
        tp.TimerOption(tp.Call(100), 1, horizon=10),
    ],
)
def test_nothing_is_lost_to_a_contract_that_does_not_wait_for_those_paths(option):
    assert lost_share(Problem(option, WILD, MARKET)) == 0
