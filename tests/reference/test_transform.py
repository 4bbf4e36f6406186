"""TransformSolver against published prices, against QuantLib, and by one route against another."""

import math
from dataclasses import replace

import numpy as np
import pytest
import scipy

import timerpde as tp
from timerpde.reference.transform import TransformSolver, laplace, vanilla_prices

from cases import CASES, VANILLAS

solve = TransformSolver().solve

HESTON = tp.Heston(0.04, 1.5, 0.05, 0.5, -0.7)
THREE_HALVES = tp.ThreeHalves(0.06, 20, 0.2, 6, -0.6)
MARKET = tp.Market(100, 0.04, 0.01)
PAYOFFS = [tp.Call(105), tp.Put(90), tp.DigitalCall(95), tp.DigitalPut(110), tp.Cash(3), tp.Share()]


def timer(payoff=PAYOFFS[0], budget=0.04, **terms):
    return tp.TimerOption(payoff, budget, **terms)


def as_functions(model):
    """The same model, hidden from the closed forms."""
    drift, vol = (lambda v, i=i: model.coefficients(v)[i] for i in (0, 1))
    return tp.StochasticVolatility(model.v0, drift, vol, model.rho)


def assert_agree(one, other):
    assert abs(one.price - other.price) <= one.error + other.error


@pytest.mark.parametrize("name", CASES)
def test_reference_prices(name):
    case = CASES[name]
    row = case.rows[list(CASES).index(name) % len(case.rows)]
    result = solve(*case.problem(tp.Call(row["strike"])))
    assert result.price == pytest.approx(row["call"], abs=max(1e-6, row["uncertainty"]))


@pytest.mark.parametrize("name", ["feller_0.04", "feller_0.3_monthly", "negative_rate", "bates"])
def test_reference_puts_shares_and_cash(name):
    case = CASES[name]
    for payoff, price, uncertainty in list(case.prices())[-3:]:
        result = solve(*case.problem(payoff))
        assert abs(result.price - price) <= result.error + uncertainty


@pytest.mark.parametrize(("model", "market", "expiry", "strike", "price"), VANILLAS)
def test_published_vanillas(model, market, expiry, strike, price):
    result = solve(tp.VanillaOption(tp.Call(strike), expiry), model, market)
    assert result.price == pytest.approx(price, abs=1e-6)


def test_many_strikes_under_bates_match_quantlib():
    ql = pytest.importorskip("QuantLib")
    today = ql.Settings.instance().evaluationDate
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, level, ql.Actual365Fixed()))
        for level in (0.04, 0.01)
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    process = ql.BatesProcess(rate, dividend, spot, 0.04, 1.5, 0.05, 0.5, -0.7, 0.8, -0.1, 0.15)
    engine, exercise = ql.BatesEngine(ql.BatesModel(process), 1e-12, 100_000), today + 365

    def quantlib(strike):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(exercise))
        option.setPricingEngine(engine)
        return option.NPV()

    model = replace(HESTON, jumps=tp.PoissonJumps(0.8, tp.NormalJump(-0.1, 0.15)))
    strikes = np.geomspace(30, 300, 12).reshape(3, 4)
    prices = vanilla_prices(model, MARKET, 1, strikes)
    np.testing.assert_allclose(prices, np.vectorize(quantlib)(strikes), rtol=0, atol=1e-6)


def test_many_strikes_at_the_edges():
    extremes = vanilla_prices(HESTON, MARKET, 2, [0, 1e4])
    assert extremes == pytest.approx([100 * math.exp(-0.02), 0], abs=1e-6)
    assert vanilla_prices(HESTON, MARKET, 0, [90, 110]).tolist() == [10, 0]
    with pytest.raises(tp.InputError, match="strikes must be zero or positive"):
        vanilla_prices(HESTON, MARKET, 1, [100, -1])


@pytest.mark.parametrize("payoff", PAYOFFS, ids=repr)
@pytest.mark.parametrize(
    ("model", "market"),
    [
        (HESTON, MARKET),
        (replace(HESTON, eta=0.1, rho=1), tp.Market(100, -0.02, 0.01)),
        (replace(HESTON, eta=1.2, rho=0.3), MARKET),
    ],
)
def test_hestons_closed_form_agrees_with_the_general_equation(payoff, model, market):
    option = timer(payoff)
    assert_agree(solve(option, model, market), solve(option, as_functions(model), market))


@pytest.mark.parametrize("model", [THREE_HALVES, CASES["three_halves_dividend"].model])
def test_the_three_halves_closed_form_agrees_with_the_general_equation(model):
    for payoff in tp.Call(105), tp.Share():
        distant = solve(timer(payoff, horizon=500), model, MARKET)
        assert_agree(distant, solve(timer(payoff), model, MARKET))


@pytest.mark.parametrize("model", [HESTON, THREE_HALVES])
def test_a_timer_that_cannot_end_early_is_a_vanilla(model):
    vanilla = solve(tp.VanillaOption(tp.Put(95), 0.5), model, MARKET)
    assert_agree(solve(timer(tp.Put(95), horizon=0.5, fixings=1), model, MARKET), vanilla)
    assert_agree(solve(timer(tp.Put(95), 30, horizon=0.5), model, MARKET), vanilla)


@pytest.mark.parametrize("model", [HESTON, THREE_HALVES])
def test_a_tiny_budget_ends_on_the_first_fixing(model):
    option = timer(budget=1e-6, horizon=2, fixings=[0.4, 0.5, 1.3])
    vanilla = tp.VanillaOption(option.payoff, 0.4)
    assert_agree(solve(option, model, MARKET), solve(vanilla, model, MARKET))


