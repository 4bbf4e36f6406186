"""What a model is fitted to: a surface of implied volatilities, or pairs of option and price."""

import math
import numbers
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError, UnsupportedError, warn
from timerpde.base.table import Table, Tabular, distinct_labels
from timerpde.desk.calibration.arbitrage import culprits
from timerpde.desk.calibration.volatilities import Bands
from timerpde.problem import Call, Market, Put, VanillaOption, Vasicek
from timerpde.problem.curves import integral
from timerpde.problem.events import SAME_DATE
from timerpde.problem.features import Feature, option_features
from timerpde.problem.forwards import share_left
from timerpde.problem.percentages import VOLATILITY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST = 50  # years: a later expiry is probably a number of days
_LEGEND_ROWS = 10  # more of them would hide the smiles


@dataclass(frozen=True, eq=False, repr=False, init=False)
class VolatilitySurface(Tabular):
    """Black's implied volatilities of European options, as flat arrays with an entry a quote.

    Expiries are in years. A single strike or expiry stands for that of every quote.
    A missing volatility is NaN, which a calibration takes only with a weight of zero.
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
        if np.isnan(quoted).all():
            raise checks.refuse("volatilities", "numbers, not all missing", volatilities)
        (limit, remedy), highest = VOLATILITY, int(np.nanargmax(quoted))
        slip = f"volatilities[{highest}]={quoted[highest]:g} looks like a percentage or a price."
        if np.nanmedian(quoted) >= limit:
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

    def arbitrage(self, market: Market) -> Table:
        """The fewest quotes without which the others hold no arbitrage. It is empty if none do.

        A row has the quote's position, and the rule that it `breaks`: agreement of duplicates,
        monotonicity or convexity in strike, or growth of total variance at equal K/F.
        """
        checks.instance("market", market, Market, "a Market")
        moneyness = Legs.of(self.strikes, self.expiries, market).moneyness
        present = np.flatnonzero(~np.isnan(self.volatilities))
        bands = Bands.of_volatilities(moneyness, self.expiries, self.volatilities)
        blamed = {int(present[i]): rule for i, rule in culprits(bands.at(present)).items()}
        quotes = list(self.table)
        rows = [{"quote": i, **quotes[i], "breaks": rule} for i, rule in blamed.items()]
        return Table(rows, first=["quote", *quotes[0], "breaks"])

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """The smile of each expiry."""
        return plot_smiles(self, self.volatilities, None, ax)


def plot_smiles(
    surface: VolatilitySurface, quoted: Array, fitted: Array | None, ax: "Axes | None"
) -> "Axes":
    """The quotes as dots, and a line through them, or through a model's volatilities."""
    from matplotlib import colormaps

    from timerpde import plotting

    ax = plotting.labelled(ax, "strike", "implied volatility")
    smiles = by_expiry(surface.strikes, surface.expiries)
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
    if name == "volatilities":
        remedy = "Leave out a missing quote, or write it as NaN and give it a weight of zero."
        return np.array(
            [
                math.nan if _is_missing(x) else checks.positive(f"{name}[{i}]", x, remedy)
                for i, x in enumerate(cells)
            ]
        )
    remedy = "Give years from today." if name == "expiries" else "Leave out a missing quote."
    return np.array([checks.positive(f"{name}[{i}]", x, remedy) for i, x in enumerate(cells)])


def _is_missing(value: object) -> bool:
    """Whether it is NaN, None or pandas' NA."""
    if isinstance(value, numbers.Real):
        return value != value
    return value is None or value is getattr(sys.modules.get("pandas"), "NA", None)


def checked_pairs(quotes: Any) -> tuple[tuple[VanillaOption, ...], Array]:
    if not np.iterable(quotes):
        raise checks.refuse("quotes", "a VolatilitySurface, or pairs of option and price", quotes)
    rule = "a pair of a live European VanillaOption, on a Call or a Put, and its price"
    pairs = checks.members("quotes", quotes.items() if isinstance(quotes, Mapping) else quotes)
    options, prices = [], []
    for i, pair in enumerate(pairs or [None]):
        match pair:
            case VanillaOption(Call() | Put(), expiry) as option, price if (
                expiry and option_features(option) == [Feature.HORIZON]
            ):
                options.append(option)
                name = f"the price of quotes[{i}]"
                prices.append(math.nan if _is_missing(price) else checks.real(name, price))
            case _:
                raise checks.refuse(f"quotes[{i}]", rule, pair)
    return tuple(options), np.array(prices)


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
                "quotes cannot be read under a Vasicek short rate. Give today's yield curve, as "
                "Piecewise.from_zero_rates(times, rates)."
            )
        dividends = market.discrete_dividends
        spot = np.full(expiries.size, market.spot)  # less what buys the cash paid by each expiry
        left = np.cumprod([1 - each.fraction for each in dividends])
        for each, fraction in zip(dividends, left, strict=True):
            growth = integral(market.rate, each.time) - integral(market.dividend, each.time)
            spot[each.time <= expiries + SAME_DATE] -= each.cash / (fraction * np.exp(growth))
        spot = np.maximum(spot, 0) * share_left(dividends, expiries)
        share = spot * np.exp(-integral(market.dividend, expiries))
        if not share.all():
            raise InputError(
                f"cash dividends leave no forward at the expiry {expiries[share == 0].min():g}. "
                "Give them in the currency of the spot."
            )
        return cls(share, strikes * np.exp(-integral(market.rate, expiries)))

    @property
    def moneyness(self) -> Array:
        """ln(K/F), kept finite at a strike of zero."""
        return np.log(np.maximum(self.strike / self.share, 1e-300))

    @property
    def unit(self) -> Array:
        """The price of one unit of time value."""
        return np.sqrt(self.share * self.strike)


def intrinsic_values(options: tuple[VanillaOption, ...], legs: Legs) -> Array:
    """Today's prices of these calls and puts at a volatility of zero."""
    signs = np.array([-1 if isinstance(each.payoff, Put) else 1 for each in options])
    return np.maximum(signs * (legs.share - legs.strike), 0)


def out_of_the_money(legs: Legs, strikes: Array, expiries: Array) -> tuple[VanillaOption, ...]:
    quotes = zip(legs.moneyness, strikes, expiries, strict=True)
    return tuple(VanillaOption((Put if k < 0 else Call)(strike), t) for k, strike, t in quotes)
