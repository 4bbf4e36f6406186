"""The rules that act before refinement: proportions, probes, the ripple and widening."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest

import timerpde as tp
from timerpde.pde.control.certify import Start, certify
from timerpde.pde.control.initial_grid import initial_counts
from timerpde.pde.control.probes import SLACK, Cluster, Probes
from timerpde.pde.control.resolving import _landing, _without_fixings, resolving
from timerpde.pde.control.richardson import slowest_order
from timerpde.pde.control.ripple import Ripple
from timerpde.pde.control.sequence import GridSequence, last_four
from timerpde.pde.control.widening import widen
from timerpde.pde.mesh.domain import choose_domain
from timerpde.pde.needs import Needs
from timerpde.pde.solver import marches_of
from timerpde.problem import Problem
from timerpde.problem.events import Event
from timerpde.problem.lifetime import Lifetime
from timerpde.solving.allowance import Allowance
from timerpde.solving.window import choose_window

MODEL, MARKET = tp.Heston(0.04, 2, 0.04, 0.5, -0.7), tp.Market(100, 0.03)
QUIET, NOISY = replace(MODEL, eta=0.02), replace(MODEL, eta=3)
TIMER = tp.TimerOption(tp.Put(100), 0.04)
PAYING = tp.Market(100, 0.03, 0, [tp.Dividend(n / 8, cash=1) for n in range(1, 12)])


def start(option=TIMER, model=MODEL, market=MARKET, seconds=30, whole=False):
    """A problem's first sequence, and its window. Nothing is marched yet."""
    problem = Problem(option, model, market)
    marches, lifetime = marches_of(tp.ADISolver(progress=False), problem), Lifetime(problem)
    window = choose_window(lifetime)
    window = window if whole else window.around(problem)
    domain = choose_domain(marches.needs, lifetime, window)
    probes = Probes(marches.needs, window, domain, whole, None)
    base = initial_counts(marches, window, domain)
    return GridSequence(marches, probes, Allowance(seconds), domain, base), window


def dated(fixings):
    return replace(TIMER, horizon=1.5, fixings=fixings)


def resolved(*problem, allowed=2.5e-6, **settings):
    sequence, _, missed = resolving(*start(*problem, **settings), allowed, False)
    return sequence, missed


def test_two_clocks_start_coarser_in_space_and_finer_in_the_budget():
    one, window = start()
    two = initial_counts(start(dated(None))[0].marches, window, one.domain)
    assert two["spot"] < one.base["spot"] and two["variance"] < one.base["variance"]
    assert two["steps"] > one.base["steps"]


def test_an_exercise_boundary_starts_with_more_spots_and_steps_and_fewer_rows():
    plain, window = start()
    marches = start(replace(TIMER, exercise="american"))[0].marches
    early = initial_counts(marches, window, plain.domain)
    assert early["spot"] > plain.base["spot"] and early["steps"] > plain.base["steps"]
    assert early["variance"] < plain.base["variance"]


def test_no_cell_is_too_wide_to_interpolate_and_a_narrow_axis_has_few_rows():
    sequence, _ = start(tp.VanillaOption(tp.Put(100), 40), tp.Heston(0.5, 2, 0.5, 0.5, 0))
    assert sequence.domain.spot.length <= sequence.base["spot"]
    assert start(model=replace(MODEL, eta=0))[0].base["variance"] == 3


def test_rough_values_are_trusted_to_a_lower_order():
    def order(option, model=MODEL):
        return slowest_order(Needs(Problem(option, model, MARKET)))

    jumping = replace(MODEL, jumps=tp.PoissonJumps(1, tp.NormalJump(0, 0.1)))
    assert order(TIMER) == order(dated(None), jumping) == 1.5
    assert order(TIMER, jumping) == order(replace(TIMER, exercise="american")) == 1


@pytest.mark.parametrize(
    "difference",
    [lambda v, s: s / 100 - 1, lambda v, s: v / 0.04 - 1],
    ids=["in the spot", "in the variance, as for cash"],
)
def test_a_difference_that_passes_through_zero_today_is_seen_beside_it(difference):
    readings = start()[0].probes.read(lambda _, u, v, s: 100 * difference(v, s))
    assert np.abs(readings).max() > 0.01


def test_neighbours_fade_on_fine_grids():
    cluster = start()[0].probes.cluster
    assert cluster.weights(0.02).min() == 1 and cluster.weights(0.001).min() < 0.01
    assert cluster.weights(1e-9).max() == 1


