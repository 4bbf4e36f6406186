"""The results of a calibration."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.errors import InputError
from timerpde.base.table import Table, Tabular
from timerpde.desk.calibration.quotes import VolatilitySurface, by_expiry, plot_smiles, terms
from timerpde.desk.calibration.vegas import Vegas, warn_of_noise
from timerpde.problem import Heston, Market, Option, Problem, ThreeHalves, VanillaOption
from timerpde.problem.parameters import parameters
from timerpde.solvers import chosen_solver, tol_setting
from timerpde.solving.result import Solver
from timerpde.studies.sensitivities import sensitivities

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
    market: Market | None = field(default=None, kw_only=True)  # and so is this
    _parameter_slopes: dict[str, Array] | None = field(default=None, kw_only=True)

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

    def vegas(
        self, option: Option, *, solver: Solver | None = None, tol: float | None = None
    ) -> Vegas:
        """The option's price's slope in each quote's volatility, with the fit made again.

        The price is that under the fitted `model`, in the fit's `market`. Its slopes in the model
        are differences on one frozen grid, of the `solver` or else of the one that `solve` uses.
        With `tol`, that is the grid on which the price meets it.
        """
        if self.market is None:
            raise InputError("this fit was stored without its market. Calibrate again for vegas.")
        problem = Problem.checked(option, self.model, self.market)
        if settings := tol_setting(solver, tol):
            solver = chosen_solver(problem, **settings)
        ended = problem.settled_value is not None
        slopes = np.zeros(self.quotes.size) if ended else self._slopes(problem, solver)
        strikes, expiries = terms(self.options)
        return Vegas(strikes, expiries, slopes)

    def _slopes(self, problem: Problem, solver: Solver | None) -> Array:
        total, moves = np.zeros(self.quotes.size), self._parameter_slopes
        if moves:
            slopes = sensitivities(*problem, moves, solver=solver)
            for name, slope in slopes.items():
                total += slope * moves[name]
            warn_of_noise(total, [error * moves[name] for name, error in slopes.errors.items()])
        return total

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
