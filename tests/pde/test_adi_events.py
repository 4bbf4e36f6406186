"""Dividends, exercise dates and barrier dates in ADI."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import timerpde as tp
from timerpde.problem import Problem

from dated_draws import AGAINST_QUANTLIB
from formulas import black_scholes

V, RATE = 0.06, 0.05
STILL, HESTON = tp.Heston(V, 1, V, 0, 0), tp.Heston(0.04, 2, 0.05, 0.5, -0.7)
MARKET, CALL, PUT = tp.Market(100, RATE), tp.Call(100), tp.Put(105)
QUARTERS = 0.125, 0.375, 0.625, 0.875


def paying(times, **size):
    return replace(MARKET, discrete_dividends=[tp.Dividend(time, **size) for time in times])


def rest(payoff, spot):
    """The value with 0.6 years to go."""
    spot = max(spot, 1e-200)
    return black_scholes(payoff, spot, 0.6 * V, 0.6, RATE)


def from_the_date(value, *breaks):
    """Today's value of a function of the spot in 0.4 years, under the constant variance."""
    mean, deviation = math.log(100) + (RATE - V / 2) * 0.4, math.sqrt(0.4 * V)
    points = (np.log(breaks) - mean) / deviation

    def integrand(z):
        return value(math.exp(mean + deviation * z)) * norm.pdf(z)

    return math.exp(-0.4 * RATE) * quad(integrand, -9, 9, points=points, epsabs=1e-9, limit=200)[0]


def on_the_date(lower=None, upper=None, **terms):
    return {"barrier": tp.Barrier(lower, upper, dates=[0.4], **terms)}


