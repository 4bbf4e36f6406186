"""The meshes of problems that an even one solves slowly."""

import math

import numpy as np
import pytest

import timerpde as tp
from timerpde.pde.mesh.domain import choose_domain
from timerpde.pde.mesh.grading import Grading
from timerpde.pde.mesh.time_grid import TimeGrid
from timerpde.pde.solver import ADIMethod
from timerpde.problem import Problem
from timerpde.problem.curves import value_at
from timerpde.problem.events import BarrierDate
from timerpde.problem.lifetime import Lifetime
from timerpde.solving.allowance import Allowance

MARKET = tp.Market(100, 0.03)
CALM, STALLING = tp.Heston(0.04, 2, 0.04, 0.2, -0.5), tp.Heston(0.01, 0.5, 0.02, 2.0, -0.5)


def domain_of(option, model):
    method = ADIMethod(tp.ADISolver(), Problem.checked(option, model, MARKET))
    return choose_domain(method.marches.needs, method.lifetime, method.window)


def cell_at(domain, spot):
    """In the log-spot, for each unit of the coordinate."""
    return float(domain.spot.slope(domain.spot.coordinate(spot))) / spot


def test_a_quiet_path_gathers_what_a_first_passage_does():
    """Without a drift, V is a Brownian motion in its own clock: one deviation is (v0/η)²."""
    problem = Problem(tp.VanillaOption(tp.Put(100), 1), tp.Heston(0.02, 0, 0, 1, 0), MARKET)
    assert 0.02**2 < Lifetime(problem).quiet_variance < 2 * 0.02**2


def test_a_narrowed_grading_is_denser_at_its_centre_alone():
    wide = Grading.around([0.0], 0.2, 0.1, 2)
    narrow = wide.narrowed([0.01])
    assert narrow.density(0.0) > 8 * wide.density(0.0)
    assert narrow.density(3.0) == pytest.approx(wide.density(3.0), rel=0.01)
    x = np.linspace(-3, 3, 601)
    assert narrow.log_spot(narrow.coordinate(x)) == pytest.approx(x, abs=1e-12)
    assert wide.narrowed([math.inf]) == wide


def test_a_continuous_barrier_is_graded_only_under_a_variance_that_stalls():
    option = tp.VanillaOption(tp.Call(100), 1, barrier=tp.Barrier(95))
    assert domain_of(option, CALM).plain.grading is None
    assert domain_of(option, STALLING).plain.grading is not None


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_cells_at_a_barrier_shrink_with_the_time_between_its_dates(exercise):
    def cell(count):
        barrier = tp.Barrier(85, dates=np.arange(1, count + 1) / count)
        option = tp.VanillaOption(tp.Put(100), 1, exercise=exercise, barrier=barrier)
        return cell_at(domain_of(option, CALM), 85)

    assert cell(252) < cell(12) / 2.5


def test_steps_are_graded_after_a_few_dates_and_even_between_many():
    def ratio(count):
        grid = TimeGrid([BarrierDate(i / count) for i in range(1, count + 1)], 0.0, 1.0)
        sizes = np.diff(grid.dates(4 * grid.unit))
        return sizes.max() / sizes.min()

    assert ratio(2) > 4 and ratio(50) == pytest.approx(1)


def test_the_damping_of_a_sawtooth_is_not_taken_for_the_error_of_a_cut():
    option = tp.VanillaOption(tp.DigitalCall(77), 1.1, barrier=tp.Barrier(84))
    model = tp.Heston(0.0075, 0.9, 0.022, 1.6, 0)
    problem = Problem.checked(option, model, tp.Market(100, 0.04, 0.08))
    method = ADIMethod(tp.ADISolver(), problem)
    first = choose_domain(method.marches.needs, method.lifetime, method.window)
    method.today(Allowance(30))
    assert method.start.domain.spot.length < 1.7 * first.spot.length


def test_one_value_of_a_curve_is_read_as_many_are():
    curve = tp.Piecewise([1, 2, 3], [0.1, 0.2, 0.3])
    times = [0, 1, 1.5, 2, 3, 4, math.inf]
    assert [value_at(curve, time) for time in times] == curve(times).tolist()
