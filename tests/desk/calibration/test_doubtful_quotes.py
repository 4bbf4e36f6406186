"""Arbitrage, stale and missing quotes, and quotes too few to determine a model."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy
from matplotlib.figure import Figure

import timerpde as tp
from timerpde.desk.calibration import volatilities
from timerpde.desk.calibration.quotes import Legs
from timerpde.desk.calibration.screening import Quotes, screened
from timerpde.reference.transform.smile import time_values

STRIKES, EXPIRIES = np.tile([80.0, 90, 100, 110, 120], 3), np.repeat([0.25, 1, 2], 5)
QUOTED = np.ravel(
    [
        [0.292, 0.245, 0.198, 0.166, 0.168],
        [0.255, 0.226, 0.199, 0.177, 0.163],
        [0.240, 0.221, 0.204, 0.189, 0.177],
    ]
)
MARKET = tp.Market(100, tp.Piecewise.from_zero_rates([0.25, 1, 2], [0.02, 0.025, 0.03]), 0.01)
HESTON = tp.Heston(0.04, 2, 0.05, 0.7, -0.6)
BATES = replace(HESTON, jumps=tp.PoissonJumps(0.2, tp.NormalJump(-0.1, 0.1)))
CALLS = [tp.VanillaOption(tp.Call(k), t) for k, t in zip(STRIKES, EXPIRIES, strict=True)]


def changed(changes, values=QUOTED):
    return [changes.get(i, value) for i, value in enumerate(values)]


def surface_with(changes):
    return tp.VolatilitySurface(STRIKES, EXPIRIES, changed(changes))


def surface_and(strike, expiry, volatility):
    return tp.VolatilitySurface([*STRIKES, strike], [*EXPIRIES, expiry], [*QUOTED, volatility])


def without(i):
    return tp.VolatilitySurface(*(np.delete(each, i) for each in (STRIKES, EXPIRIES, QUOTED)))


def blame(surface, market=MARKET):
    return {row["quote"]: row["breaks"].split()[0] for row in surface.arbitrage(market)}


def fit_and_warnings(*arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = tp.calibrate(*arguments, **keywords)
    return fit, " ".join(str(each.message) for each in caught)


@pytest.fixture(scope="module")
def prices():
    return [tp.TransformSolver().solve(call, HESTON, MARKET).price for call in CALLS]


def test_a_clean_surface_has_an_empty_table_with_its_columns():
    table = surface_with({3: np.nan}).arbitrage(MARKET)
    assert len(table) == 0
    assert table.columns == ["quote", "strike", "expiry", "volatility", "breaks"]


@pytest.mark.parametrize(
    ("surface", "expected"),
    [
        (surface_with({7: 0.24}), {7: "convexity"}),
        (surface_with({7: 0.15}), {7: "convexity"}),
        (surface_with({0: np.nan, 7: 0.24, 11: 0.26}), {7: "convexity", 11: "convexity"}),
        (surface_with({9: 0.3}), {9: "monotonicity"}),
        (surface_and(100, 1.1, 0.18), {15: "growth"}),
        (surface_and(85, 1.1, 0.21), {15: "growth"}),
        (surface_and(95, 0.9, 0.24), {15: "growth"}),
        (surface_and(100, 1, 0.205), {15: "agreement"}),
        (surface_and(100, 1, 0.199), {}),
        (tp.VolatilitySurface(100, [0.5, 1, 1.5, 2, 3], [0.2, 0.2, 0.15, 0.2, 0.2]), {2: "growth"}),
        (tp.VolatilitySurface(100, [0.5, 1, 1.5, 2, 3], [0.2, 0.27, 0.2, 0.2, 0.2]), {1: "growth"}),
    ],
)
def test_arbitrage_is_blamed_on_the_wrong_quote(surface, expected):
    assert blame(surface) == expected
    if expected and not np.isnan(surface.volatilities).any():
        _, message = fit_and_warnings(surface, MARKET)
        assert all(f"volatilities[{i}]" in message for i in expected)


def test_what_is_left_of_a_noisy_smile_is_convex_and_no_more_could_be():
    rng, strikes = np.random.default_rng(0), np.linspace(80, 120, 9)

    def is_convex(kept):
        d = np.log(100 / strikes[kept]) / quoted[kept] + quoted[kept] / 2
        normal = scipy.special.ndtr
        calls = 100 * normal(d) - strikes[kept] * normal(d - quoted[kept])
        slopes = np.diff([100, *calls]) / np.diff([0, *strikes[kept]])
        return (np.diff([*slopes, 0]) >= 0).all()

    subsets = (np.arange(1, 2**9)[:, None] >> np.arange(9)) % 2 == 1
    for _ in range(4):
        quoted = 0.2 + 0.02 * rng.normal(size=9)
        blamed = list(blame(tp.VolatilitySurface(strikes, 1, quoted), tp.Market(100)))
        assert blamed and is_convex(np.delete(np.arange(9), blamed))
        assert 9 - len(blamed) == max(kept.sum() for kept in subsets if is_convex(kept))


def test_a_large_noisy_surface_is_cleared_and_the_warning_stays_short():
    strikes, expiries = np.tile(np.linspace(80, 120, 60), 5), np.repeat([0.5, 1, 2, 3, 4], 60)
    quoted = 0.2 + 0.003 * np.random.default_rng(0).normal(size=300)
    surface = tp.VolatilitySurface(strikes, expiries, quoted)
    with pytest.warns(tp.AccuracyWarning, match=r"and \d+ more.*surface.arbitrage"):
        screened(Quotes.of_surface(surface, MARKET, None))
    quoted[list(blame(surface))] = np.nan
    assert not blame(tp.VolatilitySurface(strikes, expiries, quoted))


def test_expiries_are_compared_at_equal_forward_moneyness():
    """One skew, moved by a dividend: at equal strikes its total variance falls."""
    forwards, expiries = np.repeat([100, 90], 5), np.repeat([1, 1.02], 5)
    quoted = 0.2 - 0.2 * np.log(STRIKES[:10] / forwards)
    surface = tp.VolatilitySurface(STRIKES[:10], expiries, quoted)
    for dividend in tp.Dividend(1.01, cash=10), tp.Dividend(1.02, fraction=0.1):
        assert not blame(surface, tp.Market(100, 0, 0, [dividend]))
    assert set(blame(surface, tp.Market(100)).values()) == {"growth"}


def test_the_forward_after_cash_dividends():
    dividends = [tp.Dividend(0.5, cash=3, fraction=0.1), tp.Dividend(1, cash=2)]
    market, growth = tp.Market(100, 0.05, 0.01, dividends), np.exp(0.04 * 0.5)
    first = 100 * growth * 0.9 - 3
    legs = Legs.of(np.ones(3), np.array([0.25, 0.5, 1.5]), market)
    expected = [100 * growth**0.5, first, (first * growth - 2) * growth]
    assert legs.share / legs.strike == pytest.approx(expected)
    with pytest.raises(tp.InputError, match="no forward at the expiry 1"):
        surface_with({}).arbitrage(tp.Market(100, 0, 0, [tp.Dividend(0.5, cash=120)]))


def test_a_model_s_own_rounded_quotes_at_ragged_strikes_are_not_doubted():
    rng = np.random.default_rng(0)
    expiries = np.repeat([1 / 52, 0.25, 0.26, 1, 1.05, 5], 7)
    for model in [HESTON, BATES, tp.Heston(0.02, 5, 0.1, 1.5, -0.85)] * 4:
        moneyness = rng.uniform(-3, 1.5, expiries.size) * np.sqrt(model.v0 * expiries)
        (values,), _ = time_values(model, moneyness, expiries)
        quoted = volatilities.implied(moneyness, values) / np.sqrt(expiries)
        surface = tp.VolatilitySurface(np.exp(moneyness), expiries, quoted.round(4))
        assert not screened(Quotes.of_surface(surface, tp.Market(1), None)).doubted


@pytest.mark.parametrize("shift", [-0.05, 0.05])
def test_any_one_stale_quote_is_named_alone(shift):
    for i in range(15):
        _, message = fit_and_warnings(surface_with({i: QUOTED[i] + shift}), MARKET)
        assert f"volatilities[{i}]" in message and message.count("volatilities[") == 1


def test_an_outlier_that_holds_no_arbitrage_is_found_without_a_model():
    surface = surface_with({2: 0.248})
    assert not blame(surface)
    with pytest.warns(tp.AccuracyWarning, match=r"volatilities\[2\].*of its neighbours"):
        screened(Quotes.of_surface(surface, MARKET, None))


def test_both_duplicates_are_named():
    with pytest.warns(tp.AccuracyWarning, match=r"\[15\]=0.205.*duplicate, volatilities\[7\]"):
        tp.calibrate(surface_and(100, 1, 0.205), MARKET)


@pytest.mark.filterwarnings("ignore:.*looks like a percentage")
@pytest.mark.parametrize("changes", [{7: 1e-5}, {4: 0.01}, {0: 1e-5, 2: 99.99}])
def test_a_placeholder_is_named_and_left_out(changes):
    fit, message = fit_and_warnings(surface_with(changes), MARKET)
    assert all(f"volatilities[{i}]" in message for i in changes) and "bound" not in message
    assert fit.model == tp.calibrate(without(list(changes)), MARKET).model
    assert not fit.weights[list(changes)].any()


@pytest.mark.parametrize("value", [1e-5, 0.24, np.nan, None, pd.NA])
def test_a_quote_without_weight_is_left_out_of_everything(value):
    fit = tp.calibrate(surface_with({7: value}), MARKET, weights=changed({7: 0}, [1] * 15))
    expected = tp.calibrate(without(7), MARKET)
    assert fit.model == expected.model and fit.rmse == pytest.approx(expected.rmse)
    assert fit.volatilities[7] == pytest.approx(QUOTED[7], abs=0.003)
    assert np.isnan(fit.plot(ax=Figure().add_subplot()).lines[2].get_ydata()[2])


def test_a_cash_dividend_after_the_last_quote_that_counts_is_no_obstacle():
    market = replace(MARKET, discrete_dividends=[tp.Dividend(1.5, cash=2)])
    fit = tp.calibrate(surface_with({}), market, weights=[1] * 10 + [0] * 5)
    assert fit.rmse < 0.003 and np.isnan(fit.volatilities[10:]).all()


def test_a_missing_quote_with_weight_is_refused(prices):
    with pytest.raises(tp.InputError, match=r"volatilities\[7\] must be finite.*weight of zero"):
        tp.calibrate(surface_with({7: np.nan}), MARKET)
    with pytest.raises(tp.InputError, match=r"quotes\[7\] must be finite.*weight of zero"):
        tp.calibrate(zip(CALLS, changed({7: np.nan}, prices), strict=True), MARKET)


@pytest.mark.parametrize("price", [np.nan, -1, 0, 999])
def test_a_price_without_weight_is_left_out(prices, price):
    pairs = zip(CALLS, changed({5: price}, prices), strict=True)
    assert tp.calibrate(pairs, MARKET, weights=changed({5: 0}, [1] * 15)).rmse < 1e-6


def test_doubtful_prices_are_named(prices):
    assert tp.calibrate(zip(CALLS, np.round(prices, 2), strict=True), MARKET).rmse < 0.005
    for i, price in (7, prices[7] + 2), (8, 1e-5), (14, prices[14] - 1.5):
        _, message = fit_and_warnings(zip(CALLS, changed({i: price}, prices), strict=True), MARKET)
        assert f"quotes[{i}]" in message and message.count("quotes[") == 1
    put = tp.VanillaOption(tp.Put(100), 1)
    off_parity = put, tp.TransformSolver().solve(put, HESTON, MARKET).price + 0.2
    with pytest.warns(tp.AccuracyWarning, match=r"quotes\[15\].*duplicate, quotes\[7\]"):
        tp.calibrate([*zip(CALLS, prices, strict=True), off_parity], MARKET)


@pytest.mark.parametrize("initial", [None, BATES])
def test_one_expiry_gives_a_level_term_structure(initial):
    fixed = ["jumps"] if initial else []
    with pytest.warns(tp.AccuracyWarning, match="one expiry cannot fix the term structure"):
        fit = tp.calibrate(
            surface_with({}), MARKET, initial, fixed=fixed, weights=1 * (EXPIRIES < 1)
        )
    assert fit.model.v0 == fit.model.theta == pytest.approx(0.045, abs=0.005)
    assert fit.rmse < 0.002


def test_one_expiry_of_prices_is_level_too(prices):
    with pytest.warns(tp.AccuracyWarning, match="one expiry"):
        fit = tp.calibrate(zip(CALLS[5:10], prices[5:10], strict=True), MARKET)
    assert fit.model.v0 == fit.model.theta and fit.rmse < 0.01


def test_a_level_three_halves_model_has_v0_as_its_stationary_mean():
    with pytest.warns(tp.AccuracyWarning, match="one expiry"):
        fit = tp.calibrate(without(range(5, 15)), MARKET, tp.ThreeHalves(0.04, 22, 0.1, 8, -0.7))
    kappa, theta, eta = fit.model.kappa, fit.model.theta, fit.model.eta
    law = scipy.stats.invgamma(2 + 2 * kappa / eta**2, scale=2 * kappa * theta / eta**2)
    assert law.mean() == pytest.approx(fit.model.v0) and fit.rmse < 0.01


def test_one_expiry_keeps_what_is_fixed():
    smile = without(range(5, 15))
    assert tp.calibrate(smile, MARKET, HESTON, fixed=["kappa", "theta"]).model.theta == 0.05
    with pytest.warns(tp.AccuracyWarning, match="does not fit kappa"):
        model = tp.calibrate(smile, MARKET, HESTON, fixed="v0").model
    assert (model.v0, model.kappa) == (0.04, 2) and model.theta > 0.05


def test_one_strike_keeps_the_smile_s_parameters():
    surface = tp.VolatilitySurface(100, [0.1, 0.25, 0.5, 1, 2], [0.2, 0.205, 0.21, 0.215, 0.22])
    with pytest.warns(tp.AccuracyWarning, match="cannot fix the smile"):
        fit = tp.calibrate(surface, MARKET, HESTON)
    assert (fit.model.eta, fit.model.rho) == (0.7, -0.6) and fit.rmse < 0.003
