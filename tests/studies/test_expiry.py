"""The law of a timer's expiry against published moments, and against prices."""

import math
from dataclasses import replace

import numpy as np
import pytest
import scipy
from matplotlib.figure import Figure

import timerpde as tp
from timerpde.reference.transform import TransformSolver
from timerpde.studies.expiry import expiry_distribution

from cases import CASES

HESTON = CASES["liang_heston_rho-0.5"].model
THREE_HALVES = CASES["liang_three_halves_rho-0.5"].model
BATES = CASES["bates"].model


def law(model=HESTON, budget=0.087, **terms):
    return expiry_distribution(tp.TimerOption(tp.Call(100), budget, **terms), model)


@pytest.mark.parametrize(
    ("model", "budget", "mean", "variance"),
    [(HESTON, 0.087, 1.10963, 0.15625), (THREE_HALVES, 0.087025, 1.09569, 0.16587)],
)
def test_moments_for_liangs_parameters(model, budget, mean, variance):
    expiry = law(model, budget)
    assert (expiry.mean(), expiry.var()) == pytest.approx((mean, variance), abs=5e-6)
    assert expiry.std() == pytest.approx(math.sqrt(variance), abs=1e-5)


def test_a_horizon_gathers_the_tail_into_an_atom():
    perpetual, dated = law(), law(horizon=1.5)
    assert perpetual.sf(1.5) == pytest.approx(0.164955, abs=5e-7)
    assert np.ravel(dated.atoms) == pytest.approx([1.5, 0.164955], abs=5e-7)
    assert dated.cdf([1.2, 1.5, np.inf]) == pytest.approx([perpetual.cdf(1.2), 1, 1], abs=1e-8)
    assert dated.pdf(1.6) == dated.joint_pdf(1.6, 0.05) == 0
    assert dated.ppf([0.9, 1]).tolist() == [1.5, 1.5]
    assert dated.mean() == pytest.approx(scipy.integrate.quad(perpetual.sf, 0, 1.5)[0], abs=1e-8)
    assert repr(dated) == "ExpiryDistribution(mean=1.06365, std=0.309453, at_horizon=0.164955)"


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        (HESTON, {"accrued": 0.03}),
        (HESTON, {"horizon": 1.5, "fixings": [0.5, 0.9, 1.2]}),
        (replace(HESTON, v0=0, eta=2), {}),
        (replace(HESTON, kappa=0), {"horizon": 3}),
        (THREE_HALVES, {"horizon": 1}),
        (BATES, {"horizon": 2}),
        (CASES["cox_crash"].model, {}),
        (CASES["hull_white"].model, {}),
    ],
)
def test_the_mean_discount_factor_is_the_price_of_cash(model, terms):
    expiry, rate = law(model, **terms), 0.3
    dates, masses = expiry.atoms
    times = np.linspace(0, math.sqrt(min(expiry.ppf(1), 100) * (1 - 1e-12)), 20_001) ** 2
    spread = scipy.integrate.simpson(expiry.pdf(times) * np.exp(-rate * times), x=times)
    option = tp.TimerOption(tp.Cash(), 0.087, **terms)
    cash = TransformSolver().solve(option, model, tp.Market(1, rate)).price
    assert spread + masses @ np.exp(-rate * dates) == pytest.approx(cash, abs=1e-7)


def test_arrays_keep_their_shape_and_ppf_inverts_cdf():
    expiry, levels = law(), np.array([[1e-4, 0.3], [0.5, 0.9999]])
    np.testing.assert_allclose(expiry.cdf(expiry.ppf(levels)), levels, atol=1e-12)
    assert expiry.ppf([0, 1]).tolist() == [0, math.inf]
    assert [expiry.cdf(-1), expiry.pdf(-1), expiry.sf(1e9)] == [0, 0, 0]
    assert isinstance(expiry.pdf(1), float)


