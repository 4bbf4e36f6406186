"""Made-up quotes."""

from dataclasses import replace

import numpy as np

import timerpde as tp

HESTON = tp.Heston(0.04, 2, 0.05, 0.5, -0.6)
MARKET = tp.Market(100, 0.03, 0.01)
CURVES = tp.Market(100, tp.Piecewise([0.3, 1, 2], [0.01, 0.03, 0.05]), 0.01)


def grid_of(strikes, expiries):
    return tuple(each.ravel().astype(float) for each in np.meshgrid(strikes, expiries))


def skewed(strikes, expiries):
    """A smooth surface without arbitrage: SSVI (Gatheral and Jacquier, 2014)."""
    strikes, expiries = np.array(strikes, float), np.array(expiries, float)
    level, rho = 0.045 * expiries, -0.5
    x = 0.6 / level**0.4 * (np.log(strikes / 100) - 0.02 * expiries)
    total = level / 2 * (1 + rho * x + np.sqrt((x + rho) ** 2 + 1 - rho**2))
    return tp.VolatilitySurface(strikes, expiries, np.sqrt(total / expiries))


def volatility_under(model, option, market=MARKET):
    """Black's on the forward, from a backward solve."""
    price = tp.solve(option, model, market, tol=1e-4, progress=False).price
    forward, last = market.spot, 0.0
    for each in market.discrete_dividends:
        if each.time <= option.expiry:
            forward *= np.exp(market.carry(each.time) - market.carry(last))
            forward, last = forward - each.cash, each.time
    spot = forward * np.exp(-market.carry(last))  # which has that forward without the dividends
    return tp.implied_volatility(price, option, replace(market, spot=spot, discrete_dividends=()))


def quoted_by(model, strikes, expiries):
    options = [tp.VanillaOption(tp.Put(k), t) for k, t in zip(strikes, expiries, strict=True)]
    return tp.VolatilitySurface(strikes, expiries, [volatility_under(model, o) for o in options])
