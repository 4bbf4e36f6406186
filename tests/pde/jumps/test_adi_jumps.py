"""Timers with jumps. The reference cases are among those of test_adi_perpetual.py."""

from dataclasses import replace

import numpy as np
import pytest
import scipy

import timerpde as tp
from timerpde.pde.jumps.convolution import Convolution
from timerpde.pde.jumps.levels import LevelJumps
from timerpde.pde.kernels.convolution import Trend
from timerpde.pde.mesh.axes import SpotAxis
from timerpde.pde.mesh.subproblems import Subproblem

from cases import CASES, MODELS, assert_honest, read_table

OPTION, MODEL, MARKET = CASES["mueller_cox_rho0"].problem(tp.Call(100))
LAWS = [
    tp.NormalJump(-0.1, 0.07),
    tp.DoubleExponentialJump(0.3, 0.05, 0.1),
    scipy.stats.uniform(-0.2, 0.25),
    scipy.stats.gumbel_l(-0.03, 0.05),
]


@pytest.mark.parametrize("size", LAWS)
def test_the_fft_equals_a_direct_quadrature_up_to_both_ends(size):
    """The function is large at one end and zero at the other, so any wrap-around would show."""
    law, axis = tp.CoxJumps(1, size).law, SpotAxis(-1.0, 1.0)

    def function(x):
        return (np.exp(x) + 3) * scipy.special.ndtr(x / 0.12)

    x = axis.coordinates(200)
    f, out = function(x)[None, None], np.zeros((1, 1, x.size))
    convolution = Convolution(law, Subproblem(tp.Share(), axis, 200, False))
    jumps = LevelJumps(convolution, np.zeros(1), 1, 1)
    jumps.add(jumps.term(np.array([[0.0, 1, 0]]), 0.0, False, 0), f, Trend(), False, out)
    out += f
    direct, _ = scipy.integrate.quad_vec(
        lambda y: function(x + y) * law.pdf(np.array(y)),
        -4,
        3,
        points=[-0.2, 0, 0.05],
        epsabs=1e-10,
    )
    assert out[0, 0] == pytest.approx(direct, abs=2e-7)


@pytest.mark.parametrize("size", LAWS)
@pytest.mark.parametrize("jumps", [(tp.CoxJumps, 30), (tp.PoissonJumps, 1.5)])
def test_every_law_agrees_with_the_transform_and_keeps_the_share_a_martingale(jumps, size):
    model = replace(CASES["bates"].model, jumps=jumps[0](jumps[1], size))
    reference = tp.TransformSolver(1e-7).solve(OPTION, model, MARKET)
    assert_honest(tp.solve(OPTION, model, MARKET, tol=1e-6), reference.price, 1e-6, reference.error)
    share = tp.solve(replace(OPTION, payoff=tp.Share()), model, MARKET)
    assert share.price == pytest.approx(MARKET.spot, abs=1e-6)


@pytest.mark.parametrize("name", ["3/2", "hull-white", "own"])
@pytest.mark.parametrize("jumps", [tp.CoxJumps(20, LAWS[0]), tp.PoissonJumps(1, LAWS[1])])
def test_every_model_agrees_with_simulation(name, jumps):
    problem = OPTION, replace(MODELS[name], jumps=jumps), MARKET
    simulated = tp.MonteCarloSolver(seed=1).solve(*problem)
    assert tp.solve(*problem).price == pytest.approx(simulated.price, abs=3.5 * simulated.error)


@pytest.mark.parametrize("jumps", [tp.CoxJumps(0, LAWS[0]), tp.CoxJumps(9, tp.NormalJump(0, 0))])
def test_jumps_that_never_move_the_spot_change_nothing(jumps):
    with_them, without = (tp.solve(OPTION, replace(MODEL, jumps=j), MARKET) for j in (jumps, None))
    assert with_them.price == without.price


def test_rare_jumps_join_the_price_without_them():
    rare = replace(MODEL, jumps=tp.CoxJumps(1e-6, LAWS[0]))
    plain = CASES["mueller_rho0"].rows[2]["call"]
    assert_honest(tp.solve(OPTION, rare, MARKET, tol=1e-6), plain, 1e-6, 1e-6)


@pytest.mark.parametrize(
    "option", [tp.TimerOption(tp.Put(100), 1.5), tp.VanillaOption(tp.Put(100), 3)]
)
@pytest.mark.parametrize("jumps", [(tp.CoxJumps, 50_000), (tp.PoissonJumps, 5000)])
def test_thousands_of_small_jumps_that_all_go_down(option, jumps):
    model = tp.Heston(0.1, 1, 0.2, 0.5, -0.4, jumps=jumps[0](jumps[1], tp.NormalJump(-0.01, 0.005)))
    reference = tp.TransformSolver(1e-7).solve(option, model, MARKET)
    assert_honest(tp.solve(option, model, MARKET, tol=1e-4), reference.price, 1e-4)


