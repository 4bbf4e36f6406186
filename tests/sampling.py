"""Seeded random problems, for the tests."""

import math

import timerpde as tp


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def realistic(rng):
    """A perpetual call or put under Heston, with parameters that a calibration might give."""
    kappa, theta = log_uniform(rng, 0.5, 5), log_uniform(rng, 0.02, 0.12)
    eta = math.sqrt(2 * kappa * theta / log_uniform(rng, 0.15, 6))
    model = tp.Heston(theta * log_uniform(rng, 0.3, 3), kappa, theta, eta, rng.uniform(-0.95, 0.5))
    market = tp.Market(100, rng.uniform(-0.01, 0.08), rng.uniform(0, 0.04))
    budget = theta * log_uniform(rng, 0.1, 3)
    strike = 100 * math.exp(rng.uniform(-1, 1) * math.sqrt(budget))
    return tp.TimerOption(rng.choice([tp.Call, tp.Put])(strike), budget), model, market


def harsh(rng, kind):
    """A problem of one of the `KINDS`, with any payoff, from well beyond the realistic ranges."""
    kappa, theta = log_uniform(rng, 0.2, 10), log_uniform(rng, 0.005, 0.4)
    v0, rho = theta * log_uniform(rng, 0.1, 6), rng.uniform(-1, 0.9)
    eta = math.sqrt(2 * kappa * theta / log_uniform(rng, 0.05, 30))
    years, spot = log_uniform(rng, 0.03, 6), log_uniform(rng, 0.01, 1e6)
    rate, dividend = rng.uniform(-0.02, 0.12), rng.uniform(0, 0.08)
    model = tp.Heston(
        v0, kappa, theta, eta, rho, jumps=_jumps(rng, theta) if "jumps" in kind else None
    )
    if "3/2" in kind:
        model = tp.ThreeHalves(v0, kappa / theta, theta, log_uniform(rng, 0.3, 2) / theta**0.5, rho)
    if "hull-white" in kind:
        eta, rate = rng.uniform(0.1, 1), abs(rate)
        model = tp.HullWhite(v0, eta**2 / 2 + rng.uniform(0.05, 0.5), eta, rho)
    if "own" in kind:
        eta, power = eta / theta**0.3, 0.8
        model = tp.StochasticVolatility(
            v0, lambda v: kappa * (theta - v), lambda v: eta * v**power, rho
        )
    strike = spot * math.exp(rng.uniform(-1.5, 1.5) * math.sqrt(theta * years))
    payoffs = [tp.Call(strike), tp.Put(strike), tp.DigitalCall(strike), tp.Cash(), tp.Share()]
    payoff = rng.choice(payoffs, p=[0.35, 0.35, 0.1, 0.1, 0.1])
    terms = {"accrued": theta * years * rng.choice([0, 0.4])}
    if "horizon" in kind or "fixings" in kind:
        terms["horizon"] = years * log_uniform(rng, 0.5, 4)
    if "fixings" in kind:
        terms["fixings"] = round(log_uniform(rng, 1, 400))
    option = tp.TimerOption(payoff, theta * years + terms["accrued"], **terms)
    if "vanilla" in kind:
        option = tp.VanillaOption(payoff, years)
    return option, model, tp.Market(spot, rate, dividend)


def _jumps(rng, theta):
    size = log_uniform(rng, 0.01, 0.25)
    law = tp.NormalJump(size * rng.uniform(-1.5, 0.5), size)
    if rng.random() < 0.4:
        law = tp.DoubleExponentialJump(rng.uniform(0, 0.7), size / 2, size)
    share = log_uniform(rng, 0.05, 1.5) / size**2  # jump variance, as a share of the diffusion's
    return (
        tp.CoxJumps(share / 2, law)
        if rng.random() < 0.5
        else tp.PoissonJumps(share * theta / 2, law)
    )


KINDS = (
    "heston", "3/2", "hull-white", "own model", "jumps", "vanilla", "vanilla, jumps",
    "horizon", "horizon, 3/2", "horizon, jumps", "fixings",
)  # fmt: skip
