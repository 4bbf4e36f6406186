"""The values of a problem, and what happens to bad ones."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
import scipy

import timerpde as tp

from cases import CASES, LIANG

OPTION, MODEL, MARKET = LIANG.problem(tp.Call(100))
CALL, LAW = OPTION.payoff, tp.NormalJump(0, 0.1)
VALUES = [
    tp.TimerOption(CALL, 0.04, horizon=1, fixings=[0.5, 1], barrier=tp.Barrier(80)),
    tp.VanillaOption(tp.DigitalPut(90), 1, exercise="american"),
    tp.Market(100, tp.Piecewise([1, 2], np.array([0.01, 0.02]))),
    CASES["bates"].model,
    tp.HullWhite(0.04, 0.2, 0.4, 0, jumps=tp.CoxJumps(1, tp.DoubleExponentialJump(0.5, 0.1, 0.2))),
    tp.ADISolver(1e-6, grid=tp.Grid(50, 20, 10), spots=[50, 200]),
]


@pytest.mark.parametrize("value", VALUES)
def test_values_are_frozen_hashable_picklable_and_readable(value):
    assert {value: 1}[pickle.loads(pickle.dumps(value))]
    assert eval(repr(value), vars(tp)) == value
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(value, dataclasses.fields(value)[0].name, 1)


def test_from_target():
    option = tp.TimerOption.from_target(CALL, 0.2, 2, accrued=0.03)
    assert (option.budget, option.remaining) == pytest.approx((0.08, 0.05))


def test_a_spot_on_either_barrier_has_breached_it():
    breached = tp.Barrier(80, 120).breached([79.99, 80, 80.01, 119.99, 120, 120.01])
    assert breached.tolist() == [True, True, False, False, True, True]


@pytest.mark.parametrize("fixings", [[0.1], [0.1, 0.3], [0.1, 0.1 + 0.2], [0.1, 0.7 - 0.4]])
def test_the_horizon_is_the_last_fixing_once(fixings):
    assert tp.TimerOption(CALL, 0.04, horizon=0.3, fixings=fixings).fixing_times == (0.1, 0.3)


def test_the_two_digitals_pay_one_between_them_even_at_the_strike():
    assert tp.DigitalCall(100)([99, 100, 101]).tolist() == [0, 0, 1]
    assert tp.DigitalPut(100)([99, 100, 101]).tolist() == [1, 1, 0]


@pytest.mark.parametrize("law", [tp.NormalJump(-0.1, 0.3), tp.DoubleExponentialJump(0.3, 0.1, 0.2)])
def test_the_mean_return_of_a_jump_is_that_of_its_density(law):
    halves = [
        scipy.integrate.quad(lambda y: math.expm1(y) * law.pdf(y), *ends)[0]
        for ends in [(-10, 0), (0, 10)]
    ]
    assert law.mean_return == pytest.approx(sum(halves), rel=1e-8)


def test_zero_rates_become_forward_rates():
    curve = tp.Piecewise.from_zero_rates([1, 3], [0.01, 0.03])
    assert curve([0.5, 1, 2, 50]) == pytest.approx([0.01, 0.01, 0.04, 0.04])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tp.Call(math.nan), "strike must be finite, got nan"),
        (lambda: tp.Put(-1), "strike must be zero or positive, got -1"),
        (lambda: tp.Market(math.inf), "spot must be finite"),
        (lambda: tp.Market(0), "spot must be positive"),
        (lambda: tp.Market(100, "4%"), "rate must be a number, got '4%'.*0.04 for 4%"),
        (lambda: tp.Market([90, 100]), "spot must be a number"),
        (lambda: tp.TimerOption(CALL, -0.1), "budget must be zero or positive.*total variance"),
        (lambda: tp.TimerOption(100, 0.1), r"payoff must be a payoff, such as Call\(100\)"),
        (lambda: tp.TimerOption(CALL, 0.1, exercise="bermudan"), "'european', 'american'"),
        (lambda: tp.TimerOption(CALL, 0.1, fixings=12), "fixings need a horizon"),
        (lambda: tp.TimerOption(CALL, 0.1, horizon=1, fixings=[0.7, 0.2]), "increasing"),
        (lambda: tp.TimerOption(CALL, 0.1, horizon=1, fixings=[0.5, 2]), "no later than"),
        (lambda: tp.TimerOption(CALL, 0.1, horizon=1, fixings=2.5), "whole number"),
        (lambda: tp.TimerOption(CALL, 0.1, realized="squared_returns"), "Give fixings"),
        (lambda: tp.Barrier(120, 80), "barriers are crossed"),
        (lambda: tp.Barrier(), "needs a level"),
        (lambda: tp.Piecewise([1, 2], [0.01]), "same length"),
        (lambda: tp.Heston(0.04, 1, 0.04, 0.3, -1.2), "rho must be between -1 and 1, got -1.2"),
        (lambda: tp.Heston(0.04, 1, 0.04, -0.3, 0), "Put the sign into rho"),
        (lambda: tp.ThreeHalves(0, 1, 0.04, 0.3, 0), "v0 must be positive"),
        (lambda: tp.StochasticVolatility(0.04, math.sin, np.sqrt, 0), "numpy array"),
        (lambda: tp.StochasticVolatility(0.04, np.sin, np.cos, 0), "must not go negative"),
        (lambda: tp.CoxJumps(-1, LAW), "intensity must be zero or positive"),
        (lambda: tp.CoxJumps(1, scipy.stats.poisson(2)), "discrete law"),
        (lambda: tp.CoxJumps(1, scipy.stats.t(5, 0, 0.01)), r"E\[e\^Y\] must be finite"),
        (lambda: tp.CoxJumps(1, scipy.stats.expon(0, 1.1)), r"E\[e\^Y\] must be finite"),
        (lambda: tp.CoxJumps(1, scipy.stats.norm), "Freeze one"),
        (lambda: tp.DoubleExponentialJump(0.5, 1, 0.1), r"E\[e\^Y\] must be finite"),
        (lambda: tp.ADISolver(scheme="euler"), "'douglas', 'craig-sneyd'"),
        (lambda: tp.ADISolver(0), "tol must be positive"),
        (lambda: tp.ADISolver(spots=(120, 80)), "in that order"),
        (lambda: tp.Grid(spot=3), "at least 8"),
        (lambda: tp.solve(MODEL, OPTION, MARKET), "option must be a TimerOption"),
        (lambda: tp.solve(OPTION, tp.HullWhite(0.04, 0.1, 0.5, 0), MARKET), "never.*horizon"),
        (lambda: tp.solve(OPTION, tp.Heston(0.04, 0, 0.04, 0.5, 0), MARKET), "never.*horizon"),
        (lambda: tp.solve(OPTION, MODEL, MARKET, spots=(110, 120)), "holds today's value"),
        (lambda: tp.solve(OPTION, MODEL, MARKET, grid=tp.Grid(time=10)), "time must be left out"),
        (lambda: tp.solve(OPTION, MODEL, MARKET, grid=tp.Grid(10**6, 10**5, 9)), "memory limit"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(tp.InputError, match=message):
        make()


def test_a_fit_in_place_of_its_model_is_told_the_remedy():
    market, option = tp.Market(100), tp.VanillaOption(tp.Call(100), 1)
    flat = tp.VolatilitySurface([90, 100, 110] * 2, [0.5] * 3 + [1] * 3, [0.2] * 6)
    fit = tp.calibrate_local(flat, market)
    with pytest.raises(tp.InputError, match=r"Pass its \.model"):
        tp.solve(option, fit, market)
