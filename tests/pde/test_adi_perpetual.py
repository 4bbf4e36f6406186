"""Perpetual timers by ADI: reference prices, the surface, exact limits and orders."""

from dataclasses import replace

import numpy as np
import pytest
import scipy

import timerpde as tp

from cases import CASES, LIANG, MODELS, PERPETUAL, assert_honest
from formulas import black_scholes
from sampling import realistic

SECOND_ORDER = "craig-sneyd", "modified-craig-sneyd", "hundsdorfer-verwer"
OPTION, MODEL, MARKET = LIANG.problem(tp.Call(100))


def exact(*problem):
    return tp.TransformSolver().solve(*problem).price


@pytest.mark.parametrize("name", PERPETUAL)
def test_reference_prices_and_greeks(name):
    case = CASES[name]
    rows = {row["strike"]: row for row in case.rows if row["gamma"] is not None}
    for payoff, price, uncertainty in case.prices():
        solution = tp.solve(*case.problem(payoff), tol=1e-6)
        assert_honest(solution, price, 1e-6, uncertainty)
        if isinstance(payoff, tp.Call) and rows:
            peak = max(row["gamma"] for row in rows.values())
            assert solution.delta == pytest.approx(rows[payoff.strike]["call_delta"], abs=1e-4)
            assert solution.gamma == pytest.approx(rows[payoff.strike]["gamma"], abs=1e-3 * peak)


@pytest.mark.parametrize("seed", range(25))
def test_random_problems_are_right_across_their_window(seed):
    rng = np.random.default_rng(seed)
    option, model, market = realistic(rng)
    solution = tp.solve(option, model, market, tol=1e-6)
    assert_honest(solution, exact(option, model, market), 1e-6, 1e-6)
    for variance in solution.variances[0], rng.choice(solution.variances), solution.variances[-1]:
        spot, accrued = rng.choice(solution.spots), rng.uniform(0, 0.75) * option.budget
        moved = (
            replace(option, accrued=accrued),
            replace(model, v0=variance),
            replace(market, spot=spot),
        )
        allowed = 1e-5 * solution.problem.scale
        assert solution.at(spot, variance, accrued) == pytest.approx(exact(*moved), abs=allowed)


@pytest.mark.parametrize("scheme", ["douglas", *SECOND_ORDER])
def test_every_scheme_meets_the_tolerance(scheme):
    problem = CASES["feller_0.3"].problem(tp.Put(90))
    assert_honest(tp.solve(*problem, scheme=scheme), exact(*problem), 1e-5)


@pytest.mark.parametrize("name", ["liang_heston_rho-0.5", "feller_0.3"])
@pytest.mark.parametrize("scheme", SECOND_ORDER)
def test_second_order(name, scheme):
    problem = CASES[name].problem(tp.Call(100))
    study = tp.convergence_study(*problem, scheme=scheme, grid=tp.Grid(64, 32, 24), levels=3)
    assert study.table["order"][1:] == pytest.approx(2, abs=0.15)


def test_douglas_is_of_first_order_in_the_steps():
    ladder = {"grid": tp.Grid(64, 32, 256), "direction": "steps", "levels": 3}
    study = tp.convergence_study(OPTION, MODEL, MARKET, scheme="douglas", **ladder)
    assert study.order == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("scheme", SECOND_ORDER)
@pytest.mark.parametrize(
    "grid", [None, tp.Grid(400, 50, 25), tp.Grid(400, 50, 50), tp.Grid(200, 100, 25)]
)
def test_gamma_has_a_single_peak(scheme, grid):
    solution = tp.solve(*CASES["feller_0.3"].problem(tp.Call(100)), scheme=scheme, grid=grid)
    gamma = solution.at(np.linspace(70, 140, 400), quantity="gamma")
    assert gamma.min() > 0
    assert np.count_nonzero(np.diff(np.sign(np.diff(gamma)))) == 1


@pytest.mark.parametrize("scheme", ["douglas", "craig-sneyd", "modified-craig-sneyd"])
def test_a_digital_does_not_ring_after_a_few_long_steps(scheme):
    """Without carry its value is Black's, whatever the model."""
    option, spots = replace(OPTION, payoff=tp.DigitalCall(100)), np.linspace(95, 105, 101)
    solution = tp.solve(option, MODEL, tp.Market(100), scheme=scheme, grid=tp.Grid(800, 8, 6))
    law = scipy.stats.norm(option.budget / 2, option.budget**0.5)
    delta = law.pdf(np.log(spots / 100)) / spots
    assert solution.at(spots, quantity="delta") == pytest.approx(delta, rel=0.03)


def test_the_other_greeks_are_slopes_of_the_exact_price():
    solution, h = tp.solve(OPTION, MODEL, MARKET, tol=1e-6), 2e-4
    by_v0 = [exact(OPTION, replace(MODEL, v0=MODEL.v0 + e), MARKET) for e in (-h, h)]
    by_budget = [exact(replace(OPTION, budget=OPTION.budget + e), MODEL, MARKET) for e in (-h, h)]
    assert solution.d_variance == pytest.approx(np.diff(by_v0)[0] / (2 * h), rel=1e-3)
    assert solution.d_budget == pytest.approx(np.diff(by_budget)[0] / (2 * h), rel=1e-4)
    assert solution.d_time == 0


