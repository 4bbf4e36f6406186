"""Horizons, fixings, curves and vanillas."""

from dataclasses import replace

import numpy as np
import pytest

import timerpde as tp

from cases import CASES, DATED, LIANG, MODELS, VANILLAS, assert_honest, li_mercurio_misses
from draws import draw
from formulas import analytic, black_scholes

OPTION, MODEL, MARKET = LIANG.problem(tp.Call(100))
PERPETUAL_PRICE = LIANG.rows[1]["call"]
SLOPED = tp.Market(
    100, tp.Piecewise([0.3, 0.8, 2], [0.01, 0.04, 0.07]), tp.Piecewise([0.5, 1], [0.03, 0])
)


def assert_agrees_with_simulation(*problem):
    simulated = tp.MonteCarloSolver(seed=2).solve(*problem)
    solution = tp.solve(*problem, tol=1e-4 if problem[1].jumps else 1e-5)
    assert solution.price == pytest.approx(simulated.price, abs=3.5 * simulated.error)


def assert_agrees_with_another_solver(option, model, market):
    """SpectralSolver, or a simulation for the integrated variance on fixings that it refuses."""
    problem, tol = (option, model, market), 1e-4 if model.jumps else 1e-5
    if getattr(option, "fixings", None):
        assert_agrees_with_simulation(*problem)
    else:
        judge = tp.SpectralSolver(tol).solve(*problem)
        assert_honest(tp.ADISolver(tol).solve(*problem), judge.price, tol, judge.error)


@pytest.mark.parametrize("name", DATED)
def test_reference_prices(name):
    """Prices are homogeneous in spot and strike, so one surface holds every strike."""
    case = CASES[name]
    solution = tp.solve(*case.problem(tp.Call(100)))
    for row in case.rows:
        if row["strike"] == 100:
            assert_honest(solution, row["call"], 1e-5, row["uncertainty"])
        price = row["strike"] / 100 * solution.at(1e4 / row["strike"])
        assert price == pytest.approx(row["call"], abs=1e-5 * max(row["strike"], 100))


@pytest.mark.parametrize("name", ["feller_0.3_horizon", "kwok_three_halves_rho-0.5"])
def test_reference_puts_shares_and_cash(name):
    for payoff, price, uncertainty in list(CASES[name].prices())[-3:]:
        assert_honest(tp.solve(*CASES[name].problem(payoff)), price, 1e-5, uncertainty)


def test_the_198_prices_of_li_and_mercurio():
    assert list(li_mercurio_misses()) == pytest.approx([0] * 198, abs=0.01)


@pytest.mark.parametrize("model", dict.fromkeys(row[0] for row in VANILLAS))
def test_published_vanillas(model):
    """One solve for each model, read at each ratio of spot to strike."""
    rows = [row[1:] for row in VANILLAS if row[0] == model]
    market, expiry, strike, price = rows[0]
    solution = tp.solve(tp.VanillaOption(tp.Call(strike), expiry), model, market, tol=1e-6)
    assert_honest(solution, price, 1e-6, 5e-7)
    for other, _, other_strike, price in rows[1:]:
        read = other_strike / strike * solution.at(other.spot * strike / other_strike)
        assert read == pytest.approx(price, abs=1e-6 * max(other.spot, other_strike))


@pytest.mark.parametrize("payoff", [tp.Call(110), tp.Put(90)])
@pytest.mark.parametrize("expiry", [0.25, 2])
def test_bates_vanillas_against_quantlib(payoff, expiry):
    problem = tp.VanillaOption(payoff, expiry), CASES["bates"].model, CASES["bates"].market
    assert_honest(tp.solve(*problem, tol=1e-6), analytic(*problem), 1e-6, 1e-8)


def test_a_long_horizon_gives_the_perpetual_price():
    assert_honest(tp.solve(replace(OPTION, horizon=30), MODEL, MARKET), PERPETUAL_PRICE, 1e-5)


@pytest.mark.parametrize("terms", [{"budget": 3}, {"fixings": 1}, {"fixings": [1.0]}])
def test_a_timer_that_cannot_end_early_is_a_vanilla(terms):
    vanilla = analytic(tp.VanillaOption(OPTION.payoff, 1), MODEL, MARKET)
    assert_honest(tp.solve(replace(OPTION, horizon=1, **terms), MODEL, MARKET), vanilla, 1e-5)


