"""How far each quote lies from the smooth surface through the others, without a model."""

from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.desk.calibration.volatilities import Bands

# The distances over which ln(volatility) changes: in deviations of ln S, and in ln(expiry).
_LENGTHS = 10.0, 10.0
_NOISE = 0.005  # of ln(volatility): a tenth of a point at 20%
_BLOCK = 400  # quotes compared at once, since the work grows as the cube
_FAR = np.log(1.25)  # the least gap of an outlier
_STANDS_OUT = 10  # its least score, over the upper quartile of the scores without it
_LEAST_OTHERS = 4  # fewer do not show how smooth a surface is


class Departures(NamedTuple):
    """ln(quoted / predicted volatility), and its size over the prediction's standard error."""

    gaps: Array
    scores: Array


def departures(bands: Bands) -> Departures:
    """Predict each quote from the others, by kriging with a Matérn covariance of order 3/2."""
    root = np.sqrt(bands.expiries)
    logs = np.log(bands.high / root)
    level = np.median(logs)
    across = np.arcsinh(bands.moneyness / (np.exp(level) * root))  # a smile's wings are straighter
    points = np.column_stack([across, np.log(bands.expiries)]) / _LENGTHS
    noise = _NOISE + np.log(bands.high / bands.low)

    gaps, scores = np.empty((2, logs.size))
    order = np.lexsort((bands.moneyness, bands.expiries))
    for block in np.array_split(order, 1 + order.size // _BLOCK):
        distances = np.sqrt(3) * np.linalg.norm(points[block, None] - points[block], axis=-1)
        covariance = (1 + distances) * np.exp(-distances) + np.diag(noise[block] ** 2)
        precision = np.linalg.inv(covariance)
        gaps[block] = precision @ (logs[block] - level) / precision.diagonal()
        scores[block] = np.abs(gaps[block]) * np.sqrt(precision.diagonal())
    return Departures(gaps, scores)


def outliers(bands: Bands) -> dict[int, float]:
    """The quotes far out of line with the others, each with its ratio to their prediction."""
    found: dict[int, float] = {}
    kept = np.arange(bands.expiries.size)
    while kept.size > _LEAST_OTHERS:
        gaps, scores = departures(bands.at(kept))
        worst = int(scores.argmax())
        others = np.delete(kept, worst)
        if abs(gaps[worst]) < _FAR:
            break
        if scores[worst] < _STANDS_OUT * np.quantile(departures(bands.at(others)).scores, 0.75):
            break
        found[int(kept[worst])] = float(np.exp(gaps[worst]))
        kept = others
    return found