@pytest.mark.parametrize("model", MODELS)
def test_without_carry_every_model_gives_black_scholes(model):
    solution = tp.solve(tp.TimerOption(tp.Put(107), 0.06), MODELS[model], tp.Market(100), tol=1e-6)
    assert_honest(solution, black_scholes(tp.Put(107), 100, 0.06), 1e-6)
    assert np.ptp(solution.values, axis=0).max() < 1e-8


@pytest.mark.parametrize("v0", [0.0, 0.02, 0.09, 0.3])
def test_without_noise_the_expiry_is_known(v0):
    time, model = 1.3, tp.Heston(v0, 2, 0.09, 0, -0.5)
    budget = 0.09 * time + (v0 - 0.09) * (1 - np.exp(-2 * time)) / 2
    solution = tp.solve(
        tp.TimerOption(tp.Call(95), budget), model, tp.Market(100, 0.05, 0.01), tol=1e-6
    )
    assert_honest(solution, black_scholes(tp.Call(95), 100, budget, time, 0.05, 0.01), 1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_put_call_parity(model):
    call, put, share, cash = (
        tp.solve(tp.TimerOption(payoff, 0.05), MODELS[model], tp.Market(100, 0.05, 0.02), tol=1e-6)
        for payoff in (tp.Call(105), tp.Put(105), tp.Share(), tp.Cash(105))
    )
    allowed = call.error + put.error + share.error + cash.error
    assert call.price - put.price == pytest.approx(share.price - cash.price, abs=allowed)


@pytest.mark.parametrize(
    ("payoff", "model", "market"),
    [
        (tp.Call(100), replace(MODEL, rho=1), MARKET),
        (tp.Call(100), replace(MODEL, rho=-1), MARKET),
        (tp.Call(100), replace(MODEL, v0=0), MARKET),
        (tp.Call(0), MODEL, tp.Market(100, 0.03, 0.02)),
        (tp.Put(0), MODEL, MARKET),
        (tp.Put(0.011), MODEL, tp.Market(0.01, -0.02)),
        (tp.Call(1e6), MODEL, tp.Market(1e6, 0.05)),
        (tp.Call(1e4), MODEL, MARKET),
        (tp.Put(1e4), MODEL, MARKET),
        (tp.DigitalCall(103), MODEL, MARKET),
        (tp.DigitalPut(91), MODELS["feller violated"], tp.Market(100, 0.05)),
        (tp.Call(100), MODELS["own"], tp.Market(100, 0.05)),
        (
            tp.Call(np.int8(100)),
            replace(MODEL, kappa=np.uint8(2)),
            tp.Market(np.float32(100), 0.03),
        ),
    ],
)
def test_edge_cases(payoff, model, market):
    problem = tp.TimerOption(payoff, 0.087), model, market
    reference = tp.TransformSolver().solve(*problem)
    assert_honest(tp.solve(*problem, tol=1e-6), reference.price, 1e-6, reference.error)


def test_a_custom_payoff_is_the_sum_of_its_legs():
    spread = tp.CustomPayoff(lambda s: np.clip(s, 90, 120) - 90, kinks=[90, 120])
    legs = [exact(*LIANG.problem(tp.Call(strike))) for strike in (90, 120)]
    assert_honest(tp.solve(*LIANG.problem(spread), tol=1e-6), legs[0] - legs[1], 1e-6, 1e-6)


@pytest.mark.parametrize(
    ("function", "payoff"),
    [
        (lambda s: 1.0 * (s > 103), tp.DigitalCall(103)),
        (lambda s: (91.7 - s).clip(0), tp.Put(91.7)),
    ],
)
def test_a_custom_payoff_whose_kink_is_not_listed(function, payoff):
    solution = tp.solve(*LIANG.problem(tp.CustomPayoff(function)))
    assert solution.problem.option.payoff.kinks == pytest.approx([payoff.strike], rel=1e-9)
    assert_honest(solution, exact(*LIANG.problem(payoff)), 1e-5)


def test_a_users_model_with_a_thin_layer_at_zero():
    model = tp.StochasticVolatility(0.71, lambda v: 6.1 * (0.2 - v), lambda v: 7.6 * v**0.8, 0.7)
    problem = tp.TimerOption(tp.Cash(), 0.26), model, tp.Market(1, 0.047)
    assert_honest(tp.solve(*problem), exact(*problem), 1e-5)


def test_a_custom_payoff_that_grows_like_a_square():
    solution = tp.solve(tp.TimerOption(tp.CustomPayoff(np.square), 0.2), MODEL, tp.Market(3))
    assert_honest(solution, 9 * np.exp(0.2), 1e-5)