def test_many_fixings_approach_the_continuous_price_at_first_order():
    continuous = CASES["liang_heston_horizon_rho-0.5"].rows[1]["call"]
    gap_at_300 = CASES["kwok_heston_rho-0.5"].rows[1]["call"] - continuous
    solution = tp.solve(replace(OPTION, horizon=1.5, fixings=6000), MODEL, MARKET)
    assert_honest(solution, continuous + gap_at_300 / 20, 1e-5)


def test_uneven_fixings_that_stop_before_the_horizon():
    problem = replace(OPTION, horizon=1.5, fixings=[0.2, 0.7, 0.9, 1.1]), MODEL, MARKET
    assert_honest(tp.solve(*problem), tp.TransformSolver().solve(*problem).price, 1e-5)


@pytest.mark.parametrize("bend", [0, 1e-9])
def test_a_flat_curve_gives_the_constant(bend):
    """The slightest bend sends the contract through calendar time."""
    market = replace(MARKET, rate=tp.Piecewise([0.5, 1], [0.015 + bend, 0.015]))
    model = replace(MODEL, theta=tp.Piecewise([0.7, 2], [0.09, 0.09 + bend]))
    assert_honest(tp.solve(OPTION, model, market), PERPETUAL_PRICE, 1e-5, 1e-6)


def test_curves_with_a_constant_variance():
    solution = tp.solve(tp.TimerOption(tp.Call(100), 0.06), tp.Heston(0.04, 1, 0.04, 0, 0), SLOPED)
    rate, dividend = (0.3 * 0.01 + 0.5 * 0.04 + 0.7 * 0.07) / 1.5, 0.5 * 0.03 / 1.5
    assert_honest(solution, black_scholes(tp.Call(100), 100, 0.06, 1.5, rate, dividend), 1e-5)


@pytest.mark.parametrize(
    "option", [OPTION, replace(OPTION, horizon=1.2, fixings=60), tp.VanillaOption(tp.Put(95), 1)]
)
def test_sloped_curves_agree_with_another_solver(option):
    model = replace(MODEL, theta=tp.Piecewise([0.4, 1], [0.05, 0.14]))
    assert_agrees_with_another_solver(option, model, SLOPED)


@pytest.mark.parametrize(
    ("name", "jumps", "terms"),
    [
        ("hull-white", None, {"horizon": 1}),
        ("own", None, {"horizon": 1.5, "fixings": 6}),
        ("3/2", tp.PoissonJumps(1, tp.NormalJump(-0.1, 0.1)), {"horizon": 1}),
        ("heston", tp.CoxJumps(10, tp.NormalJump(-0.1, 0.1)), {"horizon": 1, "fixings": 4}),
        ("heston", tp.CoxJumps(10, tp.NormalJump(-0.1, 0.1)), {"horizon": 1, "fixings": 100}),
        ("heston", tp.CoxJumps(10, tp.NormalJump(-0.1, 0.1)), {}),
    ],
)
def test_other_models_and_jumps_agree_with_another_solver(name, jumps, terms):
    market = tp.Market(100, 0.04) if terms else SLOPED
    assert_agrees_with_another_solver(
        replace(OPTION, **terms), replace(MODELS[name], jumps=jumps), market
    )


@pytest.mark.parametrize("model", [replace(MODEL, kappa=0), replace(MODEL, kappa=1e-9, v0=0.05)])
def test_a_horizon_needs_no_mean_reversion(model):
    problem = replace(OPTION, horizon=1), model, MARKET
    assert_honest(tp.solve(*problem), tp.TransformSolver().solve(*problem).price, 1e-5)


@pytest.mark.parametrize(
    "later",
    [
        lambda t: replace(OPTION, horizon=1.5 - t),
        lambda t: replace(OPTION, horizon=1.5 - t, fixings=np.linspace(0.5, 1.5, 3) - t),
        lambda t: tp.VanillaOption(tp.Put(100), 1 - t),
    ],
)
def test_d_time_is_the_change_as_every_date_draws_nearer(later):
    before, after = (
        tp.TransformSolver().solve(later(t), MODEL, MARKET).price for t in (-2e-3, 2e-3)
    )
    d_time = tp.solve(later(0), MODEL, MARKET).d_time
    assert d_time == pytest.approx((after - before) / 4e-3, abs=5e-3)


