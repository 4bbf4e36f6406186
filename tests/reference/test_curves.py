"""Rate and dividend curves in TransformSolver and in implied volatility."""

from dataclasses import replace

import numpy as np
import pytest

import timerpde as tp
from timerpde.studies.implied import ImpliedSurface

from formulas import analytic, black_scholes

HESTON = tp.Heston(0.06, 3, 0.04, 0.8, -0.7)
MARKET = tp.Market(100, tp.Piecewise([0.5, 1], [0.02, 0.08]), tp.Piecewise([0.25, 1], [0.02, 0]))
PAYING = replace(MARKET, discrete_dividends=[tp.Dividend(1, fraction=0.1), tp.Dividend(3, 5)])


def test_a_vanilla_under_curves_and_proportional_dividends():
    put = tp.VanillaOption(tp.Put(95), 1)
    price = tp.TransformSolver().solve(put, HESTON, PAYING).price
    assert price == pytest.approx(analytic(put, HESTON, tp.Market(90, 0.05, 0.005)), abs=1e-7)
    with pytest.raises(tp.UnsupportedError, match=r"Piecewise theta\. Use ADISolver"):
        tp.TransformSolver().solve(put, replace(HESTON, theta=MARKET.rate), MARKET)


def test_implied_volatility_under_curves():
    price = black_scholes(tp.Put(95), 90, 0.09, 1, 0.05, 0.005)
    assert tp.implied_volatility(price, tp.VanillaOption(tp.Put(95), 1), PAYING) == pytest.approx(
        0.3
    )
    timer = tp.TimerOption(tp.Call(100), 0.08)
    price = black_scholes(timer.payoff, 100, 0.08, 2, 0.065, 0.0025)
    assert tp.implied_volatility(price, timer, MARKET) == pytest.approx(0.2)
    with pytest.raises(tp.UnsupportedError, match="discrete dividends"):
        tp.implied_volatility(price, replace(timer, horizon=2), PAYING)


def test_the_implied_surface_of_a_constant_variance_is_flat_under_curves():
    constant = tp.Heston(0.04, 1, 0.04, 0, 0)
    surface = tp.implied_volatility_surface(constant, MARKET, [95, 105], [0.04, 0.06], tol=1e-5)
    assert surface.volatilities == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize(
    ("prices", "where"),
    [([8, 9, 200], "position 2"), ([8, np.nan], "position 1"), ([[8, 9], [-1, 8]], r"\(1, 0\)")],
)
def test_a_bad_price_is_named_by_its_position(prices, where):
    with pytest.raises(tp.InputError, match=where):
        tp.implied_volatility(prices, tp.VanillaOption(tp.Call(100), 1), MARKET)


def test_the_implied_table_keeps_close_strikes_apart():
    strikes, values = np.array([100.01, 100.02, 100.02001]), np.array([[0.1, 0.2, 0.3]])
    (row,) = ImpliedSurface(strikes, np.array([0.04]), values, values).table
    assert list(row.values()) == [0.04, 0.1, 0.2, 0.3] and "strike 100.02001" in row
