"""Li and Mercurio's expansion: against its tables, its printed formulas and exact prices."""

import math
import pickle
from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose

import timerpde as tp
from timerpde.reference.li_mercurio import LiMercurioSolver
from timerpde.reference.li_mercurio.expiry import heston_expiry, three_halves_expiry

from cases import CASES, read_table

HESTON = tp.Heston(0.087, 2, 0.09, 0.375, -0.5)
THREE_HALVES = tp.ThreeHalves(0.06, 20.48, 0.218, 3.2, -0.9)
MARKET = tp.Market(100, 0.04, 0.02)
PAYOFFS = [
    tp.Call(95),
    tp.Put(95),
    tp.DigitalCall(95),
    tp.DigitalPut(95),
    tp.Cash(3),
    tp.Share(),
    tp.Call(0),
    tp.DigitalCall(0),
]


def solve(payoff=PAYOFFS[0], model=HESTON, market=MARKET, budget=0.087, order=2, **terms):
    return LiMercurioSolver(order).solve(tp.TimerOption(payoff, budget, **terms), model, market)


@pytest.mark.parametrize("row", read_table("li_mercurio_2013.csv"))
def test_reproduces_tables_1_and_2(row):
    kind = {"heston": tp.Heston, "three_halves": tp.ThreeHalves}[row["model"]]
    model = kind(*(row[name] for name in ("v0", "kappa", "theta", "eta", "rho")))
    call, market, budget = tp.Call(row["strike"]), tp.Market(100, row["rate"]), row["budget"]
    prices = {
        "zero_eta": solve(call, replace(model, eta=0), market, budget),
        "first_order": solve(call, model, market, budget, order=1),
        "second_order": solve(call, model, market, budget),
    }
    if row["table"] == 2:  # table 1 prints this same column, although its budget is 0.087
        prices["zero_rate"] = solve(call, model, tp.Market(100), budget)
    for column, result in prices.items():
        assert result.price == pytest.approx(row[column], abs=5e-5), column
        assert math.isnan(result.error)


def printed_heston(v, budget, kappa, theta, r):
    """T₀, H and G by equations (67), (81) and (200), with (165) solved by bisection."""
    z0, low, high = v / theta - 1, Decimal(0), kappa * budget / theta + 1
    for _ in range(300):
        log = (low + high) / 2
        short = log + z0 * (1 - (-log).exp()) < kappa * budget / theta
        low, high = (log, high) if short else (low, log)
    big = log.exp()
    z = z0 / big
    h = (big - 1) * (
        -r * (1 + z) * (1 + 2 * big**2 * z + big * (2 * z - 3))
        + kappa * (2 * big**2 * z**2 + big * (2 - 5 * z - 2 * z**2) - 2 - z)
    ) / (2 * big**2) + (3 * kappa * z + r * (2 * z**2 + z - 1)) * log
    g = ((1 - big) * (big * z - 1) + big * (z - 1) * log) / (kappa**2 * big * (1 + z))
    return log / kappa, h / (2 * kappa**3 * (1 + z) ** 3 * theta), g


def printed_three_halves(v, budget, kappa, theta, r):
    """T₀, H and G by equations (91), (96) and (100)."""
    log = kappa * budget
    big = log.exp()
    level, common = v + theta * (big - 1), 1 + (log - 1) * big
    h = (1 - 4 * big + (3 - 2 * log) * big**2) * r / kappa + 4 * v * common
    h += theta * (-3 + (4 - 4 * log) * big + (2 * log - 1) * big**2)
    time = (level / v).ln() / (kappa * theta)
    return time, h / (4 * kappa**2 * level**2), -common / (kappa**2 * level)


@pytest.mark.parametrize(
    ("ours", "printed"),
    [(heston_expiry, printed_heston), (three_halves_expiry, printed_three_halves)],
)
@pytest.mark.parametrize(
    ("v", "budget", "kappa", "theta"),
    [
        (0.04, 0.09, 2, 0.09),
        (0.09, 0.09, 2, 0.09),  # V = θ
        (0.04, 0.09, 1e-9, 0.09),  # small κ·B
        (0.04, 1e-10, 2, 0.09),
        (2.0, 0.09, 2, 1e-4),  # large V/θ
        (2.0, 1.01, 2, 1e-4),
        (1e-9, 0.09, 2, 0.09),
        (0.04, 5, 200, 0.09),  # e^(κB) overflows
    ],
)
def test_terms_equal_the_printed_formulas_in_80_digits(ours, printed, v, budget, kappa, theta):
    terms = ours(np.array(v), np.array(budget), np.array(kappa), kappa * theta)
    with localcontext(prec=80):
        arguments = [Decimal(x) for x in (v, budget, kappa, theta)]
        time, delay, slope = printed(*arguments, 0)
        spread = 2 * (delay - printed(*arguments, 1)[1])
    assert_allclose(terms, [float(x) for x in (time, delay, spread, slope)], rtol=1e-11)


@pytest.mark.parametrize("model", [replace(HESTON, eta=0.1), replace(THREE_HALVES, eta=0.8)])
@pytest.mark.parametrize(
    ("payoff", "order", "power"),
    [(tp.Call(120), 2, 2), (tp.Cash(), 1, 2), (tp.Cash(), 2, 4), (tp.Share(), 2, 4)],
)
def test_the_error_falls_like_a_power_of_eta(model, payoff, order, power):
    def error(model):
        exact = tp.TransformSolver().solve(tp.TimerOption(payoff, 0.087), model, MARKET)
        return solve(payoff, model, order=order).price - exact.price

    # An η² error must dwarf the next term, and an η⁴ error the exact price's own.
    model = replace(model, eta=model.eta / 4) if power == 2 else model
    ratio = error(model) / error(replace(model, eta=model.eta / 2))
    assert math.log2(ratio) == pytest.approx(power, abs=0.2)


