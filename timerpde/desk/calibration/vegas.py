"""A price's slope in each quote."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.errors import warn
from timerpde.base.table import Table, Tabular

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOISY = 0.02  # of the largest vega: a standard error that is worth a warning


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


def warn_of_noise(vegas: Array, errors: list[Array]) -> None:
    """`errors` are the changes in the vegas from one standard error of each simulated slope.

    They are taken to be independent.
    """
    noise = np.linalg.norm(errors, axis=0).max() if errors else 0.0
    largest = np.abs(vegas).max()
    if noise > _NOISY * largest:
        warn(
            f"the simulated vegas have standard errors of up to about {noise:.2g}, and the largest "
            f"vega is {largest:.2g}. Take more paths, or leave out the solver, "
            'with realized="integrated" in place of any squared returns.'
        )