def test_jumps_of_one_size():
    problem = OPTION, replace(MODEL, jumps=tp.CoxJumps(20, tp.NormalJump(-0.1, 0))), MARKET
    reference = tp.TransformSolver(1e-6).solve(*problem)
    assert_honest(tp.solve(*problem), reference.price, 1e-5, reference.error)


@pytest.mark.parametrize("scheme", ["craig-sneyd", "modified-craig-sneyd", "hundsdorfer-verwer"])
def test_second_order(scheme):
    problem = CASES["mueller_cox_rho-0.8"].problem(tp.Call(100))
    study = tp.convergence_study(*problem, scheme=scheme, grid=tp.Grid(64, 16, 16), levels=3)
    assert study.table["order"][1:] == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("scheme", ["craig-sneyd", "modified-craig-sneyd", "hundsdorfer-verwer"])
@pytest.mark.parametrize(
    ("option", "grid"),
    [
        (tp.VanillaOption(tp.Put(100), 1, barrier=tp.Barrier(upper=130)), (40, 12)),
        (tp.TimerOption(tp.Call(100), 0.04, horizon=1), (24, 12, 8)),
    ],
)
def test_extrapolated_jumps_differ_from_corrected_ones_at_second_order(
    scheme, option, grid, monkeypatch
):
    def prices():
        grids = [tp.Grid(*grid, steps) for steps in (48, 96)]
        return np.array(
            [tp.solve(option, CRASHES, MARKET, scheme=scheme, grid=g).price for g in grids]
        )

    extrapolated = prices()
    monkeypatch.setattr("timerpde.pde.stepping.equations.are_taken_once", lambda *_: False)
    coarse, fine = extrapolated - prices()
    assert coarse / fine == pytest.approx(4, abs=0.5)


def test_jumps_whose_rate_grows_with_the_variance_keep_both_stages(monkeypatch):
    """Few are expected here, but on a wider variance axis they would be many."""
    model = replace(CRASHES, jumps=tp.CoxJumps(2, LAWS[0]))
    problem, grid = (tp.VanillaOption(tp.Put(100), 0.1), model, MARKET), tp.Grid(40, 12, 12)
    price = tp.solve(*problem, grid=grid).price
    monkeypatch.setattr("timerpde.pde.stepping.equations.are_taken_once", lambda *_: False)
    assert tp.solve(*problem, grid=grid).price == price


def test_douglas_meets_the_tolerance():
    case = CASES["mueller_cox_rho-0.8"]
    solution = tp.solve(*case.problem(tp.Call(100)), scheme="douglas", tol=1e-4)
    assert_honest(solution, case.rows[2]["call"], 1e-4)


def test_the_tables_of_the_thesis():
    """The bound on each of the 28 estimates is Bonferroni's, for 1% over all of them."""
    rows = [row for row in read_table("mueller_2014.csv") if row["intensity"]]
    bound = scipy.stats.norm.isf(0.01 / 2 / (2 * len(rows)))
    for row in rows:
        price = tp.solve(OPTION, replace(MODEL, rho=row["rho"]), tp.Market(100, row["rate"])).price
        assert price == pytest.approx(row["call"], abs=bound * row["call_error"])
        assert price == pytest.approx(row["plain"], abs=bound * row["plain_error"])


def test_the_price_first_falls_and_then_rises_with_the_jump_size():
    sizes = [0, 0.02, 0.04, 0.06, 0.08]
    models = [replace(MODEL, rho=-0.5, jumps=tp.CoxJumps(100, tp.NormalJump(0, s))) for s in sizes]
    prices = [tp.solve(OPTION, model, MARKET).price for model in models]
    assert np.sign(np.diff(prices)).tolist() == [-1, -1, 1, 1]


def bates(*jumps):
    return tp.Heston(0.04, 2, 0.04, 0.3, -0.7, jumps=tp.PoissonJumps(*jumps))


CRASHES, DAY = bates(1, tp.NormalJump(-0.2, 0.1)), 1 / 365


@pytest.mark.parametrize(
    ("option", "price"),
    [
        (tp.VanillaOption(tp.Put(80), DAY), 0.0061158),
        (tp.TimerOption(tp.Put(80), 0.04, accrued=0.0399), 0.0055412),
    ],
)
def test_a_strike_that_only_a_jump_reaches(option, price):
    assert_honest(tp.solve(option, CRASHES, tp.Market(100, 0.03)), price, 1e-5, 1e-7)


