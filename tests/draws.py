"""The survey's problems: contracts as they are lived, with parameters as they are calibrated.

`draw(kind, seed)` always gives the same problem.
"""

import math
import zlib
from dataclasses import dataclass, replace

import numpy as np

import timerpde as tp

from local_cases import Smile
from sampling import log_uniform

DAY = 1 / 365
_HOLIDAYS = 10 / 261  # the share of weekdays on which an exchange is closed

#: Each kind's share of the survey, in percent.
MIX = {
    "perpetual": 9, "perpetual-models": 7, "perpetual-jumps": 7,
    "vanilla": 7, "vanilla-jumps": 6, "jump-strike": 4,
    "horizon": 6, "horizon-jumps": 4, "horizon-mixed": 3, "fixings": 2,
    "weekdays": 11, "weekdays-mixed": 2,
    "barrier": 7, "american": 6, "events": 4, "events-early": 5,
    "leverage": 5, "leverage-local": 2, "leverage-sabr": 2, "vasicek": 1,
}  # fmt: skip


def interleaved(count, first_seed=0):
    """The survey's first `count` pairs (kind, seed). Every prefix has about the whole's mix."""
    places = [
        ((seed + 0.5) / share, kind, seed)
        for kind, share in MIX.items()
        for seed in range(count * share // 100 + 2)
    ]
    return [(kind, first_seed + seed) for _, kind, seed in sorted(places)[:count]]


def draw(kind, seed):
    """An option, a model and a market."""
    rng = np.random.default_rng([zlib.crc32(kind.encode()), seed])
    family, _, variant = kind.partition("-")
    if family == "leverage":
        return _with_leverage(rng, seed, variant)
    if family == "vasicek":
        return _with_vasicek(rng, seed)
    if family == "events":
        return _with_events(rng, seed, early=variant == "early")
    exotic = family in ("barrier", "american")
    if exotic:
        family, variant = _pick(rng, vanilla=5, perpetual=4, horizon=1), _pick(rng, no=4, mixed=1)
    if kind == "jump-strike":
        return _jump_strike(rng)
    extra = _pick(rng, curves=2, jumps=1, models=1) if variant == "mixed" else variant
    level = log_uniform(rng, 0.01, 0.25)
    model = _model(rng, level, _model_name(rng, family, extra))
    if extra == "jumps":
        model = replace(model, jumps=_jumps(rng, level))
    spot = log_uniform(rng, 1, 5000)
    market = tp.Market(spot, rng.uniform(-0.01, 0.08), rng.uniform(0, 0.05))
    if isinstance(model, tp.HullWhite):  # a perpetual timer may have no value at a negative rate
        market = replace(market, rate=abs(market.rate))
    if family == "vanilla":
        years = log_uniform(rng, DAY, 30)
        deviation = math.sqrt((level + model.v0) / 2 * years)
        option = tp.VanillaOption(_payoff(rng, spot, deviation), years)
    else:
        option, years = _timer(rng, family, level, spot)
        deviation = math.sqrt(min(option.remaining, level * (option.horizon or math.inf)))
    if extra == "curves" or (family == "vanilla" and rng.random() < 0.25):
        curves = _curve(rng, market.rate, years), _curve(rng, market.dividend, years)
        market = tp.Market(spot, *curves)
    if kind == "barrier":
        barrier = _barrier(rng, spot, deviation, option.payoff.scale(spot))
        option = replace(option, barrier=barrier, payoff=_paying(option.payoff, barrier, spot))
    if kind == "american":
        strike = spot * math.exp(rng.uniform(-1.5, 1.5) * deviation)
        payoff = (tp.Put if rng.random() < 0.7 else tp.Call)(strike)
        option = replace(option, payoff=payoff, exercise="american")
    return option, model, market


def _with_events(rng, seed, early):
    """Another draw with dividends, a barrier or both, and if `early`, with early exercise.

    The dates come from one small set, so that they often coincide.
    """
    option, model, market = draw(_pick(rng, vanilla=6, perpetual=1, horizon=1), 10**6 + seed)
    life = min(2 * getattr(option, "remaining", math.inf) / model.theta, option.latest_expiry or 30)
    deviation = math.sqrt((model.v0 + model.theta) / 2 * life)
    count = rng.integers(1, 9)
    times = life * (np.arange(count) + rng.choice([1, rng.uniform(0.05, 1)])) / count

    def some():
        return np.sort(rng.choice(times, rng.integers(1, count + 1), replace=False))

    meeting = _pick(rng, dividends=2, barrier=1, both=2)
    if meeting != "barrier":
        dates, kind = some(), _pick(rng, cash=3, fraction=1)
        size = min(rng.uniform(0.01, 0.06) * max(life, 0.25), 0.4) / dates.size
        size *= market.spot if kind == "cash" else 1
        market = replace(market, discrete_dividends=[tp.Dividend(t, **{kind: size}) for t in dates])
    if early:
        strike = market.spot * math.exp(rng.uniform(-1, 1) * deviation)
        exercise = "american" if rng.random() < 0.5 else some()
        option = replace(option, payoff=rng.choice([tp.Put, tp.Call])(strike), exercise=exercise)
    if meeting != "dividends":
        barrier = _barrier(rng, market.spot, deviation, option.payoff.scale(market.spot))
        if meeting == "barrier" or rng.random() < 0.5:
            barrier = replace(barrier, dates=some())
        payoff = _paying(option.payoff, barrier, market.spot)
        option = replace(option, barrier=barrier, payoff=payoff)
    return option, model, market


def _with_leverage(rng, seed, variant):
    """Another draw under SABR, or under a function or a table that lies between 0.5 and 5."""
    odds = {"perpetual": 5, "vanilla": 5, "barrier": 3, "american": 2, "events": 1, "horizon": 2}
    odds |= {"events-early": 1, "weekdays": 1, "vanilla-jumps": 0 if variant else 1}
    option, model, market = draw(_pick(rng, **odds), 2 * 10**6 + seed)
    life = min(getattr(option, "remaining", math.inf) / model.v0, option.latest_expiry or 10)
    if variant == "sabr":
        if option.latest_expiry and rng.random() < 0.6:
            nu = min(rng.uniform(0.2, 1), life**-0.5)
            model = tp.HullWhite(model.v0, nu**2, 2 * nu, model.rho)
        return option, tp.SABR(model, rng.uniform(0, 1)), market
    unit = math.sqrt(model.v0) if variant == "local" else 1.0
    if rng.random() < 0.5:
        skew, smile = rng.uniform(-0.3, 0.9), rng.uniform(-0.1, 0.5)
        smile = min(smile, 2.18 - 2 * abs(skew))  # or no level would keep it between 0.5 and 5
        level = log_uniform(rng, *np.exp([abs(skew), -abs(skew) - max(smile, 0)]) * [0.56, 5])
        leverage = Smile(unit * level, skew, smile, market.spot)
    else:
        times = life * np.geomspace(0.05, 1.3, rng.integers(2, 7))
        scores = np.linspace(-2.5, 2, rng.integers(4, 12))
        spots = market.spot * np.exp(np.outer(np.minimum(model.v0 * times, 1) ** 0.5, scores))
        logs = rng.normal(0.1, 0.2, (times.size, 1)) + rng.normal(0, 0.12, spots.shape)
        logs += rng.uniform(-0.4, 0.1) * scores + rng.uniform(0, 0.12) * scores**2
        leverage = tp.LocalSurface(times, spots, unit * np.exp(logs).clip(0.5, 5))
    if variant == "local":
        return option, tp.LocalVolatility(leverage), market
    return option, tp.LocalStochasticVolatility(model, leverage), market


def _with_vasicek(rng, seed):
    kind = _pick(rng, vanilla=3, perpetual=3, horizon=2, weekdays=1, **{"vanilla-jumps": 1})
    option, model, market = draw(kind, 3 * 10**6 + seed)
    rate, kappa = rng.uniform(-0.01, 0.06), log_uniform(rng, 0.15, 2)
    vasicek = tp.Vasicek(rate, kappa, rng.uniform(0.02, 0.06), log_uniform(rng, 0.005, 0.025))
    return option, model, replace(market, rate=vasicek)


def traded(seed):
    """A contract on squared returns at any age, under any model, with or without jumps."""
    rng = np.random.default_rng([zlib.crc32(b"traded"), seed])
    level, spot = log_uniform(rng, 0.01, 0.25), log_uniform(rng, 1, 5000)
    model = _model(rng, level, _pick(rng, heston=3, three_halves=1, hull_white=1, own=1))
    if rng.random() < 0.4:
        model = replace(model, jumps=_jumps(rng, level))
    option, years = _timer(rng, _pick(rng, weekdays=2, fixings=1), level, spot)
    terms = {"realized": "squared_returns"}
    if rng.random() < 0.4:
        terms["last_fixing"] = spot * math.exp(rng.normal(0, math.sqrt(model.v0 * DAY)))
    if rng.random() < 0.25:
        terms["at_budget"] = tp.Cash(0)
    rates = rng.uniform(-0.01, 0.08), rng.uniform(0, 0.05)
    if rng.random() < 0.2:
        rates = [_curve(rng, rate, years) for rate in rates]
    return replace(option, **terms), model, tp.Market(spot, *rates)


@dataclass(frozen=True)
class Reversion:
    """A drift that prints and pickles, as a lambda does not."""

    kappa: float
    theta: float

    def __call__(self, v):
        return self.kappa * (self.theta - v)


@dataclass(frozen=True)
class Power:
    """A volatility of the variance, between Heston's and the GARCH diffusion's."""

    eta: float
    power: float

    def __call__(self, v):
        return self.eta * v**self.power


def _pick(rng, **odds):
    weights = np.array(list(odds.values()))
    return str(rng.choice(list(odds), p=weights / weights.sum()))


def _model_name(rng, family, extra):
    if extra == "models":
        return _pick(rng, three_halves=1, hull_white=1, own=1)
    if extra != "jumps" and family in ("vanilla", "horizon"):
        return _pick(rng, heston=9, three_halves=1)
    return "heston"


def _model(rng, theta, name):
    v0, kappa = theta * log_uniform(rng, 0.2, 5), log_uniform(rng, 0.3, 8)
    rho = rng.uniform(-0.95, -0.3) if rng.random() < 0.8 else rng.uniform(-0.3, 0.6)
    if name == "three_halves":
        return tp.ThreeHalves(v0, kappa / theta, theta, log_uniform(rng, 0.5, 4) / theta**0.5, rho)
    if name == "hull_white":
        eta = log_uniform(rng, 0.2, 1.2)
        return tp.HullWhite(v0, eta**2 / 2 + rng.uniform(0.02, 0.4), eta, rho)
    if name == "own":
        power = rng.uniform(0.6, 1)
        vol = Power(log_uniform(rng, 0.15, 1) * theta ** (0.5 - power), power)
        return tp.StochasticVolatility(v0, Reversion(kappa, theta), vol, rho)
    eta = log_uniform(rng, 0.15, 1.5) if rng.random() < 0.85 else log_uniform(rng, 1.5, 5)
    return tp.Heston(v0, kappa, theta, eta, rho)


def _jumps(rng, level, style=None):
    style = style or _pick(rng, usual=2, rare=1, frequent=1)
    if style == "rare":
        rate = log_uniform(rng, 0.02, 0.3)
        law = tp.NormalJump(-log_uniform(rng, 0.2, 0.9), log_uniform(rng, 0.05, 0.45))
    elif style == "frequent":  # and one-sided, with up to as much variance as the diffusion
        rate = log_uniform(rng, 10, 300)
        size = math.sqrt(log_uniform(rng, 0.1, 1) * level / (2 * rate))
        law = tp.DoubleExponentialJump(float(rng.random() < 0.2), size, size)
    else:
        rate, size = log_uniform(rng, 0.2, 5), log_uniform(rng, 0.03, 0.15)
        law = tp.NormalJump(size * rng.uniform(-1.5, 0.3), size)
        if rng.random() < 0.4:
            law = tp.DoubleExponentialJump(rng.uniform(0.1, 0.5), size / 2, size)
    return tp.CoxJumps(rate / level, law) if rng.random() < 0.4 else tp.PoissonJumps(rate, law)


def _payoff(rng, spot, deviation):
    strike = spot * math.exp(rng.uniform(-2, 2) * deviation)
    kinds = tp.Call, tp.Put, tp.DigitalCall, tp.DigitalPut
    payoffs = [*(kind(strike) for kind in kinds), tp.Cash(), tp.Share()]
    return rng.choice(payoffs, p=[0.45, 0.37, 0.07, 0.07, 0.02, 0.02])


def _timer(rng, family, level, spot):
    """A timer at a random age, and the years that it may still last."""
    target = log_uniform(rng, 1 / 12, 10 if family == "perpetual" else 2)
    budget = level * log_uniform(rng, 0.6, 1.6) * target
    horizon = target * (log_uniform(rng, 3, 15) if rng.random() < 0.1 else rng.uniform(1, 2))
    age = _pick(rng, new=4, any=11, last_budget=3, last_days=2)
    spent = 0.0 if age == "new" else rng.uniform(0, 0.99)
    if age == "last_budget":
        spent = 1 - log_uniform(rng, 1e-3, 1e-2)
    horizon -= min(spent * target * log_uniform(rng, 0.6, 1.6), 0.95 * horizon)
    if age == "last_days":
        horizon = rng.uniform(1, 7) * DAY
    terms = {} if family == "perpetual" else {"horizon": horizon}
    if family == "fixings":
        terms["fixings"] = math.ceil(horizon * rng.choice([12, 52, 252]))
    if family == "weekdays":
        dates = _weekdays(rng, min(horizon, 5))
        terms = {"horizon": dates[-1], "fixings": dates}
    # The strike was set at the start, and the spot has since moved: mostly not out of reach.
    left = min(budget * (1 - spent), level * terms.get("horizon", math.inf))
    payoff = _payoff(rng, spot, math.sqrt(left if rng.random() < 0.75 else budget / 2))
    years = terms.get("horizon", target)
    return tp.TimerOption(payoff, budget, accrued=spent * budget, **terms), years


def _weekdays(rng, years):
    """The closes of the trading days ahead, seen from a close or from some time before one."""
    days = np.arange(max(round(years / DAY), 1))
    trading = ((days + rng.integers(5)) % 7 < 5) & (rng.random(days.size) > _HOLIDAYS)
    trading[0] = True
    first = rng.choice([1, 3, log_uniform(rng, 0.01, 1)], p=[0.4, 0.1, 0.5])
    return tuple(((first + days[trading]) * DAY).tolist())


def _curve(rng, level, years):
    """A few pillars, monthly points or daily points, on a slope with some noise."""
    style = _pick(rng, pillars=2, monthly=1, daily=1)
    times = years * np.geomspace(0.02, 1.2, rng.integers(3, 12))
    if style != "pillars":
        step = DAY if style == "daily" else 1 / 12
        times = step * np.arange(1, min(math.ceil(years / step) + 2, 3650))
    trend = rng.uniform(-0.01, 0.03) * -np.expm1(-times / log_uniform(rng, 0.3, 5))
    values = level + trend + rng.normal(0, 0.001, times.size)
    return tp.Piecewise(times, np.append(values[:-1], abs(values[-1])))


def _barrier(rng, spot, deviation, scale):
    lower, upper = (
        spot * math.exp(side * log_uniform(rng, 0.1, 2.5) * deviation) for side in (-1, 1)
    )
    sides = _pick(rng, lower=2, upper=2, both=1)
    return tp.Barrier(
        None if sides == "upper" else lower,
        None if sides == "lower" else upper,
        _pick(rng, out=2, **{"in": 1}),
        rng.choice([0, 0.02 * scale], p=[0.7, 0.3]),
    )


def _paying(payoff, barrier, spot):
    """The payoff, with its strike moved if it would pay nothing between the barriers."""
    ends = barrier.lower or 0, barrier.upper or math.inf
    return payoff if payoff(ends).any() else replace(payoff, strike=spot)


def _jump_strike(rng):
    """Days from the end, with a strike that the diffusion cannot reach but one jump can."""
    level, spot = log_uniform(rng, 0.01, 0.1), log_uniform(rng, 1, 5000)
    jumps = _jumps(rng, level, _pick(rng, usual=1, rare=1))
    model = replace(_model(rng, level, "heston"), jumps=jumps)
    years = log_uniform(rng, 1, 5) * DAY
    variance = model.v0 * years
    distance = max(7 * math.sqrt(variance), -float(jumps.law.ppf(rng.uniform(0.02, 0.5))))
    payoff = rng.choice([tp.Put, tp.Call, tp.DigitalPut], p=[0.6, 0.2, 0.2])
    payoff = payoff(spot * math.exp(-distance))
    option = tp.VanillaOption(payoff, years)
    if rng.random() < 0.5:
        option = tp.TimerOption(payoff, level, accrued=level - variance)
    return option, model, tp.Market(spot, rng.uniform(0, 0.08), rng.uniform(0, 0.05))
