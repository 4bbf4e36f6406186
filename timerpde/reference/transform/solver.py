"""The transform solver: it picks the transform that fits a problem, and inverts it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.blas import one_blas_thread
from timerpde.base.errors import warn
from timerpde.problem import Call, Heston, Market, Model, Option, Problem, VanillaOption, Vasicek
from timerpde.problem.black import black
from timerpde.problem.bounds import require_sane
from timerpde.problem.curves import integral
from timerpde.problem.features import Feature, option_features
from timerpde.problem.forwards import cash_is_paid, share_left
from timerpde.problem.models import follows
from timerpde.reference.transform import deterministic, fourier
from timerpde.reference.transform.general import GeneralTimer
from timerpde.reference.transform.heston import HestonJoint
from timerpde.reference.transform.joint import Joint
from timerpde.reference.transform.jumps import echo
from timerpde.reference.transform.stopped import ContinuousTimer, DiscreteTimer, FixedExpiry
from timerpde.reference.transform.three_halves import ThreeHalvesJoint
from timerpde.solving.result import Result
from timerpde.solving.support import Solver, require_support

_TOL_RANGE = 1e-12, 1e-6  # finer is lost to rounding, and coarser saves too little to risk it
_LEAST_STRIKE = 1e-30  # times the spot: it stands for zero, by which one cannot divide


@dataclass(frozen=True)
class TransformSolver(Solver):
    """Prices by Laplace inversion in the budget and Fourier inversion in the log-spot.

    `tol` is relative to the payoff's scale. The result's `error` is the estimated error in price
    units. Where it cannot be brought within `tol`, an `AccuracyWarning` says so.
    """

    tol: float = 1e-8

    rank = 3
    handles = frozenset(
        {Feature.HORIZON, Feature.FIXINGS, Feature.JUMPS, Feature.THREE_HALVES, Feature.OTHER_MODEL}
        | {Feature.CURVES}
    )
    conflicts = (
        ({Feature.CURVES}, "a timer with Piecewise curves, or a model with any: here {curves}"),
        ({Feature.JUMPS, Feature.THREE_HALVES}, "jumps under {model}"),
        ({Feature.JUMPS, Feature.OTHER_MODEL}, "jumps under {model}"),
        ({Feature.JUMPS, Feature.FIXINGS}, "jumps together with fixings"),
        ({Feature.HORIZON, Feature.OTHER_MODEL}, "a horizon or an expiry under {model}"),
    )

    def __post_init__(self) -> None:
        remedy = "It is relative to the payoff's scale, as in 1e-8."
        checks.store(self, tol=checks.positive("tol", self.tol, remedy))

    @staticmethod
    def equivalent(problem: Problem) -> Problem:
        """A European vanilla sees the market only through its forward and its discount."""
        option, _, market = problem
        if not isinstance(option, VanillaOption) or isinstance(market.rate, Vasicek):
            return problem
        expiry, dividends = option.expiry, market.discrete_dividends
        if not (problem.curve_dates or problem.dividends) or cash_is_paid(dividends, expiry):
            return problem
        if option.expired or option_features(option) != [Feature.HORIZON]:
            return problem
        rate = integral(market.rate, expiry)
        dividend = integral(market.dividend, expiry) - np.log(share_left(dividends, expiry))
        flat = Market(market.spot, float(rate / expiry), float(dividend / expiry))
        return problem._replace(market=flat)

    def solve(self, option: Option, model: Model, market: Market) -> Result:
        """The price with its estimated error."""
        problem = Problem.checked(option, model, market)
        if (settled := problem.settled_value) is not None:
            return Result(settled, 0.0)
        require_support(TransformSolver, problem)
        prices, errors = prices_at(problem, np.array([market.spot]), self.tol)
        require_sane(problem, prices.item(), errors.item(), "TransformSolver")
        _warn_beyond(self.tol, errors / problem.scale)
        return Result(prices.item(), errors.item())


def vanilla_prices(
    model: Model, market: Market, expiry: float, strikes: ArrayLike, tol: float = 1e-8
) -> Array:
    """European calls at one expiry, in the shape of `strikes`, which all share one transform."""
    problem = Problem.checked(VanillaOption(Call(1), expiry), model, market)
    require_support(TransformSolver, problem)
    tol, levels = TransformSolver(tol).tol, checks.real_array("strikes", strikes)
    if (levels < 0).any():
        raise checks.refuse("strikes", "zero or positive", levels.min().item())
    if problem.option.expired or not levels.size:
        return np.maximum(market.spot - levels, 0.0)
    # A call is homogeneous: its strike times the call of strike 1 on the spot S/K.
    units = np.maximum(levels.ravel(), _LEAST_STRIKE * market.spot)
    prices, errors = prices_at(problem, market.spot / units, tol)
    for unit, price, error in zip(units, units * prices, units * errors, strict=True):
        call = problem._replace(option=VanillaOption(Call(unit), expiry))
        require_sane(call, price, error, "TransformSolver")
    _warn_beyond(tol, errors / np.maximum(market.spot / units, 1))
    return (units * prices).reshape(levels.shape)


def joint_transform(problem: Problem) -> Joint:
    """The closed form of a problem under Heston's model or the 3/2 model."""
    return HestonJoint(problem) if isinstance(problem.model, Heston) else ThreeHalvesJoint(problem)


@one_blas_thread()
def prices_at(problem: Problem, spots: Array, tol: float) -> tuple[Array, Array]:
    """The prices and their errors at these spots, which all share one transform."""
    problem, payoff = TransformSolver.equivalent(problem), problem.option.payoff
    if problem.jumps is None and deterministic.is_deterministic(problem.variance_model):
        time, variance = deterministic.ending(problem.option, problem.variance_model)
        rate, dividend = problem.market.rates_at(0.0)
        forwards = spots * math.exp((rate - dividend) * time)
        prices = math.exp(-rate * time) * black(payoff, forwards, variance)
        scales = np.maximum([payoff.scale(spot) for spot in spots], np.abs(prices))
        return prices, deterministic.PRECISION * scales
    tol = float(np.clip(tol, *_TOL_RANGE))
    psi = _transform(problem, tol / fourier.SHARES)
    return fourier.price(psi, payoff, spots, tol, echo(problem.jumps))


def _transform(problem: Problem, target: float) -> fourier.Transform:
    option, model, market = problem
    if isinstance(option, VanillaOption):
        return FixedExpiry(joint_transform(problem), option.expiry)
    if option.horizon is None and not follows(model, Heston):
        return GeneralTimer(problem.variance_model, market, option.remaining, target)
    timer = DiscreteTimer if option.fixings else ContinuousTimer
    return timer(joint_transform(problem), option, target)


def _warn_beyond(tol: float, errors: Array) -> None:
    if not errors.max() <= tol:
        warn(
            f"TransformSolver reached a relative error of {errors.max():.1e}, not tol={tol:g}: "
            "rounding or its work limit stopped it. Rely on the result's error, or raise tol."
        )
