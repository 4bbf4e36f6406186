"""The compiled loops of events, each against a twin in numpy."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import timerpde as tp
from timerpde.pde.kernels.events import add_exercise, blend
from timerpde.pde.mesh.axes import SpotAxis
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.schemes import SCHEMES
from timerpde.pde.stepping.events import drop_matrix, drop_spot
from timerpde.pde.stepping.march import March, Marches
from timerpde.problem import Problem

from marching import HESTON, MARKET, domain_of

NODES = [9, 12, 16, 17, 31]


@pytest.mark.parametrize("n", NODES)
@pytest.mark.parametrize("shape", [(1, 1), (3, 5)])
def test_blend(n, shape):
    rng = np.random.default_rng(n)
    f, values = rng.normal(size=(3, 5, n)), rng.normal(size=(*shape, n))
    shares = rng.uniform(size=n) * (np.abs(np.arange(n) - n / 2) > n / 3)
    expected = f + shares * (values - f)
    blend(shares, values, f)
    assert_allclose(f, expected, atol=1e-14)


def positive_part(left, right):
    part = (np.maximum(left, 0) + np.maximum(right, 0)) / 2
    for i in np.flatnonzero((right[:-1] > 0) != (left[1:] > 0)):
        near, far = abs(right[i]), abs(left[i + 1])
        share = near / (near + far)
        part[i : i + 2] += (
            np.array([1 - share, share]) * (near + far) * (share**2 - share + 1 / 6) / 2
        )
    return part


@pytest.mark.parametrize("n", NODES)
def test_add_exercise(n):
    rng = np.random.default_rng(n)
    sides, f = rng.integers(-2, 3, (2, n)) / 2, rng.integers(-4, 5, (2, 3, n)) / 4  # with ties
    gains = np.array([[positive_part(*(sides - row)) for row in level] for level in f])
    lost, expected = np.zeros((2, 3, n - 2)), f + gains
    add_exercise(sides, f, 2, 1, n - 3, lost)
    assert_allclose(lost[..., 1:-1], gains[..., 3:-1], atol=1e-14)
    assert not lost[..., [0, -1]].any()
    add_exercise(sides, f, 0, 0, n, f)
    assert_allclose(f, expected, atol=1e-14)


@pytest.mark.parametrize("n", NODES)
@pytest.mark.parametrize("dirichlet", [(False, False), (True, True)])
def test_the_spot_drops_as_its_matrix_says(n, dirichlet):
    subproblem = Subproblem(tp.Call(100), SpotAxis(4.0, 5.2), n - 1, False, dirichlet)
    dividend, f = tp.Dividend(0.5, 9), np.random.default_rng(n).normal(size=(3, 7, n))
    expected, inner = f.copy(), subproblem.inner
    expected[..., inner] = (f @ drop_matrix(subproblem, dividend).toarray().T)[..., inner]
    drop_spot(subproblem, dividend, f)
    assert_allclose(f, expected, atol=1e-12)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_threads_do_not_change_steps_that_land_on_fixings(exercise):
    option = tp.TimerOption(tp.Put(100), 0.04, horizon=1, fixings=3, exercise=exercise)
    problem, found = Problem.checked(option, HESTON, MARKET), []
    domain = replace(domain_of(problem), landing=3)
    for threads in 1, 3:
        marches = Marches(problem, SCHEMES["modified-craig-sneyd"], threads=threads)
        grid = tp.Grid(120, 32, 30, marches.time_grid(domain).unit)
        ((_, solution),) = March(marches, domain, grid).run().terms
        found.append(solution.values)
    assert_array_equal(*found)
