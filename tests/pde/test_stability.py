"""The spectral radius of a step on lopsided grids, and prices that need a stable one."""

import math
from dataclasses import replace

import numpy as np
import pytest

import timerpde as tp
from timerpde.pde.jumps.rare import RareJumps
from timerpde.pde.kernels.steps import Steps
from timerpde.pde.mesh.levels import ONE_LEVEL, Levels
from timerpde.pde.mesh.mesh import Mesh
from timerpde.pde.needs import Needs
from timerpde.pde.operators.operator import State
from timerpde.pde.schemes import SCHEMES
from timerpde.pde.stepping.equations import Equations
from timerpde.pde.stepping.march import Marches
from timerpde.problem import Problem
from timerpde.problem.coefficients import Curves

from marching import domain_of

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


def equations_of(problem, spot, variance):
    """On nodes that stand still."""
    domain = replace(domain_of(problem), in_forward=False)
    return Equations(Mesh.of(Needs(problem), domain, tp.Grid(spot, variance)))


def last_levels(problem, count):
    """The last three of so many, if the march has two clocks."""
    if not problem.is_dated_timer:
        return ONE_LEVEL
    graded = Levels.of(problem.budget, count, landing=False)
    return replace(graded, budgets=graded.budgets[-3:] - graded.budgets[-3])


def step_matrix(problem, scheme, spot, variance, steps, count):
    """One of so many equal steps, on the inner spot nodes of the last budget level."""
    equations, levels = equations_of(problem, spot, variance), last_levels(problem, count)
    (subproblem,), life = equations.mesh.subproblems, problem.option.latest_expiry
    dt, stable = (
        (life or problem.budget) / steps,
        scheme.stable_for(equations.explicit_share(levels)),
    )
    columns, coefficients = [], Curves(problem).at(0)
    for unit in np.eye((variance + 1) * (spot - 1)):
        if life is None and (problem.jumps or not columns):
            (operator,) = equations.along_budget(coefficients, 2)
        elif not columns:
            (operator,) = equations.along_calendar(coefficients, levels)
        f = np.zeros((levels.count, variance + 1, spot + 1))
        f[-1, :, 1:-1] = unit.reshape(variance + 1, -1)
        f[..., 0] = f[..., 1:3] @ subproblem.edges[0]
        f[..., -1] = f[..., -2:-4:-1] @ subproblem.edges[1]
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
    while not isinstance(operator, RareJumps):
        problem = draw_problem(rng, model, clock, "rare")
        equations = equations_of(problem, spot, variance)
        levels = last_levels(problem, problem.is_dated_timer and round(spread(rng, 4, 100)))
        (operator,) = equations.along_calendar(Curves(problem).at(0), levels)
    (subproblem,), dt = equations.mesh.subproblems, problem.option.latest_expiry / steps
    stable = scheme.stable_for(equations.explicit_share(levels))
    size, columns = (variance + 1) * (spot - 1), []
    for unit in np.eye(2 * size):
        now, before = both = np.zeros((2, levels.count, variance + 1, spot + 1))
        both[:, -1, :, 1:-1] = unit.reshape(2, variance + 1, -1)
        both[..., 0] = both[..., 1:3] @ subproblem.edges[0]
        both[..., -1] = both[..., -2:-4:-1] @ subproblem.edges[1]
        state = State(now)
        state.previous, state.last_step = before, dt
        operator.advance(state, Steps.of([dt], [stable]))
        columns.append(np.append(now[-1, :, 1:-1], unit[:size]))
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


def test_frequent_jumps_while_a_perpetuals_variance_stalls():
    """Steps about as long as a jump's square let a wave grow in the rows near V = 0."""
    jumps = tp.PoissonJumps(90, tp.DoubleExponentialJump(0, 0.016, 0.016))
    model = tp.Heston(0.044, 1.4, 0.066, 1.5, 0.47, jumps=jumps)
    case = tp.TimerOption(tp.DigitalCall(55), 0.104), model, tp.Market(95, 0.027, 0.011)
    found = tp.solve(*case, grid=tp.Grid(768, 22, 192))
    assert found.price == pytest.approx(tp.TransformSolver().solve(*case).price, abs=1e-4)
    assert np.abs(found.values).max() < 1


def test_a_perpetual_with_a_few_jumps_keeps_a_small_weight():
    """About seven are expected here. The weight for many would be unstable at this correlation."""
    jumps = tp.PoissonJumps(164, tp.DoubleExponentialJump(0, 0.0064, 0.0064))
    model = tp.Heston(0.079, 0.42, 0.05, 1.14, -0.93, jumps=jumps)
    case = tp.TimerOption(tp.DigitalPut(89), 0.0036), model, tp.Market(100, 0, 0.035)
    assert tp.solve(*case, grid=tp.Grid(40, 10, 10)).stats.raised_weight < 0.5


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
