"""Heston's model, fitted to the prices of European calls and puts."""

import math
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from timerpde.arrays import Array
from timerpde.errors import AccuracyWarning, InputError
from timerpde.problem import Call, Heston, Market, Problem, Put, VanillaOption, checks
from timerpde.problem.features import Feature, option_features
from timerpde.reference.transform import TransformSolver, vanilla_prices
from timerpde.studies.implied import implied_volatility
from timerpde.support import require_support
from timerpde.table import Table, Tabular

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Wider than any market's, yet clear of the limits at which the transform degenerates.
_RANGES = {
    "v0": (1e-6, 10.0),
    "kappa": (1e-3, 100.0),
    "theta": (1e-6, 10.0),
    "eta": (1e-3, 10.0),
    "rho": (-0.999, 0.999),
}
# Differences must stand clear of the prices' noise, and a flat valley must not stop the search.
_SEARCH = {"x_scale": "jac", "diff_step": 1e-5, "gtol": 1e-13, "max_nfev": 200}
_TICK = 1e-4  # times the spot: a rounded quote may be so far outside its bounds
_KAPPA, _RHO = 2, -0.5  # a first guess, typical of an equity index


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Tabular):
    """The fitted `model`, and its `prices` beside the `quotes`, in their order."""

    model: Heston
    options: tuple[VanillaOption, ...]
    quotes: Array
    prices: Array

    @property
    def residuals(self) -> Array:
        return self.prices - self.quotes

    @property
    def rmse(self) -> float:
        """The root of the mean squared residual, in price units."""
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def table(self) -> Table:
        fitted = {name: getattr(self.model, name) for name in _RANGES}
        return Table([fitted | {"rms error": self.rmse}])

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """The residuals against the strike, for each expiry."""
        from timerpde import plotting

        strikes, expiries = _terms(self.options)
        ax = plotting.labelled(ax, "strike", "error")
        for expiry in np.unique(expiries):
            chosen = [i for i in np.argsort(strikes) if expiries[i] == expiry]
            ax.plot(strikes[chosen], self.residuals[chosen], ".-", label=f"{expiry:g} years")
        ax.legend()
        return ax


def calibrate(
    quotes: Iterable[tuple[VanillaOption, float]],
    market: Market,
    initial: Heston | None = None,
    *,
    fixed: Collection[str] = (),
    weights: ArrayLike | None = None,
) -> Calibration:
    """Fit Heston's parameters to (option, price) pairs, by least squares on the prices.

    The search starts from `initial`, and keeps its jumps and the parameters named in `fixed`.
    Each residual is multiplied by its entry in `weights`.
    """
    checks.instance("market", market, Market, "a Market")
    checks.instance("initial", initial, Heston | None, "a Heston model")
    options, prices = _checked_quotes(quotes)
    longest = max(options, key=lambda option: option.expiry)
    require_support(TransformSolver, Problem(longest, initial or Heston(1, 1, 1, 1, 0), market))
    fixed = [fixed] if isinstance(fixed, str) else fixed
    held = {checks.choice("a fixed parameter", name, _RANGES) for name in fixed}
    if held and initial is None:
        raise InputError("fixed parameters keep their initial values. Give initial=Heston(...).")
    free = [name for name in _RANGES if name not in held]
    if not 0 < len(free) <= len(options):
        raise InputError(
            f"cannot fit {len(free)} free parameters to {len(options)} quotes. Leave at least one "
            "free, and give at least as many quotes."
        )
    scales = checks.real_array("weights", np.ones(len(options)) if weights is None else weights)
    if scales.shape != prices.shape or (scales < 0).any():
        raise checks.refuse("weights", "one number, zero or more, for each quote", weights)
    _check_bounds(options, prices, market)
    start = initial or _guess(options, prices, market)

    def model(values: Array) -> Heston:
        return replace(start, **dict(zip(free, values, strict=True)))

    def residuals(values: Array) -> Array:
        return scales * (_prices(options, model(values), market) - prices) / market.spot

    low, high = np.array([_RANGES[name] for name in free]).T
    first = np.clip([getattr(start, name) for name in free], low, high)
    fit = scipy.optimize.least_squares(residuals, first, bounds=(low, high), **_SEARCH)
    if not fit.success:
        message = f"the fit did not converge: {fit.message} Start again from it, or fix kappa."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return Calibration(model(fit.x), options, prices, _prices(options, model(fit.x), market))


def _checked_quotes(quotes: Any) -> tuple[tuple[VanillaOption, ...], Array]:
    rule = "a pair of a live European VanillaOption, on a Call or a Put, and its price"
    pairs = list(quotes.items() if isinstance(quotes, dict) else quotes)
    for i, pair in enumerate(pairs or [None]):
        match pair:
            case VanillaOption(Call() | Put(), expiry) as option, price if (
                expiry and option_features(option) == [Feature.HORIZON]
            ):
                checks.non_negative(f"the price of quotes[{i}]", price)
            case _:
                raise checks.refuse(f"quotes[{i}]", rule, pair)
    options, prices = zip(*pairs, strict=True)
    return options, np.array(prices, float)


def _terms(options: tuple[Any, ...]) -> Array:
    return np.array([(option.payoff.strike, option.expiry) for option in options]).T


def _legs(options: tuple[VanillaOption, ...], market: Market) -> tuple[Array, Array, Array]:
    """Today's values of the share and of the strike at each expiry, and 1 for each put."""
    (strikes, expiries), (rate, dividend) = _terms(options), market.rates_at(0)
    puts = np.array([isinstance(option.payoff, Put) for option in options], float)
    return market.spot * np.exp(-dividend * expiries), strikes * np.exp(-rate * expiries), puts


def _check_bounds(options: tuple[VanillaOption, ...], prices: Array, market: Market) -> None:
    share, strike, puts = _legs(options, market)
    calls, slack = prices + puts * (share - strike), _TICK * market.spot
    for i in np.flatnonzero((calls < share - strike - slack) | (calls > share + slack)):
        remedy = "Check it, the spot and the rates."
        rule = "within the bounds that forbid arbitrage"
        raise checks.refuse(f"the price of quotes[{i}]", rule, float(prices[i]), remedy)


def _guess(options: tuple[VanillaOption, ...], prices: Array, market: Market) -> Heston:
    """A flat term structure at the variance of the quote nearest the money, on Feller's bound."""
    share, strike, _ = _legs(options, market)
    nearest = int(np.argmin(np.abs(share - strike)))
    variance = implied_volatility(prices[nearest], options[nearest], market) ** 2
    return Heston(variance, _KAPPA, variance, math.sqrt(2 * _KAPPA * variance), _RHO)


def _prices(options: tuple[VanillaOption, ...], model: Heston, market: Market) -> Array:
    (strikes, expiries), (share, strike, puts) = _terms(options), _legs(options, market)
    calls = np.empty(len(options))
    for expiry in np.unique(expiries):
        chosen = expiries == expiry
        calls[chosen] = vanilla_prices(model, market, expiry, strikes[chosen])
    return calls - puts * (share - strike)
