"""Sensitivities by date, against what Black and Scholes say of a shift in one period."""

import math

import numpy as np
import pytest

import timerpde as tp

MODEL = tp.Heston(0.04, 2, 0.05, 0.3, -0.5)
VANILLA, TIMER = tp.VanillaOption(tp.Call(100), 1.5), tp.TimerOption(tp.Call(100), 0.04)
CURVE = tp.Piecewise([0.25, 1, 2, 3], [0.02, 0.02, 0.04, 0.05])


@pytest.mark.parametrize(
    ("rate", "buckets", "lengths"),
    [
        (CURVE, True, {(0, 0.25): 0.25, (0.25, 1): 0.75, (1, 2): 0.5, (2, math.inf): 0}),
        (CURVE, [0.5], {(0, 0.5): 0.5, (0.5, math.inf): 1}),
        (0.03, np.array([0.1, 1]), {(0, 0.1): 0.1, (0.1, 1): 0.9, (1, math.inf): 0.5}),
    ],
)
def test_a_vanilla_feels_each_period_by_its_length(rate, buckets, lengths):
    """It sees only the integral of the rate, so a year's shift is worth S·delta − price."""
    problem = VANILLA, MODEL, tp.Market(100, rate)
    solution = tp.solve(*problem)
    yearly = 100 * solution.delta - solution.price
    slopes = tp.sensitivities(*problem, ["rate", "rho"], buckets=buckets)
    expected = {period: yearly * length for period, length in lengths.items()}
    assert slopes.buckets == {"rate": pytest.approx(expected, rel=1e-3)}
    assert list(slopes) == ["rate", "rho"] and len(slopes.table) == 2 + len(lengths)


def test_the_buckets_of_a_perpetual_timer_add_up():
    problem = TIMER, MODEL, tp.Market(100, 0.03)
    slopes = tp.sensitivities(*problem, "rate", solver=tp.ADISolver(1e-4), buckets=[0.1, 1])
    solution, buckets = tp.solve(*problem), slopes.buckets["rate"]
    assert sum(buckets.values()) == pytest.approx(slopes["rate"], rel=2e-3)
    # It all but surely outlives the first period.
    assert buckets[0, 0.1] == pytest.approx(0.1 * (100 * solution.delta - solution.price), rel=2e-3)


def test_names_may_be_any_collection():
    problem, solver = (TIMER, MODEL, tp.Market(100, 0.03)), tp.LiMercurioSolver()
    expected = dict(tp.sensitivities(*problem, ["rate", "rho"], solver=solver))
    for names in np.array(["rate", "rho"]), iter(["rate", "rho"]), {"rate", "rho"}:
        assert dict(tp.sensitivities(*problem, names, solver=solver)) == expected


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"buckets": True}, "needs a curve"),
        ({"buckets": [1], "parameters": ["rho"]}, "needs a curve"),
        ({"buckets": [2, 1]}, "increasing"),
        ({"parameters": 3}, "list of names"),
        ({"parameters": np.array([["rate"]])}, "a parameter must be one of"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(tp.InputError, match=message):
        tp.sensitivities(TIMER, MODEL, tp.Market(100, 0.03), **settings)
