"""Any leverage as a table in the log-spot, so that one compiled kernel serves them all."""

import numpy as np

from timerpde.base.arrays import Array
from timerpde.problem import SABR, Problem
from timerpde.problem.leverage import Leverage
from timerpde.reference.montecarlo.kernels import SPOT_NODES, SPOT_WIDTH
from timerpde.reference.montecarlo.records import Records, records
from timerpde.reference.montecarlo.tables import derivatives

_REACH = 25.0  # of the log-spot, either way. Beyond it the leverage is flat
_HALF = round(SPOT_NODES * np.arcsinh(_REACH / SPOT_WIDTH))
_LOG_SPOTS = SPOT_WIDTH * np.sinh(np.arange(-_HALF - 1, _HALF + 2) / SPOT_NODES)
_CAP = 1e3  # times today's leverage. Without it SABR's would never let a path reach zero


def simulated_leverage(problem: Problem) -> Leverage | None:
    """The problem's leverage, unless it is known to be 1."""
    is_lognormal = isinstance(problem.model, SABR) and problem.model.beta == 1
    return None if is_lognormal else problem.leverage


def leverage_tables(problem: Problem) -> Records:
    """A table for each span between the leverage's dates. Without a leverage none is read."""
    leverage, spot = simulated_leverage(problem), problem.market.spot
    if leverage is None:
        return _table(_LOG_SPOTS[:3], np.ones(3))[None]
    times = [*problem.leverage_dates, problem.option.latest_expiry or np.inf]
    today = leverage.at(times[0], np.array([spot]))[0]
    values = (leverage.unchecked(time, spot * np.exp(_LOG_SPOTS)) for time in times)
    return np.stack([_table(_LOG_SPOTS, each, _CAP * max(today, 1)) for each in values])


def refuse_strays(problem: Problem, periods: Records, paths: Records) -> None:
    """Raise the leverage's own error if a path has met a spot at which it is not valid."""
    leverage = problem.leverage
    if leverage is not None:
        for path in paths[paths["stray_period"] >= 0]:
            spot = problem.market.spot * np.exp([path["stray"]])
            leverage.at(periods[path["stray_period"]]["end"], spot)


def _table(x: Array, values: Array, cap: float = np.inf) -> Records:
    """ln L and its two derivatives at the inner nodes x, and the `length` over which it changes.

    A node is `invalid` only if its neighbours are too, since it also serves spots between them.
    """
    valid = (values > 0) & (values < np.inf)
    logs = np.zeros_like(x)
    if valid.any():
        logs = np.interp(x, x[valid], np.log(np.minimum(values[valid], cap)))
    log, slope, curvature = derivatives(logs, x)
    inner, invalid = x[1:-1], ~(valid[:-2] | valid[1:-1] | valid[2:])
    roughness = np.sqrt(slope**2 + abs(curvature))
    lengths = 1 / np.maximum(roughness, 1 / _REACH**2)
    return records(
        x=inner,
        log=log,
        slope=slope,
        curvature=curvature,
        length=_seen_from_afar(inner, lengths),
        invalid=invalid,
    )


def _seen_from_afar(x: Array, lengths: Array) -> Array:
    """The least of any node's length plus its distance, so that no step leaps a rough stretch."""
    from_below = x + np.minimum.accumulate(lengths - x)
    from_above = np.minimum.accumulate((lengths + x)[::-1])[::-1] - x
    return np.minimum(from_below, from_above)
