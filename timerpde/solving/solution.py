"""What a solver with a surface returns: a price and its error, and the surface around them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base import checks
from timerpde.base.arrays import ROUNDING, Array, unwrap
from timerpde.base.errors import InputError
from timerpde.base.progress import one_bar
from timerpde.base.table import Table
from timerpde.pde.surface.exercise_boundary import ExerciseRegion
from timerpde.pde.surface.marched import QUANTITIES
from timerpde.problem import Cash, Problem, TimerOption
from timerpde.problem.payoffs import StrikePayoff
from timerpde.solving.cache import SurfaceCache
from timerpde.solving.datasets import import_xarray, origin
from timerpde.solving.settled import Settled
from timerpde.solving.window import Range, Window

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = {"spots": 161, "variances": 41, "accrued": 13}  # points in the plain arrays


@dataclass(frozen=True)
class Stats:
    """Every grid that was marched, the finest last, their `steps` in all, and the time taken."""

    grids: tuple[Any, ...]
    steps: int
    seconds: float


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The price with its estimated `error`, the Greeks, and all of them across a window.

    `solver` is the solver that made it.
    """

    problem: Problem
    error: float
    stats: Stats
    _window: Window
    _surface: SurfaceCache | Settled
    solver: Any = None

    @cached_property
    def price(self) -> float:
        """Today's price."""
        return self.at()

    @property
    def delta(self) -> float:
        """∂/∂S, the derivative of the price in the spot."""
        return self.at(quantity="delta")

    @property
    def gamma(self) -> float:
        """∂²/∂S², the second derivative in the spot."""
        return self.at(quantity="gamma")

    @property
    def d_variance(self) -> float:
        """∂/∂v0, the derivative in today's variance, not in its square root."""
        return self.at(quantity="d_variance")

    @property
    def d_budget(self) -> float:
        """∂/∂B for the budget B, which the papers call vega. It is zero for a vanilla."""
        return self.at(quantity="d_budget")

    @property
    def d_time(self) -> float:
        """∂/∂t, per year, as every date draws nearer while the accrued variance stays."""
        return self.at(quantity="d_time")

    @one_bar
    def at(
        self,
        spot: ArrayLike | None = None,
        variance: ArrayLike | None = None,
        accrued: ArrayLike | None = None,
        quantity: str = "price",
    ) -> Any:
        """The price or a Greek at other points of the window. The arguments broadcast."""
        checks.choice("quantity", quantity, QUANTITIES)
        shape, points = self._points(spot, variance, accrued)
        values = self._surface(quantity, *points)
        if quantity == "price":
            values = np.maximum(values, self._least_value(points[0], points[2]))
        return unwrap(values.reshape(shape))

    @one_bar
    def error_at(
        self,
        spot: ArrayLike | None = None,
        variance: ArrayLike | None = None,
        accrued: ArrayLike | None = None,
        quantity: str = "price",
    ) -> Any:
        """The estimated error of `at` with the same arguments. It is NaN on a fixed grid."""
        checks.choice("quantity", quantity, QUANTITIES)
        shape, points = self._points(spot, variance, accrued)
        return unwrap(self._surface.error(quantity, *points).reshape(shape))

    @cached_property
    def spots(self) -> Array:
        """Spots across the window."""
        return np.geomspace(*self._window.spots, _SHOWN["spots"])

    @cached_property
    def variances(self) -> Array:
        """Variances across the window, evenly spaced in volatility."""
        low, high = self._window.variances
        roots = np.linspace(math.sqrt(low), math.sqrt(high), _SHOWN["variances"])
        return np.concatenate([[low], roots[1:-1] ** 2, [high]])

    @cached_property
    def values(self) -> Array:
        """Today's prices, as values[i_variance, i_spot]."""
        return self.at(self.spots, self.variances[:, None])

    @one_bar
    def exercise_boundary(
        self, variance: ArrayLike | None = None, accrued: ArrayLike | None = None
    ) -> Any:
        """The spot at which exercise starts to pay today, or NaN if the window has none."""
        region = self._region()
        shape, (budgets, variances, _) = self._points(None, variance, accrued)
        return unwrap(region.critical_spots(budgets, variances).reshape(shape))

    @one_bar
    def exercise_region(
        self, variance: ArrayLike | None = None, accrued: ArrayLike | None = None
    ) -> tuple[Any, Any]:
        """The spots (lower, upper) between which to exercise: 0 or inf if open, NaN if none."""
        region = self._region()
        shape, (budgets, variances, _) = self._points(None, variance, accrued)
        lower, upper = region.ends(budgets, variances)
        return unwrap(lower.reshape(shape)), unwrap(upper.reshape(shape))

    @one_bar
    def plot(
        self,
        quantity: str = "price",
        kind: str = "surface",
        *,
        over: tuple[str, str] = ("spot", "variance"),
        spot: float | None = None,
        variance: float | None = None,
        accrued: float | None = None,
        limits: Range | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw a quantity as a `"surface"`, a `"contour"` or `"slices"`.

        `quantity` is the price, a Greek, `"less_black_scholes"` or the estimated `"error"`.
        `over` is any two of `"spot"`, `"variance"` and `"accrued"`, and the third is held at its
        keyword or at today's value. `limits=(low, high)` sets the scale of the values.
        """
        from timerpde.solving.plots import plot_quantity

        held = {"spot": spot, "variance": variance, "accrued": accrued}
        return plot_quantity(self, quantity, kind, over, held, limits, ax)

    def plot_error(self, *, ax: "Axes | None" = None) -> "Axes":
        """Map the price's estimated error over the window, on a logarithmic scale."""
        return self.plot("error", "contour", ax=ax)

    def plot_mesh(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the nodes of the finest march behind today's price, and the window among them."""
        from timerpde.solving.plots import plot_mesh

        return plot_mesh(self.problem, self._window, self._surface, ax)

    @one_bar
    def plot_exercise_boundary(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the boundary against the variance: for a timer, at several accrued variances."""
        from timerpde.solving.plots import plot_exercise_boundary

        return plot_exercise_boundary(self, self._region(), ax)

    @one_bar
    def to_xarray(self) -> Any:
        """A Dataset of the price and each Greek over `accrued`, `variance` and `spot`.

        Its attributes record the problem and the solver.
        """
        xarray, levels = import_xarray(), self._accrued_levels()
        coordinates = {"accrued": levels, "variance": self.variances, "spot": self.spots}
        accrued = levels[:, None, None] if self._timer else None
        shape, points = [axis.size for axis in coordinates.values()], self.variances[:, None]
        arrays = {
            name: (tuple(coordinates), self.at(self.spots, points, accrued, name).reshape(shape))
            for name in QUANTITIES
        }
        attributes = {"error": self.error, **origin(self.problem, self.solver)}
        return xarray.Dataset(arrays, coordinates, attributes)

    def __repr__(self) -> str:
        return (
            f"Solution(price={self.price:.8g}, error={self.error:.1e}, "
            f"delta={self.delta:.5g}, gamma={self.gamma:.5g})"
        )

    def _repr_html_(self) -> str:
        row = {"price": self.price, "error": self.error}
        return Table([row | {name: getattr(self, name) for name in QUANTITIES}])._repr_html_()

    @property
    def _timer(self) -> TimerOption | None:
        return self.problem.option if isinstance(self.problem.option, TimerOption) else None

    def _region(self) -> ExerciseRegion:
        if self.problem.option.exercise != "american" or isinstance(self._surface, Settled):
            raise InputError(
                'only a live option with exercise="american" has an exercise boundary.'
            )
        return ExerciseRegion(self.problem, self._window, self._surface.for_search().finest)

    def _accrued_levels(self) -> Array:
        """The accrued variances that the first solve covers."""
        least, most = self._window.budgets
        start = self._timer.accrued if self._timer else 0.0
        return start + np.linspace(0, most - least, _SHOWN["accrued"] if most > least else 1)

    def _points(self, spot: Any, variance: Any, accrued: Any) -> tuple[tuple[int, ...], Array]:
        """The broadcast shape, and the points as rows of budget left, variance and spot."""
        problem, window, timer = self.problem, self._window, self._timer
        budgets: ArrayLike = window.budgets[1]
        if accrued is not None:
            if timer is None:
                raise checks.refuse("accrued", "left out for a VanillaOption", accrued)
            remedy = "Solve the option with a smaller accrued."
            spent = _within("accrued", accrued, (timer.accrued, math.inf), remedy)
            budgets = np.maximum(timer.budget - spent, 0)
        spot = problem.market.spot if spot is None else spot
        variance = problem.variance_model.v0 if variance is None else variance
        remedy = f"Widen it with {type(self.solver).__name__}({{}}=(low, high))."
        variances = _within("variance", variance, window.variances, remedy.format("variances"))
        spots = _within("spot", spot, window.spots, remedy.format("spots"))
        points = np.array(checks.broadcast(accrued=budgets, variance=variances, spot=spots))
        return points.shape[1:], points.reshape(3, -1)

    def _least_value(self, budgets: Array, spots: Array) -> Array:
        """The bound below which only interpolation or extrapolation could take a price."""
        option = self.problem.option
        signed = any(
            not isinstance(each, StrikePayoff) and each != Cash(0) for each in self.problem.payoffs
        )
        least = np.full_like(spots, -np.inf if signed else 0)
        if option.exercise != "american" or isinstance(self._surface, Settled):
            return least
        barrier = option.barrier
        triggered = barrier is not None and not barrier.dates and barrier.breached(spots)
        live = triggered == (barrier is not None and barrier.knock == "in")
        return np.where(live & ((budgets > 0) | (self._timer is None)), option.payoff(spots), least)


def _within(name: str, values: ArrayLike, window: Range, remedy: str) -> Array:
    array, (low, high) = checks.real_array(name, values), window
    outside = (array < low * (1 - ROUNDING)) | (array > high * (1 + ROUNDING))
    if outside.any():
        rule = f"inside the solution's window, from {low:.6g} to {high:.6g}"
        raise checks.refuse(name, rule, float(array[outside].flat[0]), remedy)
    return array
