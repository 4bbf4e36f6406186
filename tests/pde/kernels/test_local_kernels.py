"""The operator with coefficients for each node, against dense matrices made from its equation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import timerpde as tp
from timerpde.base.jit.wide import aligned
from timerpde.pde.kernels.exercise import Exercise, Transport, correct_level, inverted
from timerpde.pde.kernels.steps import LevelZero, Steps
from timerpde.pde.mesh.axes import OriginAxis, SpotAxis
from timerpde.pde.mesh.grading import Grading
from timerpde.pde.mesh.levels import Levels
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.operators.local_diffusion import LocalDiffusion
from timerpde.pde.operators.operator import State, take_plain_steps
from timerpde.pde.operators.stencils import Rates, lumped, variance_rows
from timerpde.pde.schemes import SCHEMES

MODEL, RATES = tp.Heston(0.04, 1.5, 0.05, 0.8, -0.7), Rates(0.05, 0.01, 0.002)
GRADING = Grading.around([4.5, 4.7], 0.1, 0.2, 2)
# Rows and spot nodes. They leave every remainder of the lanes.
SIZES = [(1, 9), (5, 10), (6, 11), (7, 12), (8, 13), (9, 14), (17, 15), (10, 16), (11, 41)]
ENDS = [(False, False), (False, True), (True, True)]


def tridiagonal(stencil):
    return np.diag(stencil[1:, 0], -1) + np.diag(stencil[:, 1]) + np.diag(stencil[:-1, 2], 1)


class Twin:
    """The operator, and its parts as matrices over [row, spot], for one level."""

    def __init__(self, rows, n, dirichlet=(False, False), count=None):
        rng, self.shape = np.random.default_rng([rows, n]), (rows, n)
        axis = SpotAxis(4.0, 5.2).graded(GRADING)
        self.subproblem = Subproblem(tp.Call(100), axis, n - 1, False, dirichlet)
        self.levels = count and Levels(None, np.linspace(0, 0.2, count) ** 2)
        stencils = variance_rows(MODEL, OriginAxis(0, 3, (0, 2.6), 0.02), max(rows - 1, 1))
        stencils = type(stencils)(*(each[-rows:] * [rows > 1, 1, 1] for each in stencils))
        stencils = stencils._replace(mixing=stencils.mixing * (rows > 1))
        stencils = stencils if count else lumped(stencils)
        leverage, flatness = rng.uniform(0.5, 3, n), rng.uniform(size=rows) * bool(count)
        self.operator = LocalDiffusion(
            RATES, stencils, self.subproblem, leverage, self.levels, flatness
        )
        point, variance, generator, mixing = map(tridiagonal, stencils)
        slope, curvature, inner = self.in_spot(dirichlet)
        beside_free = np.zeros(n)
        beside_free[[1, -2]] = np.logical_not(dirichlet)
        kept = 1 - np.outer(flatness, beside_free).reshape(-1, 1)
        self.mixed = kept * np.kron(mixing, leverage[:, None] * slope)
        carried = RATES.carry * (slope - inner) + RATES.noise / 2 * curvature
        self.spot = np.kron(variance / 2, leverage[:, None] ** 2 * curvature)
        self.spot += np.kron(point if count else np.diag(np.diag(point)), carried)
        if not count:
            self.mixed += np.kron(np.triu(point, 1), carried)
        self.variance = np.kron(generator - RATES.dividend * point, inner)
        self.speed = np.kron(np.diag(variance.sum(axis=1)), leverage**2 * inner)
        self.mass = np.kron(point, inner) if count else self.speed

    def in_spot(self, dirichlet):
        """S·f_S by the chord, S²·f_SS by the parabola, and f, all at the inner nodes."""
        spots, n = self.subproblem.spots, self.shape[1]
        slope, curvature, inner = np.zeros((3, n, n))
        for i in range(1, n - 1):
            near = spots[i - 1 : i + 2] / spots[i] - 1
            slope[i, i - 1 : i + 2] = np.array([-1, 0, 1]) / (near[2] - near[0])
            curvature[i, i - 1 : i + 2] = 2 * np.linalg.inv(np.vander(near, increasing=True))[2]
            inner[i, i] = 1
        curvature[[1, -2]] *= np.array(dirichlet)[:, None]
        return slope, curvature, inner

    def transport(self, f):
        """L²V·f_u on each level, from the polynomial through it and up to two below."""
        slopes, u = np.zeros_like(f), self.levels.budgets if self.levels else []
        for m in range(1, len(u)):
            used = np.arange(max(m - 2, 0), m + 1)
            weights = np.linalg.inv(np.vander(u[used] - u[m], increasing=True))[1]
            slopes[m] = np.tensordot(weights, f[used], 1)
        return self.times(self.speed, slopes)

    def times(self, matrix, f):
        return (f.reshape(len(f), -1) @ matrix.T).reshape(f.shape)


@pytest.mark.parametrize(("rows", "n"), SIZES)
@pytest.mark.parametrize("dirichlet", ENDS)
@pytest.mark.parametrize("count", [None, 1, 4])
def test_apply_and_solve(rows, n, dirichlet, count):
    twin, step = Twin(rows, n, dirichlet, count), 0.02
    f, out = np.random.default_rng(n).normal(size=(2, count or 1, rows, n))
    first, expected = twin.operator.first, out.copy()
    matrix = 0.4 * twin.mixed - 1.5 * (twin.spot + twin.variance) + 2 * twin.mass
    expected[first:] += (twin.times(matrix, f) + 1.5 * twin.transport(f))[first:]
    twin.operator.add(f, out, explicit=0.4, implicit=-1.5, mass=2)
    assert_allclose(out, expected, rtol=1e-10, atol=1e-9)

    k, ones = np.zeros_like(f), np.ones((rows, 1))
    twin.operator.prepare(f, step, 1)
    twin.operator.solve(f, k)
    for m in range(first, len(f)):
        own = twin.levels.upwind[m, 0] if count else 0
        in_variance = twin.mass - step * (twin.variance - own * twin.speed)
        known = f[m] - step * (twin.transport(k) - own * twin.times(twin.speed, k))[m]
        for i in range(1, n - 1):  # the spot's stencil is smoothed by this column's own solve
            column = in_variance[i::n, i::n]
            sums = np.hstack([twin.spot[i::n, i + b :: n] @ ones for b in (-1, 0, 1)])
            smoothed = np.linalg.solve(column, step * sums)
            halfway = k[m, :, i] - (smoothed * k[m, :, i - 1 : i + 2]).sum(axis=1)
            assert_allclose(column @ halfway, known[:, i], atol=1e-8)
        assert_allclose(k[m, :, 0], k[m, :, 1:3] @ twin.subproblem.edges[0], atol=1e-12)
        assert_allclose(k[m, :, -1], k[m, :, -2:-4:-1] @ twin.subproblem.edges[1], atol=1e-12)


@pytest.mark.parametrize("name", SCHEMES)
@pytest.mark.parametrize("count", [None, 1, 2, 9])
@pytest.mark.parametrize(("rows", "n"), [(1, 9), (8, 10), (11, 19)])
def test_fused_steps_are_the_schemes_own(name, count, rows, n):
    operator, rng = Twin(rows, n, count=count).operator, np.random.default_rng(n)
    f, source = rng.normal(size=(2, count or 1, rows, n))
    zero = LevelZero(rng.normal(size=(2, 1, n)))
    steps = Steps.of([1e-3, 2e-3], [SCHEMES[name]] * 2)._replace(zero=zero, source=source)
    plain = f.copy()
    operator.advance(State(f), steps)
    take_plain_steps(operator, State(plain), steps, [SCHEMES[name]] * 2)
    assert_allclose(f, plain, atol=1e-10)


@pytest.mark.parametrize("count", [None, 1, 5])
@pytest.mark.parametrize(("rows", "n"), [(1, 9), (11, 19)])
def test_fused_steps_with_exercise_are_the_plain_ones(count, rows, n):
    twin = Twin(rows, n, count=count)
    f, multiplier = np.random.default_rng(n).uniform(size=(2, count or 1, rows, n))
    payoff, edges = np.linspace(1, 0, n), twin.subproblem.edges
    fused, plain = (State(f.copy(), 1, Exercise.of(payoff, edges, multiplier.copy())) for _ in "12")
    steps = Steps.of([1e-3, 2e-3, 3e-3, 1e-3], list(SCHEMES.values()))
    twin.operator.advance(fused, steps)
    take_plain_steps(twin.operator, plain, steps)
    assert_allclose(fused.f, plain.f, atol=1e-10)
    assert_allclose(fused.exercise.multiplier, plain.exercise.multiplier, atol=1e-7)
    assert 0 < np.count_nonzero(fused.exercise.multiplier[-1]) < rows * n


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("levered", [False, True])
def test_threads_do_not_change_the_values(exercise, levered):
    model = tp.LocalStochasticVolatility(MODEL, lambda spots: (spots / 100) ** -0.3)
    option = tp.TimerOption(tp.Put(100), 0.04, horizon=1, exercise=exercise)
    problem = option, model if levered else MODEL, tp.Market(100, 0.03)
    one, three = (tp.solve(*problem, grid=tp.Grid(120, 32, 40, 6), threads=n) for n in (1, 3))
    assert_array_equal(one.values, three.values)


def test_exercise_with_a_matrix_for_each_spot_is_that_of_each_column_alone():
    rng, (rows, n), edges = np.random.default_rng(0), (7, 9), np.zeros((2, 2))
    stencils, masses = rng.uniform(-1, 0, (rows, 3)) + np.array([0, 3, 0]), rng.uniform(size=rows)
    stencils[0, 0] = stencils[-1, 2] = 0
    squares = aligned((n,), 0)
    squares[:n] = rng.uniform(size=n)
    (flows, levered), zeros = rng.uniform(size=(2, rows)), np.zeros(rows)
    upwind = Levels(None, np.arange(4.0) ** 2).upwind
    payoff, (f, loss) = rng.uniform(size=n), rng.uniform(size=(2, 4, rows, n))
    columns = [(f[..., [i]].copy(), loss[..., [i]].copy()) for i in range(n)]

    def correct(right, matrix, values):
        for m in 1, 2, 3:
            correct_level(right, matrix, 0.1, values, m)

    matrix = inverted(stencils, masses, Transport(flows, levered, upwind, 1), squares)
    correct(Exercise.of(payoff, edges, loss), matrix, f)
    for i, (values, lost) in enumerate(columns):
        own = stencils + np.outer(masses, [0, squares[i], 0])
        transport = Transport(flows + levered * squares[i], zeros, upwind, 1)
        matrix = inverted(own, zeros, transport, np.empty(0))
        correct(Exercise.of(payoff[[i]], edges, lost), matrix, values)
        assert_allclose(np.squeeze([values, lost]), [f[..., i], loss[..., i]], atol=1e-12)


def test_a_grading_is_inverted_to_rounding_and_has_its_densities():
    x = np.append(np.linspace(3, 6, 301), [-150, 180])
    assert_allclose(GRADING.log_spot(GRADING.coordinate(x)), x, rtol=1e-13)
    slopes = (GRADING.coordinate(x + 1e-5) - GRADING.coordinate(x - 1e-5)) / 2e-5
    assert_allclose(GRADING.density(x), slopes, rtol=1e-7)
    assert_allclose(GRADING.density([4.5, 4.7, 1e6]), [2, 2, 0.2], rtol=1e-5)
    assert GRADING.shifted(0.3).coordinate(4.9) == pytest.approx(GRADING.coordinate(4.6))
