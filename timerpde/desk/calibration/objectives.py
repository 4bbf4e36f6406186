"""What `calibrate` minimises: the errors in price, or those in volatility."""

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.errors import warn
from timerpde.desk.calibration import volatilities
from timerpde.desk.calibration.fitted import Calibration, Fitted, SurfaceCalibration
from timerpde.desk.calibration.quotes import VolatilitySurface, intrinsic_values, out_of_the_money
from timerpde.desk.calibration.screening import AS_PRICES, Quotes
from timerpde.desk.calibration.volatilities import Mask
from timerpde.problem import VanillaOption

_POOR = 0.1  # of the mean quote: an rms error that no set of real prices leaves
_NARROW = 5  # the ratio within which volatilities lie, while prices spread far more widely


class PriceErrors:
    """The model's prices less the quoted ones that count, over the spot."""

    def __init__(self, options: tuple[VanillaOption, ...], quotes: Quotes, spot: float) -> None:
        self.quotes, self._options, self._spot = quotes, options, spot
        self._intrinsic = intrinsic_values(options, quotes.legs)
        self._unit = quotes.legs.unit[quotes.counted]
        self._excess = (quotes.quoted - self._intrinsic)[quotes.counted]

    def quote_slopes(self) -> Array:
        """How fast each error falls as its quote's volatility rises."""
        quotes, root = self.quotes, np.sqrt(self.quotes.expiries[self.quotes.counted])
        moneyness, deviations = (
            quotes.legs.moneyness[quotes.counted],
            self.quoted_volatilities() * root,
        )
        return self._unit * volatilities.vega(moneyness, deviations) * root / self._spot

    def quoted_volatilities(self) -> Array:
        quotes, values = self.quotes, self._excess / (self._unit + 1e-300)
        deviations = volatilities.implied(quotes.legs.moneyness[quotes.counted], values)
        return deviations / np.sqrt(quotes.expiries[quotes.counted])

    def __call__(self, values: Array) -> tuple[Array, Array]:
        """The errors at these time values, and their derivatives in them."""
        return (self._unit * values - self._excess) / self._spot, self._unit / self._spot

    def result(self, model: Fitted, values: Array) -> Calibration:
        """From the time values of all the quotes, counted or not."""
        quotes = self.quotes
        prices = self._intrinsic + quotes.legs.unit * np.maximum(values, 0)
        fit = Calibration(model, self._options, quotes.quoted, prices, weights=quotes.weights)
        quoted = quotes.quoted[quotes.counted]
        if fit.rmse > _POOR * quoted.mean() and quoted.max() < _NARROW * quoted.min():
            warn(
                f"the fit misses these prices by {fit.rmse / quoted.mean():.0%} of their mean, and "
                f"they lie as close together as volatilities do. {AS_PRICES}"
            )
        return fit


class VolatilityErrors:
    """The model's implied volatilities less the quoted ones that count.

    A time value that is lost to rounding counts as the least that is not, on both sides.
    """

    def __init__(self, surface: VolatilitySurface, quotes: Quotes) -> None:
        self.quotes, self._surface = quotes, surface
        self._moneyness = quotes.legs.moneyness[quotes.counted]
        self._root = np.sqrt(quotes.expiries[quotes.counted])
        self._quoted = self.quoted_volatilities() * self._root
        values = volatilities.time_value(self._moneyness, self._quoted)
        self._quoted, self._quote_is_resolved = _deviations(self._moneyness, values, self._quoted)

    def quote_slopes(self) -> Array:
        """How fast each error falls as its quote's volatility rises."""
        return self._quote_is_resolved.astype(float)

    def quoted_volatilities(self) -> Array:
        return self.quotes.quoted[self.quotes.counted]

    def __call__(self, values: Array) -> tuple[Array, Array]:
        """The errors at these time values, and their derivatives in them."""
        found, resolved = _deviations(self._moneyness, values, self._quoted)
        slopes = resolved / (volatilities.vega(self._moneyness, found) * self._root + 1e-300)
        return (found - self._quoted) / self._root, slopes

    def result(self, model: Fitted, values: Array) -> SurfaceCalibration:
        """From the time values of all the quotes, counted or not."""
        quotes, moneyness = self.quotes, self.quotes.legs.moneyness
        resolved = volatilities.resolved(moneyness, values) == values
        followed = resolved[quotes.counted] & self._quote_is_resolved
        if (lost := np.flatnonzero(quotes.counted)[~followed]).size:
            warn(
                f"{lost.size} of the quotes, first volatilities[{lost[0]}], are so far from the "
                "money that the market's price or the model's is lost to rounding, so the fit "
                "cannot follow them. Where the model's is, its volatility is NaN. Leave them out."
            )
        options = out_of_the_money(quotes.legs, quotes.strikes, quotes.expiries)
        prices = quotes.legs.unit * np.maximum(values, 0)
        deviations = np.where(resolved, volatilities.implied(moneyness, values), np.nan)
        fitted = deviations / np.sqrt(quotes.expiries)
        return SurfaceCalibration(
            model, options, quotes.quoted, prices, fitted, self._surface, weights=quotes.weights
        )


def _deviations(moneyness: Array, values: Array, guess: Array) -> tuple[Array, Mask]:
    """The deviations of ln S, and whether each is resolved."""
    nearest = volatilities.resolved(moneyness, values)
    return volatilities.deviations(moneyness, nearest, guess), nearest == values
