"""Early exercise."""

from dataclasses import replace

import numpy as np
import pytest

import timerpde as tp

from cases import CASES, LIANG, MODELS, assert_honest
from formulas import constant_variance

PUT, MODEL, _ = LIANG.problem(tp.Put(100), exercise="american")
MARKET = tp.Market(100, 0.05, 0.01)
CONSTANT = tp.Heston(0.04, 1, 0.04, 0, 0)


@pytest.mark.parametrize(
    ("payoff", "market"),
    [
        (tp.Put(100), tp.Market(100, 0.05)),
        (tp.Put(110), tp.Market(100, 0.08, 0.02)),
        (tp.Put(90), tp.Market(100, 0.015, 0.03)),
        (tp.Call(100), tp.Market(100, 0.01, 0.06)),
    ],
)
def test_a_constant_variance_gives_quantlibs_high_precision_price(payoff, market):
    vanilla = tp.VanillaOption(payoff, 1.5, exercise="american")
    price = constant_variance(vanilla, 0.04, market)
    for option in vanilla, tp.TimerOption(payoff, 0.06, exercise="american"):
        assert_honest(tp.solve(option, CONSTANT, market), price, 1e-5)


@pytest.mark.parametrize(
    ("spot", "price"), [(8, 2.0), (9, 1.107621), (10, 0.520030), (11, 0.213677), (12, 0.082044)]
)
def test_the_puts_of_fang_and_oosterlee(spot, price):
    option = tp.VanillaOption(tp.Put(10), 0.25, exercise="american")
    solution = tp.solve(option, tp.Heston(0.0625, 5, 0.16, 0.9, 0.1), tp.Market(spot, 0.1))
    assert_honest(solution, price, 1e-5, 1e-6)


@pytest.mark.parametrize(
    ("option", "model"),
    [
        *((PUT, model) for model in MODELS.values()),
        (PUT, CASES["bates"].model),
        (replace(PUT, horizon=1), MODEL),
        (replace(PUT, horizon=1, fixings=4), MODEL),
    ],
)
def test_it_is_worth_at_least_the_european_and_the_payoff(option, model):
    american = tp.solve(option, model, MARKET, tol=1e-4)
    european = tp.solve(replace(option, exercise="european"), model, MARKET)
    floor = european.at(american.spots, american.variances[:, None])
    assert (american.values >= option.payoff(american.spots)).all()
    assert (american.values >= floor - 1e-3).all()
    assert american.price > european.price + 0.1


@pytest.mark.parametrize(
    "name", ["liang_heston_rho-0.5", "mueller_cox_rho0", "liang_heston_horizon_rho0"]
)
def test_a_call_without_dividends_is_european(name):
    case = CASES[name]
    solution = tp.solve(*case.problem(tp.Call(100), exercise="american"))
    assert_honest(solution, next(row["call"] for row in case.rows if row["strike"] == 100), 1e-5)
    assert np.isnan(solution.exercise_boundary())


def test_a_long_horizon_gives_the_perpetual_price():
    perpetual, dated = (
        tp.solve(replace(PUT, horizon=h), MODEL, MARKET, tol=1e-4) for h in (None, 8)
    )
    assert dated.price == pytest.approx(perpetual.price, abs=dated.error + perpetual.error)


def test_the_boundary_is_where_quantlibs_price_leaves_the_payoff():
    market, vanilla = tp.Market(100, 0.05), tp.VanillaOption(tp.Put(100), 1.5, exercise="american")
    option = tp.TimerOption(tp.Put(100), 0.06, exercise="american")
    spot = tp.solve(option, CONSTANT, market).exercise_boundary()
    below, above = (
        constant_variance(vanilla, 0.04, replace(market, spot=s)) - (100 - s)
        for s in (spot - 0.3, spot + 0.3)
    )
    assert below < 1e-6 < above


@pytest.mark.parametrize(
    ("payoff", "market", "held"),
    [
        (tp.Put(100), tp.Market(100, 0.05), [81.3, 81.7, 82.1]),
        (tp.Call(100), tp.Market(100, 0.01, 0.06), [122.7, 122.1, 121.5]),
    ],
)
def test_the_boundary_is_found_between_the_nodes(payoff, market, held):
    """The premium over the payoff grows like a square, so its root leads back to the boundary."""
    option = tp.VanillaOption(payoff, 1, exercise="american")
    prices = [constant_variance(option, 0.04, replace(market, spot=spot)) for spot in held]
    truth = np.polyfit(np.sqrt(prices - payoff(held)), held, 2)[-1]
    for intervals in 100, 110, 120, 130:
        solution = tp.solve(option, CONSTANT, market, grid=tp.Grid(intervals, 8, 100))
        assert solution.exercise_boundary() == pytest.approx(truth, abs=0.2)