@pytest.mark.parametrize("payoff", PAYOFFS, ids=repr)
def test_delta_and_gamma_are_the_derivatives_of_the_price(payoff):
    result = solve(payoff)
    down, middle, up = result.at(spot=[99.99, 100, 100.01])
    assert middle == pytest.approx(result.price, rel=1e-14)
    assert result.delta == pytest.approx((up - down) / 0.02, abs=1e-8)
    assert result.gamma == pytest.approx((up - 2 * middle + down) / 1e-4, abs=1e-8)


def test_parities_hold_and_a_digital_is_a_call_spread():
    call, put, digital_call, digital_put, cash, share = (solve(p).price for p in PAYOFFS[:6])
    assert call - put == pytest.approx(share - 95 * cash / 3)
    assert digital_call + digital_put == pytest.approx(cash / 3)
    low, high = solve().at(strike=[94.999, 95.001])
    assert digital_call == pytest.approx((low - high) / 0.002)


@pytest.mark.parametrize("model", [HESTON, THREE_HALVES])
def test_arrays_broadcast_and_equal_separate_solves(model):
    variances, accrued = np.array([[0.05], [0.2]]), np.array([0, 0.03, 0.1, 0.5])
    table = solve(model=model).at(90, variances, accrued, strike=80, budget=0.1)
    for (i, j), price in np.ndenumerate(table):
        moved = replace(model, v0=variances[i, 0]), replace(MARKET, spot=90)
        assert price == pytest.approx(solve(tp.Call(80), *moved, 0.1, accrued=accrued[j]).price)
    assert table[0, 3] == 10


@pytest.mark.parametrize("model", [HESTON, THREE_HALVES])
def test_the_moment_generating_function_generates_the_other_quantities(model):
    result = solve(model=model)
    assert result.mgf(1, -0.04) == pytest.approx(solve(tp.Share(), model).price)
    assert result.mgf(0, -0.04) == pytest.approx(solve(tp.Cash(), model).price)
    down, up = np.log(result.mgf(0, [-1, 1]))
    assert result.expiry_mean == pytest.approx((up - down) / 2)
    assert result.expiry_variance == pytest.approx(up + down)
    # S·e^(−(r − q)τ) is lognormal with the budget as its variance, under every model.
    powers = np.array([-1, 0.5, 2])
    lognormal = 100**powers * np.exp(powers * (powers - 1) * 0.087 / 2)
    assert_allclose(result.mgf(powers, -0.02 * powers), lognormal)


def test_by_products_are_near_the_exact_ones():
    result = solve(market=tp.Market(100, 0.015))
    assert result.expiry_mean == pytest.approx(1.1239, abs=5e-5)  # the exact mean is 1.1096
    # A share paid at expiry and not discounted is one that yields q − r.
    case = CASES["three_halves_dividend"]
    option, model, _ = case.problem(tp.Share())
    forward = LiMercurioSolver().solve(option, model, tp.Market(100, 0.03, 0.05)).forward
    assert forward == pytest.approx(case.rows[0]["share"], abs=5e-3)


@pytest.mark.parametrize("kind", [tp.Heston, tp.ThreeHalves])
def test_constant_variance_expires_on_time(kind):
    assert solve(model=kind(0.04, 0, 0, 0, 0), budget=0.1).expiry_mean == pytest.approx(2.5)


def test_heston_may_start_at_zero():
    result = solve(model=replace(HESTON, v0=0))
    assert result.price == pytest.approx(result.at(variance=1e-12))
    assert result.at(accrued=0.087) == 5


def test_a_spent_budget_is_settled():
    result = solve(accrued=0.1)
    assert (result.price, result.delta, result.gamma, result.expiry_mean) == (5, 1, 0, 0)
    assert solve(barrier=tp.Barrier(lower=100, rebate=2)).price == 2


@pytest.mark.parametrize(
    ("model", "market", "reason"),
    [
        (tp.Heston(0.04, 1.5, 0.04, 0.63, -0.7), MARKET, "Feller"),
        (tp.Heston(0.04, 0.2, 0.5, 0.4, 0.9), MARKET, "kappa - rho"),
        (tp.Heston(0.01, 0.5, 0.04, 0.19, 1), tp.Market(100, 0.3), "total variance"),
        (tp.ThreeHalves(0.087, 22.84, 0.218, 20, 0), MARKET, "correction"),
    ],
)
def test_warns_where_its_assumptions_fail(model, market, reason):
    with pytest.warns(tp.AccuracyWarning, match=reason) as caught:
        assert solve(model=model, market=market).price >= 0
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LiMercurioSolver(3), "1 or 2"),
        (lambda: LiMercurioSolver("2"), "a number"),
        (lambda: solve().at(spot=[100, 0]), "spot must be positive"),
        (lambda: solve().at(variance=np.nan), "finite"),
        (lambda: solve().at(spot=[1, 2], strike=[1, 2, 3]), "broadcast"),
        (lambda: solve().at(quantity="detla"), "Did you mean 'delta'"),
        (lambda: solve(tp.Share()).at(strike=1), "no strike"),
        (lambda: solve().mgf(0, 1e4), "overflows"),
    ],
)
def test_refuses_bad_input(call, message):
    with pytest.raises(tp.InputError, match=message):
        call()


def test_refuses_what_it_cannot_price():
    with pytest.raises(tp.UnsupportedError, match="a horizon"):
        solve(horizon=1)


def test_a_result_survives_pickling():
    assert pickle.loads(pickle.dumps(solve())).delta == solve().delta
