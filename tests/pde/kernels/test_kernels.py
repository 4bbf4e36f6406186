"""Each compiled loop against a naive twin, and each scheme against a matrix exponential."""

import itertools

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

import timerpde as tp
from timerpde.base.weights import lagrange_weights
from timerpde.pde.kernels.exercise import Exercise, Transport, correct_level, inverted
from timerpde.pde.kernels.rows import Rows, fill_parts, fill_rows
from timerpde.pde.kernels.spline import panel_points, spread_out
from timerpde.pde.kernels.stencil import EXPLICIT, MASS, SPOT, VARIANCE, Term, apply
from timerpde.pde.kernels.steps import LevelZero, Steps
from timerpde.pde.kernels.transport import POINTS, shift_levels, shift_spots
from timerpde.pde.mesh.axes import OriginAxis, SpotAxis
from timerpde.pde.mesh.levels import ONE_LEVEL, Levels
from timerpde.pde.mesh.smoothing import smoothed
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.operators.diffusion import Diffusion
from timerpde.pde.operators.operator import State, take_plain_steps
from timerpde.pde.operators.stencils import Rates, lumped, split_generator, variance_rows
from timerpde.pde.schemes import SCHEMES
from timerpde.pde.surface.interpolation import interpolate
from timerpde.problem import Problem

from cases import CASES

PROBLEM = Problem(*CASES["feller_0.3"].problem(tp.Call(100)))
# Rows and spot nodes, from the fewest. The nodes leave every remainder of the lanes.
SIZES = [(5, 9), (6, 10), (7, 11), (8, 12), (9, 13), (10, 14), (16, 15), (17, 16), (13, 150)]
BUDGETS = np.array([0, 0.01, 0.03, 0.04])


def diffusion(rows, n, dirichlet=(False, False), budgets=None, at_ends=None, first=0):
    subproblem = Subproblem(tp.Call(100), SpotAxis(4.0, 5.2), n - 1, False, dirichlet)
    stencils = variance_rows(PROBLEM.model, OriginAxis(0, 3, (0, 2.6), 0.02), rows - 1)
    stencils = lumped(stencils) if budgets is None else stencils
    parts = split_generator(
        Rates(PROBLEM.market.rate, PROBLEM.market.dividend),
        stencils,
        stencils.point if budgets is not None else stencils.variance,
        subproblem,
    )
    speed = np.outer([0.3, 0.7], stencils.variance[:, 1])
    levels = ONE_LEVEL if budgets is None else Levels(None, budgets, landing=not first)
    return Diffusion(parts, subproblem, speed, levels, at_ends), subproblem


def naive_apply(stencils, f):
    padded, (rows, n) = np.pad(f, [(0, 0), (1, 1), (0, 0)]), f.shape[1:]
    return sum(
        stencils[:, a, b, None] * padded[:, a : a + rows, b : b + n - 2]
        for a in range(3)
        for b in range(3)
    )


def slope_matrix(u):
    """f_u at each level, from the polynomial through it and up to two levels below."""
    matrix = np.zeros((u.size, u.size))
    for m in range(1, u.size):
        used = np.arange(max(m - 2, 0), m + 1)
        matrix[m, used] = np.linalg.inv(np.vander(u[used] - u[m], increasing=True))[1]
    return matrix


def tridiagonal(stencil):
    return np.diag(stencil[1:, 0], -1) + np.diag(stencil[:, 1]) + np.diag(stencil[:-1, 2], 1)


