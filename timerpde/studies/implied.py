"""Implied volatility: the constant volatility at which Black and Scholes give a price.

A perpetual timer's total variance is its budget at any volatility σ. So σ acts only through the
expiry, budget/σ², in the discount and the carry (Li and Mercurio, 2013).
"""

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from timerpde.base import checks
from timerpde.base.arrays import Array, unwrap
from timerpde.base.errors import AccuracyWarning, InputError, UnsupportedError
from timerpde.base.progress import one_bar
from timerpde.base.table import Table, Tabular, distinct_labels
from timerpde.pde.solver import ADISolver
from timerpde.problem import Call, Market, Model, Option, Put, TimerOption, Vasicek
from timerpde.problem.black import black
from timerpde.problem.curves import integral
from timerpde.problem.events import SAME_DATE
from timerpde.problem.features import Feature, option_features
from timerpde.problem.forwards import share_left
from timerpde.problem.models import LeveragedModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST = 100.0  # years. By default, no volatility so low that a timer lasts longer is tried
_RANGE = 1e-4, 100.0  # of the volatilities tried by default: wider than any market's
_SCAN = 600  # volatilities, about 2% apart, so that no turning point hides between two
_MAX_DEVIATION = 10  # of ln S, beyond which a vanilla's price hardly moves
_ROUNDING = 1e-13  # of Black's price, relative to the payoff's scale
_ROOT_TOL, _PEAK_TOL = 1e-14, 1e-10  # near rounding; a flat peak cannot be placed as finely
_MAX_LOG = 300  # of a forward or a discount, so that their product does not overflow
_WINDOW_ERROR = 10  # times tol, which ADISolver promises across its window
_COVERED = Feature.HORIZON, Feature.OTHER_PAYOFF


def implied_volatility(
    price: ArrayLike, option: Option, market: Market, *, bounds: tuple[float, float] | None = None
) -> Any:
    """The volatility, within `bounds`, that gives each price.

    It raises `InputError` if there is none. If there are several, it warns, names them, and
    returns the highest, which has the earliest expiry.
    """
    inverse, prices = _Inverse(option, market, bounds), _checked_prices(price)
    found = []
    for index, each in np.ndenumerate(prices):
        name = f"{each:.8g}" + (f" at {_position(index)}" if index else "")
        roots, same = (
            inverse.roots(each),
            inverse.scan[np.abs(inverse.prices - each) <= inverse.rounding],
        )
        if same.size > 2:
            raise InputError(
                f"the price {name} has no one implied volatility: all from {same[0]:.3g} to "
                f"{same[-1]:.3g} give it, to within rounding."
            )
        if not roots:
            raise InputError(
                f"the price {name} has no implied volatility: volatilities from "
                f"{inverse.scan[0]:.3g} to {inverse.scan[-1]:.3g} give prices from "
                f"{inverse.prices.min():.8g} to {inverse.prices.max():.8g}."
            )
        if len(roots) > 1:
            warnings.warn(
                f"the implied volatility of {name} is not unique: "
                f"{' and '.join(f'{root:.6g}' for root in roots)} give that price. This is the "
                "highest. Choose with bounds=(low, high).",
                AccuracyWarning,
                stacklevel=2,
            )
        found.append(roots[-1])
    return unwrap(np.reshape(found, prices.shape))


@dataclass(frozen=True, eq=False, repr=False)
class ImpliedSurface(Tabular):
    """`prices` and implied `volatilities` as [i_budget, i_strike], NaN where there is none."""

    strikes: Array
    budgets: Array
    prices: Array
    volatilities: Array

    @property
    def table(self) -> Table:
        """A row for each budget and strike."""
        names = [f"strike {label}" for label in distinct_labels(self.strikes)]
        rows = zip(self.budgets, self.volatilities.round(5), strict=True)
        return Table([{"budget": b} | dict(zip(names, row, strict=True)) for b, row in rows])

    def plot(self, kind: str = "surface", *, ax: "Axes | None" = None) -> "Axes":
        """Draw it as a `"surface"`, a `"contour"` or `"slices"`."""
        from timerpde.plotting import Data, surface

        x, y = Data("strike", self.strikes), Data("budget", self.budgets)
        return surface(x, y, Data("implied volatility", self.volatilities), kind, ax)


@one_bar
def implied_volatility_surface(
    model: Model,
    market: Market,
    strikes: ArrayLike,
    budgets: ArrayLike,
    *,
    payoff: type[Call | Put] = Call,
    tol: float = 1e-7,
    bounds: tuple[float, float] | None = None,
) -> ImpliedSurface:
    """Perpetual timers over strike and budget, from a single ADI solve.

    A price is homogeneous in spot and strike, so another strike is another spot on the solution's
    surface. A smaller budget is a larger accrued variance. Under a volatility that varies with the
    spot the first does not hold, and each strike takes a solve.
    """
    if payoff not in (Call, Put):
        raise checks.refuse("payoff", "the class Call or Put", payoff)
    strikes, budgets = _positive("strikes", strikes), _positive("budgets", budgets)
    inverses = [
        _Inverse(TimerOption(payoff(strike), budget), market, bounds)
        for budget in budgets
        for strike in strikes
    ]
    spot, accrued = market.spot, budgets.max() - budgets

    def solved(strike: float, spots: Array) -> Array:
        """One strike's prices, as [i_budget, i_spot]."""
        window = min(spots.min(), spot), max(spots.max(), spot)
        solver = ADISolver(tol, spots=window, max_accrued=accrued.max())
        solution = solver.solve(TimerOption(payoff(strike), budgets.max()), model, market)
        return solution.at(spots, accrued=accrued[:, None])

    if isinstance(model, LeveragedModel):
        prices = np.hstack([solved(strike, np.array([spot])) for strike in strikes])
    else:
        prices = strikes / spot * solved(spot, spot**2 / strikes)
    errors = np.tile(_WINDOW_ERROR * tol * np.maximum(strikes, spot), budgets.size)
    roots = [
        [root for root in each.roots(price) if each.resolves(root, error)]
        for each, price, error in zip(inverses, prices.flat, errors, strict=True)
    ]
    none, several = sum(not each for each in roots), sum(len(each) > 1 for each in roots)
    if none or several:
        warnings.warn(_doubts(len(roots), none, several, tol), AccuracyWarning, stacklevel=3)
    volatilities = np.reshape([each[-1] if each else math.nan for each in roots], prices.shape)
    return ImpliedSurface(strikes, budgets, prices, volatilities)


