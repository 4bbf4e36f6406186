"""Knock-outs and knock-ins."""

from dataclasses import replace

import pytest

import timerpde as tp

from cases import LIANG, MODELS, assert_honest
from formulas import constant_variance

OPTION, MODEL, _ = LIANG.problem(tp.Call(100))
MARKET = tp.Market(100, 0.05, 0.02)
JUMPY = replace(MODEL, jumps=tp.CoxJumps(15, tp.NormalJump(-0.08, 0.1)))
CONTRACTS = [
    (tp.Call(100), tp.Barrier(upper=135)),
    (tp.Call(95), tp.Barrier(lower=90, rebate=3)),
    (tp.Put(105), tp.Barrier(lower=80, knock="in", rebate=2)),
    (tp.Put(100), tp.Barrier(upper=101, knock="in")),
    (tp.Call(100), tp.Barrier(75, 140)),
    (tp.Put(100), tp.Barrier(85, 120, "in")),
]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("payoff", "barrier"), CONTRACTS)
def test_without_carry_every_model_gives_the_black_scholes_formula(model, payoff, barrier):
    solution = tp.solve(
        tp.TimerOption(payoff, 0.06, barrier=barrier), MODELS[model], tp.Market(100)
    )
    formula = constant_variance(tp.VanillaOption(payoff, 1, barrier=barrier), 0.06, tp.Market(100))
    assert_honest(solution, formula, 1e-5)


@pytest.mark.parametrize(("payoff", "barrier"), CONTRACTS)
def test_a_constant_variance_gives_it_with_carry_too(payoff, barrier):
    model, vanilla = tp.Heston(0.04, 1, 0.04, 0, 0), tp.VanillaOption(payoff, 1.5, barrier=barrier)
    formula = constant_variance(vanilla, 0.04, MARKET)
    for option in vanilla, tp.TimerOption(payoff, 0.06, barrier=barrier):
        assert_honest(tp.solve(option, model, MARKET), formula, 1e-5)


@pytest.mark.parametrize(
    ("option", "model"),
    [
        *((tp.TimerOption(payoff, 0.06, barrier=barrier), MODEL) for payoff, barrier in CONTRACTS),
        (replace(OPTION, barrier=tp.Barrier(lower=85)), MODELS["feller violated"]),
        (replace(OPTION, barrier=tp.Barrier(upper=140)), MODELS["3/2"]),
        (replace(OPTION, barrier=tp.Barrier(lower=85), horizon=1), MODEL),
        (replace(OPTION, barrier=tp.Barrier(upper=140, rebate=2), horizon=1, fixings=4), MODEL),
        (tp.TimerOption(tp.Put(100), 0.06, barrier=tp.Barrier(lower=75, rebate=4)), JUMPY),
        (tp.TimerOption(tp.Put(100), 0.06, barrier=tp.Barrier(80, 130, "in", 1)), JUMPY),
        (tp.VanillaOption(tp.Put(100), 0.5, barrier=tp.Barrier(lower=75, rebate=4)), JUMPY),
        (replace(OPTION, barrier=tp.Barrier(lower=85), horizon=0.7), JUMPY),
    ],
)
def test_agrees_with_brownian_bridges(option, model):
    simulated = tp.MonteCarloSolver(seed=3).solve(option, model, MARKET)
    solution = tp.solve(option, model, MARKET)
    assert solution.price == pytest.approx(simulated.price, abs=3.5 * simulated.error)


@pytest.mark.parametrize("model", [MODEL, JUMPY])
def test_in_plus_out_is_the_plain_contract(model):
    barriers = None, tp.Barrier(80, 140, "in"), tp.Barrier(80, 140, "out")
    plain, *parts = (tp.solve(replace(OPTION, barrier=each), model, MARKET) for each in barriers)
    for spot in 70, 100, 135, 150:
        assert sum(part.at(spot) for part in parts) == pytest.approx(plain.at(spot), abs=1e-3)


def test_a_breached_barrier_is_settled():
    out = tp.solve(replace(OPTION, barrier=tp.Barrier(upper=100, rebate=2)), MODEL, MARKET)
    assert (out.price, out.error, out.delta) == (2, 0, 0)
    alive = tp.solve(replace(OPTION, barrier=tp.Barrier(lower=105, knock="in")), MODEL, MARKET)
    assert alive.price == tp.solve(OPTION, MODEL, MARKET).price


def test_a_far_barrier_changes_nothing():
    solution = tp.solve(*LIANG.problem(tp.Call(100), barrier=tp.Barrier(1e-3, 1e7)))
    assert_honest(solution, LIANG.rows[1]["call"], 1e-5)
