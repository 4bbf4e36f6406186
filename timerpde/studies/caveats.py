"""Why a convergence study may not show its scheme's order, in a sentence for each cause."""

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.needs import Needs
from timerpde.pde.schemes import Scheme
from timerpde.pde.solver import weight_doubt
from timerpde.problem import Problem
from timerpde.problem.lifetime import Lifetime
from timerpde.reference.transform.deterministic import is_deterministic

_NEAR_ZERO = 1e-12  # a variance at which a model's coefficients have their limits at zero
_APART = 0.25  # two orders that differ by more would not be read as one

OTHER_LIMIT = (
    "The errors have stopped falling, so the reference may not be the limit of these grids. It may "
    'be inexact, or a direction that is not refined may hold the error. Use reference="self".'
)


def of_problem(problem: Problem, directions: list[str]) -> list[str]:
    """What the contract and the model do to the order, when these directions are refined."""
    needs = Needs(problem)
    found = []
    if needs.american:
        found.append(
            "Early exercise, where it pays, leaves no clean order. The value's second derivative "
            "jumps at a boundary that moves between the nodes, and the steps split exercise from "
            "diffusion, which errs at an order near 1."
        )
    if needs.staircase:
        found.append(
            "There is no clean order on coarse grids. A timer that outlives a dividend or a "
            "barrier date pays differently from one that ends just before, so its value has steps "
            "in the budget."
        )
    if needs.two_clocks and _is_certain(problem):
        found.append(
            "The variance is not random, so nothing smooths the kink where the budget and a date "
            "end together. There is no clean order near it, and errors fall at about order 1."
        )
    if directions == ["steps"] and not needs.calendar_clock and _has_carry_at_zero(problem):
        found.append(
            "The variance reaches zero, where a perpetual timer's carry (r − q)/V has no bound. "
            "So the steps alone show a little less than second order."
        )
    if directions == ["steps"] and not needs.calendar_clock and _jumps_at_zero(problem):
        found.append(
            "Jumps come at a constant rate in time, which has no bound in the budget's clock as "
            "the variance nears zero. The steps have no clean order there, and a norm shows that."
        )
    return found


def of_scheme(scheme: str | Scheme, raised_weight: float | None) -> list[str]:
    """What a user who made a scheme of their own must know of its marches."""
    if isinstance(scheme, str):
        return []
    found = []
    if doubt := weight_doubt(scheme, raised_weight):
        found.append(f"The marches may be unstable. {doubt}")
    if not scheme.damping:
        found.append("Without damping, the payoff's kink may lower the order, most for the Greeks.")
    if raised_weight is not None:
        found.append(
            f"The weight was raised from {scheme.weight:.4g} to {raised_weight:.4g} for stability."
        )
    return found


def of_point(signed_errors: Array, order: float, window_order: float, clean: bool) -> list[str]:
    """Whether today's point misleads, given the order there and in the rms norm."""
    remedy = f'Across the window, with norm="rms", it is {window_order:.2f}.'
    if np.isnan(window_order):
        remedy = 'Use norm="rms" on three or more grids.'
    if signed_errors[-2] * signed_errors[-1] < 0:
        return [f"Today's error changes sign on the finest grids, so its order is chance. {remedy}"]
    if abs(order - window_order) > _APART and not clean:
        cause = "errors can cancel at one point, or gather far from it"
        return [f"The order at today's point, {order:.2f}, is not typical: {cause}. {remedy}"]
    return []


def of_unexplained(order: float, norm: str | None, directions: list[str]) -> list[str]:
    """For an order that is not clean, if no other caveat accounts for that."""
    found = f"The order, {order:.2f}, has not settled: more levels may show the scheme's."
    if order < 0 and directions == ["spot"]:
        found = (
            "The errors grow. Finer spots sharpen the payoff's kink, which the same steps no "
            "longer damp. Give a grid with more steps."
        )
    if norm:
        found += (
            " A norm also sees the window's edges, and near zero variance the value is least "
            "smooth. Narrow the window with variances=(low, high)."
        )
    return [found]


def has_stalled(signed_errors: Array, order: float) -> bool:
    """Whether the last two errors are nearly equal."""
    return abs(order) < _APART and signed_errors[-2] * signed_errors[-1] > 0


def is_clean(order: float, scheme_order: int) -> bool:
    """Differences in spot and variance are of order 2, and can hide a scheme of lower order."""
    return scheme_order - _APART <= order <= 2 + _APART


def _is_certain(problem: Problem) -> bool:
    if problem.jumps is not None:
        return False
    return problem.has_one_variance or is_deterministic(problem.variance_model)


def _jumps_at_zero(problem: Problem) -> bool:
    constant_rate = problem.jumps.rates[0] if problem.jumps else 0
    return constant_rate > 0 and Lifetime(problem).bounds[0].visits_zero


def _has_carry_at_zero(problem: Problem) -> bool:
    """Whether r ≠ q, and Feller's condition is violated."""
    rate, dividend = problem.market.rates_at(0.0)
    if rate == dividend or not Lifetime(problem).bounds[0].visits_zero:
        return False
    (drift,), (vol,) = problem.variance_model.coefficients(np.array([_NEAR_ZERO]), 0.0)
    return bool(2 * drift * _NEAR_ZERO < vol**2)
