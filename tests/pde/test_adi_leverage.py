"""A leverage, a local volatility, SABR and a random rate by ADI."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import trapezoid

import timerpde as tp

from formulas import black_scholes, quantlib_leveraged
from local_cases import ROWS, SABR_CALLS, Smile, problem

HESTON, MARKET = tp.Heston(0.04, 2, 0.05, 0.7, -0.7), tp.Market(100, 0.04, 0.01)
SMILE, PUT = Smile(1.0, 0.4, 0.15), tp.Put(102)
LEVERED = tp.LocalStochasticVolatility(HESTON, SMILE)
TABLE = tp.LocalSurface([0.3, 1], [70, 100, 130], [[2.0, 1.1, 0.6], [1.2, 0.8, 1.0]])


@pytest.mark.parametrize("n", range(len(ROWS) // 3))
def test_reference_prices(n):
    """One strike and one payoff of each case. `python -m benchmarks.local` has them all."""
    row, kind = ROWS[3 * n + n % 3], (tp.Call, tp.Put)[n % 2]
    solution = tp.solve(*problem(row, kind))
    miss = abs(solution.price - float(row[kind.__name__.lower()])) - float(row["uncertainty"])
    assert miss <= min(2 * solution.error, 1e-5 * solution.problem.scale)


@pytest.mark.parametrize("name", ["BENCHOP-SLV, set I", "Cai, Song and Chen"])
def test_published_sabr_calls(name):
    (spot, *terms, expiry), strikes, values, doubt = SABR_CALLS[name]
    model = tp.SABR.from_parameters(*terms, spot)
    for strike, value in zip(strikes, values, strict=True):
        solution = tp.solve(tp.VanillaOption(tp.Call(strike), expiry), model, tp.Market(spot))
        assert abs(solution.price - value) <= 2 * solution.error + doubt


def test_the_order_is_two_where_fellers_condition_fails():
    timer, grid = tp.TimerOption(PUT, 0.04), tp.Grid(60, 24, 24)
    prices = [tp.solve(timer, LEVERED, MARKET, grid=grid.refined(n)).price for n in (1, 2, 4, 8)]
    gaps = np.diff(prices)
    assert np.log2(gaps[:-1] / gaps[1:]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    "model",
    [
        tp.LocalStochasticVolatility(HESTON, Smile(1.5, 1.0, 0.3)),
        tp.LocalStochasticVolatility(HESTON, TABLE),
        tp.LocalVolatility(Smile(0.2, 0.6, 0.2)),
        tp.SABR.from_parameters(2, 0.5, 0.4, -0.4, 100),
    ],
    ids=["function", "table", "local", "sabr"],
)
def test_without_rates_a_perpetual_is_black_scholes_whatever_the_leverage(model):
    if isinstance(model, tp.SABR):  # the classic variance may never spend a budget
        model = replace(model, variance=replace(model.variance, drift=0.5))
    solution = tp.solve(tp.TimerOption(PUT, 0.05), model, tp.Market(100))
    exact, shifted = (black_scholes(PUT, spot, 0.05, 1, 0) for spot in (100, 95))
    assert abs(solution.price - exact) <= solution.error
    assert abs(solution.at(95) - shifted) <= solution.error_at(95)


PAYING = replace(MARKET, discrete_dividends=[tp.Dividend(0.3, cash=2)])
CURVES = tp.Market(100, tp.Piecewise([0.4, 2], [0.01, 0.05]))
TIMER, VANILLA = tp.TimerOption(PUT, 0.06), tp.VanillaOption(PUT, 0.75)
CONTRACTS = {
    "perpetual": (TIMER, MARKET),
    "perpetual with curves": (TIMER, CURVES),
    "perpetual American": (replace(TIMER, exercise="american"), MARKET),
    "horizon": (replace(TIMER, horizon=0.75), MARKET),
    "few fixings": (replace(TIMER, horizon=0.75, fixings=3), MARKET),
    "daily fixings": (replace(TIMER, horizon=0.75, fixings=189), MARKET),
    "volatility knock-out": (replace(TIMER, horizon=0.6, at_budget=tp.Cash(0)), MARKET),
    "digital": (replace(VANILLA, payoff=tp.DigitalCall(105)), MARKET),
    "knock-out": (replace(VANILLA, barrier=tp.Barrier(75, 130, rebate=1)), MARKET),
    "knock-in": (replace(TIMER, barrier=tp.Barrier(85, knock="in")), MARKET),
    "American with a dividend": (replace(VANILLA, exercise="american"), PAYING),
    "Bermudan with barrier dates": (
        replace(VANILLA, exercise=[0.3, 0.5], barrier=tp.Barrier(80, dates=[0.3, 0.6])), PAYING
    ),
}  # fmt: skip


def rescaled(factor, jumps=None):
    """Heston's model with a constant leverage, and without one but with the same spot."""
    scaled = tp.Heston(0.04 * factor**2, 2, 0.05 * factor**2, 0.7 * factor, -0.7, jumps=jumps)
    if isinstance(jumps, tp.CoxJumps):
        jumps = replace(jumps, intensity=jumps.intensity * factor**2)
    return tp.LocalStochasticVolatility(replace(HESTON, jumps=jumps), factor), scaled


