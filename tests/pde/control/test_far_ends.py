"""What lies at an end of the first domain, or beyond it."""

import pytest

import timerpde as tp
from timerpde.pde.mesh.domain import choose_domain
from timerpde.pde.needs import Needs
from timerpde.problem import Problem
from timerpde.problem.lifetime import Lifetime
from timerpde.solving.window import choose_window

from draws import draw

MARKET = tp.Market(100, 0.01)
WILD = tp.Heston(0.01, 0.8, 0.05, 2, -0.8)  # its lower tail is far fatter than a normal one


@pytest.mark.parametrize(
    ("option", "model"),
    [
        (tp.VanillaOption(tp.DigitalPut(0.25), 1), WILD),
        (tp.VanillaOption(tp.DigitalCall(36), 0.1), tp.Heston(0.005, 0.8, 0.05, 2, -0.8)),
        (tp.VanillaOption(tp.DigitalPut(600), 0.2), tp.Heston(0.005, 0.8, 0.05, 2, 0.4)),
        (tp.TimerOption(tp.DigitalPut(55), 1e-5, horizon=0.1, fixings=2), WILD),
    ],
    ids=["beyond tol", "within tol", "above", "fixings"],
)
def test_a_strike_that_only_a_soaring_variance_reaches_is_priced(option, model):
    solution = tp.solve(option, model, MARKET)
    exact = tp.TransformSolver(1e-8).solve(option, model, MARKET)
    assert abs(solution.price - exact.price) <= solution.error + exact.error


def test_a_barrier_that_only_a_soaring_variance_reaches_is_watched():
    """A path that ends below the barrier has touched it, and about as many come back above it."""
    touch = tp.VanillaOption(tp.DigitalPut(1e6), 1, barrier=tp.Barrier(lower=0.25, knock="in"))
    below = tp.TransformSolver(1e-8).solve(tp.VanillaOption(tp.DigitalPut(0.25), 1), WILD, MARKET)
    assert below.price < tp.solve(touch, WILD, MARKET).price < 2 * below.price


@pytest.mark.parametrize(
    ("option", "model", "count"),
    [
        (tp.VanillaOption(tp.Put(0.25), 1), WILD, 1),
        (tp.VanillaOption(tp.Put(0.25), 1), tp.Heston(0.01, 0.8, 0.05, 0.1, -0.8), 0),
        (tp.TimerOption(tp.Put(0.25), 0.04), WILD, 0),
    ],
    ids=["wild", "quiet", "a budget"],
)
def test_widening_goes_no_further_than_paths_do(option, model, count):
    problem = Problem(option, model, MARKET)
    lifetime = Lifetime(problem)
    domain = choose_domain(Needs(problem), lifetime, choose_window(lifetime))
    assert len(domain.distant) == count


def test_a_kink_that_an_event_leaves_at_a_free_end_does_not_grow():
    """Widening this short option's domain reaches a variance of 1e8, where such a kink exploded."""
    dates = 0.0022, 0.005, 0.0133, 0.016
    barrier = tp.Barrier(upper=299, dates=dates[::3])
    option = tp.VanillaOption(tp.Call(285.7), 0.01665, exercise="american", barrier=barrier)
    model = tp.Heston(0.1765, 1.075, 0.0636, 0.175, -0.84)
    market = tp.Market(296.1, 0.061, 0.032, [tp.Dividend(date, cash=0.22) for date in dates])
    solution = tp.solve(option, model, market)
    unwidened = tp.solve(option, model, market, grid=tp.Grid(800, 20, 400))
    assert solution.price == pytest.approx(unwidened.price, abs=2 * solution.error)


def test_an_axis_no_longer_than_a_jump_counts_all_that_a_second_jump_is_worth():
    jumps = tp.PoissonJumps(0.12, tp.NormalJump(-0.24, 0.4))
    model = tp.Heston(0.012, 4, 0.013, 0.2, -0.6, jumps=jumps)
    problem = tp.VanillaOption(tp.Put(74.5), 0.006), model
    solution, exact = tp.solve(*problem, MARKET), tp.TransformSolver(1e-11).solve(*problem, MARKET)
    assert abs(solution.price - exact.price) <= solution.error + exact.error


def test_an_end_on_the_spot_that_a_dividend_wipes_out_hides_no_error():
    """On the coarsest grid, widening past that kink happens to change nothing."""
    problem = draw("events-early", 30125)
    solution, wide = tp.solve(*problem), tp.solve(*problem, spots=(0.1, 20))
    assert abs(solution.price - wide.price) <= solution.error + wide.error