def _doubts(count: int, none: int, several: int, tol: float) -> str:
    """What is wrong with some points of a surface, each kind with its own remedy."""
    found = []
    if none:
        found.append(
            f"{none} have no implied volatility that tol={tol:g} fixes to 1%, and are NaN. A lower "
            "tol may give them one."
        )
    if several:
        found.append(
            f"{several} have an implied volatility that is not unique, and the highest is given. "
            "Choose with bounds=(low, high)."
        )
    return f"of {count} prices, {' '.join(found)}"


def _position(index: tuple[int, ...]) -> str:
    return f"position {index[0] if len(index) == 1 else index}"


def _checked_prices(price: ArrayLike) -> Array:
    cells: Any = np.ma.asarray(price, object).filled(np.nan)
    prices = [
        checks.real(f"the price at {_position(index)}" if index else "price", each)
        for index, each in np.ndenumerate(cells)
    ]
    return np.reshape(prices, cells.shape)


def _positive(name: str, values: ArrayLike) -> Array:
    array = np.atleast_1d(checks.real_array(name, values))
    if array.ndim != 1 or not array.size or array.min() <= 0:
        raise checks.refuse(name, "a sequence of positive numbers", values)
    return array


class _Inverse:
    """One contract's Black–Scholes price over a range of volatilities, and the way back."""

    def __init__(self, option: Option, market: Market, bounds: tuple[float, float] | None) -> None:
        _check(option, market)
        self._option, self._market = option, market
        self._budget = option.remaining if isinstance(option, TimerOption) else math.inf
        lowest = _RANGE[0] if option.latest_expiry else math.sqrt(self._budget / _LONGEST)
        highest = (
            _RANGE[1]
            if self._budget < math.inf
            else _MAX_DEVIATION / math.sqrt(option.latest_expiry or 1)
        )
        low, high = checks.interval("bounds", bounds, checks.positive) or (lowest, highest)
        scan = np.geomspace(low, high, _SCAN)
        prices = self._price(scan)
        self.rounding = flat = _ROUNDING * option.payoff.scale(market.spot)
        if np.ptp(prices) <= flat:
            raise InputError(
                "this contract has no implied volatility, because every volatility gives the same "
                f"price, {prices[0]:.8g}. A perpetual timer needs a rate or a dividend for one."
            )
        # With its turning points added, the price is monotone between the points of the scan.
        rises = np.diff(prices)
        turns = np.flatnonzero(rises[:-1] * rises[1:] < -(flat**2))
        peaks = [self._turning_point(scan[i], scan[i + 2], np.sign(rises[i])) for i in turns]
        self.scan = np.sort(np.append(scan, peaks))
        self.prices = self._price(self.scan) if peaks else prices

    def roots(self, price: float) -> list[float]:
        above = self.prices > price
        return [
            scipy.optimize.brentq(
                lambda v: self._price(v) - price, *self.scan[i : i + 2], xtol=_ROOT_TOL
            )
            for i in np.flatnonzero(above[:-1] != above[1:])
        ]

    def resolves(self, volatility: float, error: float) -> bool:
        """Whether a price with this error fixes the volatility to 1%."""
        return bool(
            np.abs(np.diff(self._price(volatility * np.array([0.99, 1, 1.01])))).min() > error
        )

    def _turning_point(self, low: float, high: float, sign: float) -> float:
        return scipy.optimize.fminbound(lambda v: -sign * self._price(v), low, high, xtol=_PEAK_TOL)

    def _price(self, volatility: Any) -> Any:
        market = self._market
        time = np.minimum(self._budget / volatility**2, self._option.latest_expiry or math.inf)
        spot = market.spot * share_left(market.discrete_dividends, time)
        forward = spot * np.exp(np.clip(market.carry(time), -_MAX_LOG, _MAX_LOG))
        discount = np.exp(np.clip(-integral(market.rate, time), -_MAX_LOG, _MAX_LOG))
        return discount * black(self._option.payoff, forward, volatility**2 * time)


def _check(option: Option, market: Market) -> None:
    checks.instance("option", option, Option, "a TimerOption or a VanillaOption")
    checks.instance("market", market, Market, "a Market")
    if option.expired:
        raise InputError("a contract that has ended has no implied volatility.")
    obstacles = [each.value for each in option_features(option) if each not in _COVERED]
    if isinstance(market.rate, Vasicek):
        obstacles.append(Feature.VASICEK.value)
    end = (option.latest_expiry or math.inf) + SAME_DATE
    paid = [each for each in market.discrete_dividends if each.time <= end]
    if any(each.cash for each in paid):
        obstacles.append("discrete dividends in cash")
    if isinstance(option, TimerOption) and any(each.fraction for each in paid):
        obstacles.append("a timer with discrete dividends, whose price jumps with the volatility")
    if obstacles:
        raise UnsupportedError(f"implied volatility is not defined here for {obstacles[0]}.")
