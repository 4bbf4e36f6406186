"""Three independent methods on the same random problems. benchmarks/survey.py runs many more."""

import numpy as np
import pytest

import timerpde as tp

from cases import assert_honest
from sampling import KINDS, harsh, realistic


def assert_all_agree(problem, tol):
    solution, exact = tp.solve(*problem, tol=tol), tp.TransformSolver(1e-7).solve(*problem)
    simulated = tp.MonteCarloSolver(paths=20_000, seed=0).solve(*problem)
    assert_honest(solution, exact.price, tol, exact.error)
    assert simulated.price == pytest.approx(exact.price, abs=4 * simulated.error + exact.error)


@pytest.mark.parametrize("seed", range(100, 110))
def test_realistic_problems(seed):
    assert_all_agree(realistic(np.random.default_rng(seed)), 1e-6)


@pytest.mark.parametrize("seed", [3, 11])
@pytest.mark.parametrize("kind", KINDS)
def test_harsh_problems(kind, seed):
    assert_all_agree(harsh(np.random.default_rng([KINDS.index(kind), seed]), kind), 1e-5)