@pytest.mark.parametrize(("rows", "n"), SIZES)
def test_apply(rows, n):
    operator, _ = diffusion(rows, n, budgets=BUDGETS)
    f, before = np.random.default_rng(n).normal(size=(2, BUDGETS.size, rows, n))
    parts, out = operator.equation.parts, before.copy()
    operator.add(f, out, explicit=0.4, implicit=-1.5, mass=2)
    stencils = 0.4 * parts[EXPLICIT] - 1.5 * (parts[SPOT] + parts[VARIANCE]) + 2 * parts[MASS]
    transport = (
        np.tensordot(slope_matrix(BUDGETS), f, 1) * ([0.4, -1.5] @ operator.equation.speed)[:, None]
    )
    before[..., 1:-1] += naive_apply(stencils, f) - transport[..., 1:-1]
    assert_allclose(out, before, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize(("rows", "n"), SIZES)
@pytest.mark.parametrize("dirichlet", [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("step", [1e-3, 0.5])
def test_solve(rows, n, dirichlet, step):
    operator, subproblem = diffusion(rows, n, dirichlet, BUDGETS)
    rhs = np.random.default_rng(n).normal(size=(BUDGETS.size, rows, n))
    out, expected, slopes = np.zeros_like(rhs), np.zeros_like(rhs), slope_matrix(BUDGETS)
    operator.prepare(rhs, step, 1)
    operator.solve(rhs, out)

    parts, speed = operator.equation.parts, operator.equation.speed[1]
    for m in range(BUDGETS.size):
        in_variance = tridiagonal(parts[MASS, ..., 1] - step * parts[VARIANCE, ..., 1])
        in_variance += np.diag(step * speed * slopes[m, m])
        known = rhs[m] - step * speed[:, None] * np.tensordot(slopes[m], expected, 1)
        halfway = np.linalg.solve(in_variance, known)
        for j, stencil in enumerate(np.linalg.solve(in_variance, step * parts[SPOT].sum(axis=1))):
            in_spot = np.eye(n) - tridiagonal(np.tile(stencil, (n, 1)))
            for end, way, fixed in (0, 1, dirichlet[0]), (-1, -1, dirichlet[1]):
                ratio, in_spot[end], halfway[j, end] = np.exp(-way * subproblem.h), 0, 0
                in_spot[end, end + way * np.arange(3)] = (
                    [1, 0, 0] if fixed else [1, -1 - ratio, ratio]
                )
            expected[m, j] = np.linalg.solve(in_spot, halfway[j])
    assert_allclose(out, expected, atol=1e-11)


@pytest.mark.parametrize("name", SCHEMES)
def test_one_step_approaches_the_matrix_exponential_at_the_schemes_order(name):
    rows, n, scheme = 6, 10, SCHEMES[name]
    operator, _ = diffusion(rows, n, dirichlet=(True, True))
    units, inner = np.eye(rows * n).reshape(-1, rows, n), np.s_[..., 1:-1]
    generator = naive_apply(operator.equation.parts[:MASS].sum(axis=0), units).reshape(
        rows, n, rows, -1
    )
    mass = naive_apply(operator.equation.parts[MASS], units).reshape(rows, n, rows, -1)
    generator, mass = (each[:, 1:-1].reshape(rows * (n - 2), -1).T for each in (generator, mass))
    start = np.zeros((1, rows, n))
    start[inner] = np.random.default_rng(0).normal(size=(rows, n - 2))
    errors = []
    for dt in 2e-7, 1e-7:
        f = start.copy()
        scheme.step(operator, f, dt, np.zeros_like(f), np.zeros_like(f))
        exact = scipy.linalg.expm(dt * np.linalg.solve(mass, generator)) @ start[inner].ravel()
        errors.append(np.abs(f[inner].ravel() - exact).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(scheme.order + 1, abs=0.1)


@pytest.mark.parametrize("name", SCHEMES)
@pytest.mark.parametrize(("levels", "first"), [(1, 0), (2, 1), (4, 0), (9, 1)])
@pytest.mark.parametrize(("rows", "n"), [(5, 9), (8, 10), (11, 19)])
def test_fused_steps_are_the_schemes_own(name, levels, first, rows, n):
    rng, budgets = np.random.default_rng(levels), np.linspace(0, 0.2, levels) ** 2
    at_ends = rng.normal(size=(2, rows, 3))
    operator, _ = diffusion(rows, n, budgets=budgets, at_ends=at_ends, first=first)
    steps = np.array([1e-3, 2e-3])
    fused, inflow = rng.normal(size=(levels, rows, n)), rng.normal(size=(2, 1, n))
    plain, kept = fused.copy(), np.zeros((2, rows, n))
    run = Steps.of(steps, [SCHEMES[name]] * 2)._replace(zero=LevelZero(inflow, kept, np.arange(2)))
    operator.advance(State(fused), run)
    for dt, entering, level in zip(steps, inflow, kept, strict=True):
        plain[0] = entering
        SCHEMES[name].step(operator, plain, dt, np.zeros_like(plain), np.zeros_like(plain))
        assert_allclose(level, plain[0], atol=1e-12)
    assert_allclose(fused, plain, atol=1e-12)


@pytest.mark.parametrize(("levels", "first"), [(1, 0), (4, 0), (5, 1)])
@pytest.mark.parametrize(("rows", "n"), SIZES[::2])
def test_one_call_takes_every_scheme_in_turn_with_a_source_and_exercise(levels, first, rows, n):
    rng, budgets = np.random.default_rng(n), np.linspace(0, 0.2, levels) ** 2
    operator, subproblem = diffusion(rows, n, budgets=budgets, first=first)
    f, source, multiplier = rng.uniform(size=(3, levels, rows, n))
    steps = Steps.of([1e-3, 2e-3, 3e-3, 1e-3], list(SCHEMES.values()))._replace(source=source)
    fused, plain = (
        State(f.copy(), 1, Exercise.of(f[0, 0], subproblem.edges, multiplier.copy())) for _ in "12"
    )
    operator.advance(fused, steps)
    take_plain_steps(operator, plain, steps, list(SCHEMES.values()))
    assert_allclose(fused.f, plain.f, atol=1e-12)
    assert_allclose(fused.exercise.multiplier, plain.exercise.multiplier, atol=1e-9)
    assert 0 < np.count_nonzero(fused.exercise.multiplier[-1]) < rows * n


def test_the_variance_stencils_are_exact_on_a_parabola():
    axis = OriginAxis(0, 3, (0, 2.6), 0.02)
    v, rows = axis.nodes(20), variance_rows(PROBLEM.model, axis, 20)
    (drift, vol), core = PROBLEM.model.coefficients(v), slice(1, 17)
    assert_allclose((tridiagonal(rows.generator) @ v**2)[core], (2 * v * drift + vol**2)[core])
    assert_allclose((tridiagonal(rows.mixing) @ v**2)[core], (-0.7 * vol * v**1.5 * 2)[core])


def test_smoothing_keeps_a_straight_line_and_a_kinks_area():
    axis = SpotAxis(4.0, 5.2)
    assert_allclose(smoothed(lambda s: 2 * s - 7, (), axis, 30), 2 * axis.nodes(30) - 7, rtol=1e-11)
    band = smoothed(lambda s: 1.0 * ((s > 83) & (s < 121)), (83, 121), axis, 30)
    assert band.sum() * 1.2 / 30 == pytest.approx(np.log(121 / 83), rel=1e-12)


@pytest.mark.parametrize("orders", [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 2)])
def test_interpolation_is_exact_on_polynomials(orders):
    rng, shape = np.random.default_rng(1), (3, 11, 9)
    factors = [np.polynomial.Polynomial(rng.normal(size=min(n, 8)), [0, n]) for n in shape]
    values = np.einsum(
        "i,j,k->ijk", *(p(np.arange(n)) for p, n in zip(factors, shape, strict=True))
    )
    positions = rng.uniform(size=(3, 50)) * (np.array(shape)[:, None] - 1)
    out = interpolate(values, positions, int(np.argmax(orders)), max(orders), 0.0)
    assert (interpolate(values, positions + 8, 0, 0, 7.0) == 7).all()
    terms = zip(factors, orders, positions, strict=True)
    assert_allclose(out, np.prod([p.deriv(order)(x) for p, order, x in terms], axis=0), atol=1e-10)


@pytest.mark.parametrize("speed", [0, 0.02])
def test_exercise_solves_its_complementarity_problem(speed):
    rows, n, step = 9, 12, 0.1
    matrix = np.tile([-0.7, 2.5, -0.8], (rows, 1))
    matrix[0, 0] = matrix[-1, 2] = 0
    payoff = np.linspace(1, -0.2, n)
    held = np.tile(np.linspace(0, 1, rows)[:, None], (BUDGETS.size, 1, n))
    owed = np.full_like(held, 0.3)
    f, loss = held.copy(), owed.copy()
    right = Exercise.of(payoff, np.zeros((2, 2)), loss)
    right.changes[:, 1:-1] = 7  # as an earlier step leaves them
    flows, upwind = speed * np.linspace(0, 1, rows), Levels(None, BUDGETS).upwind
    transport = Transport(flows, np.zeros(rows), upwind, 1)
    whole = inverted(matrix, np.zeros(rows), transport, np.empty(0))
    for m in range(1, BUDGETS.size):
        correct_level(right, whole, step, f, m)
    change = f - held
    slope = sum(upwind[:, k, None, None] * np.roll(change, k, axis=0) for k in range(3))
    left = tridiagonal(matrix) @ change + flows[:, None] * slope
    assert_allclose(left, step * (loss - owed), atol=1e-13)
    f, loss = f[1:], loss[1:]
    assert (f >= payoff).all() and (loss >= 0).all() and not (loss * (f - payoff)).any()
    assert 0 < np.count_nonzero(loss) < loss.size


@pytest.mark.parametrize(("rows", "n"), SIZES)
def test_the_stencils_at_the_ends(rows, n):
    rng = np.random.default_rng(n)
    weights, (f, out) = rng.normal(size=(2, rows, 3)), rng.normal(size=(2, 3, rows, n))
    weights[:, 0, 0] = weights[:, -1, 2] = 0
    stencils = np.multiply.outer(weights, [-1, 0, 1])
    expected = out.copy()
    expected[1:, :, 1] += 0.4 * naive_apply(stencils[0], f)[1:, :, 0]
    expected[1:, :, -2] += 0.4 * naive_apply(stencils[1], f)[1:, :, -1]
    apply(
        Term(np.zeros((rows, 3, 3)), np.zeros(rows), 0.4 * weights),
        np.zeros((3, 3)),
        1,
        f,
        out,
        True,
    )
    assert_allclose(out, expected)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_lagrange_weights_are_exact_on_polynomials(order):
    rng = np.random.default_rng(order)
    nodes, points = rng.normal(size=(6, 4)), rng.normal(size=6)
    cubic = np.polynomial.Polynomial(rng.normal(size=4))
    found = (lagrange_weights(nodes, points, order) * cubic(nodes)).sum(axis=1)
    assert_allclose(found, cubic.deriv(order)(points))


def through(nodes, values, point):
    """The polynomial through `values`, whose first axis is at the nodes."""
    return scipy.interpolate.BarycentricInterpolator(nodes, values)(point)


@pytest.mark.parametrize(("levels", "n"), [(4, 9), (20, 16), (13, 21)])
def test_shift_levels(levels, n):
    cells = np.array([0, 0.3, 1, 2.7, 9.5, 100])
    before = np.random.default_rng(n).normal(size=(levels, cells.size, n))
    f = before.copy()
    shift_levels(cells, f)
    assert (f[0] == before[0]).all()
    for m, j in itertools.product(range(1, levels), range(cells.size)):
        known = np.arange(-200, levels)
        near = known[np.argsort(np.abs(known - (m - cells[j] - 1e-9)))[:POINTS]]
        expected = through(near, before[np.maximum(near, 0), j], m - cells[j])
        assert_allclose(f[m, j], expected, atol=1e-12)


@pytest.mark.parametrize(("levels", "n"), [(4, 9), (20, 16), (37, 21)])
def test_a_shift_for_each_node_is_that_of_each_column_alone(levels, n):
    rng = np.random.default_rng(n)
    cells = np.array([[0], [1], [5], [60]]) * rng.uniform(size=(4, n))
    f = rng.normal(size=(levels, 4, n))
    columns = [f[..., [i]].copy() for i in range(n)]
    shift_levels(cells, f)
    for i, column in enumerate(columns):
        shift_levels(cells[:, i].copy(), column)
    assert_allclose(f, np.concatenate(columns, axis=2), atol=1e-12)


def test_shift_spots():
    cells, out = np.array([3, 3.25, 5.9]), np.empty((3, 2, 11))
    f = np.random.default_rng(0).normal(size=(3, 2, 20))
    shift_spots(cells, f, out)
    for m, j, i in np.ndindex(out.shape):
        near = np.argsort(np.abs(np.arange(20) - (i + cells[m] + 1e-9)))[:POINTS]
        assert out[m, j, i] == pytest.approx(through(near, f[m, j, near], i + cells[m]), abs=1e-12)


def test_panel_points():
    breaks = np.array([[0.3, 0.7, 2.5], [-9, 1, 9]])
    nodes, weights = np.polynomial.legendre.leggauss(3)
    points, masses = panel_points(breaks, -2, 4, nodes, weights)
    for row, each in enumerate(breaks):
        ends = np.sort([*range(-2, 5), *each.clip(-2, 4)])
        halves = np.diff(ends)[:, None] / 2
        assert_allclose(points[row], (ends[:-1, None] + halves * (1 + nodes)).ravel(), atol=1e-14)
        assert_allclose(masses[row], (halves * weights).ravel(), atol=1e-14)


def test_spread_out():
    rng, out = np.random.default_rng(0), np.empty((2, 9))
    points, masses = rng.uniform(-4, 12, size=(2, 60)), rng.normal(size=(2, 60))
    spread_out(points, masses, 0.2, 0.03, out)
    spline = scipy.interpolate.BSpline.basis_element(np.arange(-2, 3), extrapolate=False)
    shares = np.nan_to_num(spline(points[..., None] - np.arange(-2, 11)))
    means = np.einsum("rk,rki->ri", masses, shares)
    expected = means[:, 2:-2] - 0.2 * np.diff(means, 2)[:, 1:-1] + 0.03 * np.diff(means, 4)
    assert_allclose(out, expected, atol=1e-13)


@pytest.mark.parametrize("from_zero", [False, True])
def test_fill_rows(from_zero):
    rng, y = np.random.default_rng(0), np.cumsum([0, 0.1, 0.12, 0.35, 2, 1.9, 0.2, 0.21])
    (v, vol, layer), (drift, mixed) = rng.uniform(size=(3, 8)), rng.normal(size=(2, 8))
    drift[[0, -1]], out, expected = (0.5, -0.7), np.zeros((4, 8, 3)), np.zeros((4, 8, 3))
    fill_rows(v, y, drift, vol, mixed, layer, from_zero, Rows(*out))
    expected[0, :, 1], expected[1, :, 1], cells = 1, v, np.diff(y)
    for j in range(1, 7):
        _, slope, half_curvature = np.linalg.inv(
            np.vander(y[j - 1 : j + 2] - y[j], increasing=True)
        )
        widest, chord = cells[j - 1 : j + 1].max(), np.array([-1, 0, 1]) / (y[j + 1] - y[j - 1])
        ratios = cells[j] / cells[j - 1], np.exp(widest)
        unequal, wide = np.interp(np.abs(np.log2(ratios)), [1, 2], [0, 1])
        upwind = max(layer[j], unequal if from_zero else wide) * drift[j] * widest
        expected[2, j] = drift[j] * slope + np.hypot(vol[j] ** 2, upwind) * half_curvature
        expected[3, j] = mixed[j] * (unequal * chord + (1 - unequal) * slope)
    expected[2, 0] = (0.5 / cells[0] + (vol[0] / cells[0]) ** 2) * np.array([0, -1, 1])
    expected[2, -1] = 0.7 / cells[-1] * np.array([1, -1, 0])
    assert_allclose(out, expected, atol=1e-12)


@pytest.mark.parametrize(("rate", "dividend"), [(0.05, 0.01), (-0.01, 0.03)])
def test_fill_parts(rate, dividend):
    rng, parts, same = np.random.default_rng(0), np.zeros((4, 6, 3, 3)), np.array([0, 1, 0])
    point, variance, generator, mixing, mass = rng.uniform(size=(5, 6, 3))
    first, curvature = rng.normal(size=(2, 3))
    fill_parts(
        Rows(point, variance, generator, mixing), mass, first, curvature, rate, dividend, 1.5, parts
    )
    raised = variance + np.maximum(1.5 - variance.sum(axis=1, keepdims=True), 0) * point
    outer, discount = np.multiply.outer, min(rate, dividend)
    in_spot = outer(point, (rate - dividend) * first - (rate - discount) * same)
    assert_allclose(parts[EXPLICIT], outer(mixing, first))
    assert_allclose(parts[SPOT], in_spot + outer(raised / 2, curvature))
    assert_allclose(parts[VARIANCE], outer(generator - discount * point, same))
    assert_allclose(parts[MASS], outer(mass, same))
