"""Prices from the discounted transform ψ(z) = E exp(zX_τ − rτ)."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import scipy

from timerpde.base.arrays import Array
from timerpde.problem import Call, Cash, DigitalCall, DigitalPut, Payoff, Put
from timerpde.problem.black import black
from timerpde.reference.transform.panels import (
    WEIGHTS,
    Complex,
    Panel,
    fourier_integral,
    nodes_between,
)

SHARES = 30  # no panel, and no value of ψ, may spend more than one such share of the tolerance
_MAX_PANELS = 1000  # bounds the work where ψ is too noisy to resolve
_LEAST_VARIANCE = 1e-16  # below it the lognormal law's variance is only rounding
_DEVIATIONS = 7  # in the first panel, by whose end a lognormal ψ is down to 2e-11
_LAST_NODES = 4  # that gauge the tail: a single one might sit on a zero
_FASTEST_FALL = 64  # of the change over an octave; a faster one may be luck
_FARTHEST_ECHO = 64  # times the first panel: diffusion has damped any later one
_FADE = 8  # the window's order of smoothness, which a panel still resolves


class Transform(Protocol):
    """ψ on a vertical line, or at real points of [0, 1], with an estimate of its error."""

    def __call__(self, z: Complex, allowed: Any, /) -> tuple[Complex, Array]: ...

    @property
    def exhausted(self) -> bool:
        """Whether the work limit has been reached."""


def price(
    psi: Transform, payoff: Payoff, spots: Array, tol: float, echo: float = 0.0
) -> tuple[Array, Array]:
    """The price at each spot, and its error.

    Let ψ₀ be the transform of the lognormal law that agrees with ψ at z = 0, ½ and 1. The price
    is Black's for that law, plus Lewis's integral of the difference, which has no poles:

        (1/π) Re ∫₀^∞ (ψ − ψ₀)(z) (S/K)^z w(z) dy,        z = x + iy.

    For calls and puts w = K/(z² − z) and x = ½. For digitals w = ±1/z and x = 0.
    `echo` is a frequency y at which ψ may revive after it has died away.
    """
    values, errors = psi(np.array([0, 0.5, 1], complex), tol / SHARES)
    (cash, root, share), (cash_error, _, share_error) = np.maximum(values.real, 1e-150), errors
    variance = max(8 * math.log(math.sqrt(cash * share) / root), _LEAST_VARIANCE)
    lognormal = cash * black(payoff, spots * share / cash, variance)
    if not isinstance(payoff, Call | Put | DigitalCall | DigitalPut) or payoff.strike == 0:
        in_cash = isinstance(payoff, Cash | DigitalCall)
        return lognormal, np.abs(payoff(spots)) * (cash_error if in_cash else share_error)

    digital = isinstance(payoff, DigitalCall | DigitalPut)
    line, drift = 0.0 if digital else 0.5, math.log(share / cash)

    def integrand(y: Array) -> tuple[Complex, Array]:
        z = line + 1j * y
        w = 1 / z if digital else 1 / (z * z - z)
        values, errors = psi(z, tol / SHARES / np.minimum(np.abs(w * z), 1))
        control = cash * np.exp(z * drift + (z * z - z) * variance / 2)
        return (values - control) * w, errors * np.abs(w)

    moneyness = np.log(spots / payoff.strike)
    first = Panel(0.0, _DEVIATIONS / math.sqrt(variance), np.empty(0), drift)
    integral, error = _integrate(integrand, first, moneyness, tol, echo, lambda: psi.exhausted)
    if digital:
        sign = 1 if isinstance(payoff, DigitalCall) else -1
        prices = np.clip(lognormal + sign * integral / np.pi, 0, cash)
        return prices, np.full(spots.shape, error / np.pi + cash_error)
    weight = np.sqrt(spots * payoff.strike) / np.pi
    ends = spots * share_error + payoff.strike * cash_error
    return np.maximum(lognormal + weight * integral, 0), weight * error + ends


def _integrate(
    integrand: Callable[[Array], tuple[Complex, Array]],
    first: Panel,
    k: Array,
    tol: float,
    echo: float,
    exhausted: Callable[[], bool],
) -> tuple[Array, float]:
    """Re ∫₀^∞ g(y) e^{iky} dy and its error, octave by octave beyond the `first` interval.

    Each panel takes out g's own wave, so a tail that decays as a power costs one panel an octave.
    The integral ends where g is negligible, or where it no longer matters where g is faded out.
    """
    total, faded = np.zeros(k.shape, complex), np.full(k.shape, np.inf, complex)
    error, count = 0.0, 0
    low, high, frequency, change = first.low, first.high, first.frequency, math.inf
    best = total.real, math.inf
    while True:
        octave, pending = [], [(low, high)]
        while pending:
            a, b = pending.pop()
            values, errors = integrand(nodes_between(a, b))
            panel, count = Panel(a, b, values, frequency).tuned(), count + 1
            misfit, noise = panel.half * panel.residual, panel.half * float(WEIGHTS @ errors)
            spent = exhausted() or count > _MAX_PANELS
            if misfit > max(2 * tol / SHARES * math.sqrt((b - a) / high), noise) and not spent:
                pending += [(a + panel.half, b), (a, a + panel.half)]
            else:
                octave.append(panel)
                error, frequency = error + misfit + noise, panel.frequency

        earlier, faded = faded, total + fourier_integral([_fade(p, low, high) for p in octave], k)
        total = total + fourier_integral(octave, k)
        before, change = change, float(np.abs(faded - earlier).max())
        ends = [panel.values for panel in octave] if echo else [panel.values[-_LAST_NODES:]]
        cut, trend = high * float(np.abs(ends).max()), 2 * max(change, before / _FASTEST_FALL)
        result, tail = (faded, trend) if trend < cut else (total, cut)
        heard = high >= min(2 * echo, _FARTHEST_ECHO * first.high)
        if not (heard and best[1] < error + tail):
            best = result.real, error + tail
        if (heard and tail < max(tol / 2, error / 4)) or spent or not math.isfinite(tail):
            return best
        low, high = high, 2 * high


def _fade(panel: Panel, low: float, high: float) -> Panel:
    """The panel times a window that falls smoothly from 1 at `low` to 0 at `high`."""
    left = (high - nodes_between(panel.low, panel.high)) / (high - low)
    return replace(panel, values=panel.values * scipy.special.betainc(_FADE, _FADE, left))
