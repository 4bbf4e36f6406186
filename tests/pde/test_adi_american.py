"""Early exercise."""

from dataclasses import replace

import numpy as np
import pytest

import timerpde as tp

from cases import CASES, LIANG, MODELS, assert_honest
from formulas import constant_variance

PUT, MODEL, _ = LIANG.problem(tp.Put(100), exercise="american")
MARKET = tp.Market(100, 0.05, 0.01)
CONSTANT = tp.Heston(0.04, 1, 0.04, 0, 0)


@pytest.mark.parametrize(
    ("payoff", "market"),
    [
        (tp.Put(100), tp.Market(100, 0.05)),
        (tp.Put(110), tp.Market(100, 0.08, 0.02)),
        (tp.Put(90), tp.Market(100, 0.015, 0.03)),
        (tp.Call(100), tp.Market(100, 0.01, 0.06)),
    ],
)
def test_a_constant_variance_gives_quantlibs_high_precision_price(payoff, market):
    vanilla = tp.VanillaOption(payoff, 1.5, exercise="american")
    price = constant_variance(vanilla, 0.04, market)
    for option in vanilla, tp.TimerOption(payoff, 0.06, exercise="american"):
        assert_honest(tp.solve(option, CONSTANT, market), price, 1e-5)


@pytest.mark.parametrize(
    ("spot", "price"), [(8, 2.0), (9, 1.107621), (10, 0.520030), (11, 0.213677), (12, 0.082044)]
)
def test_the_puts_of_fang_and_oosterlee(spot, price):
    option = tp.VanillaOption(tp.Put(10), 0.25, exercise="american")
    solution = tp.solve(option, tp.Heston(0.0625, 5, 0.16, 0.9, 0.1), tp.Market(spot, 0.1))
    assert_honest(solution, price, 1e-5, 1e-6)


@pytest.mark.parametrize(
    ("option", "model"),
    [
        *((PUT, model) for model in MODELS.values()),
        (PUT, CASES["bates"].model),
        (replace(PUT, horizon=1), MODEL),
        (replace(PUT, horizon=1, fixings=4), MODEL),
    ],
)
def test_it_is_worth_at_least_the_european_and_the_payoff(option, model):
    american = tp.solve(option, model, MARKET, tol=1e-4)
    european = tp.solve(replace(option, exercise="european"), model, MARKET)
    floor = european.at(american.spots, american.variances[:, None])
    assert (american.values >= option.payoff(american.spots)).all()
    assert (american.values >= floor - 1e-3).all()
    assert american.price > european.price + 0.1


@pytest.mark.parametrize(
    "name", ["liang_heston_rho-0.5", "mueller_cox_rho0", "liang_heston_horizon_rho0"]
)
def test_a_call_without_dividends_is_european(name):
    case = CASES[name]
    solution = tp.solve(*case.problem(tp.Call(100), exercise="american"))
    assert_honest(solution, next(row["call"] for row in case.rows if row["strike"] == 100), 1e-5)
    assert np.isnan(solution.exercise_boundary())


def test_a_long_horizon_gives_the_perpetual_price():
    perpetual, dated = (
        tp.solve(replace(PUT, horizon=h), MODEL, MARKET, tol=1e-4) for h in (None, 8)
    )
    assert dated.price == pytest.approx(perpetual.price, abs=dated.error + perpetual.error)


def test_the_boundary_is_where_quantlibs_price_leaves_the_payoff():
    market, vanilla = tp.Market(100, 0.05), tp.VanillaOption(tp.Put(100), 1.5, exercise="american")
    option = tp.TimerOption(tp.Put(100), 0.06, exercise="american")
    spot = tp.solve(option, CONSTANT, market).exercise_boundary()
    below, above = (
        constant_variance(vanilla, 0.04, replace(market, spot=s)) - (100 - s)
        for s in (spot - 0.3, spot + 0.3)
    )
    assert below < 1e-6 < above


@pytest.mark.parametrize(
    ("payoff", "market", "held"),
    [
        (tp.Put(100), tp.Market(100, 0.05), [81.3, 81.7, 82.1]),
        (tp.Call(100), tp.Market(100, 0.01, 0.06), [122.7, 122.1, 121.5]),
    ],
)
def test_the_boundary_is_found_between_the_nodes(payoff, market, held):
    """The premium over the payoff grows like a square, so its root leads back to the boundary."""
    option = tp.VanillaOption(payoff, 1, exercise="american")
    prices = [constant_variance(option, 0.04, replace(market, spot=spot)) for spot in held]
    truth = np.polyfit(np.sqrt(prices - payoff(held)), held, 2)[-1]
    for intervals in 100, 110, 120, 130:
        solution = tp.solve(option, CONSTANT, market, grid=tp.Grid(intervals, 8, 100))
        assert solution.exercise_boundary() == pytest.approx(truth, abs=0.2)


