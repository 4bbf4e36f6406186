"""Leverages fitted to made-up quotes, and judged by other solvers."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from quoted import CURVES, HESTON, MARKET, grid_of, quoted_by, skewed, volatility_under

import timerpde as tp

from local_cases import Smile

SURFACE = skewed(*grid_of([80, 90, 100, 110, 120], [0.1, 0.5, 1.5]))
PAYING = replace(CURVES, discrete_dividends=[tp.Dividend(0.3, 2.0), tp.Dividend(0.5, 1.5)])
BASIS_POINT = 1e-4


def fitted(surface, market=MARKET, variance=HESTON, **settings):
    """The fit, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = tp.calibrate_local(surface, market, variance, **settings)
    assert all(each.category is tp.AccuracyWarning for each in caught)
    assert all(0 < value < np.inf for row in fit.leverage.values for value in row)
    return fit, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("variance", "mixing", "market"),
    [
        (None, 1, PAYING),
        (HESTON, 1, PAYING),
        (HESTON, 0.5, CURVES),
        (HESTON, 0, MARKET),
        (tp.ThreeHalves(0.06, 22, 0.2, 8, -0.8), 0.7, MARKET),
    ],
)
def test_backward_solves_give_the_fitted_volatilities(variance, mixing, market):
    fit = tp.calibrate_local(SURFACE, market, variance, mixing=mixing)
    assert fit.rmse < 5 * BASIS_POINT
    assert variance is None or fit.model.variance == replace(variance, eta=mixing * variance.eta)
    for i in 1, 9, 12:
        solved = volatility_under(fit.model, fit.options[i], market)
        assert solved == pytest.approx(fit.volatilities[i], abs=2 * BASIS_POINT)


def test_simulation_gives_the_fitted_prices():
    fit = tp.calibrate_local(SURFACE, PAYING, HESTON, mixing=0.5)
    for i in 6, 13:
        simulated = tp.MonteCarloSolver(20_000, seed=1).solve(fit.options[i], fit.model, PAYING)
        assert abs(simulated.price - fit.prices[i]) < 3.5 * simulated.error


def test_the_variance_models_own_quotes_need_no_leverage():
    surface = quoted_by(HESTON, *grid_of([80, 90, 100, 110, 120], [0.25, 1, 2]))
    fit = tp.calibrate_local(surface, MARKET, HESTON)
    assert np.array(fit.leverage.values) == pytest.approx(1, abs=2e-3)


def test_a_known_leverage_comes_back():
    smile, strikes = Smile(1.1, 0.3, 0.2), np.array([55, 70, 80, 90, 100, 112, 128, 150.0])
    truth = tp.LocalStochasticVolatility(HESTON, smile)
    fit = tp.calibrate_local(quoted_by(truth, *grid_of(strikes, [0.5, 1])), MARKET, HESTON)
    for row in fit.leverage.values:
        assert row[2:-2] == pytest.approx(smile(strikes[2:-2]), rel=0.01)


def test_smoothness_trades_misses_for_curvature():
    rough = replace(SURFACE, volatilities=SURFACE.volatilities + 0.001 * (-1) ** np.arange(15))
    loose, stiff = (fitted(rough, variance=None, smoothness=each)[0] for each in (0.1, 100))
    bends = [np.abs(np.diff(np.log(fit.leverage.values), 2)).sum() for fit in (loose, stiff)]
    assert loose.rmse < stiff.rmse / 3
    assert bends[1] < bends[0] / 2


def test_quotes_without_weight_do_not_count_and_are_predicted():
    left_out = (SURFACE.expiries == 0.5) | (np.arange(15) == 12)
    spoilt = replace(SURFACE, volatilities=np.where(left_out, np.nan, SURFACE.volatilities))
    fit = tp.calibrate_local(spoilt, MARKET, weights=1.0 * ~left_out)
    kept = tp.calibrate_local(
        skewed(SURFACE.strikes[~left_out], SURFACE.expiries[~left_out]), MARKET
    )
    assert np.concatenate(fit.leverage.values) == pytest.approx(
        np.concatenate(kept.leverage.values)
    )
    for i in 7, 12:
        solved = volatility_under(fit.model, fit.options[i], MARKET)
        assert solved == pytest.approx(fit.volatilities[i], abs=2 * BASIS_POINT)


