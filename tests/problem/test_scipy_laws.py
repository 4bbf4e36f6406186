"""Jumps whose law comes from scipy.stats, in its old form or its new one."""

import copy
import pickle

import numpy as np
import pytest
from scipy import stats

import timerpde as tp

OPTION, MARKET = tp.TimerOption(tp.Put(100), 0.04), tp.Market(100, 0.03)
NEW = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="scipy 1.15 added these laws")
EDGES = np.linspace(-0.2, 0.2, 4)


def mixture(x):
    parts = [stats.Normal(mu=-0.1, sigma=0.1), stats.Normal(mu=0.05, sigma=0.02)]
    return stats.Mixture(parts, weights=[x, 1 - x])


@pytest.mark.parametrize(
    "make",
    [
        lambda x: stats.skewnorm(x, 0, 0.1),
        lambda x: stats.rv_histogram(([1, 2, x], EDGES), density=False)(),
        pytest.param(lambda x: stats.Normal(mu=0, sigma=x), marks=NEW),
        pytest.param(lambda x: stats.truncate(stats.Normal(mu=0, sigma=0.1), ub=x), marks=NEW),
        pytest.param(lambda x: x * stats.make_distribution(stats.laplace)(), marks=NEW),
        pytest.param(mixture, marks=NEW),
    ],
)
def test_jumps_are_values(make):
    jumps = tp.PoissonJumps(1, make(0.25))
    twins = tp.PoissonJumps(1, make(0.25)), copy.deepcopy(jumps), pickle.loads(pickle.dumps(jumps))
    assert {jumps, *twins} == {jumps} and {repr(each) for each in twins} == {repr(jumps)}
    assert all(each.size.cdf(0.1) == jumps.size.cdf(0.1) for each in twins)
    assert "0x" not in repr(jumps) and "\n" not in repr(jumps)
    assert jumps != tp.PoissonJumps(1, make(0.25 + 1e-12))
    assert tp.PoissonJumps(2, jumps.size) != jumps != tp.CoxJumps(1, jumps.size)


def test_the_spelling_of_the_arguments_does_not_matter():
    one, other = (tp.CoxJumps(5, law) for law in (stats.norm(0, 0.1), stats.norm(scale=0.1)))
    assert one == other and repr(one) == "CoxJumps(intensity=5.0, size=norm(loc=0.0, scale=0.1))"


@NEW
@pytest.mark.parametrize(
    "solver",
    [
        tp.ADISolver(grid=tp.Grid(48, 12, 12)),
        tp.TransformSolver(1e-6),
        tp.MonteCarloSolver(2000, 16, seed=0),
    ],
)
def test_a_random_variable_prices_as_our_own_law(solver):
    theirs, ours = (
        solver.solve(OPTION, tp.Heston(0.04, 2, 0.04, 0.3, -0.5, jumps=tp.CoxJumps(9, law)), MARKET)
        for law in (stats.Normal(mu=-0.1, sigma=0.1), tp.NormalJump(-0.1, 0.1))
    )
    assert theirs.price == pytest.approx(ours.price, abs=1e-4)


@NEW
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: stats.Normal, "whole family Normal"),
        (lambda: stats.Normal(mu=0, sigma=-1), "valid parameters"),
        (lambda: stats.Normal(mu=[0, 1], sigma=1), "one law"),
        (lambda: stats.exp(stats.Normal()), "too heavy"),
        (lambda: 0.1, "Give the law of the log-jump"),
    ],
)
def test_a_wrong_law_gets_its_own_remedy(make, message):
    with pytest.raises(tp.InputError, match=message):
        tp.PoissonJumps(1, make())
