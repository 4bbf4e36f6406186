"""What `calibrate` minimises: the errors in price, or those in volatility."""

import numpy as np
from numpy.typing import NDArray

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import warn
from timerpde.desk.calibration import volatilities
from timerpde.desk.calibration.fitted import Calibration, Fitted, SurfaceCalibration
from timerpde.desk.calibration.quotes import Legs, VolatilitySurface, checked_pairs, terms
from timerpde.problem import Call, Market, Put, VanillaOption

Mask = NDArray[np.bool_]

_TICK = 1e-4  # times the spot: a rounded quote may be so far outside its bounds
_TYPICAL = 0.2  # a deviation of ln S, from which to seek the quoted one
_POOR = 0.1  # of the mean quote: an rms error that no set of real prices leaves
_NARROW = 5  # the ratio within which volatilities lie, while prices spread far more widely
_AS_PRICES = "If the quotes are volatilities, give them as a VolatilitySurface."


class PriceErrors:
    """The model's prices less the quoted ones, over the spot."""

    def __init__(self, pairs: object, market: Market) -> None:
        self._options, self._quotes = checked_pairs(pairs)
        strikes, self.expiries = terms(self._options)
        share, strike = legs = Legs.of(strikes, self.expiries, market)
        self.moneyness, self._unit, self._spot = legs.moneyness, legs.unit, market.spot
        signs = np.array([-1 if isinstance(each.payoff, Put) else 1 for each in self._options])
        self._intrinsic = np.maximum(signs * (share - strike), 0)
        excess, slack = self._quotes - self._intrinsic, _TICK * market.spot
        for i in np.flatnonzero((excess < -slack) | (excess > np.minimum(share, strike) + slack)):
            rule = "within the bounds that forbid arbitrage"
            remedy = f"Check it, the spot and the rates. {_AS_PRICES}"
            raise checks.refuse(f"the price of quotes[{i}]", rule, float(self._quotes[i]), remedy)

    def quoted_volatilities(self) -> Array:
        k, values = self.moneyness, (self._quotes - self._intrinsic) / (self._unit + 1e-300)
        guess = np.full(k.size, _TYPICAL)
        return (
            volatilities.deviations(k, volatilities.resolved(k, values), guess) / self.expiries**0.5
        )

    def __call__(self, values: Array) -> tuple[Array, Array]:
        """The errors at these time values, and their derivatives in them."""
        return (self._prices(values) - self._quotes) / self._spot, self._unit / self._spot

    def result(self, model: Fitted, values: Array, counted: Mask) -> Calibration:
        fit = Calibration(model, self._options, self._quotes, self._prices(np.maximum(values, 0)))
        quotes, error = self._quotes[counted], np.sqrt(np.mean(fit.residuals[counted] ** 2))
        if error > _POOR * quotes.mean() and quotes.max() < _NARROW * quotes.min():
            warn(
                f"the fit misses these prices by {error / quotes.mean():.0%} of their mean, and "
                f"they lie as close together as volatilities do. {_AS_PRICES}"
            )
        return fit

    def _prices(self, values: Array) -> Array:
        return self._intrinsic + self._unit * values


class VolatilityErrors:
    """The model's implied volatilities less the quoted ones.

    A time value that is lost to rounding counts as the least that is not, on both sides.
    """

    def __init__(self, surface: VolatilitySurface, market: Market) -> None:
        legs = Legs.of(surface.strikes, surface.expiries, market)
        self.expiries, self.moneyness, self._unit = surface.expiries, legs.moneyness, legs.unit
        self._surface, self._root = surface, np.sqrt(surface.expiries)
        self._quoted = surface.volatilities * self._root
        values = volatilities.time_value(self.moneyness, self._quoted)
        self._quoted, self._quote_is_resolved = self._deviations(values)
        if not self._quote_is_resolved.any():
            rule = f"near the spot, {market.spot:g}"
            remedy = "Give both in one currency, and the expiries in years."
            raise checks.refuse("some strikes", rule, float(np.median(surface.strikes)), remedy)

    def quoted_volatilities(self) -> Array:
        return self._surface.volatilities

    def __call__(self, values: Array) -> tuple[Array, Array]:
        """The errors at these time values, and their derivatives in them."""
        found, resolved = self._deviations(values)
        slopes = resolved / (volatilities.vega(self.moneyness, found) * self._root + 1e-300)
        return (found - self._quoted) / self._root, slopes

    def result(self, model: Fitted, values: Array, counted: Mask) -> SurfaceCalibration:
        surface, (found, resolved) = self._surface, self._deviations(values)
        if (lost := np.flatnonzero(counted & ~(resolved & self._quote_is_resolved))).size:
            warn(
                f"{lost.size} of the quotes, first volatilities[{lost[0]}], are so far from the "
                "money that the market's price or the model's is lost to rounding, so the fit "
                "cannot follow them. Where the model's is, its volatility is NaN. Leave them out."
            )
        options = tuple(
            VanillaOption((Put if k < 0 else Call)(strike), expiry)
            for k, strike, expiry in zip(
                self.moneyness, surface.strikes, self.expiries, strict=True
            )
        )
        prices, fitted = self._unit * np.maximum(values, 0), np.where(resolved, found, np.nan)
        quotes = surface.volatilities
        return SurfaceCalibration(model, options, quotes, prices, fitted / self._root, surface)

    def _deviations(self, values: Array) -> tuple[Array, Mask]:
        """The deviations of ln S, and whether each is resolved."""
        nearest = volatilities.resolved(self.moneyness, values)
        return volatilities.deviations(self.moneyness, nearest, self._quoted), nearest == values
