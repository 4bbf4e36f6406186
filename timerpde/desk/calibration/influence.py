"""The quote that a fit cannot reconcile with the others."""

import numpy as np
import scipy

from timerpde.base.arrays import ROUNDING, Array
from timerpde.desk.calibration import volatilities
from timerpde.desk.calibration.screening import Quotes, warn_of

_CHANCE = 1e-4  # that normal noise alone puts any quote so far out
_SHARE = 0.8  # of the sum of squares: a model's own misfit is spread over more quotes
_FAR = np.log(1.1)  # between the quote's volatility and the one that the others give it


def warn_of_lone_misfit(quotes: Quotes, values: Array, residuals: Array, jacobian: Array) -> None:
    """Name the quote, if any, without which most of the misfit would go.

    The arrays are those of the counted quotes. With the leverage h, leaving a quote out lowers
    the sum of squares by r²/(1 − h), and makes its residual r/(1 − h), to first order.
    """
    freedom = residuals.size - jacobian.shape[1] - 1
    if freedom < 1:
        return
    basis, _ = np.linalg.qr(jacobian)
    residuals = residuals - basis @ (basis.T @ residuals)  # what a bound causes is no quote's fault
    leverage = np.sum(basis**2, axis=1)
    remainder = np.maximum(1 - leverage, ROUNDING)
    gains = residuals**2 / remainder
    worst = int(gains.argmax())
    i = int(np.flatnonzero(quotes.counted)[worst])
    student = scipy.special.stdtrit(freedom, _CHANCE / (2 * residuals.size))
    share = max(_SHARE, student**2 / (student**2 + freedom))
    if i in quotes.doubted or gains[worst] <= share * np.sum(residuals**2):
        return
    band = quotes.bands.at(np.array([i]))
    fitted = volatilities.implied(band.moneyness, values[[worst]])
    gap = np.log(fitted / np.clip(fitted, band.low, band.high)) / remainder[worst]
    if abs(gap[0]) > _FAR:
        warn_of(quotes, {i: "causes most of the misfit, so it is stale or beyond this model"})
