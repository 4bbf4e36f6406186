"""A model of one's own that depends on time is priced rightly, or refused."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest

import timerpde as tp
from timerpde.problem import Problem, VarianceModel

import formulas

CALL, MARKET = tp.VanillaOption(tp.Call(100), 1), tp.Market(100, 0.03)
TIMER = tp.TimerOption(tp.Call(100), 0.06)
HESTON = tp.Heston(0.04, 2, 0.04, 0.4, -0.5)
STEPPED = replace(HESTON, theta=tp.Piecewise([0.5, 1], [0.04, 0.12]))
SOLVERS = tp.ADISolver(tol=1e-5), tp.SpectralSolver(), tp.MonteCarloSolver(20_000, 32, seed=1)


class Own(VarianceModel):
    """`HESTON`, with a theta that is a function of time. It keeps the times that it is asked at."""

    v0, rho, jumps = 0.04, -0.5, None

    def __init__(self, theta, curve_dates=()):
        self.theta, self.curve_dates, self.asked = theta, curve_dates, set()

    def coefficients(self, v, time):
        self.asked.add(time)
        return 2 * (self.theta(time) - v), 0.4 * np.sqrt(v)


def closed_on_the_right(time):
    return 0.04 if time <= 0.5 else 0.12


def closed_on_the_left(time):
    return 0.04 if time < 0.5 else 0.12


def assert_agrees(result, exact):
    deviations = 4 if hasattr(result, "plain") else 1
    assert abs(result.price - exact) < deviations * result.error + 1e-7


@pytest.mark.parametrize("theta", [closed_on_the_left, lambda time: 0.04 + 0.05 * time])
@pytest.mark.parametrize("dates", [(), (0.25,)])
def test_an_undeclared_change_is_refused_by_every_solver_and_study(theta, dates):
    model = Own(theta, dates)
    for solver in *SOLVERS, tp.TransformSolver(), tp.LiMercurioSolver():
        with pytest.raises(tp.InputError, match="curve_dates = "):
            solver.solve(TIMER, model, MARKET)
    for study in tp.solve, tp.sensitivities, tp.convergence_study:
        with pytest.raises(tp.InputError, match="curve_dates = "):
            study(CALL, tp.SABR(model, 0.5) if study is tp.solve else model, MARKET)
    with pytest.raises((tp.InputError, tp.UnsupportedError), match="curve_dates"):
        tp.expiry_distribution(TIMER, model)


@pytest.mark.parametrize("theta", [closed_on_the_left, closed_on_the_right])
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_declared_change_is_priced_whichever_side_its_date_takes(solver, theta):
    model = Own(theta, [0.5])
    exact = formulas.heston_with_curves(CALL, STEPPED, MARKET)
    assert exact == pytest.approx(10.4822, abs=5e-5)
    assert_agrees(solver.solve(CALL, model, MARKET), exact)
    assert all(0 < time < 1 and time != 0.5 for time in model.asked)


def test_a_perpetual_timer_asks_only_at_finite_times_inside_a_period():
    model = Own(closed_on_the_left, [0.5])
    exact = tp.SpectralSolver().solve(TIMER, STEPPED, MARKET).price
    for solver in SOLVERS:
        assert_agrees(solver.solve(TIMER, model, MARKET), exact)
    assert all(0 < time < math.inf and time != 0.5 for time in model.asked)


def test_the_middles_of_short_periods_converge_to_a_gradual_change():
    ends = np.arange(1, 201) / 200
    gradual = replace(HESTON, theta=tp.Piecewise(ends, 0.04 + 0.05 * (ends - 1 / 400)))
    exact, errors = formulas.heston_with_curves(CALL, gradual, MARKET), []
    for n in 4, 8, 16:
        dates = np.arange(1, n) / n
        model = Own(lambda time, n=n: 0.04 + 0.05 * (math.floor(time * n) + 0.5) / n, dates)
        errors.append(tp.SpectralSolver().solve(CALL, model, MARKET).price - exact)
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx(4, rel=0.03)


def test_a_change_after_the_expiry_plays_no_part():
    short = replace(CALL, expiry=0.5)
    solution = tp.solve(short, Own(closed_on_the_left), MARKET)
    assert_agrees(solution, formulas.analytic(short, HESTON, MARKET))


def test_a_change_that_lasts_a_day_or_a_minute_is_found():
    @dataclass(frozen=True)
    class Earnings(tp.Heston):
        date: float = 0.3137

        def coefficients(self, v, time=0.0):
            a, b = super().coefficients(v, time)
            return a, b * (1 + (abs(time - self.date) < 1e-6))

    for model in Own(lambda time: 0.04 + (int(time * 365) == 200)), Earnings(0.04, 2, 0.04, 1, 0):
        with pytest.raises(tp.InputError, match="curve_dates"):
            Problem.checked(CALL, model, MARKET)


def test_a_model_that_never_mentions_time_is_not_sampled():
    class Steady(Own):
        def coefficients(self, v, time=0.0):
            raise AssertionError

    assert Problem.checked(CALL, Steady(None), MARKET).curve_dates == ()


@pytest.mark.parametrize("parent", [tp.Heston, tp.ThreeHalves])
def test_a_subclass_with_its_own_coefficients_is_not_taken_for_its_parent(parent):
    class Child(parent):
        def coefficients(self, v, time=0.0):
            return HESTON.coefficients(v, time)

    child = Child(0.04, 0, 0.5, 0.1, -0.5)  # its parent's timer would never end under Heston
    exact = tp.TransformSolver().solve(TIMER, HESTON, MARKET).price
    assert tp.TransformSolver().solve(TIMER, child, MARKET).price == pytest.approx(exact, abs=1e-5)
    mean = tp.expiry_distribution(TIMER, HESTON).mean()
    assert tp.expiry_distribution(TIMER, child).mean() == pytest.approx(mean, rel=1e-5)
    for solver, option in (tp.LiMercurioSolver(), TIMER), (tp.TransformSolver(), CALL):
        with pytest.raises(tp.UnsupportedError, match="Child"):
            solver.solve(option, child, MARKET)
    with pytest.raises(tp.UnsupportedError, match="coefficients of its own"):
        tp.calibrate([(CALL, 9.0)], MARKET, child)


def test_a_solver_without_curves_names_the_dates():
    with pytest.raises(tp.UnsupportedError, match=r"the curve_dates of Own\. Use ADISolver"):
        tp.TransformSolver().solve(TIMER, Own(closed_on_the_left, [0.5]), MARKET)


def test_a_correlation_changes_only_as_a_curve():
    class Turning(Own):
        def rho_at(self, v, time=0.0):
            return -0.9 if time < 0.5 else 0.9

    with pytest.raises(tp.InputError, match="rho = Piecewise"):
        tp.solve(CALL, Turning(lambda time: 0.04), MARKET)
    model = Own(lambda time: 0.04)
    for model.rho, remedy in (lambda time: -0.5, "Piecewise"), (-50, "between -1 and 1"):
        with pytest.raises(tp.InputError, match=remedy):
            tp.solve(CALL, model, MARKET)


def test_constants_of_its_own_are_refused():
    class Rising(tp.Heston):
        def constants(self, time=0.0):
            return super().constants(time)._replace(theta=0.04 + 0.1 * min(time, 1))

    with pytest.raises(tp.InputError, match="theta=Piecewise"):
        tp.solve(CALL, Rising(0.04, 2, 0.04, 0.4, -0.5), MARKET)