def test_delta_beside_the_boundary_is_the_slope_of_quantlibs_price():
    market, option = tp.Market(100, 0.05), tp.VanillaOption(tp.Put(100), 1, exercise="american")
    spots = np.linspace(78, 84, 7)
    down, up = np.array(
        [
            [constant_variance(option, 0.04, replace(market, spot=spot + h)) for spot in spots]
            for h in (-0.05, 0.05)
        ]
    )
    delta = tp.solve(option, CONSTANT, market).at(spots, quantity="delta")
    assert delta == pytest.approx((up - down) / 0.1, abs=0.02)


def test_the_boundary_falls_with_the_variance_and_rises_as_the_budget_is_spent():
    solution = tp.solve(PUT, MODEL, MARKET)
    boundary = solution.exercise_boundary([0.03, 0.087, 0.2], np.array([[0], [0.03], [0.06]]))
    assert (np.diff(boundary, axis=1) < 0).all() and (np.diff(boundary, axis=0) > 0).all()
    assert len(solution.plot_exercise_boundary().lines) == 4


def test_a_knock_out_below_the_boundary_never_matters():
    plain = tp.solve(PUT, CONSTANT, MARKET)
    out = tp.solve(replace(PUT, barrier=tp.Barrier(lower=60)), CONSTANT, MARKET)
    assert out.price == pytest.approx(plain.price, abs=plain.error + out.error)


def test_a_knock_in_against_the_reflection_principle():
    """With the strike above a lower barrier H, it is (H/S)^(2(r − q)/V − 1) calls on H²/S."""
    market, barrier = tp.Market(100, 0.03, 0.06), tp.Barrier(lower=90, knock="in")
    plain = tp.VanillaOption(tp.Call(95), 1.5, exercise="american")
    mirrored = constant_variance(plain, 0.04, replace(market, spot=81))
    solution = tp.solve(replace(plain, barrier=barrier), CONSTANT, market)
    assert solution.price == pytest.approx(0.9 ** (2 * -0.03 / 0.04 - 1) * mirrored, abs=1e-3)


def test_the_surface_is_accurate_across_the_exercise_boundary():
    solution = tp.solve(replace(PUT, budget=0.06), CONSTANT, MARKET)
    for years in 1.5, 0.5:
        vanilla, spots = tp.VanillaOption(tp.Put(100), years, exercise="american"), range(70, 110)
        prices = [constant_variance(vanilla, 0.04, replace(MARKET, spot=spot)) for spot in spots]
        assert solution.at(spots, accrued=0.06 - 0.04 * years) == pytest.approx(prices, abs=1e-2)


def test_the_far_end_stays_quiet_on_a_fine_grid():
    solution = tp.solve(PUT, MODEL, MARKET, grid=tp.Grid(1472, 192, 288))
    assert (np.diff(solution.values) <= 0).all()


def test_the_greeks_do_not_ring_at_the_boundary():
    solution, spots = tp.solve(PUT, MODEL, MARKET), np.linspace(60, 85, 500)
    gamma, delta = (solution.at(spots, quantity=name) for name in ("gamma", "delta"))
    assert gamma.min() > -0.03 * gamma.max() and delta.min() > -1 - 2e-4


def test_the_boundary_near_expiry_and_at_a_barrier():
    late = tp.solve(replace(PUT, accrued=0.0865), MODEL, MARKET).exercise_boundary()
    found = tp.solve(PUT, MODEL, MARKET, tol=1e-4).exercise_boundary(accrued=[0.0865, 0.087])
    assert found == pytest.approx([late, np.nan], abs=0.1, nan_ok=True)
    out = tp.solve(replace(PUT, barrier=tp.Barrier(90)), MODEL, MARKET, tol=1e-4)
    assert out.exercise_boundary() == pytest.approx(90)


def test_only_an_american_call_or_put_has_a_boundary():
    with pytest.raises(tp.InputError, match="american"):
        tp.solve(*LIANG.problem(tp.Put(100))).exercise_boundary()
    cash = tp.solve(replace(PUT, payoff=tp.Cash()), MODEL, MARKET)
    assert cash.price == pytest.approx(1)
    with pytest.raises(tp.UnsupportedError, match="call or a put"):
        cash.exercise_boundary()