@pytest.mark.parametrize(
    ("option", "model"),
    [
        (
            tp.VanillaOption(tp.Call(150), 2 * DAY),
            bates(2, tp.DoubleExponentialJump(0.4, 0.3, 0.1)),
        ),
        (tp.VanillaOption(tp.Put(55), 7 * DAY), bates(5, tp.NormalJump(-0.25, 0))),  # three jumps
        (tp.TimerOption(tp.Call(300), 1e-4), bates(1, tp.DoubleExponentialJump(0.5, 0.9, 0.1))),
        (tp.TimerOption(tp.Put(60), 1e-6), bates(50, tp.NormalJump(-0.5, 0.01))),
        (tp.TimerOption(tp.Put(80), 2e-4, horizon=2 * DAY), CRASHES),
    ],
)
def test_far_strikes_agree_with_the_transform(option, model):
    problem = option, model, tp.Market(100, 0.03)
    reference = tp.TransformSolver(1e-7).solve(*problem)
    assert_honest(tp.solve(*problem), reference.price, 1e-5, reference.error)


def test_a_jump_that_spends_the_budget_is_followed_to_the_next_fixing():
    """The budget is gone long before the only fixing, so this is the one-day put."""
    option = tp.TimerOption(tp.Put(80), 1e-5, horizon=DAY, fixings=1)
    solution = tp.solve(option, CRASHES, tp.Market(100, 0.03), grid=tp.Grid(400, 8, 4, 8))
    assert solution.price == pytest.approx(0.0061158, abs=1e-5)


@pytest.mark.parametrize("option", [(tp.VanillaOption, DAY), (tp.TimerOption, 1e-4)])
def test_a_barrier_that_only_a_jump_reaches(option):
    """Every jump crosses it, and nothing else does. Without a jump, the timer lasts B/V."""
    model = tp.Heston(0.04, 1, 0.04, 0, 0, jumps=tp.PoissonJumps(1, tp.NormalJump(-0.5, 0.02)))
    contract = option[0](tp.Cash(), option[1], barrier=tp.Barrier(lower=75))
    life = DAY if option[0] is tp.VanillaOption else 1e-4 / 0.04
    assert_honest(tp.solve(contract, model, tp.Market(100, 0)), np.exp(-life), 1e-5, 1e-9)


def test_a_curved_payoff_is_not_straightened_where_jumps_land():
    option = tp.VanillaOption(tp.CustomPayoff(lambda spot: np.log(spot / 100)), DAY)
    jump = -0.2 - CRASHES.jumps.law.mean_return
    assert_honest(tp.solve(option, CRASHES, tp.Market(100, 0)), (jump - 0.02) * DAY, 1e-5, 1e-9)


@pytest.mark.parametrize("option", [(tp.TimerOption, 0.08), (tp.VanillaOption, 1)])
@pytest.mark.parametrize("jumps", [(tp.PoissonJumps, 100), (tp.CoxJumps, 2500)])
def test_frequent_falls_converge_while_a_step_still_holds_several(option, jumps):
    """A drift left in the implicit part would hold the extrapolated error above 1e-3."""
    model = replace(CRASHES, jumps=jumps[0](jumps[1], tp.DoubleExponentialJump(0, 0.01, 0.015)))
    problem = option[0](tp.Put(100), option[1]), model, tp.Market(100, 0.03)
    coarse, fine = (tp.solve(*problem, grid=tp.Grid(120 * n, 20 * n, 24 * n)).price for n in (1, 2))
    reference = tp.TransformSolver(1e-7).solve(*problem).price
    assert (4 * fine - coarse) / 3 == pytest.approx(reference, abs=2e-4)


def test_frequent_jumps_of_one_size_are_stable_at_zero_variance_on_a_fine_spot_axis():
    model = replace(CRASHES, eta=0.5, jumps=tp.PoissonJumps(5000, tp.NormalJump(-0.005, 0)))
    problem = tp.TimerOption(tp.Put(100), 0.08), model, tp.Market(100, 0.03)
    reference = tp.TransformSolver(1e-6).solve(*problem).price
    assert tp.solve(*problem, grid=tp.Grid(1000, 8, 100)).price == pytest.approx(
        reference, abs=0.01
    )


@pytest.mark.parametrize(("payoff", "mean"), [(tp.Put(96), -0.55), (tp.Call(104), 0.35)])
def test_a_stalled_variance_lets_the_compensator_carry_the_spot_far(payoff, mean):
    """From there a jump lands beside the strike. Nearer edges all give one wrong price."""
    jumps = tp.PoissonJumps(0.15, tp.NormalJump(mean, 0.03))
    model = tp.Heston(0.027, 0.37, 0.013, 2.5, -0.8, jumps=jumps)
    problem = tp.TimerOption(payoff, 4e-4), model, tp.Market(100, 0.01, 0.015)
    solution = tp.solve(*problem, tol=1e-4)
    assert abs(solution.price - tp.TransformSolver(1e-6).solve(*problem).price) < solution.error
