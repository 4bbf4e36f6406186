"""The rules that choose a domain, each on an input that needs it."""

import math
from dataclasses import replace

import numpy as np
import pytest

import timerpde as tp
from timerpde.pde.mesh.axes import LogAxis, OriginAxis
from timerpde.pde.mesh.domain import choose_domain
from timerpde.pde.needs import Needs
from timerpde.problem import Problem
from timerpde.problem.lifetime import Lifetime
from timerpde.problem.variance_bounds import VarianceBounds
from timerpde.solving.window import choose_window

MODEL, MARKET = tp.Heston(0.04, 2, 0.04, 0.5, -0.7), tp.Market(100, 0.03)
STILL = replace(MODEL, eta=0)
PUT, TIMER = tp.VanillaOption(tp.Put(100), 1), tp.TimerOption(tp.Put(100), 0.04)


def domain_of(option=PUT, model=MODEL, market=MARKET, **ranges):
    problem = Problem.checked(option, model, market)
    lifetime = Lifetime(problem)
    window = choose_window(lifetime).around(problem)._replace(**ranges)
    return choose_domain(Needs(problem), lifetime, window)


def core(domain):
    return domain.variance.value(domain.variance.core)


@pytest.mark.parametrize("intervals", [23, 50])
@pytest.mark.parametrize(
    ("terms", "marks"),
    [
        ({"exercise": "american"}, [100]),
        ({"exercise": "american", "barrier": tp.Barrier(upper=125)}, [100, 125]),
        ({"exercise": "american", "barrier": tp.Barrier(lower=81)}, [81, 100]),
        ({"barrier": tp.Barrier(83, 121, dates=[0.5, 1])}, [83, 121]),
    ],
)
def test_fitting_puts_nodes_on_strikes_and_barriers(terms, marks, intervals):
    option = replace(PUT, **terms)
    nodes = domain_of(option).fitted(option, intervals).spot.nodes(intervals)
    assert np.abs(nodes[:, None] - marks).min(axis=0) == pytest.approx(0, abs=1e-9)


def test_nodes_follow_the_forward_unless_something_stands_still_or_no_date_matters():
    paying = tp.Market(100, 0.03, 0, [tp.Dividend(0.5, cash=1)])
    assert domain_of().in_forward and domain_of(replace(TIMER, horizon=1)).in_forward
    assert not domain_of(market=paying).in_forward
    assert not domain_of(replace(TIMER, horizon=100)).in_forward


def test_only_two_clocks_take_long_steps_beyond_the_likely_life():
    assert domain_of(replace(TIMER, horizon=100)).life == pytest.approx(2.5, rel=0.05)
    assert domain_of(TIMER).life == domain_of().life == math.inf


def test_the_variance_axis_starts_at_zero_only_if_the_variance_comes_near_it():
    assert isinstance(domain_of().variance, OriginAxis)
    assert isinstance(domain_of(model=replace(MODEL, eta=0.05)).variance, LogAxis)
    assert isinstance(domain_of(model=tp.HullWhite(0.04, 0, 2, 0)).variance, LogAxis)


def test_a_variance_that_stands_still_has_room_around_it():
    assert core(domain_of(model=STILL)) == pytest.approx([0.04 / 1.03, 0.04 * 1.03])
    wide = domain_of(model=STILL, variances=(0.02, 0.08))
    assert core(wide) == pytest.approx([0.02 / 1.2, 0.08 * 1.2])
    assert wide.variance.width == pytest.approx(math.log(4) / 3)


def test_no_variance_at_all_still_gives_axes_with_a_length():
    domain = domain_of(model=tp.Heston(0, 1, 0, 0, 0))
    assert core(domain)[1] > 0 and domain.spot.length > 5e-3


def test_a_vast_variance_is_cut_where_values_are_flat():
    domain = domain_of(replace(PUT, expiry=30), tp.HullWhite(0.04, 0.5, 1.2, 0))
    assert core(domain)[1] == pytest.approx(1e4)
    assert domain.spot.length < 100  # and no martingale rises further


def test_a_drift_that_would_overflow_is_capped():
    model = tp.StochasticVolatility(0.04, lambda v: 0.04 - v - v**12, lambda v: v**10, 0)
    assert 0.04 < VarianceBounds(model, 0, math.inf, 1).extreme(0.04, +1, 3.5) < math.inf


def test_a_budget_that_is_never_spent_gives_a_finite_life():
    life = VarianceBounds(tp.Heston(0.01, 1, 0, 0, 0), 0, 0.04, math.inf).central.time
    assert life == pytest.approx(1e12)


@pytest.mark.parametrize(
    ("power", "eta", "layer"),
    [(0.5, 0.5, (0.01, 0.01)), (0.75, 20, (0.01, 0.01)), (0.75, 2, (1e-3, 2e-3))],
    ids=["as at zero", "the noise wins", "the drift wins further down"],
)
def test_the_layer_ends_where_the_model_is_as_simple_as_at_zero(power, eta, layer):
    model = tp.StochasticVolatility(0.04, lambda v: 0.16 - 4 * v, lambda v: eta * v**power, 0)
    assert layer[0] <= VarianceBounds(model, 0, math.inf, 1).layer(0.01) <= layer[1]


def test_dividends_that_exceed_the_spot_leave_the_axis_finite():
    market = tp.Market(100, 0.03, 0, [tp.Dividend(t, cash=60) for t in (0.3, 0.6, 0.9)])
    assert 0 < domain_of(market=market).spot.low < math.log(40)


def test_a_curved_payoff_has_a_margin_though_it_has_no_kink():
    square = tp.VanillaOption(tp.CustomPayoff(np.square), 1)
    assert domain_of(square, STILL).spot.high > math.log(100) + 3 * 0.2


def test_the_axis_holds_a_strike_or_a_barrier_that_only_a_jump_reaches():
    short = tp.VanillaOption(tp.Put(60), 0.01)
    knocked = tp.VanillaOption(tp.Call(100), 0.01, barrier=tp.Barrier(lower=60))
    jumping = replace(MODEL, jumps=tp.PoissonJumps(0.1, tp.NormalJump(-0.3, 0.1)))
    assert domain_of(short).spot.low > math.log(80) and not domain_of(knocked).dirichlet[0]
    assert domain_of(short, jumping).spot.low < math.log(60)
    assert domain_of(knocked, jumping).dirichlet[0]
