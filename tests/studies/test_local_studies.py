"""The studies and the plots under a leverage and under a random rate."""

import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import timerpde as tp

from local_cases import Smile

HESTON, MARKET = tp.Heston(0.04, 2, 0.04, 0.3, -0.6), tp.Market(100, 0.05)
VASICEK = tp.Market(100, tp.Vasicek(0.03, 0.5, 0.05, 0.02))
TIMER, PUT = tp.TimerOption(tp.Call(100), 0.04), tp.VanillaOption(tp.Put(100), 1)
TABLE = tp.LocalSurface([1], [60, 100, 160], [[0.3, 0.2, 0.16]])
LOCAL, QUICK = tp.LocalVolatility(TABLE), tp.ADISolver(1e-4)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("model", "market", "name", "ends"),
    [
        (tp.LocalVolatility(0.2), MARKET, "volatility", (0.198, 0.202)),
        (tp.LocalStochasticVolatility(HESTON, 1.2), MARKET, "leverage", (1.19, 1.21)),
        (tp.LocalStochasticVolatility(HESTON, Smile(1, 0.3, 0)), MARKET, "eta", (0.29, 0.31)),
        (tp.SABR(HESTON, 0.5), MARKET, "beta", (0.48, 0.52)),
        (HESTON, VASICEK, "rate_kappa", (0.45, 0.55)),
    ],
)
def test_a_sensitivity_is_the_slope_of_a_sweep(model, market, name, ends):
    slope = tp.sensitivities(TIMER, model, market, [name], solver=QUICK)[name]
    prices = tp.sweep(TIMER, model, market, solver=tp.ADISolver(1e-6), **{name: ends}).prices
    assert slope == pytest.approx(np.diff(prices) / np.diff(ends), rel=5e-3)


@pytest.mark.parametrize("volatility", [TABLE, Smile(0.2, 0.3, 0)])
def test_a_table_or_a_function_is_held_fixed(volatility):
    problem = PUT, tp.LocalVolatility(volatility), MARKET
    assert list(tp.sensitivities(*problem, solver=QUICK)) == ["rate", "dividend"]
    with pytest.raises(tp.InputError, match="volatility is a table or a function"):
        tp.sensitivities(*problem, ["volatility"])


def test_a_bump_that_would_give_a_perpetual_timer_dates_is_refused():
    with pytest.raises(tp.UnsupportedError, match="no sensitivity to rate_kappa"):
        tp.sensitivities(TIMER, HESTON, tp.Market(100, tp.Vasicek(0.03, 0, 0.05, 0)))


@pytest.mark.parametrize("model", [LOCAL, tp.SABR(HESTON, 0.3)])
def test_trades_under_a_leverage_share_no_solve(model):
    book = [(replace(TIMER, payoff=tp.Call(k)), model, MARKET) for k in (80, 90, 100, 120)]
    alone = [QUICK.solve(*each).price for each in book]
    assert tp.solve_many(book, QUICK).prices == pytest.approx(alone, abs=1e-10)


def test_a_shared_solve_gives_no_price_where_there_is_none():
    market = tp.Market(100, tp.Vasicek(0.03, 0, 0.05, 0.01))
    with pytest.warns(tp.AccuracyWarning, match="no finite value"):
        batch = tp.sweep(TIMER, HESTON, market, strike=[80, 90, 100, 120])
    assert len(batch.failures) == 4


def test_tables_and_labels_tell_leverages_apart():
    volatilities = [TABLE, Smile(0.2, 0.3, 0), 0.2]
    batch = tp.solve_many([(PUT, tp.LocalVolatility(v), MARKET) for v in volatilities], QUICK)
    assert batch.table["volatility"].tolist() == [repr(TABLE), repr(volatilities[1]), 0.2]
    swept = tp.sweep(PUT, LOCAL, MARKET, solver=QUICK, volatility=volatilities)
    assert swept.to_xarray().price.values.tolist() == batch.prices.tolist()
    assert len(swept.to_pandas()) == len(swept.plot().get_xticks()) == 3


def test_a_sweep_over_spots_moves_the_leverage_of_sabr_alone():
    for model, moves in (LOCAL, False), (tp.SABR(HESTON, 0.3), True):
        (swept,) = tp.sweep(PUT, model, MARKET, spot=[110]).prices
        assert (abs(swept - tp.solve(PUT, model, MARKET).at(110)) > 0.01) == moves


