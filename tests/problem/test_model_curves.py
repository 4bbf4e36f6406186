"""kappa, eta and rho as `Piecewise` curves."""

from dataclasses import replace

import numpy as np
import pytest

import timerpde as tp
from timerpde.problem import Problem
from timerpde.problem.coefficients import Curves

import formulas

CALL, MARKET = tp.VanillaOption(tp.Call(110), 1), tp.Market(100, 0.03, 0.01)
TIMER = tp.TimerOption(tp.Call(110), 0.04)
HESTON = tp.Heston(0.04, 2, 0.04, 0.3, -0.5)
CURVES = {
    "kappa": tp.Piecewise([0.37, 1], [1.5, 6]),
    "eta": tp.Piecewise([0.21, 0.6, 1], [0.1, 0.4, 0.2]),
    "rho": tp.Piecewise([0.45, 1], [-0.6, 0.4]),
}
ALL = replace(HESTON, **CURVES)
SPECTRAL, SIMULATION = tp.SpectralSolver(tol=1e-4), tp.MonteCarloSolver(15_000, 16, seed=2)


@pytest.mark.parametrize("model", [replace(HESTON, eta=CURVES["eta"]), ALL])
def test_a_call_agrees_with_quantlib(model):
    exact = formulas.heston_with_curves(CALL, model, MARKET)
    for solver in tp.ADISolver(tol=1e-5), SPECTRAL:
        solution = solver.solve(CALL, model, MARKET)
        assert abs(solution.price - exact) < solution.error + 1e-7 < 0.012
    simulated = SIMULATION.solve(CALL, model, MARKET)
    assert abs(simulated.price - exact) < 4 * simulated.error < 0.2


@pytest.mark.parametrize("name", CURVES)
def test_many_periods_that_differ_only_in_one_parameter(name):
    values = np.random.default_rng(0).uniform(0.1, 0.4, 8)
    model = replace(HESTON, eta=0.15)
    model = replace(model, **{name: tp.Piecewise(np.arange(1, 9) / 8, values)})
    exact = formulas.heston_with_curves(CALL, model, MARKET)
    for solver in tp.ADISolver(), SPECTRAL:
        solution = solver.solve(CALL, model, MARKET)
        assert abs(solution.price - exact) < solution.error + 1e-7


@pytest.mark.parametrize(
    "model",
    [
        ALL,
        tp.ThreeHalves(0.04, tp.Piecewise([0.4, 1], [10, 40]), 0.05, 4, CURVES["rho"]),
        tp.HullWhite(0.04, tp.Piecewise([0.3, 1], [0, 0.5]), CURVES["eta"], CURVES["rho"]),
    ],
)
def test_the_solvers_agree_on_a_perpetual_timer(model):
    adi, spectral = (s.solve(TIMER, model, MARKET) for s in (tp.ADISolver(), SPECTRAL))
    simulated = SIMULATION.solve(TIMER, model, MARKET)
    assert abs(adi.price - spectral.price) < adi.error + spectral.error
    assert abs(simulated.price - spectral.price) < 4 * simulated.error


def test_periods_that_share_their_coefficients_share_a_basis():
    """The 15 periods under each eta differ in their rates."""
    dates = np.arange(1, 31) / 30
    market = replace(MARKET, rate=tp.Piecewise(dates, 0.05 * dates))
    model = replace(HESTON, eta=tp.Piecewise([0.5, 1], [0.1, 0.3]))
    flat = replace(MARKET, rate=0.05 * dates.mean())
    solution = SPECTRAL.solve(CALL, model, market)
    assert abs(solution.price - formulas.heston_with_curves(CALL, model, flat)) < solution.error


def test_a_step_over_changes_has_the_mean_of_rho_times_the_volatility():
    mean = Curves(Problem(CALL, ALL, MARKET)).over(0.2, 0.5).model(ALL)
    v = np.array([0.0, 0.04])
    expected = (0.01 * -0.6 * 0.1 + 0.24 * -0.6 * 0.4 + 0.05 * 0.4 * 0.4) / 0.3 * np.sqrt(v)
    assert mean.rho_at(v) * mean.coefficients(v)[1] == pytest.approx(expected)


@pytest.mark.parametrize("name", CURVES)
def test_what_takes_no_curve_names_it(name):
    model = replace(HESTON, **{name: CURVES[name]})
    for solver in tp.TransformSolver(), tp.LiMercurioSolver():
        with pytest.raises(tp.UnsupportedError, match=rf"Piecewise {name}\. Use ADISolver"):
            solver.solve(TIMER, model, MARKET)
    with pytest.raises(tp.UnsupportedError, match=f"Piecewise {name}"):
        tp.expiry_distribution(TIMER, model)
    with pytest.raises(tp.InputError, match=f"{name} must be one number in a calibration"):
        tp.calibrate([(CALL, 4.0)], MARKET, model, fixed=list(CURVES))


def test_changes_after_the_expiry_play_no_part():
    short, early = replace(CALL, expiry=0.2), replace(HESTON, kappa=1.5, eta=0.1, rho=-0.6)
    price = formulas.analytic(short, early, MARKET)
    assert tp.TransformSolver().solve(short, ALL, MARKET).price == pytest.approx(price, abs=1e-6)
    fit = tp.calibrate([(short, price)], MARKET, replace(ALL, v0=0.06), fixed=[*CURVES, "theta"])
    assert fit.model.v0 == pytest.approx(0.04) and fit.model.eta == ALL.eta


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("eta", tp.Piecewise([1, 2], [0.3, -0.1]), "eta up to the time 2 .* sign into rho"),
        ("kappa", tp.Piecewise([1], [-1]), "kappa up to the time 1 .* mean reversion"),
        ("rho", tp.Piecewise([1, 2], [-70, 0]), "rho up to the time 1 .* correlation"),
        ("eta", [0.3, 0.4], "one finite number, or a Piecewise"),
    ],
)
def test_each_value_is_checked(name, value, words):
    with pytest.raises(tp.InputError, match=words):
        replace(HESTON, **{name: value})


def test_a_sensitivity_shifts_the_curve_even_from_a_limit():
    model = replace(HESTON, rho=tp.Piecewise([0.5, 1], [-0.5, 1]))
    slopes = tp.sensitivities(
        CALL, model, MARKET, ["rho"], buckets=True, solver=tp.ADISolver(tol=1e-5)
    )
    lower, higher = (
        formulas.heston_with_curves(
            CALL, replace(model, rho=tp.Piecewise([0.5, 1], [first, 1])), MARKET
        )
        for first in (-0.501, -0.499)
    )
    assert slopes.buckets["rho"][0, 0.5] == pytest.approx((higher - lower) / 0.002, rel=2e-3)


def test_a_sweep_takes_curves():
    swept = tp.sweep(CALL, HESTON, MARKET, eta=[0.3, CURVES["eta"]])
    models = HESTON, replace(HESTON, eta=CURVES["eta"])
    exact = [formulas.heston_with_curves(CALL, model, MARKET) for model in models]
    assert swept.prices == pytest.approx(exact, abs=0.01)


def test_a_case_file_takes_curves(tmp_path):
    lines = [
        'option = { type = "vanilla", expiry = 1, payoff = { type = "call", strike = 110 } }',
        "market = { spot = 100 }",
        '[model]\ntype = "heston"\nv0 = 0.04\ntheta = 0.04',
        *(
            f'{name} = {{ type = "piecewise", times = {[*c.times]}, values = {[*c.values]} }}'
            for name, c in CURVES.items()
        ),
    ]
    (path := tmp_path / "case.toml").write_text("\n".join(lines))
    assert tp.load_case(path).model == ALL