@pytest.mark.parametrize("model", [HESTON, replace(HESTON, v0=0, eta=1.5), THREE_HALVES])
def test_the_joint_density_has_the_density_of_the_expiry_as_its_margin(model):
    expiry, times = law(model), np.array([0.4, 1, 2])
    logs, step = np.linspace(-18, 12, 200, retstep=True)
    margin = expiry.joint_pdf(times[:, None], np.exp(logs)) @ np.exp(logs) * step
    np.testing.assert_allclose(margin, expiry.pdf(times), rtol=0, atol=1e-6)


def test_the_joint_density_obeys_optional_stopping():
    """V_t − v₀ − κθt + κI_t is a martingale, and I is the budget at the expiry."""
    expiry, times, variances = law(), np.linspace(0, 5, 101), np.linspace(0, 0.9, 61) ** 2
    weighted = expiry.joint_pdf(times[:, None], variances) * variances**1.5
    mean = 2 * weighted.sum() * 0.05 * 0.015
    assert mean == pytest.approx(0.087 + 2 * 0.09 * expiry.mean() - 2 * 0.087, abs=1e-6)


def test_a_known_expiry_is_a_single_atom():
    still = tp.Heston(0.04, 2, 0.04, 0, 0)
    assert (law(still, 0.05).mean(), law(still, 0.05).std()) == pytest.approx((1.25, 0))
    assert law(still, 0.05, horizon=2, fixings=4).ppf(0.5) == 1.5
    assert law(still, 0.04, horizon=2, fixings=4).cdf([0.99, 1]).tolist() == [0, 1]
    assert law(accrued=0.1).cdf([-1, 0]).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("model", "terms", "reason"),
    [
        (HESTON, {"barrier": tp.Barrier(upper=120)}, "barrier"),
        (HESTON, {"exercise": "american"}, "American"),
        (tp.SABR(HESTON, 0.5), {}, "SABR"),
        (replace(HESTON, theta=tp.Piecewise([1, 2], [0.04, 0.09])), {}, "Piecewise"),
        (replace(THREE_HALVES, jumps=BATES.jumps), {}, "jumps"),
        (replace(THREE_HALVES, theta=0), {}, "no mean"),
        (tp.HullWhite(0.04, 0, 0.5, 0), {"horizon": 1}, "linger"),
    ],
)
def test_no_term_is_ignored(model, terms, reason):
    with pytest.raises(tp.UnsupportedError, match=reason):
        law(model, **terms)


def test_bad_arguments():
    with pytest.raises(tp.UnsupportedError, match="no jumps"):
        law(BATES).joint_pdf(1, 0.04)
    with pytest.raises(tp.InputError, match="between 0 and 1"):
        law().ppf(1.5)
    with pytest.raises(tp.InputError, match="time"):
        law().cdf(math.nan)


def test_plots_draw_on_the_given_axes():
    left, right = Figure().subplots(1, 2)
    dated = law(horizon=1.5)
    assert dated.plot(ax=left) is left
    times, density = left.lines[0].get_data()
    np.testing.assert_array_equal(density, dated.pdf(times))
    assert (left.get_xlabel(), left.get_ylabel()) == ("expiry (years)", "density (per year)")
    assert "0.165" in left.get_legend().get_texts()[0].get_text()
    assert law(horizon=1.5, fixings=6).plot(ax=right).get_ylabel() == "probability"


def test_daily_fixings_fill_the_plot_beside_the_atom_at_the_horizon():
    daily = law(horizon=1.5, fixings=378)
    ax, (dates, masses) = daily.plot(ax=Figure().add_subplot()), daily.atoms
    np.testing.assert_array_equal(ax.lines[0].get_data(), [dates[:-1], masses[:-1]])
    assert masses[:-1].max() < ax.get_ylim()[1] < 1.5 * masses[:-1].max() < masses[-1]
    assert ax.get_legend().texts[0].get_text() == f"horizon, probability {masses[-1]:.3f}"
    assert (
        len(law(horizon=1.5, fixings=6).plot(ax=Figure().add_subplot()).lines[0].get_xdata()) == 6
    )