def test_fixings_approach_continuous_testing_at_first_order():
    continuous, few, many = (
        solve(timer(horizon=1.5, fixings=count), HESTON, MARKET).price
        for count in (None, 1000, 4000)
    )
    assert (few - continuous) / (many - continuous) == pytest.approx(4, abs=0.02)


@pytest.mark.parametrize("kind", [tp.CoxJumps, tp.PoissonJumps])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (tp.NormalJump(-0.05, 0.1), scipy.stats.norm(-0.05, 0.1)),
        (tp.DoubleExponentialJump(0.5, 0.06, 0.06), scipy.stats.laplace(0, 0.06)),
        (tp.DoubleExponentialJump(1, 0.1, 1), scipy.stats.expon(0, 0.1)),
        (tp.NormalJump(-0.07, 0), scipy.stats.norm(-0.07, 1e-7)),
    ],
)
def test_a_scipy_law_agrees_with_its_closed_form(kind, ours, theirs):
    models = (replace(HESTON, jumps=kind(3, law)) for law in (ours, theirs))
    assert_agree(*(solve(timer(horizon=1), model, MARKET) for model in models))


def test_jumps_of_one_size_give_mertons_series():
    """Many jumps and little diffusion: the transform dies away, and then revives."""
    model = tp.Heston(0.002, 0, 0, 0, 0, jumps=tp.PoissonJumps(30, tp.NormalJump(-0.1, 0)))
    count = np.arange(120)
    d = (-0.1 * count - 30 * math.expm1(-0.1) - 0.001) / math.sqrt(0.002)
    exact = scipy.stats.poisson(30).pmf(count) @ scipy.stats.norm.cdf(d)
    result = solve(tp.VanillaOption(tp.DigitalCall(100), 1), model, tp.Market(100))
    assert abs(result.price - exact) <= result.error


@pytest.mark.parametrize("terms", [{}, {"horizon": 1}, {"horizon": 1, "fixings": 6}])
def test_a_digital_is_the_slope_of_a_call(terms):
    low, high = (solve(timer(tp.Call(k), **terms), HESTON, MARKET).price for k in (99.99, 100.01))
    digital = solve(timer(tp.DigitalCall(100), **terms), HESTON, MARKET)
    assert digital.price == pytest.approx((low - high) / 0.02, abs=1e-6)


@pytest.mark.parametrize(
    "terms", [{}, {"horizon": 0.5}, {"horizon": 2}, {"horizon": 2, "fixings": 3}]
)
def test_a_vanishing_eta_joins_the_deterministic_price(terms):
    still, faint = (replace(HESTON, v0=0, eta=eta) for eta in (0, 1e-9))
    assert_agree(*(solve(timer(**terms), model, MARKET) for model in (still, faint)))


def test_a_budget_spent_exactly_on_a_fixing_ends_there():
    option, model = timer(tp.Cash(), horizon=2, fixings=24), tp.Heston(0.04, 2, 0.04, 0, 0)
    assert solve(option, model, MARKET).price == pytest.approx(math.exp(-0.04), abs=1e-12)


@pytest.mark.parametrize(
    ("option", "model"),
    [
        (timer(tp.Call(90), horizon=1), replace(HESTON, rho=-1)),
        (timer(horizon=1), replace(HESTON, kappa=0, rho=1)),
        (timer(tp.DigitalPut(100)), replace(HESTON, v0=0)),
        (timer(tp.Call(100), 1e-7), HESTON),
        (timer(budget=5), HESTON),
        (timer(tp.DigitalCall(1e-6)), HESTON),
        (timer(tp.Put(1e6)), tp.HullWhite(0.04, 0.33, 0.8, 0.5)),
        (tp.VanillaOption(tp.DigitalCall(100), 10), tp.Heston(0.04, 0.5, 0.04, 1, -1)),
    ],
)
def test_the_error_covers_the_gap_to_a_finer_price(option, model):
    coarse, fine = (TransformSolver(tol).solve(option, model, MARKET) for tol in (1e-6, 1e-8))
    assert abs(coarse.price - fine.price) <= coarse.error


def test_prices_scale_with_the_spot_and_see_only_the_remaining_budget():
    price = solve(timer(), HESTON, MARKET).price
    option, market = timer(tp.Call(1.05e6), 0.1, accrued=0.06), replace(MARKET, spot=1e6)
    assert solve(option, HESTON, market).price == pytest.approx(1e4 * price, rel=1e-9)


def test_strike_zero_and_a_spent_budget():
    def price(payoff, **terms):
        return solve(timer(payoff, **terms), HESTON, MARKET).price

    assert price(tp.Call(0)) == price(tp.Share())
    assert price(tp.DigitalCall(0)) == price(tp.Cash())
    assert price(tp.Put(0)) == price(tp.DigitalPut(0)) == 0
    assert price(tp.Put(120), accrued=0.04) == 20


def test_a_work_limit_gives_a_warning_and_an_honest_error(monkeypatch):
    problem = CASES["feller_0.04"].problem(tp.Call(100))
    exact = solve(*problem).price
    monkeypatch.setattr(laplace, "_WORK_IN_ALL", 0)
    with pytest.warns(tp.AccuracyWarning, match="not tol=1e-08"):
        result = solve(*problem)
    assert 1e-6 < abs(result.price - exact) <= result.error


def test_refusals():
    with pytest.raises(tp.InputError, match="tol must be positive"):
        TransformSolver(0)
    with pytest.raises(tp.UnsupportedError, match="ADISolver"):
        solve(timer(exercise="american"), HESTON, MARKET)
    sluggish = tp.Heston(0.01, 0.05, 0.01, 1, 0)
    for model in sluggish, as_functions(sluggish):
        with pytest.raises(tp.UnsupportedError, match="astronomical"):
            solve(timer(tp.Cash()), model, tp.Market(100, -0.03))
