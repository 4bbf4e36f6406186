"""The expiry τ of a perpetual timer, expanded in η around the path of the variance at η = 0.

Each term of the expansion is an integral along that path. The paper gives the integrals in
forms that cancel like 1/κ³. Here they are convolutions of decays, which hold at any κ. Below,
α = κθ, E(s) = (1 − e^(−κs))/κ with s the part of the path still to go, and `final` is the
variance at the end of the path.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.reference.li_mercurio.decays import decays

_MAX_ITERATIONS = 1000  # Newton's method takes about five
_ROUNDING = 1e-13  # the share of the budget below which its residual is noise


class Expiry(NamedTuple):
    """E τ = time + η²·delay and Var τ = η²·spread; the covariance of τ and ln S is ρη·slope.

    In the paper's notation time is T₀, slope is G, and H(r) = delay − r·spread/2.
    """

    time: Array
    delay: Array
    spread: Array
    slope: Array


def heston_expiry(v: Array, budget: Array, kappa: Array, alpha: float) -> Expiry:
    """Equations (65), (81) and (85). The path is V(t) = v·e^(−κt) + α·(1 − e^(−κt))/κ."""
    time = _heston_time(v, budget, kappa, alpha)

    def along_path(*multiples: int) -> Array:
        """The convolution of V with these decays."""
        start = decays(time, kappa, *sorted((1, *multiples)))
        return v * start + alpha * decays(time, kappa, *sorted((0, 1, *multiples)))

    final = np.where(budget > 0, along_path(), 1.0)  # a spent budget has no path, even at v = 0
    spread = 2 * along_path(0, 1, 2) / final**2  # ∫V·E² dt / final²
    drift = (alpha - kappa * v) * decays(time, kappa, 1)  # of V, at the end
    delay = along_path(1, 2) / final**2 - drift * spread / (2 * final)
    return Expiry(time, delay, spread, -along_path(0, 1) / final)


def three_halves_expiry(v: Array, budget: Array, kappa: Array, alpha: float) -> Expiry:
    """Equations (91), (96) and (100). V follows Heston's path, but in the variance clock."""
    over_budget = partial(decays, budget, kappa)
    final = v * over_budget(1) + alpha * over_budget(0, 1)
    if alpha == 0:
        time = over_budget(0, 1) / final
    else:  # α·time = ln(1 + e^(κ·budget)·α·E/v), in a form that does not overflow
        time = np.logaddexp(0, kappa * budget + np.log(alpha * over_budget(0, 1) / v)) / alpha
    slope = -over_budget(0, 0, 1) / final  # −∫E dI / final
    spread = 2 * over_budget(0, 0, 1, 2) / final**2  # ∫E² dI / final²
    return Expiry(time, -slope - alpha * spread / 2, spread, slope)


def _heston_time(v: Array, budget: Array, kappa: Array, alpha: float) -> Array:
    """The root of ∫V dt = budget, by Newton's method from the root at κ = 0.

    V is monotone, so the iteration converges. The paper's form, by Lambert's W, overflows at
    large v/θ and cancels at small κ.
    """
    time = np.where(budget > 0, 2 * budget / (v + np.sqrt(v * v + 2 * alpha * budget)), 0.0)
    for _ in range(_MAX_ITERATIONS):
        elapsed = decays(time, kappa, 0, 1)
        excess = v * elapsed + alpha * decays(time, kappa, 0, 0, 1) - budget
        step = np.where(budget > 0, excess / (v * np.exp(-kappa * time) + alpha * elapsed), 0.0)
        time = time - step
        if not np.any(abs(excess) > _ROUNDING * budget):
            break
    return time
