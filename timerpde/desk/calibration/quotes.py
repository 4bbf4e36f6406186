"""What a model is fitted to: a surface of implied volatilities, or pairs of option and price."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError, UnsupportedError, warn
from timerpde.base.table import Table, Tabular, distinct_labels
from timerpde.problem import Call, Market, Put, VanillaOption, Vasicek
from timerpde.problem.curves import integral
from timerpde.problem.features import Feature, option_features
from timerpde.problem.forwards import cash_is_paid, share_left
from timerpde.problem.percentages import VOLATILITY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST = 50  # years: a later expiry is probably a number of days
_LEGEND_ROWS = 10  # more of them would hide the smiles


@dataclass(frozen=True, eq=False, repr=False, init=False)
class VolatilitySurface(Tabular):
    """Black's implied volatilities of European options, as flat arrays with an entry a quote.

    Expiries are in years. A single strike or expiry stands for that of every quote.
    """

    strikes: Array
    expiries: Array
    volatilities: Array

    def __init__(self, strikes: ArrayLike, expiries: ArrayLike, volatilities: ArrayLike) -> None:
        quoted = _column("volatilities", volatilities)
        columns = _column("strikes", strikes), _column("expiries", expiries)
        if any(each.size not in (1, quoted.size) for each in columns):
            raise InputError(
                "strikes, expiries and volatilities must have one entry for each quote, got "
                f"{columns[0].size}, {columns[1].size} and {quoted.size}."
            )
        levels, times, quoted = (np.broadcast_to(each, quoted.shape) for each in (*columns, quoted))
        checks.store(self, strikes=levels, expiries=times, volatilities=quoted)
        (limit, remedy), highest = VOLATILITY, int(quoted.argmax())
        slip = f"volatilities[{highest}]={quoted[highest]:g} looks like a percentage or a price."
        if np.median(quoted) >= limit:
            raise InputError(
                f"{slip} Most volatilities must be below {limit:g}. {remedy} Give prices to "
                "calibrate as pairs of option and price."
            )
        if quoted[highest] >= limit:
            warn(f"{slip} {remedy}")
        if times.max() > _LONGEST:
            warn(f"an expiry of {times.max():g} looks like days or a date. Give years from today.")

    def __len__(self) -> int:
        return self.strikes.size

    @property
    def table(self) -> Table:
        """A row for each quote."""
        rows = zip(self.strikes, self.expiries, self.volatilities, strict=True)
        return Table([{"strike": k, "expiry": t, "volatility": v} for k, t, v in rows])

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """The smile of each expiry."""
        return plot_smiles(self, None, ax)


def plot_smiles(surface: VolatilitySurface, fitted: Array | None, ax: "Axes | None") -> "Axes":
    """The quotes as dots, and a line through them, or through a model's volatilities."""
    from matplotlib import colormaps

    from timerpde import plotting

    ax = plotting.labelled(ax, "strike", "implied volatility")
    smiles, quoted = by_expiry(surface.strikes, surface.expiries), surface.volatilities
    colors = colormaps["viridis"](np.linspace(0, 0.9, len(smiles)))
    for (label, chosen), color in zip(smiles.items(), colors, strict=True):
        strikes, line = surface.strikes[chosen], quoted if fitted is None else fitted
        ax.plot(strikes, quoted[chosen], "o", color=color, markersize=3.5)
        ax.plot(strikes, line[chosen], color=color, linewidth=1.2, label=label)
    title = None if fitted is None else "dots: market, lines: model"
    ax.legend(title=title, fontsize="small", ncols=1 + (len(smiles) - 1) // _LEGEND_ROWS)
    return ax


def by_expiry(strikes: Array, expiries: Array) -> dict[str, Any]:
    """The positions of each expiry's quotes, in the order of their strikes, under a label."""
    order, times = np.argsort(strikes), np.unique(expiries)
    labels = zip(distinct_labels(times, digits=3), times, strict=True)
    return {
        f"{label} year{'s' * (label != '1')}": order[expiries[order] == time]
        for label, time in labels
    }


def _column(name: str, values: ArrayLike) -> Array:
    cells: Any = np.atleast_1d(np.ma.asarray(values, object).filled(np.nan))
    if cells.ndim != 1 or not cells.size:
        raise InputError(
            f"{name} must be a flat array with an entry for each quote, got the shape "
            f"{cells.shape}. Flatten a grid with np.meshgrid and ravel."
        )
    remedy = "Give years from today." if name == "expiries" else "Leave out a missing quote."
    return np.array([checks.positive(f"{name}[{i}]", x, remedy) for i, x in enumerate(cells)])


def checked_pairs(quotes: Any) -> tuple[tuple[VanillaOption, ...], Array]:
    if not np.iterable(quotes):
        raise checks.refuse("quotes", "a VolatilitySurface, or pairs of option and price", quotes)
    rule = "a pair of a live European VanillaOption, on a Call or a Put, and its price"
    pairs = checks.members("quotes", quotes.items() if isinstance(quotes, Mapping) else quotes)
    for i, pair in enumerate(pairs or [None]):
        match pair:
            case VanillaOption(Call() | Put(), expiry) as option, price if (
                expiry and option_features(option) == [Feature.HORIZON]
            ):
                checks.non_negative(f"the price of quotes[{i}]", price)
            case _:
                raise checks.refuse(f"quotes[{i}]", rule, pair)
    options, prices = zip(*pairs, strict=True)
    return options, np.array(prices, float)


def terms(options: tuple[Any, ...]) -> Array:
    """A row of strikes and a row of expiries."""
    return np.array([(option.payoff.strike, option.expiry) for option in options]).T


class Legs(NamedTuple):
    """Today's values of the share and of the strike, both paid at each quote's expiry."""

    share: Array
    strike: Array

    @classmethod
    def of(cls, strikes: Array, expiries: Array, market: Market) -> "Legs":
        if isinstance(market.rate, Vasicek):
            raise UnsupportedError(
                "calibrate cannot take a Vasicek short rate. Give today's yield curve, as "
                "Piecewise.from_zero_rates(times, rates)."
            )
        if cash_is_paid(market.discrete_dividends, expiries.max()):
            raise UnsupportedError(
                "calibrate cannot take cash dividends before the last expiry. Give each as "
                "Dividend(time, fraction=cash / forward), with the forward just before it, which "
                "keeps the forwards."
            )
        spot = market.spot * share_left(market.discrete_dividends, expiries)
        share = spot * np.exp(-integral(market.dividend, expiries))
        return cls(share, strikes * np.exp(-integral(market.rate, expiries)))

    @property
    def moneyness(self) -> Array:
        """ln(K/F), kept finite at a strike of zero."""
        return np.log(np.maximum(self.strike / self.share, 1e-300))

    @property
    def unit(self) -> Array:
        """The price of one unit of time value."""
        return np.sqrt(self.share * self.strike)
