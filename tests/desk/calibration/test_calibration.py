"""Calibration to surfaces and to prices, and the prices and gradients behind it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy
from matplotlib.figure import Figure

import timerpde as tp
from timerpde.desk.calibration import volatilities
from timerpde.desk.calibration.ranges import free_ranges
from timerpde.problem.parameters import parameters, with_parameters
from timerpde.reference.transform import vanilla_prices
from timerpde.reference.transform.smile import time_values

HESTON = tp.Heston(0.06, 3, 0.04, 0.8, -0.7)
NORMAL, KOU = tp.NormalJump(-0.15, 0.2), tp.DoubleExponentialJump(0.4, 0.06, 0.15)
MODELS = {
    "heston": HESTON,
    "bates": replace(HESTON, jumps=tp.PoissonJumps(0.4, NORMAL)),
    "cox": replace(HESTON, jumps=tp.CoxJumps(8, NORMAL)),
    "kou": replace(HESTON, jumps=tp.PoissonJumps(1, KOU)),
    "3/2": tp.ThreeHalves(0.06, 22, 0.2, 8, -0.8),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
MARKET = tp.Market(
    100,
    tp.Piecewise([0.3, 1, 2], [0.01, 0.03, 0.06]),
    tp.Piecewise([0.5, 2], [0.03, 0]),
    [tp.Dividend(0.5, fraction=0.02)],
)
STRIKES, EXPIRIES = np.tile([80, 90, 100, 110, 120], 3), np.repeat([0.1, 0.5, 2], 5)
CALLS = [tp.VanillaOption(tp.Call(k), t) for k, t in zip(STRIKES, EXPIRIES, strict=True)]
MONEYNESS = np.array([-2, -0.3, 0, 0.02, 1])


def numbers(model):
    return {name: value for name, value in parameters(model).items() if name != "jumps"}


def pairs_of(model):
    prices = [vanilla_prices(model, MARKET, t, STRIKES[:5], 1e-11) for t in EXPIRIES[::5]]
    return list(zip(CALLS, np.ravel(prices), strict=True))


def surface_of(model):
    quotes = [tp.implied_volatility(price, call, MARKET) for call, price in pairs_of(model)]
    return tp.VolatilitySurface(STRIKES, EXPIRIES, quotes)


@pytest.fixture(scope="module")
def surface():
    return surface_of(HESTON)


def assert_prices_agree(model, expiry):
    strikes = np.exp(MONEYNESS)
    calls = vanilla_prices(model, tp.Market(1), expiry, strikes, 1e-10)
    (values,), error = time_values(model, MONEYNESS, np.full(5, expiry))
    assert values * np.sqrt(strikes) == pytest.approx(calls - np.maximum(1 - strikes, 0), abs=1e-9)
    assert error < 1e-10


@pytest.mark.parametrize("name", ["heston", "cox", "kou"])
def test_prices_agree_with_the_transform_solver_across_the_bounds(name):
    rng, ranges = np.random.default_rng(1), free_ranges(MODELS[name], [], 1)
    for expiry in 1 / 365, 0.1, 2, 20:
        values = {
            key: np.exp(rng.uniform(*np.log(ends))) if ends[0] > 0 else rng.uniform(*ends)
            for key, ends in ranges.items()
        }
        assert_prices_agree(with_parameters(MODELS[name], **values), expiry)


@pytest.mark.parametrize(
    ("model", "expiry"),
    [
        (tp.Heston(1e-6, 1e-3, 1e-6, 10, -0.999), 1 / 365),
        (tp.Heston(0.04, 0, 0.04, 0, 0), 1),
        (replace(HESTON, jumps=tp.PoissonJumps(30, tp.NormalJump(-0.3, 0))), 1),
        (tp.ThreeHalves(0.04, 2, 0.09, 0.5, -0.5), 0.02),
        (tp.ThreeHalves(0.04, 300, 0.3, 40, 0.9), 5),
    ],
)
def test_prices_agree_at_the_extremes(model, expiry):
    assert_prices_agree(model, expiry)


@each_model
def test_gradients_are_the_slopes_of_the_prices(model):
    names, quotes = list(free_ranges(model, [], 1)), (MONEYNESS, np.array([2, 0.1, 2, 0.5, 2]))
    (_, *slopes), _ = time_values(model, *quotes, names)
    for name, slope in zip(names, slopes, strict=True):
        value = parameters(model)[name]
        bumped = (with_parameters(model, **{name: value * f}) for f in (1 - 1e-4, 1 + 1e-4))
        down, up = (time_values(each, *quotes)[0][0] for each in bumped)
        rel = 1e-6 if isinstance(model, tp.Heston) else 2e-3
        assert slope == pytest.approx((up - down) / (2e-4 * value), rel=rel, abs=1e-9), name


def test_the_inverse_of_black_s_formula_from_a_poor_guess():
    moneyness, deviations = np.array([0, -0.3, 1, 4, 0]), np.array([1e-4, 0.06, 0.2, 5, 1])
    values = volatilities.time_value(moneyness, deviations)
    for guess in 1e-3, 20:
        found = volatilities.deviations(moneyness, values, np.full(5, guess))
        assert found == pytest.approx(deviations, rel=1e-9)


@each_model
def test_a_surface_gives_back_its_model(model):
    start = with_parameters(model, **{name: 0.7 * x for name, x in numbers(model).items()})
    fit = tp.calibrate(surface_of(model), MARKET, None if model is HESTON else start)
    assert type(fit.model) is type(model) and type(fit.model.jumps) is type(model.jumps)
    assert numbers(fit.model) == pytest.approx(numbers(model), rel=1e-3)
    assert fit.rmse < 1e-7


def test_residuals_are_in_volatility_and_the_plot_shows_both_smiles(surface):
    fit = tp.calibrate(surface, MARKET, replace(HESTON, rho=-0.3), fixed=["rho", "kappa"])
    prices = [tp.TransformSolver().solve(each, fit.model, MARKET).price for each in fit.options]
    assert fit.prices == pytest.approx(prices, abs=1e-6) and fit.model.rho == -0.3
    fitted = surface_of(fit.model).volatilities
    assert fit.residuals == pytest.approx(fitted - surface.volatilities, abs=1e-7)
    assert fit.rmse > 0.01
    dots, line = fit.plot(ax=Figure().add_subplot()).lines[:2]
    assert dots.get_ydata() == pytest.approx(surface.volatilities[:5])
    assert line.get_ydata() == pytest.approx(fitted[:5])


def test_a_second_search_escapes_from_jumps_that_are_absent():
    start = replace(HESTON, jumps=tp.PoissonJumps(0, tp.NormalJump(0.3, 0)))
    assert tp.calibrate(surface_of(MODELS["bates"]), MARKET, start).rmse < 1e-7


def test_fixed_jumps_are_kept_and_a_scipy_law_must_be_fixed():
    quotes = surface_of(MODELS["bates"])
    start = replace(HESTON, v0=0.1, jumps=tp.PoissonJumps(0.4, scipy.stats.norm(-0.15, 0.2)))
    fit = tp.calibrate(quotes, MARKET, start, fixed=["jumps", "kappa", "theta", "eta", "rho"])
    assert fit.model.jumps is start.jumps and fit.model.v0 == pytest.approx(0.06)
    with pytest.raises(tp.InputError, match=r"fixed=\['jump_loc', 'jump_scale'\]"):
        tp.calibrate(quotes, MARKET, start)


def test_pairs_take_curves():
    fit = tp.calibrate(pairs_of(HESTON), MARKET)
    assert numbers(fit.model) == pytest.approx(numbers(HESTON), rel=1e-4)


def test_a_fit_that_ends_on_a_bound_warns():
    steep = surface_of(replace(HESTON, kappa=150, eta=4))
    with pytest.warns(tp.AccuracyWarning, match="kappa is at its upper limit of 100"):
        tp.calibrate(steep, MARKET)


def test_a_quote_that_is_lost_to_rounding_warns_and_does_no_harm(surface):
    far = tp.VolatilitySurface([*STRIKES, 300], [*EXPIRIES, 0.01], [*surface.volatilities, 0.2])
    with pytest.warns(tp.AccuracyWarning, match=r"first volatilities\[15\]"):
        fit = tp.calibrate(far, MARKET)
    assert np.isnan(fit.residuals[15]) and fit.rmse < 1e-7


def test_volatilities_given_as_prices_are_named(surface):
    with pytest.raises(tp.InputError, match="VolatilitySurface"):
        tp.calibrate(zip(CALLS, surface.volatilities, strict=True), MARKET)
    outside = tp.calibrate(surface, MARKET).options
    with pytest.warns(tp.AccuracyWarning) as caught:
        tp.calibrate(zip(outside, surface.volatilities, strict=True), MARKET)
    assert "VolatilitySurface" in str(caught[0].message)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([90, 100], 1, [25, 22]), "looks like a percentage"),
        (([90, 100], 1, [0.2, np.inf]), r"volatilities\[1\] must be finite"),
        (([90, 100], 1, [0.2, 0]), r"volatilities\[1\] must be positive.*write it as NaN"),
        (([90, 100], 1, pd.Series([None, None], dtype="Float64")), "not all missing"),
        (([90, np.nan], 1, [0.2, 0.2]), r"strikes\[1\] must be finite"),
        (([90, 100], [1, 0], [0.2, 0.2]), r"expiries\[1\] must be positive"),
        (([90, 100], [1, 2], [0.2] * 4), "got 2, 2 and 4"),
        (([90, 100], [1, 2], np.full((2, 2), 0.2)), "flat array"),
    ],
)
def test_a_bad_surface_is_refused(columns, message):
    with pytest.raises(tp.InputError, match=message):
        tp.VolatilitySurface(*columns)


def test_likely_slips_warn(surface):
    with pytest.warns(tp.AccuracyWarning, match=r"volatilities\[2\]=22 looks like a percentage"):
        tp.VolatilitySurface([90, 100, 110], 1, [0.25, 0.23, 22])
    with pytest.warns(tp.AccuracyWarning, match="looks like days"):
        tp.VolatilitySurface(100, [30, 365], [0.25, 0.23])
    with pytest.warns(tp.AccuracyWarning, match="only 2 weights"):
        tp.calibrate(surface, MARKET, HESTON, weights=[1, 1] + [0] * 13)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": np.zeros(15)}, "weights must not all be zero"),
        ({"initial": replace(HESTON, theta=tp.Piecewise([1, 2], [0.04, 0.09]))}, "theta must be"),
        ({"initial": HESTON, "fixed": ["intensity"]}, "a fixed parameter must be one of"),
        ({"initial": replace(MODELS["3/2"], jumps=MODELS["kou"].jumps)}, "jumps under ThreeHalves"),
        ({"market": tp.Market(100, 0, 0, [tp.Dividend(1, 2)])}, "cash dividends"),
        ({"market": tp.Market(100, tp.Vasicek(0.02, 1, 0.03, 0.01))}, "from_zero_rates"),
        ({"market": tp.Market(1e5)}, "near the spot"),
    ],
)
def test_a_calibration_refuses(surface, arguments, message):
    with pytest.raises((tp.InputError, tp.UnsupportedError), match=message):
        tp.calibrate(surface, **{"market": MARKET} | arguments)
