"""The survey's draws and judges, and a quick sample of it."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy.stats import norm

import timerpde as tp

from draws import MIX, draw, interleaved
from judges import GREEKS, judged, misses


def test_every_hundred_problems_have_the_whole_mix():
    assert Counter(kind for kind, _ in interleaved(100)) == MIX
    assert interleaved(300)[:100] == interleaved(100)


@pytest.mark.parametrize("kind", MIX)
def test_a_draw_depends_only_on_its_kind_and_seed(kind):
    assert draw(kind, 1) == draw(kind, 1) != draw(kind, 2)


def test_the_judge_holds_black_scholes_within_its_doubt():
    rate = tp.Piecewise([0.5, 1], [0.02, 0.06])
    problem = tp.VanillaOption(tp.Call(100), 1), tp.Heston(0.04, 0, 0, 0, 0), tp.Market(100, rate)
    d, strike = 0.3, 100 * math.exp(-0.04)
    exact = {
        "price": 100 * norm.cdf(d) - strike * norm.cdf(d - 0.2),
        "delta": norm.cdf(d),
        "gamma": norm.pdf(d) / 20,
        "d_variance": 250 * norm.pdf(d),
        "d_budget": 0,
        "d_time": -10 * norm.pdf(d) - 0.02 * strike * norm.cdf(d - 0.2),
    }
    for name, (value, doubt) in judged(problem).items():
        assert abs(value - exact[name]) <= doubt <= 1e-3 * abs(exact[name])


QUICK = "perpetual", "vanilla", "vanilla-jumps", "horizon", "horizon-jumps", "fixings", "weekdays"


@pytest.mark.parametrize("kind", QUICK)
@pytest.mark.parametrize("seed", range(3))
def test_a_sample_errs_by_no_more_than_twice_its_error(kind, seed):
    problem = draw(kind, seed)
    solution, values = tp.solve(*problem), judged(problem, GREEKS[:2])
    miss, error = np.array(list(misses(solution, values).values())).T
    assert (miss <= 2 * error).all()


def test_the_error_allows_for_the_slow_part_that_poisson_jumps_leave():
    problem = draw("perpetual-jumps", 152)
    solution = tp.solve(*problem)
    assert abs(solution.price - tp.TransformSolver().solve(*problem).price) <= 2 * solution.error


def test_widening_stops_before_a_domain_whose_march_fails():
    """This put lies deep in its exercise region, and the next variance axis would reach 1e9."""
    option, model, market = draw("american", 83)
    solution = tp.solve(option, model, market)
    assert solution.price == pytest.approx(option.payoff(market.spot))
    assert solution.error < 1e-5 * option.payoff.strike


def test_the_error_counts_stalled_paths_that_outlive_the_fixings_landed_on():
    """The budget is likely spent by the first fixing, but one path in 500 lives on for months."""
    problem = draw("weekdays", 10210)
    solution = tp.solve(*problem, tol=2e-5)
    assert abs(solution.price - tp.TransformSolver(1e-6).solve(*problem).price) < solution.error
