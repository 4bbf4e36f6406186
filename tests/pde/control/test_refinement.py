"""The rules of refinement, on made-up sequences whose limit and orders are known."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from timerpde.pde.control.refinement import (
    Candidate,
    best,
    candidates,
    next_degree,
    refine,
    time_needed,
)
from timerpde.pde.control.richardson import richardson_weights, tail_error
from timerpde.pde.control.sequence import GridSequence, multiple
from timerpde.solving.allowance import Allowance

LIMIT, START = 7.0, (3, 3, 3)


class MadeUp(GridSequence):
    """Prices that err by Σ (h² + size·h^order) over directions, at a cost for each node."""

    def __init__(self, sizes, order=4, cost=1e-3, seconds=1e3, lowest=(-9, -9, -9)):
        vars(self).update(sizes=sizes, order=order, cost=cost, lowest=lowest)
        vars(self).update(done=set(), allowance=Allowance(seconds))
        vars(self).update(marches=SimpleNamespace(scheme=SimpleNamespace(order=2)))
        vars(self).update(probes=SimpleNamespace(weights=lambda h: 1))

    def has(self, degree):
        return all(np.greater_equal(degree, self.lowest))

    def spacing(self, degree):
        return 1 / multiple(degree[0])

    def seconds(self, degrees):
        return sum(self.cost * math.prod(map(multiple, x)) for x in degrees if x not in self.done)

    def read(self, degree):
        self.allowance.spent += self.seconds([degree])
        self.done.add(degree)
        h = 1 / np.array([multiple(height) for height in degree])
        return np.atleast_1d(LIMIT + (h**2).sum() + np.dot(self.sizes, h**self.order))

    def splitting_error(self, degree):
        return 0.0

    def after(self, excess, left=1e3):
        self.gaps(START)
        return next_degree(self, START, excess, left)


@pytest.mark.parametrize("ratio", [4 / 3, 1.5, 2])
@pytest.mark.parametrize("order", [1, 2])
def test_extrapolation_cancels_the_leading_error(ratio, order):
    prices = LIMIT + np.array([1, 1 / ratio]) ** order
    assert richardson_weights(ratio, order) @ prices == pytest.approx(LIMIT)


@pytest.mark.parametrize("rate", [1.35, 1.5, 2**0.75])
def test_the_error_is_the_sum_of_the_gaps_to_come(rate):
    gaps = rate ** -np.arange(200.0)
    assert tail_error(gaps[:2, None], 1.5) == pytest.approx(gaps[2:].sum())


def test_a_gap_that_is_small_by_luck_is_not_believed():
    assert tail_error(np.array([[1.0], [0.0]]), 1.5) > 0.25


def test_gaps_that_grow_give_a_finite_error():
    assert 2 < tail_error(np.array([[1.0], [2.0]]), 1.5) < 10


def test_a_slow_part_may_hide_behind_gaps_that_shrink_quickly():
    assert tail_error(np.array([[4.0], [1.0]]), 1.5) == pytest.approx(1 / (2**0.75 - 1))


@pytest.mark.parametrize("order", [1.5, 3, 4])
@pytest.mark.parametrize("sizes", [(1, 1, 1), (1, 0.02, 0), (0, 0.1, -1)])
def test_refinement_ends_within_its_error_of_the_limit(sizes, order):
    sequence, wanted = MadeUp(sizes, order, cost=1e-5), 20.0**-order
    degree, error, doubt = refine(sequence, START, wanted, 1.5)
    assert abs(sequence.extrapolation(degree)[0] - LIMIT) <= 1.1 * (error + doubt)
    assert degree != START and error + doubt <= wanted


@pytest.mark.parametrize(
    ("sizes", "degree"),
    [((30, 1, 1), (5, 3, 3)), ((1, 30, 1), (3, 5, 3)), ((1, 1, 1), (4, 4, 4))],
)
def test_the_direction_that_errs_is_refined(sizes, degree):
    assert MadeUp(sizes).after(excess=10) == degree


def test_a_direction_that_must_be_doubled_for_its_trial_gets_its_full_share():
    assert MadeUp((1, 1, 30), lowest=(-9, -9, 0)).after(excess=10) == (3, 3, 5)


def test_shares_are_measured_at_the_probes_that_err():
    sequence = MadeUp(np.array([[30, 1, 1], [0, 100, -100]]))
    assert sequence.after(excess=10) == (5, 3, 3)


def test_a_direction_without_error_is_halved_if_it_can_be():
    assert MadeUp((30, 1, 0)).after(excess=10) == (5, 3, 1)
    assert MadeUp((30, 1, 0), lowest=(0, 0, 0)).after(excess=10) == (5, 3, 3)


@pytest.mark.parametrize(
    ("cost", "excess", "height"), [(1e-6, 10, 4), (1e-3, 1.2, 3.5)], ids=["cheap", "nearly"]
)
def test_no_trials_are_made_where_they_would_not_pay(cost, excess, height):
    sequence = MadeUp((30, 1, 1), cost=cost)
    assert sequence.after(excess) == (height,) * 3 and len(sequence.done) == 4


def test_half_a_degree_that_falls_short_is_followed_by_the_whole():
    assert next_degree(MadeUp((30, 1, 1)), (3.5, 3.5, 3.5), excess=10, left=1e3) == (4, 4, 4)


@pytest.mark.parametrize("height", [3.5, 4.5, 5.5])
def test_half_a_degree_bounds_its_error_at_the_slowest_order(height):
    sequence, degree = MadeUp((1, 1, 1), order=1.5), (height,) * 3
    true = abs(sequence.extrapolation(degree)[0] - LIMIT)
    assert true <= tail_error(sequence.gaps(degree), 1.5) <= 1.3 * true


def test_no_trials_are_made_if_no_degree_could_follow():
    sequence = MadeUp((30, 1, 1))
    assert sequence.after(excess=10, left=0.3) is None and len(sequence.done) == 4


def test_options_take_the_largest_shares_first():
    degrees = [each.degree for each in candidates(START, np.array([0.1, 0.6, 0.3]))]
    assert degrees == [(4, 4, 4), (3, 5, 3), (3, 5, 5)]


def test_the_best_option_gains_most_for_its_work_but_no_more_than_is_needed():
    small, large = Candidate((5, 3), gain=2, doublings=1), Candidate((5, 5), gain=8, doublings=2)
    assert (best([small, large], excess=100), best([large, small], excess=2)) == (large, small)


def test_an_error_that_falls_by_more_than_a_degree_can_gain_is_doubted():
    sequence = MadeUp((1, 1, 1), cost=1e-9)
    vars(sequence)["gaps"] = lambda degree: np.full((2, 1), 1.0 if degree == START else 1e-9)
    degree, error, doubt = refine(sequence, START, 0.01, 1.5)
    assert degree == (5, 5, 5) and error < 1e-8 and 1e-3 < doubt < 0.01


def test_the_forecast_is_hopeful():
    assert 10 < time_needed([(0.1, 1.0), (10.0, 0.01)], 1e-5) < 0.5e4  # as observed it is 1e4
    assert 10 < time_needed([(0.1, 1.0), (10.0, 2.0)], 1.0) < 100  # an error that has risen


@pytest.mark.parametrize(("seconds", "most"), [(100, 10), (math.inf, 30)])
def test_a_hopeless_tolerance_gets_a_tenth_of_the_allowance(seconds, most):
    sequence = MadeUp((1, 1, 1), seconds=seconds)
    assert refine(sequence, START, 1e-15, 1.5).error > 1e-15
    assert most / 5 < sequence.allowance.spent <= most


def test_the_memory_limits_a_solve_that_has_no_limit_on_its_time():
    class Small(MadeUp):
        def seconds(self, degrees):
            return math.inf if any(max(each) > 6 for each in degrees) else super().seconds(degrees)

    refined = refine(Small((1, 1, 1), cost=1e-9, seconds=math.inf), START, 1e-9, 1.5)
    assert max(refined.degree) == 6 and refined.error > 1e-9


def test_an_error_that_the_gaps_cannot_see_is_refined_away_and_counted():
    class Splitting(MadeUp):
        def splitting_error(self, degree):
            return 1 / multiple(degree[2])

    degree, error, doubt = refine(Splitting((0, 0, 0), cost=1e-9), START, 0.05, 1.5)
    assert degree[:2] == START[:2]  # it is an error of the steps alone
    assert (multiple(degree[2]), error + doubt) == pytest.approx((24, 1 / 24))


def test_refinement_does_not_go_round_in_a_circle(monkeypatch):
    """A direction that is halved as spare may be the next to be doubled, at no new cost."""
    calls = iter(range(50))

    def there_and_back(_, degree, *rest):
        next(calls)
        return (degree[0], degree[1] + (2 if degree[1] == degree[0] else -2), degree[2])

    monkeypatch.setattr("timerpde.pde.control.refinement.next_degree", there_and_back)
    assert refine(MadeUp((1, 0, 0), cost=1e-9), START, 1e-5, 1.5).error <= 1e-5
