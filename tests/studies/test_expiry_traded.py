"""The law of the expiry on squared returns, against a closed form, a simulation and prices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy

import timerpde as tp

HESTON = tp.Heston(v0=0.05, kappa=2, theta=0.06, eta=0.6, rho=-0.7)
WEEKLY = tp.TimerOption(tp.Call(100), 0.012, horizon=0.25, fixings=13, realized="squared_returns")


@pytest.mark.parametrize("last_fixing", [None, 94])
def test_under_a_constant_variance_the_sum_of_squares_is_chi_squared(last_fixing):
    option = replace(WEEKLY, accrued=0.002, last_fixing=last_fixing)
    variance, period, counts = 0.04, 0.25 / 13, np.arange(1, 13)
    model, market = tp.Heston(variance, 1, variance, 0, 0), tp.Market(100, 0.3, 0.05)
    law = tp.expiry_distribution(option, model, market)

    drift = (0.3 - 0.05 - variance / 2) * period
    first = drift + np.log(100 / (last_fixing or 100))
    centrality = (first**2 + (counts - 1) * drift**2) / (variance * period)
    exact = scipy.stats.ncx2.cdf(0.01 / (variance * period), counts, centrality)
    assert np.abs(law.sf(option.fixing_times[:-1]) - exact).max() <= law.error <= 1e-6
    assert law.cdf(0.25) == 1 and law.pdf(0.1) == 0


def simulated_survival(option, model, paths, substeps=16):
    """Euler's scheme with a truncated variance, and no carry. It uses nothing of the package.

    With these substeps its bias is about 1e-3 here.
    """
    random = np.random.default_rng(1)
    variances, spent, alive = np.full(paths, model.v0), np.full(paths, option.accrued), []
    for period in np.diff(option.fixing_times, prepend=0):
        step, returns = period / substeps, np.zeros(paths)
        for _ in range(substeps):
            own, shared = random.standard_normal((2, paths))
            used = np.maximum(variances, 0)
            noise = model.rho * shared + np.sqrt(1 - model.rho**2) * own
            returns += np.sqrt(used * step) * noise - used * step / 2
            variances += model.kappa * (model.theta - used) * step
            variances += model.eta * np.sqrt(used * step) * shared
        spent += returns**2
        alive.append(np.mean(spent < option.budget))
    return np.array(alive)


def test_a_term_sheets_trade_ends_as_simulated_paths_do():
    terms = {"start": "2024-01-02", "end": "2024-01-31", "holidays": ["2024-01-15"]}
    sheet = tp.TermSheet(tp.Call(100), 0.003, day_count="actual/365", **terms)
    closes = pd.Series([100, 102, 101], pd.bdate_range("2024-01-02", periods=3))
    option, paths = sheet.status(closes).option, 50_000
    dates = option.fixing_times[:-1]
    found = tp.expiry_distribution(option, HESTON, tol=1e-4).sf(dates)
    simulated = simulated_survival(option, HESTON, paths)[:-1]
    allowed = 4 * np.sqrt(found * (1 - found) / paths) + 1e-4
    assert (np.abs(found - simulated) < allowed).all()

    integrated = replace(option, realized="integrated", last_fixing=None)
    assert np.abs(tp.expiry_distribution(integrated, HESTON).sf(dates) - simulated).max() > 0.1
    ended = replace(sheet, budget=1e-4).status(closes).option
    assert tp.expiry_distribution(ended, HESTON).mean() == 0


@pytest.mark.parametrize(
    "model",
    [
        replace(HESTON, jumps=tp.PoissonJumps(2, tp.NormalJump(-0.05, 0.04))),
        replace(HESTON, theta=tp.Piecewise([0.1, 1], [0.02, 0.2])),
        tp.ThreeHalves(0.05, 20, 0.1, 5, -0.5),
    ],
)
def test_the_mean_discount_factor_is_the_price_of_cash(model):
    market = tp.Market(100, 0.4, discrete_dividends=[tp.Dividend(0.1, fraction=0.05)])
    option = replace(WEEKLY, payoff=tp.Cash())
    dates, masses = tp.expiry_distribution(option, model, market, tol=1e-4).atoms
    cash = tp.solve(option, model, market, tol=1e-6).price
    assert masses @ np.exp(-0.4 * dates) == pytest.approx(cash, abs=1e-5)


def test_tol_sets_the_error_and_a_miss_warns():
    loose, tight = (tp.expiry_distribution(WEEKLY, HESTON, tol=tol) for tol in (1e-3, 1e-6))
    assert tight.error <= 1e-6 < loose.error <= 1e-3
    assert (
        np.abs(loose.cdf(WEEKLY.fixing_times) - tight.cdf(WEEKLY.fixing_times)).max() < loose.error
    )
    with pytest.warns(tp.AccuracyWarning, match="only accurate to about .* Raise tol"):
        tp.expiry_distribution(replace(WEEKLY, realized="integrated"), HESTON, tol=1e-18)
    with pytest.raises(tp.InputError, match="tol must be"):
        tp.expiry_distribution(WEEKLY, HESTON, tol=0)


@pytest.mark.parametrize(
    ("market", "reason"),
    [
        (tp.Market(100, discrete_dividends=[tp.Dividend(0.1, 2)]), "cash dividends"),
        (tp.Market(100, tp.Vasicek(0.02, 1, 0.03, 0.01)), "Vasicek"),
    ],
)
def test_a_market_that_is_out_of_reach_is_refused(market, reason):
    with pytest.raises(tp.UnsupportedError, match=reason):
        tp.expiry_distribution(WEEKLY, HESTON, market)
