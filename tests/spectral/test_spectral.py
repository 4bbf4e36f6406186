"""SpectralSolver's prices, against references, exact limits and the other solvers."""

from dataclasses import replace

import numpy as np
import pytest
import scipy
from traded import ROWS, traded_problem, weekdays

import timerpde as tp
from timerpde.problem.black import black

HESTON, MARKET = tp.Heston(0.035, 2, 0.05, 0.7, -0.72), tp.Market(100, 0.04, 0.015)
CALL = tp.Call(100)
PERPETUAL = tp.TimerOption(CALL, 0.04)
KOU = tp.PoissonJumps(1, tp.DoubleExponentialJump(0.3, 0.05, 0.1))


def solve(*problem, tol=1e-5):
    return tp.SpectralSolver(tol, threads=1, progress=False).solve(*problem)


def squared(payoff, budget, times, **terms):
    terms |= {"horizon": times[-1], "fixings": times, "realized": "squared_returns"}
    return tp.TimerOption(payoff, budget, **terms)


@pytest.mark.parametrize("number", range(len(ROWS)), ids=[row["case"] for row in ROWS])
def test_the_traded_references(number):
    row, (name, kind) = ROWS[number], [("call", tp.Call), ("put", tp.Put)][number % 2]
    solution = solve(*traded_problem(row, kind))
    assert solution.error <= 1e-5 * solution.problem.scale
    assert abs(solution.price - float(row[name])) <= solution.error + float(row["uncertainty"])


@pytest.mark.parametrize(
    ("payoff", "at_budget", "last_fixing"),
    [
        (CALL, None, None),
        (tp.Put(101), tp.Cash(0), 102),
        (tp.DigitalCall(99), tp.Share(), 97),
        (tp.CustomPayoff(lambda s: np.maximum(s - 98, 0) ** 2), tp.Put(103), None),
    ],
)
def test_two_fixings_under_a_constant_variance(payoff, at_budget, last_fixing):
    v, budget, (first, second), rate, carry = 0.04, 0.003, (0.02, 0.05), 0.04, 0.025
    moved = np.log(100 / (last_fixing or 100))

    def paid(y):
        """Given the first period's move, as a density."""
        spot, left, wait = 100 * np.exp(y), budget - (moved + y) ** 2, second - first
        density = scipy.stats.norm.pdf(y, (carry - v / 2) * first, np.sqrt(v * first))
        if left <= 0:
            return density * np.exp(-rate * first) * (at_budget or payoff)(spot)
        low, high = spot * np.exp(np.array([-1, 1]) * np.sqrt(left))
        last = tp.CustomPayoff(
            lambda s: np.where((s > low) & (s < high), payoff(s), (at_budget or payoff)(s)),
            (low, high, 98, 99, 100, 101, 103),
        )
        return density * np.exp(-rate * second) * black(last, spot * np.exp(carry * wait), v * wait)

    breaks = [*(np.array([-1, 1]) * np.sqrt(budget) - moved), 0, np.log(1.03)]
    exact, doubt = scipy.integrate.quad(paid, -0.3, 0.3, points=breaks, epsabs=2e-5)
    option = squared(payoff, budget, (first, second), at_budget=at_budget, last_fixing=last_fixing)
    solution = solve(option, tp.Heston(v, 0, v, 0, 0), MARKET, tol=1e-4)
    assert abs(solution.price - exact) <= solution.error + doubt


def test_dense_fixings_give_the_integrated_price():
    option = replace(PERPETUAL, horizon=1)
    integrated = tp.TransformSolver(1e-6).solve(option, HESTON, MARKET).price
    gaps = [
        solve(replace(option, fixings=count, realized="squared_returns"), HESTON, MARKET).price
        - integrated
        for count in (500, 5000)
    ]
    assert gaps[0] > 0.005
    assert gaps[1] == pytest.approx(gaps[0] / 10, abs=3e-4)


@pytest.mark.parametrize(
    ("option", "model"),
    [
        (PERPETUAL, replace(HESTON, eta=5)),
        (PERPETUAL, replace(HESTON, eta=0)),
        (PERPETUAL, replace(HESTON, v0=0, rho=1)),
        (PERPETUAL, replace(HESTON, jumps=KOU)),
        (PERPETUAL, replace(HESTON, jumps=tp.CoxJumps(20, tp.NormalJump(-0.03, 0.05)))),
        (PERPETUAL, tp.ThreeHalves(0.087, 22.84, 0.218, 8.56, -0.5)),
        (PERPETUAL, tp.HullWhite(0.04, 0.3, 0.7, -0.4)),
        (tp.TimerOption(tp.DigitalPut(95), 0.04, horizon=1), HESTON),
        (tp.VanillaOption(CALL, 1), replace(HESTON, rho=-1)),
        (tp.VanillaOption(CALL, 0.5), replace(HESTON, jumps=KOU)),
    ],
)
def test_against_the_transform_solver(option, model):
    solution, exact = (
        solve(option, model, MARKET),
        tp.TransformSolver(1e-7).solve(option, model, MARKET),
    )
    assert solution.error <= 1e-5 * solution.problem.scale
    assert abs(solution.price - exact.price) <= solution.error + exact.error


def test_one_fixing_left_is_a_vanilla():
    exact = tp.TransformSolver(1e-8).solve(tp.VanillaOption(CALL, 0.01), HESTON, MARKET).price
    for at_budget in None, CALL:
        solution = solve(squared(CALL, 3e-4, (0.01,), at_budget=at_budget), HESTON, MARKET)
        assert abs(solution.price - exact) <= solution.error + 1e-6


def test_a_law_from_scipy_prices_as_its_closed_form():
    laws = scipy.stats.laplace(0, 0.04), tp.DoubleExponentialJump(0.5, 0.04, 0.04)
    option = squared(CALL, 0.01, weekdays(40))
    one, other = (
        solve(option, replace(HESTON, jumps=tp.PoissonJumps(2, law)), MARKET) for law in laws
    )
    assert one.price == pytest.approx(other.price, abs=1e-6)


def test_daily_curves_and_irregular_fixings_against_simulation():
    rng, dates = np.random.default_rng(0), np.arange(1, 61) / 365
    option = squared(CALL, 0.005, np.cumsum(rng.uniform(1, 4, 24)) / 365)
    model = replace(HESTON, kappa=8, theta=tp.Piecewise(dates, rng.uniform(0.02, 0.2, 60)))
    market = replace(MARKET, rate=tp.Piecewise(dates, rng.uniform(0, 0.2, 60)))
    simulated = tp.MonteCarloSolver(40_000, seed=1, progress=False).solve(option, model, market)
    assert abs(solve(option, model, market, tol=1e-4).price - simulated.price) < 4 * simulated.error