def assert_same(first, second, *quantities):
    for name in "price", *quantities:
        allowed = 2 * (first.error_at(quantity=name) + second.error_at(quantity=name))
        assert abs(first.at(quantity=name) - second.at(quantity=name)) <= allowed, name


@pytest.mark.parametrize("name", CONTRACTS)
def test_a_constant_leverage_is_a_rescaled_heston(name):
    option, market = CONTRACTS[name]
    levered, plain = (tp.solve(option, model, market, tol=3e-4) for model in rescaled(1.4))
    assert_same(levered, plain, "delta", "gamma", "d_time", "d_budget")
    assert levered.d_variance == pytest.approx(1.4**2 * plain.d_variance, rel=0.02, abs=0.05)


@pytest.mark.parametrize("name", CONTRACTS)
def test_a_constant_local_volatility_is_a_constant_variance(name):
    option, market = CONTRACTS[name]
    models = tp.LocalVolatility(0.3), tp.Heston(0.09, 1, 0.09, 0, 0)
    local, plain = (tp.solve(option, model, market, tol=1e-3) for model in models)
    assert_same(local, plain, "delta")
    assert local.d_variance == 0


@pytest.mark.parametrize("name", ["perpetual", "horizon", "knock-out", "perpetual American"])
@pytest.mark.parametrize("kind", [tp.PoissonJumps, tp.CoxJumps])
def test_jumps_under_a_constant_leverage(name, kind):
    jumps = kind(1 if kind is tp.PoissonJumps else 15, tp.NormalJump(-0.08, 0.08))
    option, market = CONTRACTS[name]
    assert_same(*(tp.solve(option, model, market, tol=3e-4) for model in rescaled(1.4, jumps)))


@pytest.mark.parametrize("local", [False, True], ids=["leverage", "local volatility"])
@pytest.mark.parametrize(
    "terms", [{"exercise": "american"}, {"barrier": tp.Barrier(upper=120)}], ids=str
)
def test_against_quantlib(local, terms):
    """QuantLib's doubt is its change from a grid half as fine."""
    option = tp.VanillaOption(PUT, 0.5, **terms)
    model = tp.LocalVolatility(Smile(0.25, 0.4, 0.15)) if local else LEVERED
    grid = np.array([400, 400, 0] if local else [40, 60, 20])
    coarse, theirs = (quantlib_leveraged(option, model, MARKET, *n * grid)() for n in (1, 2))
    ours = tp.solve(option, model, MARKET)
    assert abs(ours.price - theirs) <= ours.error + 1.5 * abs(theirs - coarse) < 0.04


def test_the_surface_and_its_greeks_hold_the_leverage_fixed():
    option, model = tp.TimerOption(PUT, 0.05), tp.LocalStochasticVolatility(HESTON, SMILE)
    solution = tp.solve(option, model, MARKET, tol=1e-6)
    down, up = (tp.solve(option, model, replace(MARKET, spot=s), tol=1e-7) for s in (99.5, 100.5))
    assert solution.delta == pytest.approx(up.price - down.price, abs=1e-4)
    assert solution.gamma == pytest.approx(up.delta - down.delta, abs=1e-5)
    moved = replace(model, variance=replace(HESTON, v0=0.1))
    far = tp.solve(replace(option, accrued=0.02), moved, replace(MARKET, spot=70), tol=1e-6)
    assert abs(solution.at(70, 0.1, 0.02) - far.price) <= solution.error_at(70, 0.1, 0.02) + 1e-4


