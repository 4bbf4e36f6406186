"""The least squares of a parametric fit, and how its parameters move with each quote."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from timerpde.base.arrays import Array
from timerpde.desk.calibration.objectives import PriceErrors, VolatilityErrors
from timerpde.desk.calibration.ranges import on_bounds
from timerpde.desk.calibration.unknowns import Unknowns
from timerpde.reference.transform.smile import time_values

Errors = PriceErrors | VolatilityErrors

_SEARCH = {"x_scale": "jac", "gtol": 1e-13, "max_nfev": 400}  # a flat valley must not stop it
_BUMP = 1e-4  # of a parameter, or of a hundredth if it is smaller, for the Hessian


def search(errors: Errors, unknowns: Unknowns, guess: dict[str, Any]) -> Any:
    evaluate = _evaluator(errors, unknowns)
    bounds = np.array(list(unknowns.ranges.values())).T
    first = np.clip([guess[name] for name in unknowns.ranges], *bounds)
    return scipy.optimize.least_squares(
        lambda x: evaluate(*x)[0], first, lambda x: evaluate(*x)[1], bounds, **_SEARCH
    )


def parameter_slopes(errors: Errors, unknowns: Unknowns, best: Array) -> dict[str, Array]:
    """For each parameter that moves, its slope in each quote's volatility.

    The gradient Jᵀr stays zero. Its slope in the parameters is the whole Hessian, which differs
    from JᵀJ where the model misses the quotes. A parameter on a bound stays there.
    """
    evaluate, quotes = _evaluator(errors, unknowns), errors.quotes
    residuals, jacobian = evaluate(*best)
    ranges = unknowns.ranges
    values = dict(zip(ranges, best.tolist(), strict=True))
    free = np.flatnonzero([not on_bounds({name: values[name]}, ranges) for name in ranges])
    hessian = jacobian.T @ jacobian
    for i in free:
        bump = _BUMP * max(abs(best[i]), 0.01) * np.eye(best.size)[i]
        if best[i] + bump[i] > list(ranges.values())[i][1]:
            bump = -bump
        hessian[i] += residuals @ (evaluate(*best + bump)[1] - jacobian) / bump[i]
    pulls = jacobian.T * (_weights(errors) * errors.quote_slopes())
    scales = np.linalg.norm(jacobian[:, free], axis=0)[:, None] + 1e-300
    scaled = hessian[np.ix_(free, free)] / (scales * scales.T)
    moves = np.zeros((best.size, quotes.quoted.size))
    found = np.linalg.lstsq(scaled, pulls[free] / scales, rcond=None)[0] / scales
    moves[np.ix_(free, np.flatnonzero(quotes.counted))] = found
    by_name = unknowns.slopes(unknowns.model(best.tolist()), np.eye(len(unknowns.names))).T @ moves
    return {name: row for name, row in zip(unknowns.names, by_name, strict=True) if row.any()}


def _weights(errors: Errors) -> Array:
    return errors.quotes.weights[errors.quotes.counted] / errors.quotes.weights.max()


def _evaluator(errors: Errors, unknowns: Unknowns) -> Callable[..., tuple[Array, Array]]:
    """From the unknowns to the weighted residuals and their Jacobian, which come from one pass."""
    quotes, weights = errors.quotes, _weights(errors)
    moneyness, expiries = quotes.legs.moneyness[quotes.counted], quotes.expiries[quotes.counted]

    @lru_cache(1)
    def evaluate(*point: float) -> tuple[Array, Array]:
        model = unknowns.model(point)
        rows, _ = time_values(model, moneyness, expiries, unknowns.names)
        residuals, slopes = errors(rows[0])
        return weights * residuals, (weights * slopes * unknowns.slopes(model, rows[1:])).T

    return evaluate
