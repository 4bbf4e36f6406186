"""The error control: honest on hard inputs, price first, and within its allowance."""

from dataclasses import replace

import numpy as np
import pytest

import timerpde as tp
from timerpde.pde.control import cost as costs
from timerpde.pde.stepping.march import Marches

from cases import assert_honest

MODEL, MARKET = tp.Heston(0.035, 2, 0.05, 0.7, -0.72), tp.Market(100, 0.04, 0.015)
TIMER = tp.TimerOption(tp.Call(100), 0.04)


def weekdays(count):
    return [(n + 2 * (n // 5)) / 365 for n in range(1, count + 1)]


def exact(*problem):
    return tp.TransformSolver(1e-7).solve(*problem).price


@pytest.fixture
def marched(monkeypatch):
    """The nominal seconds of every march that is made."""
    seconds, march = [], Marches._march

    def counted(self, domain, grid, tick):
        seconds.append(costs.cost(self, domain, grid).seconds)
        return march(self, domain, grid, tick)

    monkeypatch.setattr(Marches, "_march", counted)
    return seconds


@pytest.mark.parametrize(
    ("expiry", "model", "market", "price"),
    [
        (20, tp.Heston(0.04, 1, 0.04, 2, -0.7), tp.Market(100, 0.03), 51.670445),
        (30, tp.Heston(0.07, 1, 0.04, 5, -0.75), tp.Market(1, 0.05, 0.03), 0.205772),
        (1, tp.Heston(1e-10, 1, 1e-10, 0, 0), tp.Market(100, 0.05, 0.02), 2.896925),
    ],
)
def test_vanillas_with_extreme_variances(expiry, model, market, price):
    option = tp.VanillaOption(tp.Call(market.spot), expiry)
    assert_honest(tp.solve(option, model, market), price, 1e-5, 5e-7)


def test_a_variance_of_zero_leaves_no_gamma_away_from_the_strike():
    problem = (
        tp.VanillaOption(tp.Call(102), 1),
        tp.Heston(0, 1, 0, 0, 0),
        tp.Market(100, 0.05, 0.02),
    )
    solution = tp.solve(*problem)
    assert (solution.delta, solution.gamma) == pytest.approx((np.exp(-0.02), 0), abs=1e-6)


def test_a_target_given_in_percent_gives_the_share():
    with pytest.warns(tp.AccuracyWarning, match="percentage"):
        option = tp.TimerOption.from_target(tp.Call(100), 25, 1)
    assert_honest(
        tp.solve(option, tp.Heston(0.04, 2, 0.04, 0.5, -0.7), tp.Market(100, 0.03)), 100, 1e-5
    )


@pytest.mark.parametrize(
    "problem",
    [
        lambda t: (replace(TIMER, horizon=1, fixings=[t, 0.5, 1]), MODEL, MARKET),
        lambda t: (
            replace(TIMER, horizon=1),
            MODEL,
            tp.Market(100, tp.Piecewise([t, 1], [0, 0.04])),
        ),
    ],
)
def test_a_date_that_is_today_but_for_rounding(problem):
    rounded, tiny = (tp.solve(*problem(t), tol=1e-4) for t in ((0.1 + 0.2) - 0.3, 1e-9))
    assert (rounded.price, rounded.d_time) == pytest.approx((tiny.price, tiny.d_time), abs=1e-6)
    assert abs(tiny.d_time) < 5


def test_a_few_days_of_budget_on_a_weekday_calendar():
    option = tp.TimerOption(tp.Call(100), 0.0044, horizon=weekdays(61)[-1], fixings=weekdays(61))
    assert_honest(
        tp.solve(option, tp.Heston(0.272, 3, 0.05, 0.8, -0.7), MARKET), 2.876919, 1e-5, 5e-7
    )


@pytest.mark.parametrize(
    ("terms", "model"),
    [
        ({"accrued": 0.0398, "horizon": 0.5, "fixings": 126}, MODEL),
        ({"accrued": 0.039, "horizon": 5, "fixings": 50}, tp.Heston(0.04, 2, 0.04, 0.3, 0)),
        ({"accrued": 0.0395, "horizon": 30}, MODEL),
        ({"accrued": 0.038, "horizon": weekdays(70)[-1], "fixings": weekdays(70)}, MODEL),
        ({"horizon": 0.7}, tp.Heston(0.004, 0.5, 0.012, 1.4, 0.3)),
    ],
)
def test_a_live_contract_at_any_age(terms, model):
    problem = replace(TIMER, **terms), model, MARKET
    assert_honest(tp.solve(*problem), exact(*problem), 1e-5, 1e-6)


def test_the_work_does_not_grow_with_the_dates():
    days = np.arange(1, 731) / 365
    rates = 0.03 + 0.01 * days + 0.002 * np.sin(40 * days)
    vanilla, market = tp.VanillaOption(tp.Put(95), 2), tp.Market(100, tp.Piecewise(days, rates))
    solution = tp.solve(vanilla, MODEL, market)
    assert_honest(solution, exact(vanilla, MODEL, tp.Market(100, rates.mean())), 1e-5)
    dense = tp.solve(replace(TIMER, horizon=1.5, fixings=100_000), MODEL, MARKET)
    assert_honest(dense, exact(replace(TIMER, horizon=1.5), MODEL, MARKET), 1e-5, 1e-4)
    assert max(solution.stats.steps, dense.stats.steps) < 600


@pytest.mark.parametrize("terms", [{}, {"horizon": 1.2, "fixings": 5}])
def test_error_at_covers_the_greeks_without_being_idle(terms):
    option = replace(TIMER, **terms)
    solution = tp.solve(option, MODEL, MARKET, tol=1e-4)
    assert solution.error_at() == pytest.approx(solution.error)
    down, here, up = (exact(option, MODEL, replace(MARKET, spot=s)) for s in (99.75, 100, 100.25))
    low, high = (exact(option, replace(MODEL, v0=v), MARKET) for v in (0.0348, 0.0352))
    truths = {
        "delta": (up - down) / 0.5,
        "gamma": (up - 2 * here + down) / 0.25**2,
        "d_variance": (high - low) / 0.0004,
    }
    for name, truth in truths.items():
        error = solution.error_at(quantity=name)
        assert abs(getattr(solution, name) - truth) < error + 5e-5 * abs(truth)
        assert error < 0.02 * abs(truth)
    assert solution.error_at([80, 100], [[0.02], [0.06]]).shape == (2, 2)
    assert np.isnan(tp.solve(option, MODEL, MARKET, grid=tp.Grid(32, 12, 12)).error_at())


def test_the_window_is_solved_when_asked_for_and_once(marched):
    solution = tp.solve(replace(TIMER, horizon=1.5, fixings=78), MODEL, MARKET)
    first = len(marched)
    assert solution.delta > 0 and len(marched) == first
    assert solution.values.max() > 50 and len(marched) > first
    second = len(marched)
    assert solution.at(80, 0.1, quantity="gamma") > 0 and len(marched) == second


def test_a_cheap_window_reuses_the_marches_and_a_tiny_budget_is_kept(marched):
    solution = tp.solve(TIMER, MODEL, MARKET, tol=1e-4)
    first = len(marched)
    assert solution.values.max() > 50 and len(marched) == first
    price, second = solution.at(accrued=0.03999), len(marched)
    assert solution.at(accrued=0.03999) == price and len(marched) == second > first


def test_no_call_outlasts_its_allowance(marched):
    option = replace(TIMER, horizon=1)
    with pytest.warns(tp.AccuracyWarning, match="max_seconds=0.3.*TransformSolver"):
        solution = tp.solve(option, MODEL, MARKET, tol=1e-9, max_seconds=0.3)
    assert (
        sum(marched) <= 0.3 and abs(solution.price - exact(option, MODEL, MARKET)) < solution.error
    )
    marched.clear()
    with pytest.warns(tp.AccuracyWarning, match="error_at"):
        solution.at([80, 120], [0.02, 0.035], [0.01, 0.038])
    assert 0 < sum(marched) <= 0.3


def test_a_tolerance_out_of_reach_is_given_up_early(marched):
    with pytest.warns(tp.AccuracyWarning, match="out of reach"):
        solution = tp.solve(TIMER, MODEL, MARKET, tol=1e-300, max_seconds=5)
    assert sum(marched) < 1 and solution.error < 1e-3


@pytest.mark.parametrize("seconds", [0, -1, "30", np.nan])
def test_max_seconds_must_be_positive(seconds):
    with pytest.raises(tp.InputError, match="max_seconds"):
        tp.ADISolver(max_seconds=seconds)


@pytest.mark.parametrize("scheme", ["modified-craig-sneyd", "hundsdorfer-verwer", "douglas"])
def test_the_answer_does_not_depend_on_the_threads(scheme):
    market = tp.Market(100, tp.Piecewise([0.3, 1], [0.01, 0.04]))
    problem, grid = (replace(TIMER, horizon=1, fixings=30), MODEL, market), tp.Grid(70, 40, 61, 12)
    one, *more = (tp.solve(*problem, scheme=scheme, grid=grid, threads=n) for n in (1, 2, 3))
    assert all((each.at(accrued=0.01) == one.at(accrued=0.01)) for each in more)
    assert all((each.values == one.values).all() for each in more)


def test_a_tiny_allowance_still_lands_on_every_date():
    bermudan = tp.VanillaOption(tp.Put(100), 1, exercise=np.arange(1, 13) / 12)
    with pytest.warns(tp.AccuracyWarning, match="max_seconds"):
        rough = tp.solve(bermudan, MODEL, MARKET, max_seconds=1e-4)
    assert abs(rough.price - tp.solve(bermudan, MODEL, MARKET, tol=1e-4).price) <= 2 * rough.error