def test_a_local_volatility_has_one_variance():
    problem = VANILLA, tp.LocalVolatility(0.2), MARKET
    solution = tp.solve(*problem)
    assert solution.values.shape == (1, solution.spots.size) and solution.variances.tolist() == [1]
    with pytest.raises(tp.InputError, match="the one variance"):
        solution.at(variance=0.04)
    with pytest.raises(tp.InputError, match="the one variance"):
        tp.solve(*problem, variances=(0.5, 2))


def test_a_function_that_fails_where_paths_go_is_refused():
    with pytest.raises(tp.InputError, match=r"positive and finite .* is nan at the spot"):
        tp.solve(VANILLA, tp.LocalVolatility(lambda s: 0.05 * np.sqrt(s - 80)), MARKET)


@pytest.mark.parametrize("kappa", [0, 1e-9, 0.3, 4])
def test_a_random_rate_adds_its_variance_to_a_vanilla(kappa):
    """The bond's price and the variance of ∫r dt, by quadrature."""
    rate, t = tp.Vasicek(0.02, kappa, 0.06, 0.03), np.linspace(0, 5, 20001)
    duration = -np.expm1(-kappa * t) / kappa if kappa else t
    variance = trapezoid((0.03 * duration) ** 2, t)
    zero = (trapezoid(0.06 - 0.04 * np.exp(-kappa * t), t) - variance / 2) / 5
    still = tp.Heston(0.04, 1, 0.04, 0, 0)
    solution = tp.solve(tp.VanillaOption(PUT, 5), still, tp.Market(100, rate))
    assert abs(solution.price - black_scholes(PUT, 100, 0.2 + variance, 5, zero)) <= solution.error


@pytest.mark.parametrize("fixings", [4, 60])
def test_a_random_rate_with_fixings_and_jumps_against_simulation(fixings):
    model = replace(HESTON, jumps=tp.PoissonJumps(0.5, tp.NormalJump(-0.1, 0.1)))
    market = tp.Market(100, tp.Vasicek(0.01, 0.5, 0.08, 0.1), 0, [tp.Dividend(0.7, fraction=0.02)])
    problem = tp.TimerOption(PUT, 0.08, horizon=3, fixings=fixings), model, market
    ours, simulated = (
        tp.solve(*problem, tol=1e-3),
        tp.MonteCarloSolver(20_000, seed=0).solve(*problem),
    )
    assert abs(ours.price - simulated.price) <= ours.error + 4 * simulated.error < 0.4


@pytest.mark.parametrize(
    ("option", "model", "words"),
    [
        (replace(VANILLA, exercise="american"), HESTON, "American exercise. No solver"),
        (replace(VANILLA, barrier=tp.Barrier(80)), HESTON, "a barrier. Use MonteCarloSolver"),
        (VANILLA, LEVERED, "a volatility that varies with the spot"),
    ],
)
def test_a_random_rate_is_refused_where_the_spot_is_read_on_the_way(option, model, words):
    with pytest.raises(tp.UnsupportedError, match=f"Vasicek short rate with {words}"):
        tp.solve(option, model, tp.Market(100, tp.Vasicek(0.02, 1, 0.03, 0.01)))


def test_a_perpetual_is_refused_if_forward_rates_fall_without_limit():
    with pytest.raises(tp.InputError, match=r"kappa = 0.* Give the option a horizon"):
        tp.solve(TIMER, HESTON, tp.Market(100, tp.Vasicek(0.02, 0, 0.03, 0.01)))
    assert math.isfinite(tp.solve(TIMER, HESTON, tp.Market(100, tp.Vasicek(0.02, 0, 0, 0))).price)


def test_a_leverage_that_fades_far_from_a_barrier_adds_no_diffusion_at_the_barrier():
    """The variance is often near zero, so the domain reaches far up, where SABR's L is tiny."""
    option = tp.TimerOption(tp.Call(90), 0.007, barrier=tp.Barrier(99, rebate=2))
    model = tp.SABR(tp.Heston(0.014, 6, 0.03, 3, -0.1), 0.25)
    ours = tp.solve(option, model, MARKET, tol=3e-3)
    simulated = tp.MonteCarloSolver(4000, seed=0).solve(option, model, MARKET)
    assert abs(ours.price - simulated.price) <= ours.error + 4 * simulated.error < 0.3
