"""A solver refuses what it has not declared, and names the solvers that have."""

import numpy as np
import pytest

import timerpde as tp
from timerpde.problem import Problem
from timerpde.problem.features import Feature, features

MARKET = tp.Market(100, 0.02)
TIMER = tp.TimerOption(tp.Call(100), 0.04)
HESTON = tp.Heston(0.04, 2, 0.04, 0.3, -0.5)
HULL_WHITE = tp.HullWhite(0.04, 0.2, 0.3, 0)


def test_the_plainest_problem_has_no_features():
    assert features(Problem(TIMER, HESTON, MARKET)) == []


def test_a_feature_is_refused_until_a_solver_claims_it(monkeypatch):
    monkeypatch.setattr(tp.ADISolver, "handles", tp.ADISolver.handles - {Feature.THREE_HALVES})
    able = "SpectralSolver or TransformSolver or MonteCarloSolver or LiMercurioSolver"
    with pytest.raises(tp.UnsupportedError, match=f"cannot price the 3/2 model. Use {able}"):
        tp.ADISolver().solve(TIMER, tp.ThreeHalves(0.04, 20, 0.04, 1, 0), MARKET)


@pytest.mark.parametrize(
    ("option", "model", "words"),
    [
        (tp.TimerOption(tp.CustomPayoff(np.sqrt), 0.04), HESTON, "a CustomPayoff"),
        (tp.VanillaOption(tp.Put(90), 1), HULL_WHITE, "a horizon or an expiry under HullWhite"),
    ],
)
def test_a_refusal_names_the_class_at_fault(option, model, words):
    with pytest.raises(tp.UnsupportedError) as refusal:
        tp.TransformSolver().solve(option, model, MARKET)
    remedy = "Use ADISolver or SpectralSolver or MonteCarloSolver."
    assert str(refusal.value) == f"TransformSolver cannot price {words}. {remedy}"
