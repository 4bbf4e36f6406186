"""Simulated prices under a leverage, against reference prices, ADI and exact cases."""

import math
from dataclasses import replace

import numpy as np
import pytest

import timerpde as tp
from timerpde.solving.result import Result

from local_cases import ROWS, Smile, problem

HESTON = tp.Heston(0.04, 2, 0.04, 0.6, -0.6)
MARKET = tp.Market(100, 0.04, 0.01)
STEEP = Smile(1.5, 0.8, 0.1)
CALL = tp.VanillaOption(tp.Call(100), 0.25)


def simulate(*problem, paths=8000, steps=16):
    return tp.MonteCarloSolver(paths, steps, seed=1).solve(*problem)


def assert_agrees(result, other):
    assert abs(result.price - other.price) <= 4 * math.hypot(result.error, other.error)


@pytest.mark.parametrize("row", ROWS[1:42:3], ids=lambda row: row["case"])
def test_reference_prices(row):
    result = simulate(*problem(row, tp.Put), paths=4000)
    assert abs(result.price - float(row["put"])) < 4 * result.error < 0.5


def test_a_few_steps_follow_a_steep_leverage():
    """The spot is normal. A leverage frozen within these steps would thin its lower tail."""
    option, normal = tp.VanillaOption(tp.DigitalPut(70), 1), tp.LocalVolatility(lambda s: 15 / s)
    result = simulate(option, normal, tp.Market(100), paths=200_000, steps=2)
    assert abs(result.price - math.erfc(math.sqrt(2)) / 2) < 4 * result.error < 1.3e-3


def test_a_rough_table_agrees_with_adi():
    spots = 100 * np.exp(0.02 * np.arange(-10, 11))
    values = 0.2 * np.exp(0.3 * np.random.default_rng(0).standard_normal((2, 21)))
    case = CALL, tp.LocalVolatility(tp.LocalSurface([0.1, 1], spots, values)), MARKET
    assert_agrees(simulate(*case, paths=4000), tp.solve(*case, tol=1e-4))


def test_cox_jumps_arrive_with_the_variance_before_its_leverage():
    jumps = tp.CoxJumps(20, tp.NormalJump(-0.05, 0.05))
    levered = tp.LocalStochasticVolatility(replace(HESTON, jumps=jumps), 2)
    rescaled = tp.Heston(0.16, 2, 0.16, 1.2, -0.6, jumps=replace(jumps, intensity=5))
    for option in CALL, tp.TimerOption(tp.Call(100), 0.06):
        exact = tp.TransformSolver().solve(option, rescaled, MARKET)
        assert_agrees(simulate(option, levered, MARKET), exact)


def test_squared_returns_under_a_constant_leverage_are_a_rescaled_hestons():
    option = tp.TimerOption(tp.Put(100), 0.02, horizon=0.25, fixings=8, realized="squared_returns")
    exact = tp.solve(option, tp.Heston(0.16, 2, 0.16, 1.2, -0.6), MARKET, tol=1e-3)
    assert_agrees(simulate(option, tp.LocalStochasticVolatility(HESTON, 2), MARKET), exact)


def test_without_carry_the_paths_of_a_perpetual_timer_give_black_and_scholes():
    model = tp.LocalStochasticVolatility(HESTON, STEEP)
    result = simulate(tp.TimerOption(tp.Call(100), 0.04), model, tp.Market(100))
    exact = Result(100 * math.erf(0.1 / math.sqrt(2)), 0)
    assert result.price == pytest.approx(exact.price)
    assert_agrees(result.plain, exact)


def only_below(limit):
    return tp.LocalVolatility(lambda s: np.where(s < limit, 0.2, np.nan))


def test_a_leverage_must_be_valid_only_where_paths_go():
    knock_out = replace(CALL, barrier=tp.Barrier(upper=110))
    for option, limit in (CALL, 300), (knock_out, 110):
        flat = simulate(option, tp.LocalVolatility(0.2), MARKET, paths=500)
        assert simulate(option, only_below(limit), MARKET, paths=500).price == pytest.approx(
            flat.price
        )
    with pytest.raises(tp.InputError, match=r"positive and finite .* nan at the spot 11\d"):
        simulate(CALL, only_below(110), MARKET)
    with pytest.raises(tp.InputError, match="nan at the spot 100"):
        simulate(CALL, only_below(100), MARKET)


def test_under_a_high_local_volatility_a_call_is_priced_by_parity():
    option, market = tp.VanillaOption(tp.Call(100), 16), tp.Market(100)
    result = simulate(option, tp.LocalVolatility(1), market, paths=2000)
    assert abs(result.plain.price - 100 * math.erf(math.sqrt(2))) < 4 * result.plain.error < 2