def test_an_implied_surface_does_not_take_a_strike_for_a_spot():
    surface = tp.implied_volatility_surface(LOCAL, MARKET, [80, 120], [0.02, 0.04], tol=1e-6)
    alone = tp.sweep(TIMER, LOCAL, MARKET, budget=[0.02, 0.04], strike=[80, 120])
    assert surface.prices == pytest.approx(alone.prices, abs=2e-3)


def test_the_law_of_the_expiry_is_refused_by_name():
    for model in LOCAL, tp.LocalStochasticVolatility(HESTON, 2):
        with pytest.raises(tp.UnsupportedError, match=type(model).__name__):
            tp.expiry_distribution(TIMER, model)


def test_one_variance_is_not_refined():
    study = tp.convergence_study(TIMER, LOCAL, MARKET)
    assert len({grid.variance for grid in study.grids}) == 1
    assert study.order == pytest.approx(2, abs=0.1)
    with pytest.raises(tp.InputError, match="one variance"):
        tp.convergence_study(TIMER, LOCAL, MARKET, direction="variance")


@pytest.mark.parametrize(
    ("option", "model", "market"),
    [
        (TIMER, tp.LocalVolatility(tp.Piecewise([0.5, 1], [0.1, 0.3])), MARKET),
        (PUT, tp.LocalStochasticVolatility(replace(HESTON, eta=0, theta=0.06), 1.5), MARKET),
        (PUT, replace(HESTON, eta=0), replace(VASICEK, rate=replace(VASICEK.rate, sigma=0.1))),
    ],
)
def test_nothing_is_left_over_black_scholes_where_that_is_the_model(option, model, market):
    ax = QUICK.solve(option, model, market).plot("less_black_scholes", "slices")
    assert max(np.abs(line.get_ydata()).max() for line in ax.lines) < 0.03


def test_one_variance_is_drawn_over_the_budget_or_as_a_line():
    timer, vanilla = QUICK.solve(TIMER, LOCAL, MARKET), QUICK.solve(PUT, LOCAL, MARKET)
    assert timer.plot().get_ylabel().startswith("accrued")
    assert timer.plot_error().get_ylabel().startswith("accrued")
    (line,) = timer.plot(accrued=0.01).lines
    assert line.get_ydata() == pytest.approx(timer.at(timer.spots, accrued=0.01))
    (line,) = timer.plot(over=("variance", "accrued")).lines
    assert line.get_ydata() == pytest.approx(timer.at(accrued=line.get_xdata()))
    (line,) = vanilla.plot().lines
    assert line.get_ydata() == pytest.approx(vanilla.values[0])
    assert vanilla.plot_mesh().get_ylabel().startswith("cell width")
    assert vanilla.to_xarray().price.shape == (1, 1, 161)
    assert pickle.loads(pickle.dumps(vanilla)).at(110) == pytest.approx(vanilla.at(110), abs=0.01)


def test_american_greeks_and_boundaries_under_a_constant_leverage_are_hestons():
    put = replace(PUT, exercise="american")
    half = tp.Heston(0.01, 2, 0.01, 0.15, -0.6)
    levered = QUICK.solve(put, tp.LocalStochasticVolatility(half, 2), MARKET)
    plain = QUICK.solve(put, HESTON, MARKET)
    assert levered.exercise_boundary() == pytest.approx(plain.exercise_boundary(), abs=0.3)
    assert levered.d_variance == pytest.approx(4 * plain.d_variance, rel=0.01)
    for name in "delta", "gamma", "d_time":
        assert getattr(levered, name) == pytest.approx(getattr(plain, name), rel=0.01)


def test_gamma_beside_the_boundary_of_a_local_volatility_balances_the_interest():
    """There the value stands still, so the equation leaves σ²S²Γ/2 = rK."""
    solution = tp.solve(replace(PUT, exercise="american"), LOCAL, MARKET)
    spot = solution.exercise_boundary()
    gamma = solution.at(spot + 0.3, quantity="gamma")
    assert gamma * (TABLE(0, spot) * spot) ** 2 / 2 == pytest.approx(5, rel=0.03)
    assert "critical spot" in solution.plot_exercise_boundary().get_legend_handles_labels()[1]


def test_a_timers_boundary_under_a_constant_volatility_is_a_vanillas():
    model = tp.LocalVolatility(0.2)
    timer = QUICK.solve(tp.TimerOption(tp.Put(100), 0.04, exercise="american"), model, MARKET)
    (line,) = timer.plot_exercise_boundary().lines
    vanilla = QUICK.solve(replace(PUT, expiry=0.5, exercise="american"), model, MARKET)
    assert np.interp(0.02, *line.get_data()) == pytest.approx(vanilla.exercise_boundary(), abs=0.5)
