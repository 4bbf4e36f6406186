"""Digitals whose budget a return or two may spend, where the value has kinks."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import timerpde as tp
from timerpde.problem import Problem
from timerpde.spectral import returns
from timerpde.spectral.march import March

DAY, VARIANCE, RATE = 1 / 252, 0.04, 0.03
CONSTANT, HESTON = tp.Heston(VARIANCE, 1, VARIANCE, 0, 0), tp.Heston(VARIANCE, 2, 0.04, 0.5, -0.7)
MARKET = tp.Market(100, RATE)
SOLVER = tp.SpectralSolver(threads=1, progress=False)


def timer(payoff, budget, days, **terms):
    terms |= {"horizon": days * DAY, "fixings": days, "realized": "squared_returns"}
    return tp.TimerOption(payoff, budget, **terms)


def exact_digital(strike, budget, days, knock_out=False):
    """The sum of normal returns is normal, and their spread about its mean an independent χ²."""
    mean, variance = (RATE - VARIANCE / 2) * DAY, VARIANCE * DAY
    level = np.log(strike / 100)

    def alive(count, paid, above=-np.inf):
        """E[paid(sum)], over the paths that are alive after so many returns."""
        if not count:
            return paid(0.0)
        radius = np.sqrt(count * budget)
        low = np.arcsin(np.clip(above / radius, -1, 1))

        def integrand(angle):
            total, left = radius * np.sin(angle), budget * np.cos(angle) ** 2
            chance = stats.chi2.cdf(left / variance, count - 1) if count > 1 else 1
            density = stats.norm.pdf(total, count * mean, np.sqrt(count * variance))
            return paid(total) * chance * density * radius * np.cos(angle)

        return integrate.fixed_quad(integrand, low, np.pi / 2, n=200)[0]

    if knock_out:
        return np.exp(-RATE * days * DAY) * alive(days, np.ones_like, level)
    price = 0.0
    for day in range(1, days + 1):
        ended = alive(day - 1, lambda total: stats.norm.sf(level, total + mean, np.sqrt(variance)))
        if day < days:
            ended -= alive(day, np.ones_like, level)
        price += np.exp(-RATE * day * DAY) * ended
    return price


@pytest.mark.parametrize(
    ("roots", "budget", "days"),
    [
        (0, 5e-5, 30),
        (1, 5e-5, 30),  # the strike is on the kink of the first return
        (-0.97, 2e-4, 30),
        (2**0.5, 1e-4, 30),  # and on that of the second
        (-(3**0.5), 5e-5, 3),
        (1, 6e-4, 2),
        (0.5, 1e-6, 30),
    ],
)
def test_a_digital_under_a_constant_variance(roots, budget, days):
    strike = 100 * np.exp(roots * np.sqrt(budget))
    solution = SOLVER.solve(timer(tp.DigitalCall(strike), budget, days), CONSTANT, MARKET)
    assert abs(solution.price - exact_digital(strike, budget, days)) <= solution.error <= 1e-5


def test_a_digital_that_the_budget_knocks_out():
    strike = 100 * np.exp(np.sqrt(2e-4))
    option = timer(tp.DigitalCall(strike), 1e-4, 2, at_budget=tp.Cash(0))
    solution = SOLVER.solve(option, CONSTANT, MARKET)
    assert abs(solution.price - exact_digital(strike, 1e-4, 2, True)) <= solution.error <= 1e-5


def test_dividends_move_the_kinks():
    paying = replace(MARKET, discrete_dividends=[tp.Dividend(DAY / 2, fraction=0.02)])
    strike = 100 * np.exp(np.sqrt(5e-5))
    option = timer(tp.DigitalCall(0.98 * strike), 5e-5, 30, last_fixing=100)
    solution = SOLVER.solve(option, CONSTANT, paying)
    assert abs(solution.price - exact_digital(strike, 5e-5, 30)) <= solution.error <= 1e-5


def test_the_last_day_of_a_digital_against_simulation():
    option = replace(timer(tp.DigitalCall(100), 0.04, 126), accrued=0.03995)
    solution = SOLVER.solve(option, HESTON, MARKET)
    simulated = tp.MonteCarloSolver(200_000, seed=1, progress=False).solve(option, HESTON, MARKET)
    assert solution.error <= 1e-5
    assert abs(solution.price - simulated.price) < 4 * simulated.error


@pytest.mark.parametrize("last_fixing", [None, 100.2])
def test_the_corrected_series_has_the_limit_of_the_plain_one(last_fixing):
    option = timer(tp.DigitalPut(100.55), 5e-5, 5, last_fixing=last_fixing)
    solution = replace(SOLVER, tol=1e-4).solve(option, replace(HESTON, eta=0.3), MARKET)
    layout = solution.stats.grids[-1]
    waves = layout.waves._replace(size=10 * layout.waves.size)
    long = March(solution.problem, replace(layout, waves=waves, terms=6 * layout.terms)).series()
    short = March(solution.problem, layout).series()
    point = np.array([[5e-5], [VARIANCE], [100]])
    for name in "price", "delta", "gamma", "d_variance", "d_budget":
        exact, corrected, plain = (
            each(name, *point)[0]
            for each in (replace(long, correction=None), short, replace(short, correction=None))
        )
        assert abs(corrected - exact) < abs(plain - exact) / 4
        assert abs(corrected - exact) < solution.error_at(quantity=name)


def test_the_mean_over_returns_is_the_mean_over_frequencies(monkeypatch):
    problem = Problem(timer(tp.Call(100), 5e-5, 5), tp.Heston(0.01, 2, 0.04, 0.8, -0.7), MARKET)
    layout = replace(SOLVER, tol=1e-3).solve(*problem).stats.grids[-1]
    layout, point = replace(layout, fading=28), np.array([[5e-5], [0.01], [100]])
    calls, means = [], returns.Densities.means
    monkeypatch.setattr(returns.Densities, "means", lambda *a: calls.append(1) or means(*a))
    over_returns = March(problem, layout).series()("price", *point)
    monkeypatch.setattr("timerpde.spectral.steps._ENTRIES_PER_FREQUENCY", 0)
    monkeypatch.setattr(returns.Densities, "means", None)
    assert calls
    assert March(problem, layout).series()("price", *point) == pytest.approx(over_returns, rel=1e-8)
