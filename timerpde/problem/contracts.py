"""The contracts: when they end, and what else can happen before then."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from timerpde.errors import InputError
from timerpde.problem import checks
from timerpde.problem.payoffs import Payoff
from timerpde.problem.percentages import BUDGET, VOLATILITY, warn_of_percentages

_SAME_DATE = 1e-12  # a last fixing this near the horizon, relatively, is the horizon
_MAX_FIXINGS = 1_000_000


@dataclass(frozen=True)
class Barrier:
    """Spot levels that are watched continuously. Touching or jumping across one triggers it.

    A knock-out pays its `rebate` when it is triggered. A knock-in pays its `rebate` at expiry,
    if it never was.
    """

    lower: float | None = None
    upper: float | None = None
    knock: str = "out"
    rebate: float = 0.0

    def __post_init__(self) -> None:
        remedy = "Leave it None for no barrier on that side."
        checks.store(
            self,
            lower=None if self.lower is None else checks.positive("lower", self.lower, remedy),
            upper=None if self.upper is None else checks.positive("upper", self.upper, remedy),
            knock=checks.choice("knock", self.knock, ("out", "in")),
            rebate=checks.non_negative("rebate", self.rebate),
        )
        if self.lower is None and self.upper is None:
            raise InputError("a Barrier needs a level. Give lower, upper or both.")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise InputError(
                f"the barriers are crossed: lower must be below upper, got lower={self.lower!r} "
                f"and upper={self.upper!r}. Swap them."
            )

    @property
    def levels(self) -> tuple[float, ...]:
        return tuple(level for level in (self.lower, self.upper) if level)

    def breached(self, spot: ArrayLike) -> NDArray[np.bool_]:
        """Whether each spot is on or beyond a barrier."""
        spots = np.asarray(spot)
        return (spots <= (self.lower or -np.inf)) | (spots >= (self.upper or np.inf))


@dataclass(frozen=True)
class TimerOption:
    """Pays `payoff` when the realized variance of the log-spot reaches `budget`.

    `accrued` is the variance realized so far. `horizon` is the latest expiry, in years; without
    one the contract is perpetual. `fixings` are the only dates on which the budget is tested: a
    count of equal periods up to the horizon, or the times themselves. `realized` is what is
    tested then: the `"integrated"` variance, or the `"squared_returns"` between fixings.
    """

    payoff: Payoff
    budget: float
    _: KW_ONLY
    accrued: float = 0.0
    horizon: float | None = None
    fixings: int | tuple[float, ...] | None = None
    realized: str = "integrated"
    exercise: str = "european"
    barrier: Barrier | None = None

    def __post_init__(self) -> None:
        _check_terms(self)
        remedy = "It is a total variance: volatility**2 * years."
        checks.store(
            self,
            budget=checks.non_negative("budget", self.budget, remedy),
            accrued=checks.non_negative("accrued", self.accrued, remedy),
            realized=checks.choice("realized", self.realized, ("integrated", "squared_returns")),
        )
        if self.horizon is not None:
            remedy = "Give years from today, or None for a perpetual contract."
            checks.store(self, horizon=checks.non_negative("horizon", self.horizon, remedy))
        if self.fixings is not None:
            checks.store(self, fixings=_checked_fixings(self.fixings, self.horizon))
        elif self.realized == "squared_returns":
            raise InputError(
                'realized="squared_returns" needs the dates of those returns. Give fixings.'
            )
        warn_of_percentages(budget=(self.budget, BUDGET), accrued=(self.accrued, BUDGET))

    @classmethod
    def from_target(
        cls, payoff: Payoff, volatility: float, maturity: float, **terms: Any
    ) -> "TimerOption":
        """The timer that lasts `maturity` years if the spot realizes `volatility`."""
        volatility = checks.non_negative("volatility", volatility)
        timer = cls(payoff, volatility**2 * checks.non_negative("maturity", maturity), **terms)
        if not warn_of_percentages(volatility=(volatility, VOLATILITY)):
            warn_of_percentages(budget=(timer.budget, BUDGET), accrued=(timer.accrued, BUDGET))
        return timer

    @property
    def remaining(self) -> float:
        """The part of the budget not yet spent."""
        return max(self.budget - self.accrued, 0.0)

    @property
    def latest_expiry(self) -> float | None:
        return self.horizon

    @property
    def expired(self) -> bool:
        return self.remaining == 0 or self.horizon == 0

    @property
    def fixing_times(self) -> tuple[float, ...]:
        """The dates on which the contract can end, the horizon last. Empty without fixings."""
        if self.fixings is None or not self.horizon:
            return ()
        if isinstance(self.fixings, int):
            return tuple(np.linspace(0, self.horizon, self.fixings + 1)[1:].tolist())
        return (*(t for t in self.fixings if t < self.horizon * (1 - _SAME_DATE)), self.horizon)


@dataclass(frozen=True)
class VanillaOption:
    """Pays `payoff` at a fixed `expiry`, in years."""

    payoff: Payoff
    expiry: float
    _: KW_ONLY
    exercise: str = "european"
    barrier: Barrier | None = None

    def __post_init__(self) -> None:
        _check_terms(self)
        checks.store(self, expiry=checks.non_negative("expiry", self.expiry, "Give it in years."))

    @property
    def latest_expiry(self) -> float | None:
        return self.expiry

    @property
    def expired(self) -> bool:
        return self.expiry == 0


Option = TimerOption | VanillaOption


def _check_terms(option: Option) -> None:
    checks.instance("payoff", option.payoff, Payoff, "a payoff, such as Call(100)")
    checks.instance("barrier", option.barrier, Barrier | None, "a Barrier or None")
    checks.choice("exercise", option.exercise, ("european", "american"))


def _checked_fixings(fixings: Any, horizon: float | None) -> int | tuple[float, ...]:
    if horizon is None:
        raise InputError("fixings need a horizon. Give horizon=, the latest expiry in years.")
    if isinstance(fixings, str) or not np.iterable(fixings):
        periods = checks.count("fixings", fixings)
        if periods > _MAX_FIXINGS:
            remedy = "Leave fixings out to test the budget continuously."
            raise checks.refuse("fixings", f"at most {_MAX_FIXINGS:,}", periods, remedy)
        return periods
    times = checks.dates("fixings", fixings)
    if times[-1] > horizon * (1 + _SAME_DATE):
        remedy = "Drop the later fixings, or move the horizon."
        raise checks.refuse("fixings", f"no later than the horizon {horizon:g}", times[-1], remedy)
    return times
