"""Seeded problems with dividends, exercise dates or barrier dates."""

import math
from dataclasses import replace

import numpy as np

import timerpde as tp

from draws import draw

_KINDS = "vanilla", "vanilla", "vanilla-jumps", "perpetual", "horizon", "weekdays"
_MOST_DATES = 24

_MILD, _WILD = tp.Heston(0.04, 2, 0.05, 0.3, -0.7), tp.Heston(0.035, 2, 0.05, 0.7, -0.72)
_PLAIN, _MONTHS = tp.Market(100, 0.04), np.arange(1, 12) / 12
_PAYING = tp.Market(100, 0.04, 0, [tp.Dividend(n / 8, cash=1.5) for n in (1, 3, 5, 7)])
AGAINST_QUANTLIB = {
    f"{name}, eta={model.eta}": (tp.VanillaOption(payoff, 1, exercise=exercise), model, market)
    for name, payoff, exercise, market in [
        ("call with dividends", tp.Call(100), "european", _PAYING),
        ("American call with dividends", tp.Call(100), "american", _PAYING),
        ("Bermudan put", tp.Put(105), _MONTHS, _PLAIN),
        ("Bermudan call on its dividends", tp.Call(95), _MONTHS[1::3] - 1 / 24, _PAYING),
    ]
    for model in (_MILD, _WILD)
}


def with_events(seed):
    """One of the survey's problems, with one kind of dated event or two."""
    rng = np.random.default_rng([14, seed])
    option, model, market = draw(rng.choice(_KINDS), seed)
    life = getattr(option, "remaining", math.inf) / model.theta
    life = min(2 * life, option.latest_expiry or math.inf)
    deviation = math.sqrt((model.v0 + model.theta) / 2 * life)
    kinds = rng.choice(["cash", "fraction", "bermudan", "barrier"], rng.integers(1, 3), False)

    def dates():
        count = math.ceil(_MOST_DATES ** rng.random())
        return life * (np.arange(count) + rng.choice([1, rng.uniform(0.05, 1)])) / count

    for kind in kinds:
        times = dates()
        share = min(rng.uniform(0.01, 0.06) * max(life, 0.25), 0.6) / times.size
        if kind in ("cash", "fraction"):
            size = {kind: share * (market.spot if kind == "cash" else 1)}
            dividends = [tp.Dividend(time, **size) for time in times]
            market = replace(market, discrete_dividends=(*market.discrete_dividends, *dividends))
        elif kind == "bermudan":
            strike = market.spot * math.exp(rng.uniform(-1, 1) * deviation)
            option = replace(option, payoff=rng.choice([tp.Put, tp.Call])(strike), exercise=times)
        else:
            side = rng.choice(["lower", "upper"])
            distance = rng.uniform(0.2, 2) * deviation * (1 if side == "upper" else -1)
            level = {side: market.spot * math.exp(distance)}
            rebate = rng.choice([0, 0.02 * option.payoff.scale(market.spot)])
            barrier = tp.Barrier(
                **level, knock=rng.choice(["out", "in"]), rebate=rebate, dates=times
            )
            option = replace(option, barrier=barrier)
    return option, model, market


def early_exercise(seed):
    """An American or Bermudan vanilla with cash dividends, under a constant variance.

    Its dates come from one small set, so that they often coincide.
    """
    rng = np.random.default_rng([21, seed])
    volatility, expiry = rng.uniform(0.1, 0.45), rng.uniform(0.2, 1.5)
    deviation, dates = volatility * expiry**0.5, expiry * np.sort(rng.uniform(0.05, 0.95, 4))

    def some(most):
        return np.sort(rng.choice([*dates, expiry], rng.integers(1, most + 1), replace=False))

    def level(low, high):
        return 100 * np.exp(rng.uniform(low, high) * deviation)

    dividends = [tp.Dividend(time, cash=rng.uniform(0.5, 7)) for time in some(3)]
    barrier = None
    if seed % 3:
        lower, upper = level(-1.5, -0.3), level(0.3, 1.5)
        sides = [(lower, None), (None, upper), (lower, upper)][rng.choice(3, p=[0.5, 0.3, 0.2])]
        knock, rebate = rng.choice(["out", "out", "in"]), rng.choice([0, 0, 2])
        barrier = tp.Barrier(*sides, knock, rebate, some(4) if seed % 3 == 2 else None)
    payoff = (tp.Put if rng.random() < 0.6 else tp.Call)(level(-0.8, 1.3))
    exercise = "american" if rng.random() < 0.65 else some(4)
    return (
        tp.VanillaOption(payoff, expiry, exercise=exercise, barrier=barrier),
        tp.Heston(volatility**2, 1, volatility**2, 0, 0),
        tp.Market(100, rng.uniform(0, 0.08), rng.choice([0, 0.02]), dividends),
    )
