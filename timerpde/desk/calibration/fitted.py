"""The results of a calibration."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.table import Table, Tabular
from timerpde.desk.calibration.quotes import VolatilitySurface, by_expiry, plot_smiles, terms
from timerpde.problem import Heston, ThreeHalves, VanillaOption
from timerpde.problem.parameters import parameters

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Fitted = Heston | ThreeHalves


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Tabular):
    """The fitted `model`, and its `prices` beside the `quotes`, in their order.

    A quote whose entry in `weights` is zero has a residual, but no part in `rmse` or the plot.
    """

    model: Fitted
    options: tuple[VanillaOption, ...]
    quotes: Array
    prices: Array
    weights: Array | None = field(default=None, kw_only=True)  # None in a fit from an old pickle

    @property
    def residuals(self) -> Array:
        """The model's prices less the quotes."""
        return self.prices - self.quotes

    @property
    def rmse(self) -> float:
        """The root of the mean squared residual, in the units of the quotes."""
        return float(np.sqrt(np.nanmean(self._counted(self.residuals) ** 2)))

    @property
    def table(self) -> Table:
        """One row: the parameters, and the `rmse`."""
        fitted = {name: value for name, value in parameters(self.model).items() if name != "jumps"}
        return Table([fitted | {"rms error": self.rmse}])

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """The residuals against the strike, for each expiry."""
        from timerpde import plotting

        strikes, expiries = terms(self.options)
        ax = plotting.labelled(ax, "strike", "error")
        for label, chosen in by_expiry(strikes, expiries).items():
            ax.plot(strikes[chosen], self._counted(self.residuals)[chosen], ".-", label=label)
        ax.legend()
        return ax

    def _counted(self, values: Array) -> Array:
        """NaN in place of those that have no weight."""
        return values if self.weights is None else np.where(self.weights > 0, values, np.nan)


@dataclass(frozen=True, eq=False, repr=False)
class SurfaceCalibration(Calibration):
    """The model's `volatilities` beside the `quotes`. The `options` are those out of the money."""

    volatilities: Array
    surface: VolatilitySurface

    @property
    def residuals(self) -> Array:
        """The model's volatilities less the quotes."""
        return self.volatilities - self.quotes

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """The market's smiles as dots, and the model's as lines."""
        return plot_smiles(self.surface, self._counted(self.quotes), self.volatilities, ax)