@pytest.mark.parametrize("variance", [None, HESTON], ids=["local", "levered"])
class TestAwkwardQuotes:
    @pytest.mark.parametrize("change", [0.04, -0.1], ids=["convexity", "total variance"])
    def test_arbitrage(self, variance, change):
        volatilities = SURFACE.volatilities.copy()
        volatilities[12] += change
        fit, said = fitted(replace(SURFACE, volatilities=volatilities), variance=variance)
        assert "arbitrage" in said
        assert "[12]" in said
        assert np.abs(fit.residuals[:10]).max() < 10 * BASIS_POINT
        solved = volatility_under(fit.model, fit.options[12], MARKET)
        assert solved == pytest.approx(fit.volatilities[12], abs=2 * BASIS_POINT)

    def test_ragged_strikes(self, variance):
        strikes = [93, 101, 106, 78, 88, 97, 104, 121, 70, 115]
        expiries = np.repeat([0.1, 0.6, 2], [3, 5, 2])
        fit, said = fitted(skewed(strikes, expiries), variance=variance)
        assert not said
        assert fit.rmse < 5 * BASIS_POINT

    def test_one_expiry(self, variance):
        fit, said = fitted(skewed(*grid_of([90, 100, 110], [1])), variance=variance)
        assert "one expiry, 1," in said
        assert fit.rmse < 5 * BASIS_POINT

    def test_one_strike(self, variance):
        fit, said = fitted(skewed(*grid_of([100], [0.5, 1])), variance=variance)
        assert "one strike" in said
        assert fit.rmse < BASIS_POINT

    def test_from_a_day_to_ten_years(self, variance):
        distances, expiries = grid_of([-1.5, -0.7, 0, 0.7, 1.5], [1 / 365, 0.08, 1, 10])
        strikes = 100 * np.exp(0.2 * distances * np.sqrt(expiries))
        fit, said = fitted(skewed(strikes, expiries), variance=variance)
        assert not said
        assert fit.rmse < 5 * BASIS_POINT
        for i in 1, 18:
            solved = volatility_under(fit.model, fit.options[i], MARKET)
            assert solved == pytest.approx(fit.volatilities[i], abs=2 * BASIS_POINT)

    def test_a_quote_that_is_worth_nothing(self, variance):
        fit, said = fitted(skewed(*grid_of([60, 98, 100, 102], [0.01, 1])), variance=variance)
        assert "too far from the money" in said
        assert np.isnan(fit.volatilities).tolist() == [True] + 7 * [False]

    def test_the_far_strikes_of_short_expiries_leave_the_leverage_tame(self, variance):
        strikes = [70, 80, 90, 95, 97.5, 100, 102.5, 105, 110, 120, 130]
        fit, said = fitted(skewed(*grid_of(strikes, [1 / 365, 7 / 365])), variance=variance)
        assert "held back" not in said
        assert "converge" not in said
        assert np.ptp(np.log(np.concatenate(fit.leverage.values))) < 1
        assert fit.rmse < 5 * BASIS_POINT


def test_a_fit_is_stored_whole_and_plotted():
    fit = tp.calibrate_local(SURFACE, MARKET)
    vegas = fit.vegas(fit.options[7])
    again = pickle.loads(pickle.dumps(fit))
    assert again.model == fit.model
    assert again.vegas(fit.options[7]).values == pytest.approx(vegas.values)
    assert [row["quotes"] for row in again.table] == [5, 5, 5]
    assert again.plot().figure.axes[1].get_ylabel() == "local volatility"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"mixing": 0.5}, "no variance to mix"),
        ({"variance": HESTON, "mixing": -1}, "mixing"),
        ({"smoothness": 0}, "smoothness"),
        ({"variance": tp.LocalVolatility(0.2)}, "model of the variance"),
        ({"weights": [1, 2]}, "weights"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(tp.InputError, match=words):
        tp.calibrate_local(SURFACE, MARKET, **settings)
