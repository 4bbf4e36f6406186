"""Simulated prices against transforms, closed forms and the tables of Müller (2014)."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import scipy

import timerpde as tp
from timerpde.problem.black import black
from timerpde.reference.montecarlo import MonteCarloSolver
from timerpde.reference.montecarlo.tables import variance_table

from cases import CASES, VANILLAS, read_table
from formulas import constant_variance

CALL, PUT = tp.Call(100), tp.Put(100)
ROUGH = CASES["feller_0.3"].model
CONSTANT = tp.Heston(0.04, 0, 0, 0, -0.5)
NO_CARRY, CARRY = tp.Market(100), tp.Market(100, 0.05, 0.02)


def simulate(*problem, paths=10_000):
    return MonteCarloSolver(paths, seed=1).solve(*problem)


def assert_agrees(result, price, uncertainty=1e-9):
    assert abs(result.price - price) <= 4 * math.hypot(result.error, uncertainty)


def black_scholes(payoff, variance=0.04, interest=0.05, dividends=0.02, spot=100):
    return math.exp(-interest) * black(payoff, spot * math.exp(interest - dividends), variance)


@pytest.mark.parametrize("name", [name for name in CASES if "rho0" not in name])
def test_reference_cases(name):
    row = CASES[name].rows[1]
    result = simulate(*CASES[name].problem(tp.Call(row["strike"])))
    assert_agrees(result, row["call"], row["uncertainty"])
    assert result.error < 0.1


@pytest.mark.parametrize("name", ["feller_0.3", "cox_crash", "feller_0.3_monthly"])
def test_puts_shares_and_cash(name):
    for payoff, price, uncertainty in list(CASES[name].prices())[-3:]:
        assert_agrees(simulate(*CASES[name].problem(payoff)), price, uncertainty)


@pytest.mark.parametrize(("model", "market", "expiry", "strike", "price"), VANILLAS[::3])
def test_vanillas(model, market, expiry, strike, price):
    assert_agrees(simulate(tp.VanillaOption(tp.Call(strike), expiry), model, market), price)


@cache
def mueller(rho, rate, intensity):
    jumps = tp.CoxJumps(intensity, tp.NormalJump(0, 0.06))
    model = tp.Heston(0.0625, 2, 0.0324, 0.1, rho, jumps=jumps)
    return simulate(tp.TimerOption(CALL, 0.0265), model, tp.Market(100, rate), paths=50_000)


@pytest.mark.parametrize("row", read_table("mueller_2014.csv"))
def test_reproduces_the_prices_and_the_errors_of_the_thesis(row):
    result = mueller(row["rho"], row["rate"], row["intensity"])
    assert_agrees(result, row["call"], max(row["call_error"], 5e-5 / 4))
    shrink, rounding = math.sqrt(50_000 / row["paths"]), 5e-5
    assert result.plain.error * shrink == pytest.approx(row["plain_error"], 0.05, rounding)
    assert result.error * shrink <= 1.05 * row["call_error"] + rounding


def test_95_percent_intervals_cover():
    counts = []
    for name in "feller_0.3", "mueller_cox_rho-0.8":
        row = CASES[name].rows[1]
        problem = CASES[name].problem(tp.Call(row["strike"]))
        intervals = (MonteCarloSolver(1000, 32, s).solve(*problem).interval() for s in range(200))
        counts.append(sum(low < row["call"] < high for low, high in intervals))
    assert min(counts) >= 183 and max(counts) <= 198
    assert 370 <= sum(counts) <= 390  # 380 ± 4.4, where 90% intervals would cover 360


@pytest.mark.parametrize("rho", [-1, 1])
@pytest.mark.parametrize("payoff", [CALL, tp.DigitalPut(90)])
def test_perfect_correlation(rho, payoff):
    # With the control variate this is exact, so the test reads the paths without it.
    result = simulate(tp.TimerOption(payoff, 0.04), replace(ROUGH, rho=rho), NO_CARRY)
    assert_agrees(result.plain, black(payoff, 100, 0.04))
    assert result.price == pytest.approx(black(payoff, 100, 0.04))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_users_model_and_payoff_equal_the_built_in_ones(sign):
    model = tp.StochasticVolatility(
        0.04, lambda v: 1.5 * (0.04 - v), lambda v: sign * 0.63 * np.sqrt(v), -0.7 * sign
    )
    option = tp.TimerOption(tp.CustomPayoff(CALL, [100]), 0.05, accrued=0.01)
    built_in = simulate(tp.TimerOption(CALL, 0.04), ROUGH, CARRY, paths=2000)
    assert_agrees(simulate(option, model, CARRY, paths=2000), built_in.price, built_in.error)


@pytest.mark.parametrize("power", [0.55, 0.6, 0.7])
def test_a_noise_a_little_smoother_than_hestons_needs_no_tiny_steps_near_zero(power):
    model = tp.StochasticVolatility(0.04, lambda v: 0.04 - v, lambda v: 0.9 * v**power, -0.7)
    table = variance_table(model, 0.0, change=1 / 16, longest=1 / 64)
    assert table["calendar_step"].min() > 1e-6
    assert table["calendar_step"][0] <= table["calendar_step"][table["v"] > 1e-4].min()
    option = tp.TimerOption(PUT, 0.02)
    solution = tp.solve(option, model, CARRY)
    assert_agrees(simulate(option, model, CARRY, paths=2000), solution.price, solution.error)


@pytest.mark.parametrize(
    "law",
    [tp.NormalJump(-0.1, 0), tp.DoubleExponentialJump(0.3, 0.05, 0.1), scipy.stats.uniform(0, 0.2)],
)
def test_jump_laws_against_a_moment(law):
    jumps = tp.PoissonJumps(2, law)
    sizes = law.mean if getattr(law, "atom", None) else law.ppf((np.arange(1e5) + 0.5) / 1e5)
    exponent = 2 * (np.mean(np.expm1(sizes / 2)) - np.mean(np.expm1(sizes)) / 2) - 0.04 / 8
    option = tp.VanillaOption(tp.CustomPayoff(np.sqrt), 1)
    result = simulate(option, replace(CONSTANT, jumps=jumps), NO_CARRY)
    assert_agrees(result, 10 * math.exp(exponent))


def test_curves_with_a_known_variance_path():
    model = tp.Heston(0.04, 2, tp.Piecewise([0.5, 1], [0.04, 0.16]), 0, 0)
    market = tp.Market(100, tp.Piecewise([0.3, 1], [0.01, 0.06]), tp.Piecewise([0.8, 1], [0.03, 0]))
    budget = 0.04 * 0.5 + 0.16 * 0.7 - 0.12 * -math.expm1(-2 * 0.7) / 2  # spent at t = 1.2
    price = black_scholes(CALL, budget, 0.01 * 0.3 + 0.06 * 0.9, 0.03 * 0.8)
    for option in tp.TimerOption(CALL, budget), tp.VanillaOption(CALL, 1.2):
        assert simulate(option, model, market, paths=2).price == pytest.approx(price, abs=1e-4)


def test_vasicek_adds_the_variance_of_its_integral():
    r0, kappa, theta, sigma, years = 0.02, 0.5, 0.06, 0.05, 3
    duration = -math.expm1(-kappa * years) / kappa
    variance = (sigma / kappa) ** 2 * (years - duration - kappa * duration**2 / 2)
    interest = theta * years + (r0 - theta) * duration - variance / 2
    market = tp.Market(100, tp.Vasicek(r0, kappa, theta, sigma))
    result = simulate(tp.TimerOption(CALL, 0.04 * years), CONSTANT, market)
    assert_agrees(result, black_scholes(CALL, 0.04 * years + variance, interest, 0))


def test_sabr_with_beta_zero_is_bachelier():
    result = simulate(tp.VanillaOption(tp.Call(120), 1), tp.SABR(CONSTANT, 0), NO_CARRY)
    assert_agrees(result, 20 * (scipy.stats.norm.pdf(1) - scipy.stats.norm.sf(1)))


def test_a_sabr_timer_spends_the_spots_whole_variance():
    result = simulate(tp.TimerOption(tp.Put(70), 0.04), tp.SABR(ROUGH, 0.3), NO_CARRY)
    assert_agrees(result.plain, black(tp.Put(70), 100, 0.04))


def test_squared_returns_against_a_quadrature():
    # The contract ends after the first of two returns if that one exceeds 0.1 in size.
    def integrand(x):
        spot = 100 * math.exp(x)
        value = CALL(spot) if abs(x) >= 0.1 else black_scholes(CALL, spot=spot)
        return math.exp(-0.05) * value * scipy.stats.norm.pdf(x, 0.03 - 0.02, 0.2)

    price = scipy.integrate.quad(integrand, -2, 2, points=[-0.1, 0, 0.1])[0]
    option = tp.TimerOption(CALL, 0.01, horizon=2, fixings=2, realized="squared_returns")
    assert_agrees(simulate(option, CONSTANT, CARRY, paths=20_000), price)


def test_fixing_times_end_a_spent_contract_at_the_next_one():
    option = tp.TimerOption(CALL, 0.02, horizon=2, fixings=[0.3, 1, 1.7])
    assert_agrees(simulate(option, CONSTANT, CARRY), black_scholes(CALL))


@pytest.mark.parametrize(
    ("payoff", "side", "level"), [(CALL, "lower", 90), (PUT, "upper", 110)], ids=["down", "up"]
)
@pytest.mark.parametrize("knock", ["out", "in"])
def test_barriers_without_carry_follow_the_reflection_principle(payoff, side, level, knock):
    knocked_in = 100 / level * black(payoff, level**2 / 100, 0.04)
    price = knocked_in if knock == "in" else black(payoff, 100, 0.04) - knocked_in
    option = tp.TimerOption(payoff, 0.04, barrier=tp.Barrier(**{side: level}, knock=knock))
    assert_agrees(simulate(option, ROUGH, NO_CARRY), price)


def test_a_double_barrier_against_its_sine_series():
    # The chance that a Brownian motion with drift −½ stays in (low, low + width).
    low, width = math.log(0.85), math.log(120 / 85)
    k = np.arange(1, 20) * math.pi / width
    integrals = k * (1 - np.cos(k * width) * math.exp(-width / 2)) / (k**2 + 1 / 4)
    modes = np.sin(-k * low) * integrals * np.exp(-low / 2 - (k**2 + 1 / 4) * 0.04 / 2)
    option = tp.TimerOption(tp.Cash(0), 0.04, barrier=tp.Barrier(85, 120, "in", rebate=1))
    assert_agrees(simulate(option, ROUGH, NO_CARRY), 2 / width * modes.sum())


def test_a_knock_out_pays_its_rebate_when_it_is_triggered():
    distance, drift = math.log(1.1), 0.3 - 0.02

    def discounted_density(t):
        density = distance / t * scipy.stats.norm.pdf(distance, drift * t, 0.2 * math.sqrt(t))
        return math.exp(-0.3 * t) * density

    option = tp.VanillaOption(tp.Cash(0), 2, barrier=tp.Barrier(upper=110, rebate=5))
    result = simulate(option, CONSTANT, tp.Market(100, 0.3))
    assert_agrees(result, 5 * scipy.integrate.quad(discounted_density, 0, 2)[0])


def test_a_rebate_is_discounted_from_a_touch_between_steps_though_the_path_goes_on():
    option = tp.VanillaOption(tp.Put(50), 10, barrier=tp.Barrier(lower=85, rebate=5))
    market = tp.Market(100, 0.15)
    result = MonteCarloSolver(50_000, 8, seed=1).solve(option, CONSTANT, market)
    assert_agrees(result, constant_variance(option, 0.04, market))


def test_a_jump_across_a_barrier_triggers_it_even_when_it_ends_the_contract():
    model = replace(CONSTANT, jumps=tp.CoxJumps(25, tp.NormalJump(-5, 0)))
    option = tp.TimerOption(tp.Cash(), 0.04, barrier=tp.Barrier(lower=10))
    assert_agrees(simulate(option, model, NO_CARRY), math.exp(-25 * 0.04))


@pytest.mark.parametrize("eta", [0, 0.3])
def test_a_variance_that_stays_at_zero_runs_to_the_horizon(eta):
    for option in tp.VanillaOption(CALL, 1), tp.TimerOption(CALL, 0.04, horizon=1):
        result = simulate(option, tp.Heston(0, 1, 0, eta, -0.5), CARRY, paths=100)
        assert result.price == pytest.approx(black_scholes(CALL, 0))


def test_a_perpetual_path_that_outlives_the_last_year_spends_its_budget():
    result = simulate(tp.TimerOption(CALL, 0.04), tp.Heston(1e-6, 0, 0, 0, 0), NO_CARRY, paths=2)
    assert result.price == pytest.approx(black(CALL, 100, 0.04))
