"""The moves of a path, from today to the end of its contract.

A path steps in the variance clock I = ∫V dt wherever V moves little in a step, and in calendar
time near V = 0 and up to a date. So it lands exactly on budgets, dates and jumps of both kinds.
Both steps are of weak order 2, under a leverage too. `plan.py`, `tables.py` and `leverage.py`
describe the records used here.
"""

import math
from typing import Any, NamedTuple

from timerpde.base.arrays import Array
from timerpde.base.jit import inline
from timerpde.reference.montecarlo.records import Records

LOWEST = 1e-10  # the variance at the first node of a table
NODES_PER_E = 32  # nodes for each factor e in the variance
SCORE_REACH = 6.0  # the normal score of the last jump quantile
SPOT_WIDTH, SPOT_NODES = 0.5, 512  # a leverage's node k is at the log-spot WIDTH·sinh(k/NODES)

Normals = tuple[float, float, float]

_NEAR = 1e-12  # an event this near, relatively, has been reached
_LAST_STEP = 0.25  # of a stride: a gap to the budget that is crossed with the leverage frozen
_TO_ZERO = -1e4  # the log of a drop to zero. Its exponential is 0, and it is above "no barrier"


class Move(NamedTuple):
    """A step of the variance. Either its time or its clock is random, and was `planned` roughly."""

    time: float
    clock: float  # ∫V dt
    shock: float  # ∫√V dW
    planned_time: float
    planned_clock: float


class Local(NamedTuple):
    """The leverage L at a path's spot."""

    value: float
    slope: float  # of ln L in ln S
    curvature: float
    length: float  # the move of ln S over which it changes much


@inline
def _skewed(z: float, c: float) -> float:
    """Andersen's quadratic–exponential variate, with mean 0 and variance 1, from a normal z.

    It is z at c = 0, has skewness 3c/2 for small c, and 1 + c·variate is never negative.
    """
    if c * c <= 1.5:
        linear = math.sqrt(1 - c * c / 2)
        return math.sqrt(2 * linear / (1 + linear)) * z + c / (2 + 2 * linear) * (z * z - 1)
    lifted = 2 / (1 + c * c)  # the chance of leaving the lower bound
    tail = math.erfc(math.copysign(1.0, c) * z / math.sqrt(2)) / 2
    return ((math.log(lifted / tail) / lifted if tail < lifted else 0.0) - 1) / c


@inline
def _moments(v: float, h: float, drift: Any, noise: Any) -> tuple[float, float]:
    """The mean and the standard deviation of V after a step h of dV = a dt + √w dW.

    They are right to h², and to h³ where w is zero or both a and w are linear in V.
    """
    (a, a1, a2), (w, w1, w2) = drift, noise
    mean = v + h * (a + h / 2 * (a * a1 + w * a2 / 2 + h / 3 * a * (a1 * a1 + a * a2)))
    variance = h * (w + h / 2 * (a * w1 + w * w2 / 2 + 2 * a1 * w))
    variance += h * h * h / 6 * a1 * (4 * a1 * w + 3 * a * w1)
    return max(mean, 1e-300), math.sqrt(max(variance, 0.0))


@inline
def _near_node(f: float, f1: float, f2: float, offset: float) -> tuple[float, float, float]:
    """A function and its two derivatives, at an offset from the node where they are known."""
    return f + offset * (f1 + offset * f2 / 2), f1 + offset * f2, f2


@inline
def _over_v(f: Any, inverse: float) -> tuple[float, float, float]:
    """f/V and its two derivatives, from those of f."""
    value = f[0] * inverse
    slope = (f[1] - value) * inverse
    return value, slope, (f[2] - 2 * slope) * inverse


@inline
def _move_variance(
    path: Any, node: Any, stride: float, clock_gap: float, time_gap: float, z: float
) -> Move:
    """Step V by about `stride` of its clock, within both gaps."""
    v = path.variance
    drift = _near_node(node.a, node.a1, node.a2, v - node.v)
    noise = _near_node(node.w, node.w1, node.w2, v - node.v)
    clock = min(stride, clock_gap, v * node.clock_step)
    aim = min(stride, clock_gap / 3)  # a calendar step spends a random amount: leave it room
    time = min(2 * aim / (v + math.sqrt(v * v + 4 * node.growth * aim)), node.calendar_step)

    if v > LOWEST and v * time <= clock <= v * time_gap / 2:
        # dV = (a/V) dI + √(w/V) dB and dt = dI/V, where B = ∫√V dW is Brownian in I.
        inverse = 1 / v
        drift, noise = _over_v(drift, inverse), _over_v(noise, inverse)
        mean, deviation = _moments(v, clock, drift, noise)
        surprise = deviation * _skewed(z, (node.power - 1) * deviation * inverse)
        # Δt is ΔI times the average of 1/V, expanded in V's relative rise.
        trend = clock * drift[0] * inverse
        rise = trend + (surprise - clock * noise[0] * inverse) * inverse
        average = inverse * (1 - rise / 2 + trend * (2 * trend - clock * drift[1]) / 6)
        time = min(max(clock * average, 0.0), time_gap)
        shock = math.sqrt(clock) * z
        planned_time, expected = clock * inverse, clock
    else:
        # ΔI is its mean plus its regression on the new V.
        time = min(time, time_gap)
        mean, deviation = _moments(v, time, drift, noise)
        surprise = deviation * _skewed(z, node.power * deviation / mean)
        expected = max(time * ((2 * v + mean) / 3 + drift[0] * time / 6), 0.0)
        clock = expected + time * (2 * v + mean) / (3 * (v + mean)) * surprise
        clock = min(max(clock, 0.0), clock_gap)
        shock = math.sqrt(expected) * _skewed(z, deviation / mean)
        planned_time = time
    path.variance = max(mean + surprise, 0.0)
    return Move(time, clock, node.sign * shock, planned_time, expected)