def test_delta_beside_the_boundary_is_the_slope_of_quantlibs_price():
    market, option = tp.Market(100, 0.05), tp.VanillaOption(tp.Put(100), 1, exercise="american")
    spots = np.linspace(78, 84, 7)
    down, up = np.array(
        [
            [constant_variance(option, 0.04, replace(market, spot=spot + h)) for spot in spots]
            for h in (-0.05, 0.05)
        ]
    )
    delta = tp.solve(option, CONSTANT, market).at(spots, quantity="delta")
    assert delta == pytest.approx((up - down) / 0.1, abs=0.02)


def test_the_boundary_falls_with_the_variance_and_rises_as_the_budget_is_spent():
    solution = tp.solve(PUT, MODEL, MARKET)
    boundary = solution.exercise_boundary([0.03, 0.087, 0.2], np.array([[0], [0.03], [0.06]]))
    assert (np.diff(boundary, axis=1) < 0).all() and (np.diff(boundary, axis=0) > 0).all()
    assert len(solution.plot_exercise_boundary().lines) == 4


def test_a_knock_out_below_the_boundary_never_matters():
    plain = tp.solve(PUT, CONSTANT, MARKET)
    out = tp.solve(replace(PUT, barrier=tp.Barrier(lower=60)), CONSTANT, MARKET)
    assert out.price == pytest.approx(plain.price, abs=plain.error + out.error)


def test_a_knock_in_against_the_reflection_principle():
    """With the strike above a lower barrier H, it is (H/S)^(2(r − q)/V − 1) calls on H²/S."""
    market, barrier = tp.Market(100, 0.03, 0.06), tp.Barrier(lower=90, knock="in")
    plain = tp.VanillaOption(tp.Call(95), 1.5, exercise="american")
    mirrored = constant_variance(plain, 0.04, replace(market, spot=81))
    solution = tp.solve(replace(plain, barrier=barrier), CONSTANT, market)
    assert solution.price == pytest.approx(0.9 ** (2 * -0.03 / 0.04 - 1) * mirrored, abs=1e-3)


def test_the_surface_is_accurate_across_the_exercise_boundary():
    solution = tp.solve(replace(PUT, budget=0.06), CONSTANT, MARKET)
    for years in 1.5, 0.5:
        vanilla, spots = tp.VanillaOption(tp.Put(100), years, exercise="american"), range(70, 110)
        prices = [constant_variance(vanilla, 0.04, replace(MARKET, spot=spot)) for spot in spots]
        assert solution.at(spots, accrued=0.06 - 0.04 * years) == pytest.approx(prices, abs=1e-2)


def test_the_far_end_stays_quiet_on_a_fine_grid():
    solution = tp.solve(PUT, MODEL, MARKET, grid=tp.Grid(1472, 192, 288))
    assert (np.diff(solution.values) <= 0).all()


def test_the_greeks_do_not_ring_at_the_boundary():
    solution, spots = tp.solve(PUT, MODEL, MARKET), np.linspace(60, 85, 500)
    gamma, delta = (solution.at(spots, quantity=name) for name in ("gamma", "delta"))
    assert gamma.min() == 0 and delta.min() == -1


def test_the_boundary_near_expiry_and_at_a_barrier():
    fine = tp.solve(replace(PUT, accrued=0.0865), MODEL, MARKET, grid=tp.Grid(1500, 16, 1500))
    found = tp.solve(PUT, MODEL, MARKET, tol=1e-4).exercise_boundary(accrued=[0.0865, 0.087])
    assert found == pytest.approx([fine.exercise_boundary(), np.nan], abs=0.1, nan_ok=True)
    out = tp.solve(replace(PUT, barrier=tp.Barrier(90)), MODEL, MARKET, tol=1e-4)
    assert out.exercise_boundary() == pytest.approx(90)


def test_only_an_american_call_or_put_has_a_boundary():
    with pytest.raises(tp.InputError, match="american"):
        tp.solve(*LIANG.problem(tp.Put(100))).exercise_boundary()
    cash = tp.solve(replace(PUT, payoff=tp.Cash()), MODEL, MARKET)
    assert cash.price == pytest.approx(1)
    with pytest.raises(tp.UnsupportedError, match="call or a put"):
        cash.exercise_boundary()


