"""Models of the variance: dV = a(V) dt + b(V) dW, with correlation rho to the spot."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError
from timerpde.problem.curves import (
    Curve,
    Piecewise,
    change_dates,
    checked_curve,
    value_at,
    values_of,
)
from timerpde.problem.jumps import Jumps
from timerpde.problem.leverage import (
    Leverage,
    SpotFunction,
)
from timerpde.problem.percentages import HESTON_ETA, VARIANCE, warn_of_percentages

_TINY = 1e-30  # a variance at which a model shows how it behaves near zero
_IS_A_VARIANCE = "It is a variance: volatility**2."
_IS_A_SPEED = "It is the speed of mean reversion."
_HAS_NO_SIGN = "Put the sign into rho."
_LIFT, _QUIET = 1e-21, 1e-20  # at _TINY, a drift that outweighs V, and a noise that is none
_ROUNDING = 1e-12  # a drift, or a squared vol, that counts as zero


class VarianceModel(ABC):
    """All that a solver needs from a model: its start, its correlation and its coefficients.

    The coefficients may depend on time, if they are constant between the `curve_dates`.
    """

    v0: float
    rho: Curve
    jumps: Jumps | None
    #: The dates on which the coefficients change. Those of `Piecewise` fields need no listing.
    curve_dates: tuple[float, ...] = ()

    @abstractmethod
    def coefficients(self, v: Array, time: float = 0.0) -> tuple[Array, Array]:
        """The drift a(V) and the volatility b(V) of the variance, per year."""

    def drift_at(self, time: float) -> Callable[[Array], Array]:
        return lambda v: self.coefficients(v, time)[0]

    def rho_at(self, v: Array, time: float = 0.0) -> Array | float:
        """The correlation. It varies with V only in a mean over several periods."""
        return value_at(self.rho, time)

    def escape_rate(self) -> float:
        """How fast, per year, the chance of lingering near V = 0 dies away in the long run.

        It is negative if the variance may stay there for ever.
        """
        in_last_period = max(self.curve_dates, default=0.0) + 1
        (a,), (b,) = self.coefficients(np.array([_TINY]), in_last_period)
        drift, variance = a / _TINY - (b / _TINY) ** 2 / 2, (b / _TINY) ** 2  # of ln V
        if a > _LIFT or variance < _QUIET:
            return math.inf if a >= 0 else -math.inf
        return 0.0 if abs(drift) < _ROUNDING * variance else drift * abs(drift) / (2 * variance)

    def budget_obstacle(self) -> str | None:
        """Why the variance may never spend a budget, if that is so."""
        return "its variance may sink to zero and stay there" if self.escape_rate() < 0 else None


class _BuiltIn(VarianceModel):
    """A model that changes only through its `Piecewise` parameters."""

    @property
    def curve_dates(self) -> tuple[float, ...]:  # type: ignore[override]
        for value in vars(self).values():  # every solve asks often, and most models have no curve
            if isinstance(value, Piecewise):
                return parameter_dates(self)
        return ()

    def _check_shared_fields(self, check_v0: Callable[..., float] = checks.positive) -> None:
        checks.instance("jumps", self.jumps, Jumps | None, "CoxJumps, PoissonJumps or None")
        checks.store(
            self,
            v0=check_v0("v0", self.v0, _IS_A_VARIANCE),
            rho=checked_curve("rho", self.rho, checks.between, -1, 1, "It is a correlation."),
        )


class Constants(NamedTuple):
    """The parameters of a mean-reverting model during one period."""

    kappa: float
    theta: float
    eta: float
    rho: float


@dataclass(frozen=True)
class MeanReverting(_BuiltIn):
    """The parameters that Heston's model and the 3/2 model share."""

    v0: float
    kappa: Curve
    theta: Curve
    eta: Curve
    rho: Curve
    _: KW_ONLY
    jumps: Jumps | None = None

    def _check_parameters(self) -> None:
        checks.store(
            self,
            kappa=checked_curve("kappa", self.kappa, checks.non_negative, _IS_A_SPEED),
            theta=checked_curve("theta", self.theta, checks.non_negative, _IS_A_VARIANCE),
            eta=checked_curve("eta", self.eta, checks.non_negative, _HAS_NO_SIGN),
        )

    def constants(self, time: float = 0.0) -> Constants:
        """The parameters that hold at this time."""
        curves = self.kappa, self.theta, self.eta, self.rho
        return Constants(*(value_at(curve, time) for curve in curves))