@inline
def _log_return(path: Any) -> float:
    """Since today, with the discrete dividends added back."""
    return path.diffusion + path.jumps + path.interest - path.dividends


@inline
def _log_spot(path: Any) -> float:
    """Relative to today's."""
    return _log_return(path) + path.drops


@inline
def _knock(path: Any, terms: Any, start: float, variance: float, interest: float) -> None:
    """Weigh the path by the chance that a Brownian bridge from `start` met no barrier."""
    end, hit = _log_spot(path), 1.0
    if terms.lower < end < terms.upper:
        below = math.exp(-2 * (start - terms.lower) * (end - terms.lower) / variance)
        above = math.exp(-2 * (terms.upper - start) * (terms.upper - end) / variance)
        hit = min(below + above, 1.0)
    path.knocked += path.untouched * hit * math.exp(-interest)
    path.untouched *= 1 - hit


@inline
def _watch(path: Any, terms: Any) -> None:
    """Trigger the barrier if the spot is on or beyond it now."""
    if not terms.lower < _log_spot(path) < terms.upper:
        path.knocked += path.untouched * math.exp(-path.interest)
        path.untouched = 0.0


@inline
def _stride(path: Any, terms: Any) -> float:
    """The most of the spot's variance that a step may spend.

    It shrinks near a barrier, because a calendar step near V = 0 is no Brownian bridge.
    """
    stride = max(terms.step_budget, path.clock) / terms.steps
    if not terms.watched or path.untouched == 0:
        return stride
    room = min(_log_spot(path) - terms.lower, terms.upper - _log_spot(path))
    finest = min(stride, (terms.upper - terms.lower) ** 2) / terms.steps**2
    return min(stride, max(room * room / math.sqrt(4 * terms.steps), finest))


@inline
def _local(path: Any, terms: Any, period: Any, leverages: Records) -> Local:
    """Read the leverage's table. A path that meets an invalid node ends there, as a `stray`."""
    if not terms.levered:
        return Local(1.0, 0.0, 0.0, math.inf)
    top, spot = leverages.shape[1] - 1, _log_spot(path)
    x = min(max(spot, leverages[0, 0].x), leverages[0, top].x)
    nearest = math.asinh(x / SPOT_WIDTH) * SPOT_NODES + top / 2 + 0.5
    node = leverages[period.leverage, max(min(int(nearest), top), 0)]
    if node.invalid:
        path.stray, path.stray_period = node.x, path.period
    if x != spot:
        return Local(math.exp(node.log), 0.0, 0.0, node.length + abs(spot - x))
    log, slope, curvature = _near_node(node.log, node.slope, node.curvature, x - node.x)
    return Local(math.exp(log), slope, curvature, node.length)


@inline
def _levered(local: Local, move: Move, shock: float, carry: float) -> tuple[float, float]:
    """∫L dB and ∫L² dI over a step in which B = ∫√V dZ moves by `shock`, by Itô and Taylor.

    `carry` is the planned drift of the log-spot, without its −½L² dI. Where the step's clock is
    random, ∫I dB takes the planned one, so that its mean stays zero. ∫B dI takes the rest of I·B.
    """
    slope, square = local.slope, local.value**2
    noise, variance, planned = local.value * shock, square * move.clock, square * move.planned_clock
    trend = slope * (carry - planned / 2)  # of ln L
    bend = 2 * slope**2 + local.curvature  # (L²)″ / 2L²

    milstein = slope * (noise**2 - variance) / 2
    drifted = noise * (trend + (bend - slope**2) * planned / 2) / 2
    cubic = bend * noise * (noise**2 - 3 * variance) / 6

    spent = variance * (1 + trend + bend * (2 * noise**2 + variance) / 6)
    spent += slope * noise * (2 * variance - planned)
    return noise + milstein + drifted + cubic, max(spent, 0.0)


