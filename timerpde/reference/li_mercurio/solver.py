"""The Li–Mercurio solver and its result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base import checks
from timerpde.base.arrays import Array, unwrap
from timerpde.base.errors import InputError, warn
from timerpde.problem import Heston, Market, Model, Option, Problem, ThreeHalves, TimerOption
from timerpde.problem.bounds import require_sane
from timerpde.problem.features import Feature
from timerpde.problem.payoffs import Payoff, StrikePayoff
from timerpde.reference.li_mercurio.formulas import Formulas
from timerpde.solving.result import Result
from timerpde.solving.support import Solver, require_support

# Each from the formulas, a payoff and its strikes.
_QUANTITIES: dict[str, Callable[[Formulas, Payoff, Array], Array]] = {
    "price": lambda formulas, *payoff: formulas.greeks(*payoff).price,
    "delta": lambda formulas, *payoff: formulas.greeks(*payoff).delta,
    "gamma": lambda formulas, *payoff: formulas.greeks(*payoff).gamma,
    "forward": lambda formulas, *_: formulas.mgf(1.0, 0.0),
    "expiry_mean": lambda formulas, *_: formulas.effective_time(formulas.cash_expiry, 0.0),
    "expiry_variance": lambda formulas, *_: formulas.constants.eta**2 * formulas.cash_expiry.spread,
}


@dataclass(frozen=True)
class LiMercurioSolver(Solver):
    """Li and Mercurio's (2013) approximation, for perpetual timers under Heston and 3/2.

    `order` is the power of eta to which the expiry is expanded: 1 is the paper's Approx1, and 2
    its Approx1-2. The error is not known, so `error` is NaN. It raises `AccuracyWarning` where
    the expansion's assumptions fail.
    """

    order: int = 2

    rank = 5
    handles = frozenset({Feature.THREE_HALVES})

    def __post_init__(self) -> None:
        checks.store(self, order=checks.count("order", self.order))
        if self.order > 2:
            raise checks.refuse("order", "1 or 2", self.order, "The expansion stops at eta**2.")

    def solve(self, option: Option, model: Model, market: Market) -> "LiMercurioResult":
        """The approximate price, with its Greeks and the moments of the expiry."""
        problem = Problem.checked(option, model, market)
        if (price := problem.settled_value) is None:
            require_support(LiMercurioSolver, problem)
            price = _evaluate(problem, self.order, _QUANTITIES["price"], warns=True)
            require_sane(problem, price, None, "LiMercurioSolver")
        return LiMercurioResult(price, math.nan, problem, self.order)


@dataclass(frozen=True)
class LiMercurioResult(Result):
    """The approximate price, with its Greeks and the law of the expiry τ."""

    problem: Problem = field(repr=False)
    order: int

    @property
    def delta(self) -> float:
        """∂/∂S."""
        return self.at(quantity="delta")

    @property
    def gamma(self) -> float:
        """∂²/∂S²."""
        return self.at(quantity="gamma")

    @property
    def forward(self) -> float:
        """The mean of the spot at the expiry."""
        return self.at(quantity="forward")

    @property
    def expiry_mean(self) -> float:
        """The mean time to the expiry, in years."""
        return self.at(quantity="expiry_mean")

    @property
    def expiry_variance(self) -> float:
        """The variance of the expiry. It is of order eta², so it is zero at `order=1`."""
        return self.at(quantity="expiry_variance")

    def at(
        self,
        spot: ArrayLike | None = None,
        variance: ArrayLike | None = None,
        accrued: ArrayLike | None = None,
        quantity: str = "price",
        *,
        strike: ArrayLike | None = None,
        budget: ArrayLike | None = None,
    ) -> Any:
        """A quantity over arrays, which broadcast. Each defaults to the problem's own value.

        `quantity` is "price" or the name of one of this result's properties.
        """
        formula = _QUANTITIES[checks.choice("quantity", quantity, _QUANTITIES)]
        require_support(LiMercurioSolver, self.problem)
        moved = variance is not None or accrued is not None or budget is not None
        return _evaluate(
            self.problem, self.order, formula, warns=moved,
            spot=spot, variance=variance, accrued=accrued, strike=strike, budget=budget,
        )  # fmt: skip

    def mgf(self, power: ArrayLike, growth: ArrayLike) -> Any:
        """The joint moment generating function E exp(power·ln S + growth·τ), at the expiry."""
        require_support(LiMercurioSolver, self.problem)
        arguments = _broadcast(power=power, growth=growth)
        return _evaluate(self.problem, self.order, lambda formulas, *_: formulas.mgf(*arguments))


def _evaluate(
    problem: Problem,
    order: int,
    formula: Callable[[Formulas, Payoff, Array], Array],
    warns: bool = False,
    **changes: ArrayLike | None,
) -> Any:
    """A formula at the problem's state, but for these changes."""
    option, model, market = problem
    assert isinstance(option, TimerOption) and isinstance(model, Heston | ThreeHalves)
    spot, variance, accrued, budget, strike = _state(problem, changes)
    left = np.maximum(budget - accrued, 0)
    formulas = Formulas(model, *market.rates_at(0), order, spot, variance, left)
    with np.errstate(all="ignore"):
        values = formula(formulas, option.payoff, strike)
        failure = formulas.failed_assumption() if warns else None
    if not np.isfinite(values).all():
        raise InputError(
            "Li and Mercurio's expansion overflows at these values: it needs a small eta and a "
            "variance that spends the budget. Use ADISolver or TransformSolver."
        )
    if failure:
        warn(f"Li and Mercurio's expansion may be far off: {failure}. Check with ADISolver.")
    return unwrap(values)


def _state(problem: Problem, changes: dict[str, ArrayLike | None]) -> list[Array]:
    """The spot, variance, accrued variance, budget and strike, checked and of one shape."""
    option, model, market = problem
    assert isinstance(option, TimerOption)
    payoff = option.payoff
    if changes.get("strike") is not None and not isinstance(payoff, StrikePayoff):
        raise InputError(f"{type(payoff).__name__} has no strike. Leave strike out.")
    state: dict[str, ArrayLike] = {
        "spot": market.spot,
        "variance": problem.variance_model.v0,
        "accrued": option.accrued,
        "budget": option.budget,
        "strike": payoff.strike if isinstance(payoff, StrikePayoff) else 0.0,
    }
    state |= {name: values for name, values in changes.items() if values is not None}
    arrays = _broadcast(**state)
    for name, values in zip(state, arrays, strict=True):
        strict = name == "spot" or (name == "variance" and not isinstance(model, Heston))
        (checks.positive if strict else checks.non_negative)(name, values.min(initial=1))
    return arrays


def _broadcast(**arguments: ArrayLike) -> list[Array]:
    arrays = {name: checks.real_array(name, values) for name, values in arguments.items()}
    return checks.broadcast(**arrays)
