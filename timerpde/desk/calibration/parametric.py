"""Heston's model, its jumps or the 3/2 model, fitted to European calls and puts."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError, UnsupportedError, warn
from timerpde.desk.calibration.fitted import Calibration, Fitted
from timerpde.desk.calibration.influence import warn_of_lone_misfit
from timerpde.desk.calibration.objectives import PriceErrors, VolatilityErrors
from timerpde.desk.calibration.quotes import VolatilitySurface, checked_pairs
from timerpde.desk.calibration.ranges import free_ranges, on_bounds
from timerpde.desk.calibration.screening import Quotes, screened
from timerpde.desk.calibration.search import parameter_slopes, search
from timerpde.desk.calibration.unknowns import determined
from timerpde.problem import CoxJumps, Heston, Market, ThreeHalves, VanillaOption
from timerpde.problem.forwards import cash_is_paid
from timerpde.problem.parameters import parameters
from timerpde.reference.transform.smile import time_values

# First guesses, typical of an equity index.
_KAPPA, _RHO = 2, -0.5
_JUMPS = {
    "intensity": 0.5,
    "jump_mean": -0.1,
    "jump_std": 0.1,
    "jump_p_up": 0.3,
    "jump_mean_up": 0.05,
    "jump_mean_down": 0.1,
}
_BETTER = 0.99  # of the first search's cost: a second one that gains less found no better minimum
_PRICE_TOL = 1e-8  # of the fitted model's time values, as TransformSolver's default


def calibrate(
    quotes: VolatilitySurface | Iterable[tuple[VanillaOption, float]],
    market: Market,
    initial: Fitted | None = None,
    *,
    fixed: Collection[str] = (),
    weights: ArrayLike | None = None,
) -> Calibration:
    """Fit a model by least squares: to a surface's volatilities, or to (option, price) pairs.

    The search starts from `initial`, or else from a Heston model. It keeps the parameters named in
    `fixed`, where "jumps" names all those of the jumps. A fit to pairs always keeps the jumps.
    Each residual is multiplied by its entry in `weights`. A quote with a weight of zero is left
    out, and may be NaN. A warning names the quotes that hold arbitrage or look wrong.

    A fit to a surface that frees the jumps, or ends on a bound, may have found a poor local
    minimum. So it is tried from typical values too, and the better is kept.
    """
    checks.instance("market", market, Market, "a Market")
    checks.instance("initial", initial, Fitted | None, "a Heston or a ThreeHalves model")
    errors: PriceErrors | VolatilityErrors
    held = [fixed] if isinstance(fixed, str) else list(fixed)
    if held and initial is None:
        raise InputError("fixed parameters keep their initial values. Give initial=Heston(...).")
    if isinstance(quotes, VolatilitySurface):
        given = Quotes.of_surface(quotes, market, weights)
        errors = VolatilityErrors(quotes, _admitted(given, market))
    else:
        options, prices = checked_pairs(quotes)
        given = Quotes.of_prices(options, prices, market, weights)
        errors = PriceErrors(options, _admitted(given, market), market.spot)
        held.append("jumps")
    sound = errors.quotes
    start = initial or Heston(**_typical(None, _level(errors)))
    free = free_ranges(start, held, sound.expiries[sound.counted].max())
    unknowns = determined(start, free, sound)
    ranges = unknowns.ranges

    fit = search(errors, unknowns, parameters(start))
    doubtful = on_bounds(dict(zip(ranges, fit.x, strict=True)), ranges) or ranges.keys() & _JUMPS
    if doubtful and initial and isinstance(errors, VolatilityErrors):
        second = search(errors, unknowns, _typical(initial, _level(errors)))
        fit = second if second.cost < _BETTER * fit.cost else fit
    model = unknowns.model(fit.x)
    values, error = _values(model, sound, market)
    slopes = parameter_slopes(errors, unknowns, fit.x)
    result = replace(errors.result(model, values), market=market, _parameter_slopes=slopes)
    warn_of_lone_misfit(sound, values[sound.counted], fit.fun, fit.jac)
    if bounds := on_bounds(dict(zip(ranges, fit.x, strict=True)), ranges):
        warn(
            f"the fit ended on a bound: {', '.join(bounds)}. The quotes ask for more than this "
            "model gives, or do not determine it. Check that prices and volatilities are not mixed "
            "up, try another initial model, or name the parameter in fixed."
        )
    if not fit.success:
        warn(f"the fit did not converge: {fit.message} Start again from it, or fix kappa.")
    if not error <= _PRICE_TOL:
        warn(f"the fitted model's prices are known only to {error:.0e} of the forward.")
    return result


def _admitted(quotes: Quotes, market: Market) -> Quotes:
    if cash_is_paid(market.discrete_dividends, quotes.expiries[quotes.counted].max()):
        raise UnsupportedError(
            "calibrate cannot take cash dividends before the last expiry. Give each as "
            "Dividend(time, fraction=cash / forward), with the forward just before it, which "
            "keeps the forwards."
        )
    return screened(quotes)


def _values(model: Fitted, quotes: Quotes, market: Market) -> tuple[Array, float]:
    """The time value of every quote, and the error of those that count.

    One that was left out may expire after a cash dividend. Its value is then NaN.
    """
    moneyness, expiries, counted = quotes.legs.moneyness, quotes.expiries, quotes.counted
    values = np.full(expiries.size, np.nan)
    (values[counted],), error = time_values(model, moneyness[counted], expiries[counted])
    dividends = market.discrete_dividends
    if others := [i for i in np.flatnonzero(~counted) if not cash_is_paid(dividends, expiries[i])]:
        (values[others],), _ = time_values(model, moneyness[others], expiries[others])
    return values, error


def _level(errors: PriceErrors | VolatilityErrors) -> float:
    """The variance of the quote nearest the money, among those that count and are not doubted."""
    quotes = errors.quotes
    distances = np.abs(quotes.legs.moneyness)
    distances[list(quotes.doubted)] = np.inf
    return float(errors.quoted_volatilities()[distances[quotes.counted].argmin()] ** 2)


def _typical(model: Fitted | None, variance: float) -> dict[str, Any]:
    """Values for such a model: a flat term structure at this variance, on Feller's bound."""
    kappa, eta = _KAPPA, math.sqrt(2 * _KAPPA * variance)
    values = {"v0": variance, "kappa": kappa, "theta": variance, "eta": eta, "rho": _RHO}
    if isinstance(model, ThreeHalves):
        return values | {"kappa": kappa / variance, "eta": eta / variance}
    if model and isinstance(model.jumps, CoxJumps):
        return values | _JUMPS | {"intensity": _JUMPS["intensity"] / variance}
    return values | _JUMPS if model else values
