"""A new term, a new scheme and a new event, each added without an edit to the solver."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import timerpde as tp
from timerpde.pde.kernels.steps import LevelZero
from timerpde.pde.mesh.levels import ONE_LEVEL
from timerpde.pde.operators.diffusion import Diffusion
from timerpde.pde.operators.operator import Sourced, Wrapper
from timerpde.pde.schemes import SCHEMES, CraigSneyd, Scheme, Tableau
from timerpde.pde.stepping.stepper import run_plan
from timerpde.pde.stepping.values import Values
from timerpde.problem.events import Event

from marching import HESTON, MARKET, march_of

PUT = tp.VanillaOption(tp.Put(100), 1)


@pytest.fixture
def stages(monkeypatch):
    """The solves that are taken stage by stage, and not in the fused kernel."""
    calls, solve = [], Diffusion.solve
    monkeypatch.setattr(Diffusion, "solve", lambda *given: calls.append(solve(*given)))
    return calls


def marched(wrap, scheme="modified-craig-sneyd"):
    march = march_of(PUT, market=tp.Market(100), scheme=scheme)
    values = Values(march.mesh, ONE_LEVEL, march.mesh.filled(ONE_LEVEL, 1.0))

    def operators(coefficients):
        return [wrap(each) for each in march.equations.along_calendar(coefficients, ONE_LEVEL)]

    run_plan(march.calendar_plan(), operators, values, [LevelZero()])
    return values.arrays[0]


def with_coupon(operator, rate=1.5):
    return Sourced(operator, np.full((1, 9, 25), rate))


class Coupon(Wrapper):
    """The same term, written as a change to a stage."""

    def rate(self, f, out):
        self.inner.rate(f, out)
        out += 1.5


def test_a_wrapped_operator_keeps_the_fast_path(stages):
    plain = marched(lambda operator: operator)
    assert_allclose(marched(Wrapper), plain, atol=0)
    assert_allclose(marched(lambda each: Wrapper(with_coupon(with_coupon(each)))), plain + 3)
    assert not stages


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_wrapper_that_changes_a_stage_is_not_passed_by(stages, scheme):
    both = marched(lambda each: with_coupon(Coupon(each)), scheme)
    assert stages
    assert_allclose(both, marched(lambda each: with_coupon(each, 3.0), scheme), atol=1e-11)


@dataclass(frozen=True)
class Tabulated(Scheme):
    """Half of the predictor and half of a correction that is twice Craig and Sneyd's."""

    order = 2

    @property
    def tableau(self):
        return Tableau(self.weight, 1.0, 1 - 2 * self.weight, predicted=0.5, corrected=0.5)


@dataclass(frozen=True)
class ByHand(Scheme):
    order = 2

    def correct(self, operator, f, dt, rhs, k):
        operator.add(k, rhs, explicit=dt / 2, implicit=(1 / 2 - self.weight) * dt)
        operator.solve(rhs, k)


@pytest.mark.parametrize(("kind", "fused"), [(Tabulated, True), (ByHand, False)])
def test_a_scheme_is_its_tableau_unless_it_has_its_own_corrector(stages, monkeypatch, kind, fused):
    monkeypatch.setitem(SCHEMES, "new", kind(0.4))
    monkeypatch.setitem(SCHEMES, "known", CraigSneyd(0.4))
    assert_allclose(marched(Wrapper, "new"), marched(Wrapper, "known"), atol=1e-11)
    assert (not stages) == fused
    assert_allclose(marched(Coupon, "new"), marched(with_coupon, "known"), atol=1e-11)


@dataclass(frozen=True)
class Fee(Event):
    """A contract that is still alive pays this amount."""

    amount: float

    def apply(self, values):
        values.change(lambda spots, f: f - self.amount)


@dataclass(frozen=True)
class TimerWithFee(tp.TimerOption):
    fee: Fee | None = None

    @property
    def other_events(self):
        return (self.fee,)


@pytest.mark.parametrize("payoff", [tp.Call(100), tp.Call(160)], ids=["call", "worth less than 0"])
def test_a_new_kind_of_event_changes_a_perpetual_timers_price(payoff):
    timer, fee = tp.TimerOption(payoff, 0.04), Fee(0.8, 2.0)
    alive = tp.expiry_distribution(timer, HESTON).sf(fee.time)
    paid = fee.amount * alive * np.exp(-MARKET.rate * fee.time)
    expected = tp.TransformSolver().solve(timer, HESTON, MARKET).price - paid
    found = tp.solve(TimerWithFee(payoff, 0.04, fee), HESTON, MARKET, tol=1e-4)
    assert paid > 1
    assert found.price == pytest.approx(expected, abs=2 * found.error)


def test_a_new_event_acts_on_a_knock_in_before_and_after_it_is_triggered():
    def price(option):
        return tp.solve(option, HESTON, MARKET, grid=tp.Grid(60, 16, 16)).price

    terms = {"barrier": tp.Barrier(90, knock="in"), "horizon": 1}
    free, charged = (TimerWithFee(tp.Put(100), 0.2, Fee(0.1, fee), **terms) for fee in (0, 1))
    assert price(free) - price(charged) == pytest.approx(np.exp(-0.1 * MARKET.rate), abs=1e-4)


@pytest.mark.parametrize(
    "solver", [tp.TransformSolver, tp.MonteCarloSolver, tp.SpectralSolver, tp.LiMercurioSolver]
)
def test_a_solver_that_cannot_apply_a_new_event_refuses_it(solver):
    option = TimerWithFee(tp.Call(100), 0.04, Fee(0.8, 2.0))
    with pytest.raises(tp.UnsupportedError, match=r"events of its own\. Use ADISolver"):
        solver().solve(option, HESTON, MARKET)