def quantlib_greeks(option, variance, market, spots, bump):
    """Differences of QuantLib's prices. The equation of Black and Scholes then gives `d_time`."""
    down, price, up = np.array(
        [
            [constant_variance(option, variance, replace(market, spot=spot + h)) for spot in spots]
            for h in (-bump, 0, bump)
        ]
    )
    delta, gamma = (up - down) / (2 * bump), (up - 2 * price + down) / bump**2
    carry = (market.rate - market.dividend) * spots * delta
    d_time = market.rate * price - carry - variance * spots**2 * gamma / 2
    return {"delta": delta, "gamma": gamma, "d_time": d_time}


@pytest.mark.parametrize(
    ("payoff", "days", "variance", "market", "held", "exercised"),
    [
        (tp.Put(110), 14, 0.01, tp.Market(108, 0.05), (106.8, 107.8), (105, 106.65)),
        (tp.Call(100), 360, 0.04, tp.Market(110, 0.01, 0.06), (114, 122.5), (124.2, 140)),
        (tp.Put(100), 360, 0.01, tp.Market(45, -0.01, -0.02), (49, 52.6), (53.5, 60)),
    ],
)
def test_the_greeks_on_each_side_of_the_boundary(payoff, days, variance, market, held, exercised):
    option = tp.VanillaOption(payoff, days / 360, exercise="american")
    solution = tp.solve(option, tp.Heston(variance, 1, variance, 0, 0), market)
    spots, inside = np.linspace(*held, 8), np.linspace(*exercised, 50)
    if market.rate > 0:  # QuantLib's engine refuses two boundaries
        truth = quantlib_greeks(option, variance, market, spots, 0.02)
    else:
        truth = explicit_greeks(option, variance, market, spots)
    for name, share in ("delta", 0.01), ("gamma", 0.15), ("d_time", 0.15):
        slack = share * np.abs(truth[name]).max()
        assert solution.at(spots, quantity=name) == pytest.approx(truth[name], abs=slack)
    assert (solution.at(inside) == payoff(inside)).all()
    assert (np.abs(solution.at(inside, quantity="delta")) == 1).all()
    for name in "gamma", "d_variance", "d_budget", "d_time":
        assert not solution.at(inside, quantity=name).any()


def explicit_put(option, variance, market):
    """Spots and today's premiums over the payoff, by small explicit steps in the log-spot."""
    h, steps = 1e-3, round(3 * variance * option.latest_expiry / 1e-6)
    spots, dt = (
        option.payoff.strike * np.exp(h * np.arange(-1500, 700)),
        option.latest_expiry / steps,
    )
    spread = variance * dt / (2 * h**2)
    drift = (market.rate - market.dividend - variance / 2) * dt / (2 * h)
    weights = np.array([spread + drift, 1 - 2 * spread - market.rate * dt, spread - drift])
    paid, values = option.payoff(spots), option.payoff(spots)
    for _ in range(steps):
        values[1:-1] = np.maximum(np.convolve(values, weights, "valid"), paid[1:-1])
    return spots[1:-1], (values - paid)[1:-1]


def explicit_greeks(option, variance, market, spots):
    nodes, premiums = explicit_put(option, variance, market)
    price = premiums + option.payoff(nodes)
    delta = np.gradient(price, nodes)
    gamma = np.gradient(delta, nodes)
    carry = (market.rate - market.dividend) * nodes * delta
    d_time = market.rate * price - carry - variance * nodes**2 * gamma / 2
    greeks = {"delta": delta, "gamma": gamma, "d_time": d_time}
    return {name: np.interp(spots, nodes, values) for name, values in greeks.items()}


@pytest.mark.parametrize("option", [tp.VanillaOption(tp.Put(100), 1, exercise="american"), PUT])
def test_the_greeks_beside_a_boundary_that_moves_with_the_variance(option):
    """Against differences of prices on a grid with so many steps that its nodes do not scatter."""
    solution = tp.solve(option, MODEL, MARKET)
    fine = tp.solve(option, MODEL, MARKET, grid=tp.Grid(700, 70, 1200))
    for variance in 0.05, 0.087, 0.15:
        spots = fine.exercise_boundary(variance) * np.linspace(1.025, 1.15, 12)
        down, here, up = (fine.at(spots + h, variance) for h in (-1, 0, 1))
        below, above = (fine.at(spots, variance * factor) for factor in (0.97, 1.03))
        for name, truth, share in (
            ("delta", (up - down) / 2, 0.01),
            ("gamma", up - 2 * here + down, 0.15),
            ("d_variance", (above - below) / (0.06 * variance), 0.05),
        ):
            slack = share * np.abs(truth).max()
            assert solution.at(spots, variance, quantity=name) == pytest.approx(truth, abs=slack)