def test_a_window_is_probed_beside_its_strike_at_its_least_budget_with_some_slack():
    sequence, window = start(replace(TIMER, payoff=tp.Put(121)), whole=True)

    def spike(_, budget, variance, spot):
        return 121.0 * np.isclose(budget, window.budgets[0]) * (np.abs(spot - 121) < 1.2)

    lattice = sequence.probes.read(spike)[Cluster.size :]
    assert lattice.max() == pytest.approx(121 / sequence.marches.problem.scale / SLACK)


def test_the_first_estimate_leaves_half_of_the_allowance():
    sequence, _ = start()
    seconds = sequence.seconds(last_four(sequence.degree(3)))
    assert start(seconds=2.1 * seconds)[0].is_affordable()
    assert not start(seconds=1.9 * seconds)[0].is_affordable()


def test_counts_that_resolve_dates_are_never_halved():
    def can_halve(*problem):
        sequence = start(*problem)[0]
        sequence = replace(sequence, base=sequence.base | {"time": 8})
        return sequence.has((0, 0, -2, 0)), sequence.has((0, 0, 0, -2))

    assert can_halve(dated(None)) == (True, True)
    assert can_halve(dated(50)) == (True, False)
    assert can_halve(dated(None), MODEL, PAYING) == (False, False)


def test_steps_pass_over_many_blurred_fixings_and_land_on_few_or_sharp_ones():
    assert resolved(dated(378))[0].domain.landing == 0
    assert resolved(dated(6), NOISY)[0].domain.landing == 6
    sequence, missed = resolved(dated(18), QUIET)
    assert 12 <= sequence.domain.landing < 18 and missed <= 2.5e-6


def test_no_strategy_counts_on_a_wave_for_each_base_step():
    """The coarsest grid would have two steps to such a wave, and could miss it altogether."""
    sequence, _ = start(dated(18))
    landing, upwind = next(_landing(sequence, 12)), next(_without_fixings(sequence, 0.4))
    assert landing.waves < landing.sequence.base["steps"]
    dates = sequence.marches.time_grid(sequence.domain).dates(upwind.sequence.base["time"])
    assert upwind.waves < 0.9 * np.interp(0.4, dates, np.arange(dates.size))


def test_a_solve_with_fixings_starts_from_the_grid_that_sees_them():
    sequence, window = start(dated(3))
    outcome = certify(sequence.marches, window, Start(sequence.domain), 0.01, Allowance(1), False)
    assert outcome.end.domain.landing == 3


def test_a_noisy_variance_has_no_ripple_but_short_first_steps():
    sequence, missed = resolved(dated(378), NOISY)
    assert missed == 0 and sequence.domain.onset < 1


def test_a_staircase_refines_both_clocks():
    problem = dated(None), replace(MODEL, eta=0.05), PAYING
    before, (after, missed) = start(*problem)[0], resolved(*problem)
    assert after.base["steps"] > before.base["steps"] and after.base["time"] > before.base["time"]
    assert missed <= 2.5e-6


def test_a_ripple_that_cannot_be_afforded_is_counted():
    assert resolved(dated(18), QUIET, seconds=1e-3)[1] > 1e-4


def ripple(option, model, market=MARKET):
    return Ripple(Needs(Problem(option, model, market)), 0.04, 0.04)


def test_a_curve_in_the_model_makes_the_expiry_less_sure():
    market = tp.Market(100, 0.03, 0, [tp.Dividend(1.08, cash=1)])
    still = replace(MODEL, eta=1e-3)
    curved = replace(still, theta=tp.Piecewise([0.5, 2], [0.04, 0.035]))
    without, with_curve = (ripple(TIMER, model, market).unseen(50) for model in (still, curved))
    assert with_curve > 10 * without


@dataclass(frozen=True)
class Unknown(Event):
    def apply(self, values):
        values.change(lambda spots, f: f / 2)


class TimerWithUnknown(tp.TimerOption):
    other_events = (Unknown(1.0),)


def test_a_sudden_event_of_an_unknown_kind_may_change_the_whole_price():
    assert ripple(TimerWithUnknown(tp.Put(100), 0.04), QUIET).unseen(3) > 10


def test_only_the_edges_that_matter_are_widened():
    sequence, _ = start()
    wide = sequence.domain.plain
    narrow = replace(wide, low=math.log(80), high=wide.high + 1)
    base = sequence.base | {"spot": round(sequence.base["spot"] * narrow.length / wide.length)}
    sequence = replace(sequence, domain=replace(sequence.domain, plain=narrow), base=base)
    widened, cut = widen(sequence, 1e-5)
    assert widened.domain.plain.low < math.log(70) and widened.domain.plain.high == narrow.high
    assert np.abs(sequence.probes.read(cut)).max() <= 1e-5