@pytest.mark.parametrize("direction", ["spot", "variance", "time"])
def test_second_order(direction):
    problem = CASES["liang_heston_horizon_rho-0.5"].problem(tp.Call(100))
    study = tp.convergence_study(*problem, grid=tp.Grid(32, 16, 16, 12), direction=direction)
    assert study.order == pytest.approx(2, abs=0.15)


def test_a_long_horizon_with_a_strong_correlation_is_stable():
    option, market = tp.TimerOption(tp.Put(130), 0.18, horizon=7.6), tp.Market(100, 0.08, 0.01)
    problem = option, tp.Heston(0.024, 6.6, 0.053, 0.9, 0.8), market
    assert_honest(tp.solve(*problem), tp.TransformSolver().solve(*problem).price, 1e-5)


@pytest.mark.parametrize(("eta", "rho"), [(1, -0.5), (2, -0.9), (1, 0.5)])
def test_a_vanilla_whose_variance_may_grow_vast(eta, rho):
    assert_agrees_with_simulation(
        tp.VanillaOption(tp.Put(100), 2), tp.HullWhite(0.04, 0, eta, rho), MARKET
    )


@pytest.mark.parametrize("tol", [1e-4, 1e-5])
def test_a_heavy_tail_is_not_cut_off_by_the_domain(tol):
    option, model = tp.VanillaOption(tp.Call(100), 2), tp.Heston(0.04, 0.5, 0.04, 1, 0.7)
    problem = option, model, tp.Market(100, 0.03)
    assert_honest(tp.solve(*problem, tol=tol), analytic(*problem), tol)


@pytest.mark.filterwarnings("ignore::timerpde.AccuracyWarning")
@pytest.mark.parametrize("spent", [2.31, 2.39])
def test_the_error_covers_where_between_two_fixings_the_budget_runs_out(spent):
    """A coarse grid converges to the mean wait for the next fixing, which is not this wait."""
    option = tp.TimerOption(tp.Cash(), 0.04 * spent, horizon=8, fixings=80)
    window = {"spots": (99, 101), "variances": (0.039, 0.041), "max_accrued": 0}
    model, market = tp.Heston(0.04, 2, 0.04, 0, 0), tp.Market(100, 0.03)
    solution = tp.solve(option, model, market, tol=1e-3, **window)
    assert abs(solution.price - np.exp(-0.03 * 2.4)) <= solution.error < 5e-3


def test_a_perpetual_timer_whose_theta_starts_at_zero():
    assert_agrees_with_another_solver(
        OPTION, replace(MODEL, theta=tp.Piecewise([1, 2], [0, 0.09])), MARKET
    )


def test_a_horizon_of_zero_gives_the_payoff():
    solution = tp.solve(replace(OPTION, horizon=0), MODEL, tp.Market(107))
    assert (solution.price, solution.error) == (7, 0)


def test_squared_returns_are_left_to_other_solvers():
    option = replace(OPTION, horizon=1, fixings=252, realized="squared_returns")
    with pytest.raises(tp.UnsupportedError, match="SpectralSolver or MonteCarloSolver"):
        tp.ADISolver().solve(option, MODEL, MARKET)


@pytest.mark.parametrize("seed", [74, 87, 114])
def test_a_very_noisy_variance_can_spend_the_budget_by_the_first_fixings(seed):
    problem = draw("weekdays", seed)
    solution, exact = tp.solve(*problem), tp.TransformSolver(1e-7).solve(*problem)
    assert problem[1].eta > 2.5 and abs(solution.price - exact.price) <= solution.error


def test_long_damped_steps_over_many_levels_stay_finite():
    option = tp.TimerOption(tp.Call(100), 0.0015, horizon=0.3)
    model, market = tp.Heston(0.3, 2, 0.1, 0.8, -0.6), tp.Market(100, 0.03)
    few, many = (tp.solve(option, model, market, grid=tp.Grid(24, 14, n, 4)) for n in (50, 400))
    assert many.price == pytest.approx(few.price, rel=1e-3)
