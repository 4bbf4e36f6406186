"""The quotes as any calibration takes them: weighted, with their forwards, and checked.

A calibration starts from `screened(Quotes.of_surface(surface, market, weights))`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError, warn
from timerpde.desk.calibration import arbitrage, volatilities
from timerpde.desk.calibration.neighbours import outliers
from timerpde.desk.calibration.quotes import Legs, VolatilitySurface, intrinsic_values, terms
from timerpde.desk.calibration.volatilities import Bands, Mask, Positions
from timerpde.problem import Market, VanillaOption
from timerpde.problem.percentages import VOLATILITY

AS_PRICES = "If the quotes are volatilities, give them as a VolatilitySurface."
_TICK = 1e-4  # times the spot: a price may be rounded by so much
_NEGLIGIBLE = 1e-3  # a volatility too low to show the level of a surface
_PLACEHOLDER = 10  # the ratio to that level beyond which a volatility is no quote
_MAX_NAMED = 10


class Quotes(NamedTuple):
    """An entry for each quote, in the user's order. Only those that are `counted` are checked."""

    quoted: Array
    are_prices: bool
    strikes: Array
    expiries: Array
    weights: Array
    legs: Legs
    bands: Bands
    doubted: frozenset[int] = frozenset()

    @classmethod
    def of_surface(
        cls, surface: VolatilitySurface, market: Market, weights: ArrayLike | None
    ) -> "Quotes":
        quoted, strikes, expiries = surface.volatilities, surface.strikes, surface.expiries
        scales = _checked_weights(weights, quoted, "volatilities[{}]")
        legs = Legs.of(strikes, expiries, market)
        values = volatilities.time_value(legs.moneyness, quoted * np.sqrt(expiries))
        if not (values[scales > 0] >= volatilities.LEAST_VALUE).any():
            rule = f"near the spot, {market.spot:g}"
            remedy = "Give both in one currency, and the expiries in years."
            raise checks.refuse("some strikes", rule, float(np.median(strikes)), remedy)
        bands = Bands.of_volatilities(legs.moneyness, expiries, quoted)
        return cls(quoted, False, strikes, expiries, scales, legs, bands)

    @classmethod
    def of_prices(
        cls,
        options: tuple[VanillaOption, ...],
        prices: Array,
        market: Market,
        weights: ArrayLike | None,
    ) -> "Quotes":
        scales = _checked_weights(weights, prices, "the price of quotes[{}]")
        strikes, expiries = terms(options)
        legs = Legs.of(strikes, expiries, market)
        excess, slack = prices - intrinsic_values(options, legs), _TICK * market.spot
        outside = (prices < 0) | (excess < -slack) | (excess > np.minimum(*legs) + slack)
        for i in np.flatnonzero(outside & (scales > 0)):
            rule = "within the bounds that forbid arbitrage"
            remedy = f"Check it, the spot and the rates, or give it a weight of zero. {AS_PRICES}"
            raise checks.refuse(f"the price of quotes[{i}]", rule, float(prices[i]), remedy)
        unit = legs.unit + 1e-300
        bands = Bands.of_values(legs.moneyness, expiries, excess / unit, slack / unit)
        return cls(prices, True, strikes, expiries, scales, legs, bands)

    @property
    def counted(self) -> Mask:
        return self.weights > 0

    def label(self, i: int) -> str:
        name = "quotes" if self.are_prices else "volatilities"
        place = f"strike {self.strikes[i]:g}, expiry {self.expiries[i]:g}"
        return f"{name}[{i}]={self.quoted[i]:g} ({place})"


def screened(quotes: Quotes) -> Quotes:
    """Name the doubtful quotes in one warning. Placeholders lose their weight, and the rest stay.

    Each test sees only the quotes that passed those before it, so one fault is named once.
    """
    sound, weights = np.flatnonzero(quotes.counted), quotes.weights.copy()
    doubts: dict[int, str] = {}

    for i in sound[_are_placeholders(quotes.bands.at(sound))].tolist():
        doubts[i] = "looks like a placeholder, and is left out"
        weights[i] = 0
    sound = sound[weights[sound] > 0]

    blamed = arbitrage.culprits(quotes.bands.at(sound))
    for position, rule in blamed.items():
        i = int(sound[position])
        doubts[i] = _conflict(quotes, i, sound) or f"holds arbitrage: it breaks {rule}"
    sound = np.delete(sound, list(blamed))

    for position, ratio in outliers(quotes.bands.at(sound)).items():
        doubts[int(sound[position])] = f"has {ratio:.2g} times the volatility of its neighbours"

    warn_of(quotes, doubts)
    return quotes._replace(weights=weights, doubted=frozenset(doubts))


def warn_of(quotes: Quotes, doubts: dict[int, str]) -> None:
    """One warning that names these quotes, each with the reason to doubt it."""
    if not doubts:
        return
    named = [f"{quotes.label(i)} {reason}" for i, reason in doubts.items()][:_MAX_NAMED]
    if more := list(doubts)[_MAX_NAMED:]:
        named.append(f"and {len(more)} more, at the positions {checks.shown(more)}")
    remedy = "Correct a wrong quote, or give it a weight of zero."
    if quotes.are_prices:
        remedy += f" {AS_PRICES}"
    elif more:
        remedy += " surface.arbitrage(market) lists all that hold arbitrage."
    warn(f"the fit doubts {len(doubts)} of the quotes: {'; '.join(named)}. {remedy}")


def _checked_weights(weights: ArrayLike | None, quoted: Array, name: str) -> Array:
    scales = checks.real_array("weights", np.ones(quoted.size) if weights is None else weights)
    if scales.shape != quoted.shape or (scales < 0).any():
        raise checks.refuse("weights", "one number, zero or more, for each quote", weights)
    if not scales.any():
        raise InputError("weights must not all be zero: no quote would count. Omit them for ones.")
    for i in np.flatnonzero(np.isnan(quoted) & (scales > 0)):
        remedy = "Leave out a missing quote, or give it a weight of zero."
        raise checks.refuse(name.format(i), "finite", float(quoted[i]), remedy)
    return scales


def _are_placeholders(bands: Bands) -> Mask:
    """Whether each volatility is far below the surface's level, or a percentage far above it."""
    low, high = np.array([bands.low, bands.high]) / np.sqrt(bands.expiries)
    real = high[high > _NEGLIGIBLE]
    level = np.median(real if real.size else high)
    percentage, _ = VOLATILITY
    return (high < level / _PLACEHOLDER) | ((high >= percentage) & (low > level * _PLACEHOLDER))


def _conflict(quotes: Quotes, i: int, among: Positions) -> str:
    """The words for another quote of the same strike and expiry that differs, if there is one."""
    bands = quotes.bands
    same = (quotes.strikes == quotes.strikes[i]) & (quotes.expiries == quotes.expiries[i])
    differs = (bands.low > bands.high[i]) | (bands.high < bands.low[i])
    rivals = among[(same & differs)[among]]
    return f"conflicts with its duplicate, {quotes.label(rivals[0])}" if rivals.size else ""
