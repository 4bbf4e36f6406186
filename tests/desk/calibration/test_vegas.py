"""Vegas by quote, against bumping a quote and fitting again."""

import re
from dataclasses import replace

import numpy as np
import pytest
import scipy
from quoted import CURVES, HESTON, MARKET, grid_of, skewed

import timerpde as tp

SMOOTH = skewed(*grid_of([80, 90, 100, 110, 120], [0.25, 0.75, 1.5]))
# No fit follows it exactly, so Gauss and Newton's Hessian would not do.
SURFACE = replace(SMOOTH, volatilities=SMOOTH.volatilities + 0.0015 * np.cos(2.4 * np.arange(15)))
WEIGHTS = 1 + 0.5 * np.sin(np.arange(15))
PAYING = replace(CURVES, discrete_dividends=[tp.Dividend(0.4, 2.0)])
FITS = {
    "heston": lambda surface: tp.calibrate(surface, CURVES, weights=WEIGHTS),
    "fixed kappa": lambda surface: tp.calibrate(surface, MARKET, HESTON, fixed="kappa"),
    "local": lambda surface: tp.calibrate_local(surface, PAYING, weights=WEIGHTS, smoothness=30),
    "levered": lambda surface: tp.calibrate_local(surface, MARKET, HESTON, mixing=0.5),
}
TIMER = tp.TimerOption(tp.Call(100), 0.04, horizon=1.2)


@pytest.mark.parametrize(
    ("name", "option", "grid"),
    [
        ("heston", tp.TimerOption(tp.Put(100), 0.04), tp.Grid(120, 60, 60)),
        ("fixed kappa", TIMER, tp.Grid(64, 32, 64, 64)),
        ("local", tp.VanillaOption(tp.Put(95), 1, exercise="american"), tp.Grid(400, 6, 200)),
        ("local", TIMER, tp.Grid(80, 6, 400, 200)),
        ("levered", TIMER, tp.Grid(64, 48, 96, 80)),
    ],
)
def test_vegas_are_those_of_a_new_fit(name, option, grid):
    fit, bump = FITS[name](SURFACE), 5e-4
    vegas = fit.vegas(option).values
    for i in np.abs(vegas).argmax(), 3:
        prices = []
        for sign in 1, -1:
            moved = SURFACE.volatilities + sign * bump * (np.arange(15) == i)
            model = FITS[name](replace(SURFACE, volatilities=moved)).model
            prices.append(tp.solve(option, model, fit.market, grid=grid).price)
        refitted = (prices[0] - prices[1]) / (2 * bump)
        assert vegas[i] == pytest.approx(refitted, abs=0.02 * np.abs(vegas).max())


@pytest.mark.parametrize("variance", [None, HESTON], ids=["local", "levered"])
def test_a_quote_is_hedged_by_itself(variance):
    deviation = SMOOTH.volatilities[7] * np.sqrt(0.75)
    d = 0.02 * 0.75 / deviation + deviation / 2
    black = 100 * np.exp(-0.01 * 0.75) * scipy.stats.norm.pdf(d) * np.sqrt(0.75)
    shares = []
    for smoothness in 100, 1, 0.01:
        fit = tp.calibrate_local(SMOOTH, MARKET, variance, smoothness=smoothness)
        vegas = fit.vegas(tp.VanillaOption(tp.Call(100), 0.75))
        assert vegas.total == pytest.approx(black, rel=0.01)
        shares.append(vegas.values[7] / black)
    assert shares[0] < shares[1] < shares[2] == pytest.approx(1, abs=0.01)


def test_a_quote_that_is_left_out_has_no_vega():
    weights = 1.0 * (np.arange(15) != 7)
    for calibrate in tp.calibrate, tp.calibrate_local:
        vegas = calibrate(SMOOTH, MARKET, weights=weights).vegas(
            tp.VanillaOption(tp.Put(100), 0.75)
        )
        assert vegas.values[7] == 0
        assert vegas.values[[6, 8]].min() > 1


@pytest.mark.parametrize("name", ["heston", "local"])
def test_simulated_vegas_share_their_paths_and_tell_their_noise(name):
    fit, option = FITS[name](SURFACE), tp.VanillaOption(tp.Put(100), 0.25)
    exact = fit.vegas(option)
    with pytest.warns(tp.AccuracyWarning, match="simulated vegas") as caught:
        simulated = fit.vegas(option, solver=tp.MonteCarloSolver(300, steps=16, seed=1))
    noise = float(re.search(r"up to about (\S+),", str(caught[0].message))[1])
    assert np.abs(simulated.values - exact.values).max() < 4 * noise


def test_the_table_and_the_heat_map_hold_every_quote():
    vegas = FITS["heston"](SURFACE).vegas(tp.TimerOption(tp.Put(100), 0.04))
    assert vegas.to_pandas()["vega"].tolist() == vegas.values.tolist()
    assert vegas.table["strike"] == pytest.approx(SURFACE.strikes)
    (cells,) = vegas.plot().images
    assert np.sort(cells.get_array().compressed()) == pytest.approx(np.sort(vegas.values))
