"""The forward march is the transpose of the backward one, and its state prices are right."""

import numpy as np
import pytest

import timerpde as tp
from timerpde.pde.forward import Forward, forward_domain
from timerpde.pde.schemes import SCHEMES
from timerpde.problem import Problem

from local_cases import Smile

HESTON, SMILE = tp.Heston(0.05, 2, 0.04, 0.6, -0.7), Smile(1.0, 0.4, 0.15)
DIVIDENDS = [tp.Dividend(0.3, 2.0), tp.Dividend(0.6, fraction=0.02), tp.Dividend(1, 1.0)]
MARKET = tp.Market(100, tp.Piecewise([0.45, 1], [0.01, 0.05]), 0.01, DIVIDENDS)
STRIKES = np.array([80.0, 100, 125])
MODELS = {
    "heston": (tp.LocalStochasticVolatility(HESTON, SMILE), SMILE),
    "3/2": (tp.LocalStochasticVolatility(tp.ThreeHalves(0.06, 22, 0.2, 8, -0.8), SMILE), SMILE),
    "local": (tp.LocalVolatility(Smile(0.2, 0.4, 0.15)), Smile(0.2, 0.4, 0.15)),
}


def forward(model, factor=1, scheme="modified-craig-sneyd"):
    problem = Problem(tp.VanillaOption(tp.Put(100), 1), model, MARKET)
    domain, grid = forward_domain(problem, STRIKES, 0.2)
    return Forward(problem, domain, grid.refined(factor), SCHEMES[scheme])


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", MODELS)
def test_it_is_the_exact_transpose(name, scheme):
    model, smile = MODELS[name]
    march = forward(model, scheme=scheme)
    prices, values = np.random.default_rng(1).normal(size=(2, *march.today.shape))
    period = march.plan(0.2, 1), smile(march.spots)
    ahead = np.vdot(march.advance(prices, *period), values)
    assert ahead == pytest.approx(np.vdot(prices, march.back(values, *period)), rel=1e-10)


@pytest.mark.parametrize(("name", "first"), [("heston", 2), ("local", 6)])
def test_one_march_gives_every_strike_at_second_order(name, first):
    model, smile = MODELS[name]
    puts, found = [tp.Put(strike) for strike in STRIKES], []
    for factor in first, 2 * first, 4 * first:
        march = forward(model, factor)
        prices = march.advance(march.today, march.plan(0, 1), smile(march.spots))
        found.append(march.payoffs(puts) @ prices.sum(axis=0))
    earlier, later = np.diff(found, axis=0)
    assert np.log2(np.linalg.norm(earlier) / np.linalg.norm(later)) == pytest.approx(2, abs=0.15)
    solved = [tp.solve(tp.VanillaOption(put, 1), model, MARKET).price for put in puts]
    assert found[-1] + later / 3 == pytest.approx(solved, abs=1e-3)
