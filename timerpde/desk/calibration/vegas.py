"""A price's slope in each quote."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from timerpde.base.arrays import Array
from timerpde.base.table import Table, Tabular

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Vegas(Tabular):
    """`values[i]` is ∂price/∂(quote i's volatility), with the fit made again.

    So a rise of one volatility point in that quote adds `values[i] / 100` to the price.
    """

    strikes: Array
    expiries: Array
    values: Array

    @property
    def total(self) -> float:
        """The slope when all quotes rise together."""
        return float(self.values.sum())

    @property
    def table(self) -> Table:
        """A row for each quote."""
        rows = zip(self.strikes.tolist(), self.expiries.tolist(), self.values.tolist(), strict=True)
        return Table([{"strike": k, "expiry": t, "vega": vega} for k, t, vega in rows])

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """A heat map over strike and expiry, with a cell for each quote."""
        from timerpde import plotting

        strikes = plotting.Data("strike", self.strikes)
        expiries = plotting.Data("expiry", self.expiries)
        return plotting.heat_map(strikes, expiries, plotting.Data("vega", self.values), ax)
