"""The plan of a march, and what happens between its steps."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import timerpde as tp
from timerpde.pde.kernels.steps import LevelZero
from timerpde.pde.mesh.levels import ONE_LEVEL
from timerpde.pde.schemes import SCHEMES, CraigSneyd, Douglas
from timerpde.pde.stepping.landing import SpendBudget, with_spending
from timerpde.pde.stepping.plan import Plan, make_plan
from timerpde.pde.stepping.stepper import run_plan
from timerpde.pde.stepping.values import Values
from timerpde.problem.coefficients import Coefficients
from timerpde.problem.events import BarrierDate, CurveChange, DividendDate, ExerciseDate

from marching import HESTON, march_of

LOW, HIGH = (Coefficients(rate, 0.0, (np.inf,), (1.0,)) for rate in (0.01, 0.02))
MODIFIED, IMPLICIT = SCHEMES["modified-craig-sneyd"], Douglas(weight=1.0)
PUT = tp.VanillaOption(tp.Put(100), 1)


def plan_of(count, actions=None, scheme=MODIFIED, **rules):
    return make_plan([1.0] * count, [LOW] * count, actions or {}, scheme, **rules)


def test_the_first_interval_is_two_implicit_halves():
    found = [(step.size, step.scheme, step.interval) for step in plan_of(2).steps]
    assert found == [(0.5, IMPLICIT, 0), (0.5, IMPLICIT, 0), (1, MODIFIED, 1)]


def test_a_scheme_that_damps_nothing_starts_with_three_steps_that_do():
    weights = [step.scheme.weight for step in plan_of(6, scheme=CraigSneyd()).steps]
    assert weights == pytest.approx([1, 1, *[1 - 0.5**0.5] * 3, 0.5, 0.5])


@pytest.mark.parametrize(("event", "damped"), [(BarrierDate(1), [0, 2]), (CurveChange(1), [0])])
def test_the_interval_after_a_kink_is_damped_too(event, damped):
    plan = plan_of(4, {2: (event,)})
    assert sorted({step.interval for step in plan.steps if step.scheme == IMPLICIT}) == damped
    assert [(step.interval, step.then) for step in plan.steps if step.then] == [(1, (event,))]


def test_the_last_two_intervals_of_an_american_option_are_taken_in_shrinking_parts():
    steps = plan_of(5, settle=True).steps
    assert np.bincount([step.interval for step in steps]).tolist() == [2, 1, 1, 2, 5]
    assert_allclose(np.bincount([s.interval for s in steps], [s.size for s in steps]), 1)
    assert (np.diff([step.size for step in steps[-8:]]) < 0).all()


@pytest.mark.parametrize(("share", "weight"), [(0, 1 / 3), (0.2, 1 / 3), (0.9, 0.5)])
def test_the_weight_is_raised_only_as_far_as_stability_needs(share, weight):
    assert plan_of(2, explicit_share=share).steps[-1].scheme.weight == pytest.approx(weight)


def test_a_run_ends_at_an_event_at_new_coefficients_or_when_it_is_long_enough():
    plan = make_plan([1.0] * 10, [LOW] * 3 + [HIGH] * 7, {5: (CurveChange(1),)}, MODIFIED)
    runs = [[step.interval for step in run] for run in plan.runs(longest=3)]
    assert runs == [[0, 0, 1], [2], [3, 4], [5, 6, 7], [8, 9]]


def test_the_budget_is_spent_half_before_and_half_after_each_interval():
    event = BarrierDate(1)
    first, second, third = (1, LOW), (2, HIGH), (3, HIGH)
    assert with_spending({2: (event,)}, [2.0, 4.0, 6.0], [LOW, HIGH, HIGH]) == {
        0: (SpendBudget((first,)),),
        1: (SpendBudget((first, second)),),
        2: (SpendBudget((second,)), event, SpendBudget((third,))),
        3: (SpendBudget((third,)),),
    }


def test_a_plan_lands_on_its_events_and_prints_them():
    dividend = tp.Dividend(0.3, cash=2)
    plan = march_of(PUT, market=tp.Market(100, 0.03, 0, [dividend])).calendar_plan()
    dates = 1 - np.cumsum([step.size for step in plan.steps])
    (n,) = [n for n, step in enumerate(plan.steps) if step.then]
    assert (dates[n], dates[-1]) == pytest.approx((0.3, 0))
    assert plan.steps[n].then == (DividendDate(0.3, dividend),)
    lines = str(plan).splitlines()
    assert lines[0].split() == ["size", "scheme", "weight", "rate", "then"]
    assert len(lines) == 1 + len(plan.steps) and "cash=2" in lines[1 + n]


def run(march, *plans):
    """The values after the plans. Each starts afresh from those that the last one left."""
    arrays = march.mesh.filled(ONE_LEVEL, 1.0)
    operators = partial(march.equations.along_calendar, levels=ONE_LEVEL)
    for plan in plans:
        run_plan(plan, operators, Values(march.mesh, ONE_LEVEL, arrays), [LevelZero()])
    return arrays[0]


@pytest.mark.parametrize(
    ("option", "jumps", "event"),
    [
        (replace(PUT, exercise="american"), None, ExerciseDate(0.5)),
        (PUT, tp.PoissonJumps(1, tp.NormalJump(-0.1, 0.1)), DividendDate(0.5, tp.Dividend(0.5, 5))),
    ],
    ids=["the multiplier of exercise", "the last step of rare jumps"],
)
def test_nothing_from_before_an_event_is_used_after_it(option, jumps, event):
    march = march_of(option, replace(HESTON, jumps=jumps))
    steps = march.calendar_plan().steps
    before, after = (*steps[:5], steps[5]._replace(then=(event,))), steps[6:]
    whole = run(march, Plan((), before + after))
    assert_allclose(whole, run(march, Plan((), before), Plan((), after)), atol=1e-12)
    assert not np.allclose(whole, run(march, Plan((), steps)), rtol=0, atol=1e-6)
