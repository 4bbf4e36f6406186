"""The spectral radius of a step on lopsided grids, and prices that need a stable one."""

import math
from dataclasses import replace

import numpy as np
import pytest

import timerpde as tp
from timerpde.pde.mesh.axes import GradedAxis
from timerpde.pde.mesh.domain import choose_domain
from timerpde.pde.mesh.subproblems import split_into_subproblems
from timerpde.pde.schemes import SCHEMES
from timerpde.pde.solver import Run
from timerpde.pde.stepping.discretisation import Discretisation
from timerpde.pde.stepping.march import Marches
from timerpde.pde.stepping.rare_jumps import RareJumpSteps
from timerpde.problem import Problem
from timerpde.problem.coefficients import Curves

MODELS = ["heston", "three-halves", "hull-white"]
CLOCKS = ["budget", "calendar", "both"]
JUMPS = ["none", "rare", "frequent", "one-sided"]
SHAPES = [(20, 5), (8, 14), (11, 8)]  # intervals in the spot and in the variance
GROWTH = 2  # the most that a mode may gain over a whole march


def spread(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def draw_jumps(rng, kind):
    if kind == "none":
        return None
    if kind == "rare":
        count, law = (
            spread(rng, 0.1, 2),
            tp.NormalJump(rng.uniform(-0.5, 0.1), spread(rng, 0.05, 0.4)),
        )
    else:
        count, size = spread(rng, 20, 1000), spread(rng, 0.003, 0.02)
        law = tp.NormalJump(0, size) if kind == "frequent" else tp.NormalJump(-size, size / 5)
    return tp.PoissonJumps(count, law) if rng.random() < 0.5 else tp.CoxJumps(count / 0.04, law)


def draw_model(rng, name, jumps, perpetual):
    v0, theta, rho = spread(rng, 0.01, 0.2), spread(rng, 0.01, 0.2), rng.uniform(-0.99, 0.99)
    if name == "heston":
        return tp.Heston(v0, spread(rng, 0.2, 8), theta, spread(rng, 0.03, 5), rho, jumps=jumps)
    if name == "three-halves":
        return tp.ThreeHalves(v0, spread(rng, 5, 40), theta, spread(rng, 1, 10), rho, jumps=jumps)
    drift, eta = rng.uniform(0, 0.3), spread(rng, 0.2, 3)
    return tp.HullWhite(v0, drift + perpetual * eta**2 / 2, eta, rho, jumps=jumps)


def draw_problem(rng, model, clock, jumps):
    """A contract that pays nothing, so that a step is linear in the values."""
    life, barrier = spread(rng, 0.02, 30), None
    if rng.random() < 0.4:
        width = spread(rng, 0.002, 0.5)
        barrier = tp.Barrier(100 / (1 + width), 100 * (1 + width) if rng.random() < 0.5 else None)
    if clock == "calendar":
        option = tp.VanillaOption(tp.Cash(0), life, barrier=barrier)
    else:
        dates = {"horizon": life, "fixings": rng.choice([None, 4])} if clock == "both" else {}
        option = tp.TimerOption(tp.Cash(0), spread(rng, 0.002, 0.5), barrier=barrier, **dates)
    market = tp.Market(100, *rng.uniform(0, 0.08, 2))
    return Problem.checked(
        option, draw_model(rng, model, draw_jumps(rng, jumps), clock == "budget"), market
    )


def domain_of(problem):
    run = Run(tp.ADISolver(), problem)
    return choose_domain(run.marches.needs, run.lifetime, run.window)


def step_matrix(problem, scheme, spot, variance, steps, levels):
    """One of so many equal steps, on the inner spot nodes of the last budget level."""
    domain = domain_of(problem)
    (subproblem,) = split_into_subproblems(problem.option, domain, spot)
    discretisation = Discretisation(problem, [subproblem], domain.variance, variance)
    life, budgets = problem.option.latest_expiry, np.zeros(1)
    if problem.is_dated_timer:
        budgets = GradedAxis.over(problem.budget).nodes(levels)[-3:]
        budgets -= budgets[0]
    columns, coefficients = [], Curves(problem).at(0)
    for unit in np.eye((variance + 1) * (spot - 1)):
        if life is None and (problem.jumps or not columns):
            (operator,) = discretisation.along_budget(coefficients, 2)
        elif not columns:
            (operator,) = discretisation.along_calendar(coefficients, budgets)
        f = np.zeros((budgets.size, variance + 1, spot + 1))
        f[-1, :, 1:-1] = unit.reshape(variance + 1, -1)
        f[..., 0] = f[..., 1:3] @ subproblem.edges[0]
        f[..., -1] = f[..., -2:-4:-1] @ subproblem.edges[1]
        dt, stable = (life or problem.budget) / steps, scheme.stable_for(operator.explicit_share)
        if life is None and problem.jumps:  # they read the payoff for the first level
            stable.step(operator, np.zeros_like(f), dt, np.zeros_like(f), np.zeros_like(f))
        stable.step(operator, f, dt, np.zeros_like(f), np.zeros_like(f))
        columns.append(f[-1, :, 1:-1].ravel())
    return np.transpose(columns)


@pytest.mark.parametrize("jumps", JUMPS)
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("model", MODELS)
def test_no_mode_grows(model, clock, jumps):
    rng = np.random.default_rng([MODELS.index(model), CLOCKS.index(clock), JUMPS.index(jumps)])
    shapes = np.array(SHAPES)
    if clock == "budget" and jumps != "none":  # each column needs an operator with no history
        shapes = np.maximum(shapes // 2, [8, 4])
    for name in list(SCHEMES) * (1 if jumps != "none" else 3):
        problem = draw_problem(rng, model, clock, jumps)
        steps, levels = round(spread(rng, 4, 200)), round(spread(rng, 4, 100))
        matrix = step_matrix(problem, SCHEMES[name], *rng.choice(shapes), steps, levels)
        assert np.abs(np.linalg.eigvals(matrix)).max() < GROWTH ** (1 / steps), (name, problem)


def growth_with_rare_jumps(rng, model, clock, scheme):
    """What the worst mode gains over a march whose steps also read the values a step ago."""
    (spot, variance), steps, operator = rng.choice(SHAPES), round(spread(rng, 4, 200)), None
    while not (operator and operator.rare):
        problem = draw_problem(rng, model, clock, "rare")
        domain, budgets = domain_of(problem), np.zeros(1)
        (subproblem,) = split_into_subproblems(problem.option, domain, spot)
        if problem.is_dated_timer:
            budgets = GradedAxis.over(problem.budget).nodes(round(spread(rng, 4, 100)))[-3:]
        discretisation = Discretisation(problem, [subproblem], domain.variance, variance)
        (operator,) = discretisation.along_calendar(Curves(problem).at(0), budgets - budgets[0])
    dt, stable = problem.option.latest_expiry / steps, scheme.stable_for(operator.explicit_share)
    size, columns = (variance + 1) * (spot - 1), []
    for unit in np.eye(2 * size):
        now, before = both = np.zeros((2, budgets.size, variance + 1, spot + 1))
        both[:, -1, :, 1:-1] = unit.reshape(2, variance + 1, -1)
        both[..., 0] = both[..., 1:3] @ subproblem.edges[0]
        both[..., -1] = both[..., -2:-4:-1] @ subproblem.edges[1]
        stepper = RareJumpSteps(before, (np.zeros_like(now), np.zeros_like(now)))
        stepper.step(operator, SCHEMES["douglas"], dt)  # only so that it remembers `before`
        before[:] = now
        stepper.step(operator, stable, dt)
        columns.append(np.append(before[-1, :, 1:-1], unit[:size]))
    return np.abs(np.linalg.eigvals(np.transpose(columns))).max() ** steps


@pytest.mark.parametrize("clock", ["calendar", "both"])
@pytest.mark.parametrize("name", SCHEMES)
def test_no_mode_grows_where_rare_jumps_are_extrapolated(clock, name):
    rng = np.random.default_rng([CLOCKS.index(clock), list(SCHEMES).index(name)])
    for model in MODELS:
        assert growth_with_rare_jumps(rng, model, clock, SCHEMES[name]) < GROWTH, model


def test_a_grid_far_finer_in_the_spot_than_in_the_variance():
    case = tp.VanillaOption(tp.Put(100), 0.25), tp.Heston(0.0225, 1, 0.0225, 0.3, 0)
    found = tp.solve(*case, tp.Market(90, 0.05), grid=tp.Grid(3200, 16, 100))
    exact = tp.TransformSolver().solve(*case, tp.Market(90, 0.05))
    assert found.price == pytest.approx(exact.price, abs=4e-3)


def test_a_double_no_touch():
    option = tp.VanillaOption(tp.Cash(), 1, barrier=tp.Barrier(80, 120))
    found = tp.solve(option, tp.Heston(0.09, 1, 0.06, 0.8, -0.8), tp.Market(100, 0.02, 0.01))
    assert found.price == pytest.approx(0.40656, abs=2.5e-5)  # twice tol, and the rounding


def test_a_corridor_too_narrow_to_survive():
    option = tp.VanillaOption(tp.Cash(), 30 / 365, barrier=tp.Barrier(99.8, 100.2))
    found = tp.solve(option, tp.Heston(0.04, 1, 0.04, 0, 0), tp.Market(100, 0.03))
    assert found.price == pytest.approx(0, abs=1e-5)


def test_a_carry_that_runs_from_a_free_end_into_a_barrier():
    option = tp.TimerOption(tp.Call(100), 0.025, barrier=tp.Barrier(90))
    case = option, tp.HullWhite(0.016, 0.7, 1.05, 0.4), tp.Market(100, 0.07)
    prices = [tp.solve(*case, grid=tp.Grid(80, 24, 40).refined(n)).price for n in (2, 4, 8)]
    coarse, fine = np.diff(prices)
    assert coarse / fine == pytest.approx(4, abs=0.6)


def extrapolated(problem, grid):
    """Today's price from this grid and its double, on a spot axis with room to spare."""
    domain = domain_of(problem)
    domain = replace(domain, plain=domain.plain.extended(6, 6))
    today = np.array([[0], [problem.variance_model.v0], [problem.market.spot]], float)
    coarse, fine = (
        Marches(problem, SCHEMES["modified-craig-sneyd"])(domain, each)("price", *today)[0]
        for each in (grid, grid.refined())
    )
    return (4 * fine - coarse) / 3


@pytest.mark.parametrize(
    ("expiry", "model", "dividend", "tolerance"),
    [
        (20, tp.Heston(0.04, 1, 0.04, 2, -0.7), 0, 5e-4),
        (30, tp.Heston(0.07, 1, 0.04, 5, -0.75), 0.03, 3e-3),
        (10, tp.Heston(0.04, 0.5, 0.04, 2, 0.9), 0.03, 3e-3),
    ],
)
def test_long_calls_converge_though_the_variance_may_be_vast(expiry, model, dividend, tolerance):
    case = tp.VanillaOption(tp.Call(100), expiry), model, tp.Market(100, 0.03, dividend)
    found = extrapolated(Problem.checked(*case), tp.Grid(1600, 80, 50))
    assert found == pytest.approx(tp.TransformSolver().solve(*case).price, abs=tolerance)
