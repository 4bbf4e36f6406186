"""Monte Carlo is right, or warns, where the payoff's variance is infinite."""

import math

import numpy as np
import pytest

import timerpde as tp

EXPLOSIVE, MARKET = tp.Heston(0.04, 0.5, 0.04, 2, 0.9), tp.Market(100, 0.03)
DIVIDENDS = tp.Market(100, 0.03, 0.02)
UP_JUMPS = tp.PoissonJumps(0.5, tp.DoubleExponentialJump(0.5, 0.8, 0.1))
JUMPY = tp.Heston(0.04, 2, 0.04, 0.3, -0.7, jumps=UP_JUMPS)


def simulate(option, model=EXPLOSIVE, market=MARKET, seed=0):
    return tp.MonteCarloSolver(8000, 32, seed).solve(option, model, market)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "payoff", [tp.Call(100), tp.CustomPayoff(lambda s: np.maximum(s - 100, 0))]
)
def test_a_long_call_whose_second_moment_explodes(payoff, seed):
    result = simulate(tp.VanillaOption(payoff, 10), seed=seed)
    assert abs(result.price - 28.6076) < 4 * result.error < 0.5
    assert abs(result.plain.price - 28.6076) < 4 * result.plain.error


@pytest.mark.parametrize(
    "problem",
    [
        (tp.VanillaOption(tp.Call(150), 5), EXPLOSIVE, DIVIDENDS),
        (tp.VanillaOption(tp.Put(100), 10), EXPLOSIVE, MARKET),
        (tp.VanillaOption(tp.Call(100), 1), JUMPY, DIVIDENDS),
        (tp.TimerOption(tp.Call(100), 0.1), JUMPY, MARKET),
        (tp.TimerOption(tp.Call(100), 0.5, horizon=10, fixings=2), EXPLOSIVE, MARKET),
    ],
)
def test_parity_agrees_with_the_transform(problem):
    result, exact = simulate(*problem), tp.TransformSolver(1e-6).solve(*problem)
    assert abs(result.price - exact.price) < 4 * result.error < 1.5


def test_a_share_is_worth_its_prepaid_forward():
    result = simulate(tp.VanillaOption(tp.Share(), 10), market=DIVIDENDS)
    assert result.plain.price == pytest.approx(100 * math.exp(-0.2))


@pytest.mark.parametrize(
    "problem",
    [
        (tp.VanillaOption(tp.Call(100), 10, barrier=tp.Barrier(60)),),
        (tp.VanillaOption(tp.Call(100), 10, barrier=tp.Barrier(upper=150, knock="in")),),
        (tp.VanillaOption(tp.CustomPayoff(np.square), 10),),
        (tp.VanillaOption(tp.CustomPayoff(np.reciprocal), 10), tp.Heston(0.04, 0.5, 0.04, 2, -0.9)),
        (tp.TimerOption(tp.Share(), 0.5, horizon=10, fixings=2), EXPLOSIVE, DIVIDENDS),
        (tp.VanillaOption(tp.Call(100), 10), tp.HullWhite(0.09, 0, 1.5, 0.9)),
    ],
)
def test_warns_where_parity_does_not_serve(problem):
    with pytest.warns(tp.AccuracyWarning, match="heavy tail") as caught:
        simulate(*problem)
    assert caught[0].filename == __file__


def test_a_barrier_that_caps_the_payoff_does_not_warn():
    option = tp.VanillaOption(tp.Call(100), 10, barrier=tp.Barrier(upper=150))
    assert 0 < simulate(option).price < 50 * math.exp(-0.3)


@pytest.mark.parametrize("seed", range(6))
def test_an_estimate_stays_within_the_bounds(seed):
    option = tp.VanillaOption(tp.Put(300), 1)
    result = tp.MonteCarloSolver(20, seed=seed).solve(
        option, tp.Heston(0.04, 2, 0.04, 0.3, -0.7), MARKET
    )
    assert result.price >= 300 * math.exp(-0.03) - 100


SABR = tp.SABR(tp.HullWhite(0.04, 1, 2, 0.7), 0.9)
QUICK = tp.MonteCarloSolver(2000, 16, seed=0)


def test_under_sabr_what_grows_like_the_spot_is_priced_by_parity():
    def price(payoff):
        return QUICK.solve(tp.VanillaOption(payoff, 10), SABR, tp.Market(100))

    put, straddle = price(tp.Put(100)), tp.CustomPayoff(lambda s: np.abs(s - 100))
    assert abs(put.price - 25) < 4 * put.error < 4
    assert abs(price(tp.Call(100)).price - put.price) < 2 * put.error
    assert abs(price(straddle).price - 2 * put.price) < 4 * put.error
    assert price(tp.Share()).plain.price == pytest.approx(100)


@pytest.mark.parametrize(
    ("realized", "remedy"),
    [("squared_returns", r"little\. Cap the payoff"), ("integrated", "Use ADISolver, or cap")],
)
def test_the_warning_names_only_solvers_that_take_the_problem(realized, remedy):
    terms = {"horizon": 10, "fixings": 1, "realized": realized, "barrier": tp.Barrier(60)}
    with pytest.warns(tp.AccuracyWarning, match=remedy):
        QUICK.solve(tp.TimerOption(tp.Call(100), 1, **terms), SABR, MARKET)
