"""Convergence studies, sensitivities, implied volatility, price histories and calibration."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy
from matplotlib.figure import Figure

import timerpde as tp
from timerpde.problem import Problem
from timerpde.problem.parameters import with_parameters

from cases import CASES, LIANG
from formulas import analytic, black_scholes

OPTION, MODEL, MARKET = PROBLEM = LIANG.problem(tp.Call(100))
PRICE = LIANG.rows[1]["call"]


def exact(*problem):
    return tp.TransformSolver().solve(*problem).price


def test_a_convergence_study_of_several_schemes():
    study = tp.convergence_study(*PROBLEM, scheme=["craig-sneyd", "douglas"], levels=3)
    assert study.reference == pytest.approx(PRICE, abs=1e-6)
    assert study.extrapolated == pytest.approx(PRICE, abs=1e-5)
    assert study["douglas"].order < study.order - 0.2
    assert len(study.table) == 6 and "douglas" in repr(study) and "<table>" in study._repr_html_()
    for against in "step", "time":
        assert len(study.plot(against, ax=Figure().add_subplot()).lines) == 4


@pytest.mark.parametrize("direction", ["spot", "variance"])
def test_one_direction_converges_against_itself(direction):
    study = tp.convergence_study(*PROBLEM, direction=direction)
    assert study.reference is None and len({grid.steps for grid in study.grids}) == 1
    assert study.order == pytest.approx(2, abs=0.1)


def test_a_plot_of_the_steps_alone_shows_each_scheme_at_its_own_order():
    schemes = ["douglas", "craig-sneyd", "modified-craig-sneyd", "hundsdorfer-verwer"]
    study = tp.convergence_study(*PROBLEM, direction="steps", scheme=schemes)
    lines = study.plot(ax=Figure().add_subplot()).lines[:4]
    logs = np.log2([line.get_ydata()[:-1] for line in lines])
    assert -np.diff(logs) == pytest.approx(np.outer([1, 2, 2, 2], np.ones(3)), abs=0.15)
    assert np.diff(np.sort(logs[:, 0])).min() > 0.3


def test_a_first_order_scheme_is_extrapolated_at_first_order():
    study = tp.convergence_study(*PROBLEM, scheme="douglas", grid=tp.Grid(32, 16, 8), levels=2)
    assert study.extrapolated == pytest.approx(2 * study.prices[1] - study.prices[0], rel=1e-12)


def test_an_uneven_ladder_gives_the_order_too():
    grids = [tp.Grid(64, 32, 24).refined(factor) for factor in (1, 1.5, 4)]
    study = tp.convergence_study(*PROBLEM, grid=grids, reference="self")
    assert study.order == pytest.approx(2, abs=0.1)
    assert study.extrapolated == pytest.approx(PRICE, abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"direction": "time"}, "direction must be one of"),
        ({"levels": 2, "reference": "self"}, "at least 3"),
        ({"levels": 12}, "memory limit"),
        ({"grid": [tp.Grid(), tp.Grid(50, 50, 50)]}, "finer than the last"),
        ({"tol": 1e-6}, "no effect"),
    ],
)
def test_a_study_refuses(arguments, message):
    with pytest.raises(tp.InputError, match=message):
        tp.convergence_study(*PROBLEM, **arguments)


@pytest.mark.parametrize("size", [tp.NormalJump(-0.08, 0.1), scipy.stats.norm(-0.08, scale=0.1)])
def test_sensitivities_are_the_slopes_of_the_exact_price(size):
    option, model, market = CASES["bates"].problem(tp.Call(100))
    found = tp.sensitivities(option, replace(model, jumps=tp.PoissonJumps(0.8, size)), market)
    values = {"rate": 0.03, "dividend": 0.01, "v0": 0.04, "kappa": 2, "theta": 0.04, "eta": 0.3}
    values |= {"rho": -0.6, "intensity": 0.8, "jump_mean": -0.08, "jump_std": 0.1}
    for (name, value), slope in zip(values.items(), found.values(), strict=True):
        bumps = ({name: value * factor} for factor in (0.995, 1.005))
        down, up = (exact(*with_parameters(Problem(option, model, market), **b)) for b in bumps)
        assert slope == pytest.approx((up - down) / (0.01 * value), rel=2e-3), name


def test_a_sensitivity_at_the_top_of_a_range_looks_back():
    near, edge = (replace(MODEL, rho=rho) for rho in (0.99, 1))
    slope = (exact(OPTION, edge, MARKET) - exact(OPTION, near, MARKET)) / 0.01
    assert tp.sensitivities(OPTION, edge, MARKET, ["rho"])["rho"] == pytest.approx(slope, rel=2e-3)


def test_sensitivities_at_the_end_of_a_range_and_along_a_curve():
    edge = replace(MODEL, rho=-1)
    slope = (exact(OPTION, replace(MODEL, rho=-0.99), MARKET) - exact(OPTION, edge, MARKET)) / 0.01
    assert tp.sensitivities(OPTION, edge, MARKET, ["rho"])["rho"] == pytest.approx(slope, rel=2e-3)
    curved = tp.Market(100, tp.Piecewise([0.5, 1], [0.01, 0.03]))
    cash = tp.sensitivities(tp.VanillaOption(tp.Cash(), 2), MODEL, curved, ["rate"])
    assert cash["rate"] == pytest.approx(-2 * np.exp(-0.05), rel=1e-5)
    with pytest.raises(tp.InputError, match="Did you mean 'kappa'"):
        tp.sensitivities(*PROBLEM, ["kapa"])


@pytest.mark.parametrize("payoff", [tp.Call(90), tp.Put(115)])
@pytest.mark.parametrize("market", [tp.Market(100, 0.03), tp.Market(100, 0, 0.02)])
def test_implied_volatility_recovers_a_constant_one(payoff, market):
    volatilities, rates = [0.1, 0.25, 0.8], (market.rate, market.dividend)
    prices = [black_scholes(payoff, 100, 0.05, 0.05 / v**2, *rates) for v in volatilities]
    found = tp.implied_volatility(prices, tp.TimerOption(payoff, 0.06, accrued=0.01), market)
    assert found == pytest.approx(volatilities, rel=1e-9)
    price = black_scholes(payoff, 100, 0.3**2 * 2, 2, *rates)
    assert tp.implied_volatility(price, tp.VanillaOption(payoff, 2), market) == pytest.approx(0.3)


def test_implied_volatility_says_where_it_does_not_exist_or_is_not_unique():
    with pytest.raises(tp.InputError, match="every volatility gives the same price"):
        tp.implied_volatility(11.7, OPTION, tp.Market(100))
    with pytest.raises(tp.InputError, match="no implied volatility: volatilities from"):
        tp.implied_volatility(5, OPTION, MARKET)
    with pytest.raises(tp.UnsupportedError, match="barrier"):
        tp.implied_volatility(5, replace(OPTION, barrier=tp.Barrier(80)), MARKET)
    market = tp.Market(100, 0.06, 0.03)
    price = black_scholes(OPTION.payoff, 100, 0.087, 0.087 / 0.3**2, 0.06, 0.03)
    with pytest.warns(tp.AccuracyWarning, match="not unique"):
        assert tp.implied_volatility(price, OPTION, market) == pytest.approx(0.3)
    other = tp.implied_volatility(price, OPTION, market, bounds=(0.02, 0.1))
    assert black_scholes(OPTION.payoff, 100, 0.087, 0.087 / other**2, 0.06, 0.03) == pytest.approx(
        price
    )


def test_the_implied_surface_equals_separate_exact_prices():
    surface = tp.implied_volatility_surface(MODEL, MARKET, [80, 100, 120], [0.05, 0.2, 0.5])
    for (i, j), volatility in np.ndenumerate(surface.volatilities):
        option = tp.TimerOption(tp.Call(surface.strikes[j]), surface.budgets[i])
        truth = tp.implied_volatility(exact(option, MODEL, MARKET), option, MARKET)
        assert volatility == pytest.approx(truth, abs=1e-4)
    assert (np.diff(surface.volatilities) < 0).all()  # a negative rho gives a negative skew
    assert surface.plot("slices", ax=Figure().add_subplot()).get_xlabel() == "strike (currency)"


def test_a_price_that_hardly_depends_on_the_volatility_implies_none():
    with pytest.raises(tp.InputError, match="no one implied volatility"):
        tp.implied_volatility(0, tp.VanillaOption(tp.Call(150), 1), MARKET)
    with pytest.warns(tp.AccuracyWarning, match="1 have no implied volatility"):
        surface = tp.implied_volatility_surface(MODEL, MARKET, [100, 140], [0.005, 0.087])
    assert np.isnan(surface.volatilities).tolist() == [[False, True], [False, False]]


def test_each_doubt_of_an_implied_surface_has_its_own_remedy():
    with pytest.warns(tp.AccuracyWarning, match="lower tol may give them one.$"):
        tp.implied_volatility_surface(MODEL, MARKET, [100], [0.1], tol=1e-3)
    paying = replace(MARKET, rate=0.05, dividend=0.02)
    with pytest.warns(tp.AccuracyWarning, match="^of 1 prices, 1 have an .* Choose with bounds"):
        tp.implied_volatility_surface(MODEL, paying, [100], [0.5])


def test_a_budget_that_is_reached_exactly_is_spent():
    prices = [100, 103, 99, 101]
    assert tp.expiry_date(prices, tp.realized_variance(prices[:3])) == 2
    assert tp.expiry_date(prices, tp.realized_variance(prices)) == 3


def test_realized_variance_and_the_date_of_expiry():
    prices = 100 * np.exp(np.cumsum([0, 0.1, -0.2, 0.3]))
    series = pd.Series(prices, pd.bdate_range("2024-01-04", periods=4))
    assert tp.realized_variance(list(prices)) == tp.realized_variance(series) == pytest.approx(0.14)
    running = tp.realized_variance(series, cumulative=True)
    assert running.index.equals(series.index) and running["2024-01-08"] == pytest.approx(0.05)
    assert tp.expiry_date(series, 0.04) == pd.Timestamp("2024-01-08")
    assert (tp.expiry_date(prices, 0.04), tp.expiry_date(prices, 0.2)) == (2, None)


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        ([100, np.nan, 101], "missing, first nan at position 1"),
        ([100, None, 101], "missing"),
        (np.ma.masked_equal([100, 7, 101], 7), "missing"),
        (pd.Series([100, pd.NA], ["a", "b"], dtype="Float64"), "missing, first nan at b"),
        ([100, 0, -3], "2 of the prices are not positive"),
        (pd.Series([100, 101], [0.2, 0.1]), "order of time"),
        (np.ones((3, 2)), "one series"),
        ([], "at least one price"),
        (["a"], "must be numbers"),
    ],
)
def test_a_bad_history_is_refused(prices, message):
    with pytest.raises(tp.InputError, match=message):
        tp.realized_variance(prices)


def quotes_of(model, market):
    payoffs = tp.Put(80), tp.Put(92), tp.Call(100), tp.Call(108), tp.Call(120)
    options = [tp.VanillaOption(payoff, expiry) for expiry in (0.25, 1, 2) for payoff in payoffs]
    return [(option, analytic(option, model, market)) for option in options]


@pytest.mark.parametrize("name", ["feller_0.3", "mueller_rho0.8"])
def test_calibration_recovers_the_model_behind_quantlibs_prices(name):
    model, market = CASES[name].model, CASES[name].market
    fit = tp.calibrate(quotes_of(model, market), market)
    for key in "v0", "kappa", "theta", "eta", "rho":
        assert getattr(fit.model, key) == pytest.approx(getattr(model, key), rel=1e-3)
    assert fit.rmse < 1e-5 and len(fit.plot(ax=Figure().add_subplot()).lines) == 3


def test_calibration_keeps_what_is_fixed_and_ignores_a_quote_without_weight():
    model, market = CASES["bates"].model, CASES["bates"].market
    quotes = quotes_of(model, market)
    quotes[0] = quotes[0][0], 5.0
    start = replace(model, v0=0.1, rho=0)
    fit = tp.calibrate(quotes, market, start, fixed=["kappa", "eta"], weights=[0] + [1] * 14)
    assert (fit.model.kappa, fit.model.jumps) == (model.kappa, model.jumps)
    assert (fit.model.v0, fit.model.rho) == pytest.approx((model.v0, model.rho), rel=1e-4)
    assert fit.residuals[0] == pytest.approx(analytic(quotes[0][0], model, market) - 5, abs=1e-3)


def test_calibration_refuses():
    quotes = quotes_of(MODEL, MARKET)
    for bad, message in [
        (quotes[:3], "5 free parameters to 3 quotes"),
        ([(OPTION, 12.0), *quotes], r"quotes\[0\] must be a pair"),
        ([*quotes, (quotes[0][0], 300)], "arbitrage"),
    ]:
        with pytest.raises(tp.InputError, match=message):
            tp.calibrate(bad, MARKET)