ONE_DATE = {
    "cash": (CALL, {}, paying([0.4], cash=4), lambda s: rest(CALL, s - 4)),
    "cash beyond the spot": (PUT, {}, paying([0.4], cash=90), lambda s: rest(PUT, s - 90)),
    "both": (PUT, {}, paying([0.4], cash=2, fraction=0.1), lambda s: rest(PUT, 0.9 * s - 2)),
    "exercise": (PUT, {"exercise": [0.4]}, MARKET, lambda s: max(105 - s, rest(PUT, s))),
    "exercise before the drop": (
        CALL, {"exercise": [0.4]}, paying([0.4], cash=6), lambda s: max(s - 100, rest(CALL, s - 6))
    ),
    "American call": (
        CALL, {"exercise": "american"}, paying([0.4], cash=6),
        lambda s: max(s - 100, rest(CALL, s - 6)),
    ),
    "out": (CALL, on_the_date(90, rebate=3), MARKET, lambda s: rest(CALL, s) if s > 90 else 3),
    "beyond it today": (CALL, on_the_date(110), MARKET, lambda s: rest(CALL, s) * (s > 110)),
    "corridor": (PUT, on_the_date(90, 110), MARKET, lambda s: rest(PUT, s) * (90 < s < 110)),
    "in": (
        PUT, on_the_date(90, knock="in", rebate=2), MARKET,
        lambda s: rest(PUT, s) if s < 90 else 2 * math.exp(-0.6 * RATE),
    ),
    "watched after the drop": (
        CALL, on_the_date(86), paying([0.4], cash=4), lambda s: rest(CALL, s - 4) * (s > 90)
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", ONE_DATE)
@pytest.mark.parametrize("timer", [False, True])
def test_one_date_against_quadrature(name, timer):
    """Under a constant variance a timer is a vanilla, if the drop spends no budget."""
    payoff, terms, market, value = ONE_DATE[name]
    option = tp.TimerOption(payoff, V, **terms) if timer else tp.VanillaOption(payoff, 1, **terms)
    solution = tp.solve(option, STILL, market, tol=1e-4 if timer else 1e-6)
    assert abs(solution.price - from_the_date(value, 90, 110)) <= solution.error


@pytest.mark.parametrize("name", ["exercise", "out", "cash"])
def test_the_order_is_two_wherever_the_break_falls(name):
    payoff, terms, market, value = ONE_DATE[name]
    option, exact = tp.VanillaOption(payoff, 1, **terms), from_the_date(value, 90)
    sizes = np.array([131, 211, 340, 547])
    prices = [tp.solve(option, STILL, market, grid=tp.Grid(n, 4, 1600)).price for n in sizes]
    orders = -np.diff(np.log(np.abs(np.subtract(prices, exact)))) / np.diff(np.log(sizes))
    assert orders == pytest.approx(2, abs=0.15)


def test_calls_and_puts_keep_parity_with_cash_dividends():
    market = paying(QUARTERS, cash=1.5)
    call, put = (
        tp.solve(tp.VanillaOption(kind(105), 1), HESTON, market) for kind in (tp.Call, tp.Put)
    )
    forward = 100 - 1.5 * np.exp(-RATE * np.array(QUARTERS)).sum() - 105 * math.exp(-RATE)
    assert call.price - put.price == pytest.approx(forward, abs=2e-5)
    assert call.delta - put.delta == pytest.approx(1, abs=1e-5)


def test_proportional_dividends_only_scale_a_vanillas_spot():
    option = tp.VanillaOption(PUT, 1)
    solution = tp.solve(option, HESTON, paying([*QUARTERS, 1, 1.01], fraction=0.03))
    exact = tp.TransformSolver().solve(option, HESTON, replace(MARKET, spot=100 * 0.97**5))
    assert abs(solution.price - exact.price) <= solution.error


# FdHestonVanillaEngine on 432 × 1000 × 120, and its change from a grid half as fine.
QUANTLIB = [
    (6.96747, 2.3e-4), (5.82053, 1.8e-3), (7.28924, 1.5e-4), (6.16518, 1.9e-3),
    (9.17471, 5.1e-4), (8.08983, 3.4e-3), (9.95347, 2.3e-4), (9.17289, 2.0e-3),
]  # fmt: skip


@pytest.mark.parametrize(("name", "theirs"), list(zip(AGAINST_QUANTLIB, QUANTLIB, strict=True)))
def test_against_quantlib(name, theirs):
    solution = tp.solve(*AGAINST_QUANTLIB[name])
    assert abs(solution.price - theirs[0]) <= solution.error + theirs[1]


def test_a_drop_across_a_continuous_barrier_triggers_it():
    barrier = tp.Barrier(90, rebate=1)
    solution = tp.solve(tp.VanillaOption(CALL, 1, barrier=barrier), STILL, paying([1e-8], cash=5))
    after = tp.solve(solution.problem.option, STILL, replace(MARKET, spot=95))
    assert solution.price == pytest.approx(after.price, abs=solution.error + after.error)
    assert solution.at(92) == pytest.approx(1, abs=1e-2)


@pytest.mark.filterwarnings("ignore::timerpde.AccuracyWarning")
def test_dividends_that_a_coarse_grid_would_blur_are_counted_in_the_error():
    """The budget runs out just after the twelfth of them."""
    market = paying(np.arange(1, 25) / 12.1, fraction=0.004)
    solution = tp.solve(tp.TimerOption(CALL, V), STILL, market, tol=1e-4, max_seconds=0.5)
    exact = black_scholes(CALL, 100 * 0.996**12, V, 1, RATE)
    assert abs(solution.price - exact) <= solution.error < 0.5


def test_a_perpetual_takes_frequent_jumps_up_to_its_last_dividend():
    jumps = tp.PoissonJumps(200, tp.DoubleExponentialJump(0, 0.01, 0.01))
    option, model = tp.TimerOption(CALL, V), replace(HESTON, jumps=jumps)
    solution = tp.solve(option, model, paying([0.5], cash=1e-9), tol=1e-3)
    plain = tp.solve(option, model, MARKET, tol=1e-4)
    assert abs(solution.price - plain.price) <= solution.error + plain.error
    assert math.prod(solution.stats.grids[-1].counts().values()) < 3e7


def test_a_bermudan_knock_in_is_exercised_only_once_it_is_in():
    barrier = tp.Barrier(90, knock="in", dates=[0.4])
    option = tp.VanillaOption(PUT, 1, exercise=[0.2, 0.4 + 1e-7], barrier=barrier)
    solution = tp.solve(option, STILL, MARKET)
    exact = from_the_date(lambda s: max(105 - s, rest(PUT, s)) * (s < 90), 90)
    assert abs(solution.price - exact) <= solution.error


def test_a_bermudan_may_be_worth_less_than_its_payoff_today():
    solution = tp.solve(tp.VanillaOption(tp.Put(300), 1, exercise=[0.5]), STILL, MARKET)
    assert solution.price == pytest.approx(300 * math.exp(-RATE / 2) - 100, abs=solution.error)


def test_events_of_one_date_keep_their_order_despite_rounding():
    barrier = tp.Barrier(90, dates=[0.1 + 0.2])
    option = tp.TimerOption(PUT, V, horizon=0.3, fixings=1, exercise=[0.3], barrier=barrier)
    events = Problem(option, STILL, paying([0.3 + 1e-12, 0.4], cash=1)).events
    names = [type(each).__name__ for each in events]
    assert names == ["ExerciseDate", "DividendDate", "BarrierDate", "Fixing"]
    assert {each.time for each in events} == {0.3}


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: tp.Dividend(0, 1), "time must be positive"),
        (lambda: tp.Dividend(1, -1), "cash must be zero or positive"),
        (lambda: tp.Dividend(1, fraction=2), "Write 2% as 0.02"),
        (lambda: tp.Market(1, discrete_dividends=[(1, 2)]), r"dividends\[0\] must be a Dividend"),
        (lambda: tp.Market(1, discrete_dividends=tp.Dividend(1, 2)), "must be a sequence"),
        (lambda: tp.VanillaOption(PUT, 1, exercise=[0.5, 2]), "exercise dates must be no later"),
        (lambda: tp.VanillaOption(PUT, 1, exercise=[]), "strictly increasing"),
        (lambda: tp.VanillaOption(PUT, 1, exercise=0.5), "or dates"),
        (lambda: tp.VanillaOption(PUT, 0.3, **on_the_date(90)), "barrier dates must be no later"),
        (lambda: tp.Barrier(90, dates=[0.2, 0.1]), "strictly increasing"),
    ],
)
def test_bad_dates_are_refused(make, words):
    with pytest.raises(tp.InputError, match=words):
        make()


def test_the_new_terms_are_plain_values():
    option = tp.VanillaOption(PUT, 1, exercise=np.array([0.5]), **on_the_date(90))
    pair = option, paying([0.6, 0.2], cash=1)
    assert len({pair, pickle.loads(pickle.dumps(pair))}) == 1
    assert [each.time for each in pair[1].discrete_dividends] == [0.2, 0.6]