@dataclass(frozen=True)
class Heston(MeanReverting):
    """dV = kappa·(theta − V) dt + eta·√V dW. Feller's condition is not required."""

    def __post_init__(self) -> None:
        self._check_shared_fields(checks.non_negative)
        self._check_parameters()
        warn_of_percentages(
            v0=(self.v0, VARIANCE), theta=(self.theta, VARIANCE), eta=(self.eta, HESTON_ETA)
        )

    def coefficients(self, v: Array, time: float = 0.0) -> tuple[Array, Array]:
        drift = value_at(self.kappa, time) * (value_at(self.theta, time) - v)
        return drift, value_at(self.eta, time) * np.sqrt(v)

    def budget_obstacle(self) -> str | None:
        kappa = value_at(self.kappa, math.inf)
        constant = kappa == 0 and not any(values_of(self.eta)) and self.v0 > 0
        if kappa * value_at(self.theta, math.inf) == 0 and not constant:
            return "kappa*theta = 0, so nothing lifts the variance from zero"
        return None


@dataclass(frozen=True)
class ThreeHalves(MeanReverting):
    """dV = kappa·V·(theta − V) dt + eta·V^{3/2} dW."""

    def __post_init__(self) -> None:
        self._check_shared_fields()
        self._check_parameters()
        warn_of_percentages(v0=(self.v0, VARIANCE), theta=(self.theta, VARIANCE))

    def coefficients(self, v: Array, time: float = 0.0) -> tuple[Array, Array]:
        drift = value_at(self.kappa, time) * v * (value_at(self.theta, time) - v)
        return drift, value_at(self.eta, time) * v * np.sqrt(v)

    def budget_obstacle(self) -> str | None:
        return None  # V falls no faster than 1/t, whose integral has no limit

    def escape_rate(self) -> float:
        last = self.constants(math.inf)
        return math.inf if last.kappa * last.theta > 0 or not last.eta else 0.0


@dataclass(frozen=True)
class HullWhite(_BuiltIn):
    """dV = drift·V dt + eta·V dW."""

    v0: float
    drift: Curve
    eta: Curve
    rho: Curve
    _: KW_ONLY
    jumps: Jumps | None = None

    def __post_init__(self) -> None:
        self._check_shared_fields()
        checks.store(
            self,
            drift=checked_curve("drift", self.drift),
            eta=checked_curve("eta", self.eta, checks.non_negative, _HAS_NO_SIGN),
        )
        warn_of_percentages(v0=(self.v0, VARIANCE))

    def coefficients(self, v: Array, time: float = 0.0) -> tuple[Array, Array]:
        return value_at(self.drift, time) * v, value_at(self.eta, time) * v

    def budget_obstacle(self) -> str | None:
        return "2*drift < eta**2, so the variance decays" if self.escape_rate() < 0 else None


