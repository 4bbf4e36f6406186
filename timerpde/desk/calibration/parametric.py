"""Heston's model, its jumps or the 3/2 model, fitted to European calls and puts."""

import math
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError, warn
from timerpde.desk.calibration.fitted import Calibration, Fitted
from timerpde.desk.calibration.objectives import PriceErrors, VolatilityErrors
from timerpde.desk.calibration.quotes import VolatilitySurface
from timerpde.desk.calibration.ranges import Ranges, free_ranges, on_bounds
from timerpde.problem import CoxJumps, Heston, Market, ThreeHalves, VanillaOption
from timerpde.problem.parameters import parameters, with_parameters
from timerpde.reference.transform.smile import time_values

# A flat valley must not stop the search.
_SEARCH = {"x_scale": "jac", "gtol": 1e-13, "max_nfev": 400}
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
    Each residual is multiplied by its entry in `weights`.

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
        errors = VolatilityErrors(quotes, market)
    else:
        errors, held = PriceErrors(quotes, market), [*held, "jumps"]
    scales = _checked_weights(weights, errors.expiries.size)
    start = initial or Heston(**_typical(None, _level(errors, scales)))
    ranges = free_ranges(start, held, errors.expiries.max())
    _check_counts(len(ranges), scales)

    fit = _search(errors, scales, start, parameters(start), ranges)
    doubtful = on_bounds(dict(zip(ranges, fit.x, strict=True)), ranges) or ranges.keys() & _JUMPS
    if doubtful and initial and isinstance(errors, VolatilityErrors):
        typical = _typical(initial, _level(errors, scales))
        second = _search(errors, scales, start, typical, ranges)
        fit = second if second.cost < _BETTER * fit.cost else fit
    found = dict(zip(ranges, fit.x, strict=True))
    model = with_parameters(start, **found)
    (values,), error = time_values(model, errors.moneyness, errors.expiries)
    result = errors.result(model, values, scales > 0)
    if bounds := on_bounds(found, ranges):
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


def _search(
    errors: PriceErrors | VolatilityErrors,
    scales: Array,
    start: Fitted,
    guess: dict[str, Any],
    ranges: Ranges,
) -> Any:
    names, weights = list(ranges), scales / scales.max()

    @lru_cache(1)  # the residuals and their Jacobian come from one pass
    def evaluate(*point: float) -> tuple[Array, Array]:
        model = with_parameters(start, **dict(zip(names, point, strict=True)))
        rows, _ = time_values(model, errors.moneyness, errors.expiries, names)
        residuals, slopes = errors(rows[0])
        return weights * residuals, (weights * slopes * rows[1:]).T

    bounds = np.array(list(ranges.values())).T
    first = np.clip([guess[name] for name in names], *bounds)
    return scipy.optimize.least_squares(
        lambda x: evaluate(*x)[0], first, lambda x: evaluate(*x)[1], bounds, **_SEARCH
    )


def _checked_weights(weights: ArrayLike | None, count: int) -> Array:
    scales = checks.real_array("weights", np.ones(count) if weights is None else weights)
    if scales.shape != (count,) or (scales < 0).any():
        raise checks.refuse("weights", "one number, zero or more, for each quote", weights)
    if not scales.any():
        raise InputError("weights must not all be zero: no quote would count. Omit them for ones.")
    return scales


def _check_counts(free: int, scales: Array) -> None:
    if not 0 < free <= scales.size:
        raise InputError(
            f"cannot fit {free} free parameters to {scales.size} quotes. Leave at least one "
            "free, and give at least as many quotes."
        )
    if (counted := np.count_nonzero(scales)) < free:
        warn(
            f"only {counted} weights are above zero, too few to determine {free} free parameters. "
            "Weight more quotes, or name more parameters in fixed."
        )


def _level(errors: PriceErrors | VolatilityErrors, scales: Array) -> float:
    """The variance of the quote nearest the money, among those that count."""
    nearest = np.argmin(np.where(scales > 0, np.abs(errors.moneyness), np.inf))
    return float(errors.quoted_volatilities()[nearest] ** 2)


def _typical(model: Fitted | None, variance: float) -> dict[str, Any]:
    """Values for such a model: a flat term structure at this variance, on Feller's bound."""
    kappa, eta = _KAPPA, math.sqrt(2 * _KAPPA * variance)
    values = {"v0": variance, "kappa": kappa, "theta": variance, "eta": eta, "rho": _RHO}
    if isinstance(model, ThreeHalves):
        return values | {"kappa": kappa / variance, "eta": eta / variance}
    if model and isinstance(model.jumps, CoxJumps):
        return values | _JUMPS | {"intensity": _JUMPS["intensity"] / variance}
    return values | _JUMPS if model else values