@inline
def _step(path: Any, terms: Any, period: Any, node: Any, local: Local, z: Normals) -> None:
    """Diffuse for one step, or up to the next event."""
    start, stride = _log_spot(path), _stride(path, terms)
    gap = terms.budget - path.squares - path.clock
    if path.control_clock < terms.control_budget * (1 - _NEAR):
        gap = min(gap, terms.control_budget - path.clock)
    time_gap = min(max(period.end - path.time, 0.0), path.wait / terms.poisson_rate)

    # Where L moves, a step spends a random variance. So only a short, frozen one lands on a budget.
    frozen, carry = True, 0.0
    if terms.levered:
        stride = min(stride, terms.spot_change * local.length**2)
        frozen = gap <= _LAST_STEP * stride
        if not frozen:
            stride = min(stride, gap / 2)
        carry = period.rate + path.rate - period.dividend
        carry -= terms.mean_jump * (terms.poisson_rate + terms.cox_rate * path.variance)
        time_gap = min(time_gap, terms.spot_change * local.length / abs(carry))

    square = local.value**2
    clock_gap = min(gap / square, path.wait / terms.cox_rate)
    step = _move_variance(path, node, stride / square, clock_gap, time_gap, z[0])
    time, clock = step.time, step.clock
    shock = period.rho * step.shock + period.own_noise * math.sqrt(clock) * z[1]
    if frozen:
        noise, variance = local.value * shock, square * clock
    else:
        noise, variance = _levered(local, step, shock, carry * step.planned_time)
        variance = min(variance, gap)
    path.diffusion += noise - terms.simulated * variance / 2
    path.clock += variance
    path.time += time

    hazard = terms.poisson_rate * time + terms.cox_rate * clock
    path.wait -= hazard
    path.jumps -= terms.mean_jump * hazard

    # Vasicek's rate, by the trapezoidal rule. It is zero where the rate is a curve.
    pull = terms.rate_kappa * time
    move = pull * (terms.rate_theta - path.rate) + terms.rate_sigma * math.sqrt(time) * z[2]
    move /= 1 + pull / 2
    interest = (period.rate + path.rate + move / 2) * time
    path.rate += move
    path.interest += interest
    path.dividends += period.dividend * time
    if terms.watched and path.untouched > 0:
        _knock(path, terms, start, variance, path.interest - interest / 2)


@inline
def _jump(path: Any, terms: Any, quantiles: Array, z: Normals) -> None:
    """Jump, and draw the exponential wait for the next jump."""
    place = min(max((1 + z[0] / SCORE_REACH) / 2, 0.0), 1 - _NEAR) * (len(quantiles) - 1)
    k = int(place)
    size = quantiles[k] + (place - k) * (quantiles[k + 1] - quantiles[k])
    path.jumps += size
    path.squares += size * size
    path.wait = (z[1] * z[1] + z[2] * z[2]) / 2
    if terms.watched:
        _watch(path, terms)


@inline
def _drop(path: Any, period: Any) -> None:
    """Pay the dividends at the period's end. Only cash reads the spot."""
    path.drops += period.log_kept
    if period.cash:
        spot = math.exp(_log_spot(path))
        path.drops += math.log1p(-period.cash / spot) if spot > period.cash else _TO_ZERO


@inline
def _observe(path: Any, terms: Any, period: Any) -> None:
    """Follow the control variate's timer, pass a date, and test whether the contract has ended."""
    if path.control_clock < terms.control_budget * (1 - _NEAR):
        path.control_clock, path.control_diffusion = path.clock, path.diffusion
    realized = path.clock + path.squares
    spent = realized >= terms.budget * (1 - _NEAR)
    if path.time >= period.end * (1 - _NEAR):
        path.period += 1
        if not spent:  # or else it ended within the step, before the date
            _drop(path, period)
            if period.watched:
                _watch(path, terms)
        if period.fixing and terms.squared_returns:
            path.returns += (_log_return(path) - path.last_fixing) ** 2
            path.last_fixing = _log_return(path)
            realized = path.returns
        spent = spent or realized >= period.budget
    path.ended = spent or (terms.knock_out and path.untouched == 0) or path.stray_period >= 0


@inline
def jump_is_due(path: Any) -> bool:
    return path.wait <= _NEAR


@inline
def advance(
    path: Any,
    terms: Any,
    period: Any,
    tables: Records,
    leverages: Records,
    quantiles: Array,
    z: Normals,
) -> None:
    """Make one move: a jump if one is due, and otherwise a step."""
    if jump_is_due(path):
        _jump(path, terms, quantiles, z)
    else:
        top = tables.shape[1] - 1
        path.variance = min(path.variance, tables[0, top].v)
        nearest = math.log(max(path.variance / LOWEST, 1.0)) * NODES_PER_E + 0.5
        node = tables[period.table, max(min(int(nearest), top), 0)]
        _step(path, terms, period, node, _local(path, terms, period, leverages), z)
    _observe(path, terms, period)