@dataclass(frozen=True)
class StochasticVolatility(_BuiltIn):
    """dV = drift(V) dt + vol(V) dW, for two numpy functions that keep V from going negative."""

    v0: float
    drift: Callable[[Array], Any]
    vol: Callable[[Array], Any]
    rho: Curve
    _: KW_ONLY
    jumps: Jumps | None = None

    def __post_init__(self) -> None:
        self._check_shared_fields()
        for name in ("drift", "vol"):
            checks.instance(name, getattr(self, name), Callable, "a numpy function of V")
        (a, *_), (b, *_) = self.coefficients(np.array([_TINY, self.v0 / 2, self.v0]))
        if a < -_ROUNDING or abs(b) > math.sqrt(_ROUNDING):
            raise InputError(
                f"the variance must not go negative, but at V = 0 its drift is {a:.3g} and its "
                f"vol is {b:.3g}. Make vol vanish there, and keep drift at zero or above."
            )
        warn_of_percentages(v0=(self.v0, VARIANCE))

    def coefficients(self, v: Array, time: float = 0.0) -> tuple[Array, Array]:
        a, b = checks.evaluate("drift", self.drift, v), checks.evaluate("vol", self.vol, v)
        undefined = (np.isnan(a) | np.isnan(b)) & (v > 0)
        if undefined.any():
            raise InputError(
                f"drift and vol must be numbers at every positive variance, but one is NaN at "
                f"V = {v[undefined].flat[0]:.3g}. Define both for all V > 0."
            )
        return a, b


class LeveragedModel(ABC):
    """dS/S = (r − q) dt + L(t, S)·√V dZ. A timer's budget is spent at the rate L²V."""

    variance: VarianceModel

    @abstractmethod
    def leverage_from(self, spot: float) -> Leverage:
        """L, in a market whose spot is this today."""

    def _check_variance(self) -> None:
        checks.instance("variance", self.variance, VarianceModel, "a model, such as Heston(...)")


@dataclass(frozen=True)
class SABR(LeveragedModel):
    """A spot whose volatility is √V·(S/S₀)^(beta − 1), with V following the model `variance`.

    S₀ is the market's spot, and zero absorbs the spot. A timer's budget is spent by the square of
    that whole volatility. `from_parameters` builds the classic model.
    """

    variance: VarianceModel
    beta: float

    def __post_init__(self) -> None:
        self._check_variance()
        checks.store(self, beta=checks.between("beta", self.beta, 0, 1, "1 is lognormal."))

    @classmethod
    def from_parameters(
        cls, alpha: float, beta: float, nu: float, rho: float, spot: float
    ) -> "SABR":
        """dS = σ·S^beta dZ with dσ = nu·σ dW from σ = `alpha`, for a market at this `spot`."""
        alpha, spot = checks.positive("alpha", alpha), checks.positive("spot", spot)
        beta = checks.between("beta", beta, 0, 1, "1 is lognormal.")
        nu = checks.non_negative("nu", nu, "Put the sign into rho.")
        volatility = alpha * spot ** (beta - 1)
        return cls(HullWhite(volatility * volatility, nu * nu, 2 * nu, rho), beta)

    def leverage_from(self, spot: float) -> Leverage:
        return SpotFunction(lambda spots: (spots / spot) ** (self.beta - 1))


Model = VarianceModel | LeveragedModel
BUILT_IN = Heston, ThreeHalves, HullWhite, StochasticVolatility


def follows(model: Model, *kinds: type[VarianceModel]) -> bool:
    """Whether the model has the equation of one of these. A subclass may have its own."""
    if type(model) in kinds:
        return True
    coefficients = getattr(type(model), "coefficients", None)
    return any(coefficients is kind.coefficients for kind in kinds)


def model_fields(model: VarianceModel) -> dict[str, Any]:
    """What the model holds, by name. A dataclass with slots has nothing in its `vars`."""
    names = getattr(model, "__dataclass_fields__", None) or vars(model)
    return {name: getattr(model, name, None) for name in (*names, "rho")}


def parameter_curves(model: VarianceModel) -> dict[str, Piecewise]:
    """The model's `Piecewise` fields, by name."""
    return {name: each for name, each in model_fields(model).items() if isinstance(each, Piecewise)}


def parameter_dates(model: VarianceModel) -> tuple[float, ...]:
    """The dates on which one of them changes, in order."""
    if not (curves := parameter_curves(model)):
        return ()
    return tuple(sorted({date for each in curves.values() for date in change_dates(each)}))