def test_gamma_is_uncertain_by_its_jump_only_at_the_boundary():
    """Just held, the value stands still, so the equation gives gamma = 2rK / (V S²)."""
    option = tp.VanillaOption(tp.Put(100), 1, exercise="american")
    solution = tp.solve(option, CONSTANT, tp.Market(100, 0.05))
    spots = solution.exercise_boundary() * np.array([0.9, 0.999, 1.001, 1.1])
    points = np.array(np.broadcast_arrays(0, 0.04, spots))
    jumps = np.array([0, 1, 1, 0]) * 2 * 0.05 * 100 / (0.04 * spots**2)
    _, estimate = next(solution._cache.estimates(points))
    assert estimate.side_error("gamma", *points) == pytest.approx(jumps, rel=0.1)


@pytest.mark.parametrize("spot", [45, 70, 100])
def test_both_ends_of_a_double_boundary_are_found_from_any_spot(spot):
    option, market = (
        tp.VanillaOption(tp.Put(100), 1, exercise="american"),
        tp.Market(spot, -0.01, -0.02),
    )
    solution = tp.solve(option, tp.Heston(0.01, 1, 0.01, 0, 0), market)
    spots, premiums = explicit_put(option, 0.01, market)
    truth = spots[(premiums == 0) & (spots < 100)][[0, -1]]
    assert solution.exercise_region() == pytest.approx(truth, abs=0.25)
    with pytest.warns(UserWarning, match=r"5[23]\.\d+ and 8[45]\.\d+"):
        assert solution.exercise_boundary() == solution.exercise_region()[1]
    assert len(solution.plot_exercise_boundary().lines) == 2


def test_a_calls_double_boundary_mirrors_the_puts_and_closes_at_a_high_variance():
    """With no correlation, swapping the rate and the yield takes each boundary S to K²/S."""
    model, variances = tp.Heston(0.01, 1, 0.01, 0.1, 0), [0.008, 0.015]
    put, call = (tp.VanillaOption(kind(100), 1, exercise="american") for kind in (tp.Put, tp.Call))
    market = tp.Market(100, -0.01, -0.02)
    ends = np.array(tp.solve(put, model, market).exercise_region(variances))
    mirrored = tp.solve(call, model, tp.Market(100, -0.02, -0.01)).exercise_region(variances)
    assert 100**2 / np.array(mirrored[::-1]) == pytest.approx(ends, rel=0.01)
    assert np.isnan(tp.solve(put, tp.Heston(0.2, 1, 0.2, 0, 0), market).exercise_region()).all()


def test_a_single_boundary_leaves_the_region_open():
    put = tp.VanillaOption(tp.Put(100), 1, exercise="american")
    near, far = (tp.solve(put, CONSTANT, replace(MARKET, spot=spot)) for spot in (100, 200))
    assert near.exercise_region() == (0, near.exercise_boundary())
    assert np.isnan(far.exercise_boundary())
    assert far.exercise_region() == pytest.approx(near.exercise_region(), abs=0.3)
    call = replace(put, payoff=tp.Call(100))
    assert tp.solve(call, CONSTANT, tp.Market(100, 0.01, 0.06)).exercise_region()[1] == np.inf
    assert np.isnan(tp.solve(call, CONSTANT, tp.Market(100, 0.05)).exercise_region()).all()
    out = tp.solve(replace(put, barrier=tp.Barrier(lower=60)), CONSTANT, MARKET)
    assert out.exercise_region() == pytest.approx((60, near.exercise_boundary()), abs=0.3)


def test_a_later_boundary_is_that_of_the_later_contract():
    option = tp.TimerOption(tp.Put(100), 0.087, exercise="american")
    rest, variances = (tp.Heston(0.087, 2, 0.09, 0.375, -0.5), tp.Market(100, 0.05)), [0.19, 0.25]
    later = tp.solve(replace(option, accrued=0.0435), *rest, variances=(0.05, 0.3))
    found = tp.solve(option, *rest).exercise_boundary(variances, 0.0435)
    assert found == pytest.approx(later.exercise_boundary(variances), abs=0.25)


@pytest.mark.parametrize("leverage", [None, 1.2])
def test_a_dividend_long_after_a_timers_end_changes_nothing(leverage):
    """A step in time then spans many levels, and carries the multiplier's source across them."""
    option = tp.TimerOption(tp.Put(125), 0.15, exercise="american")
    model = tp.Heston(0.4, 0.6, 0.13, 0.15, -0.1)
    if leverage:
        model = tp.LocalStochasticVolatility(model, leverage)
    market = tp.Market(100, 0.02, 0.04)
    price = tp.solve(option, model, market, tol=1e-6).price
    paying = replace(market, discrete_dividends=[tp.Dividend(2.4, cash=10)])
    assert_honest(tp.solve(option, model, paying, tol=2e-5), price, 2e-5)
