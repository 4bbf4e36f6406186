"""What a solver with a surface returns: a price and its error, and the surface around them."""

import copy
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
from timerpde.base.table import html_row
from timerpde.problem import Cash, Problem, TimerOption
from timerpde.problem.payoffs import StrikePayoff
from timerpde.solving.cache import SurfaceCache
from timerpde.solving.datasets import import_xarray, origin
from timerpde.solving.method import Boundaries, Estimate
from timerpde.solving.result import QUANTITIES
from timerpde.solving.settled import Settled
from timerpde.solving.window import Range, Window

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = {"spots": 161, "variances": 41, "accrued": 13}  # points in the plain arrays


@dataclass(frozen=True)
class Stats:
    """Every grid that was marched, the finest last, their `steps` in all, and the time taken.

    `raised_weight` is the weight θ of the finest march if the scheme's own was too low for
    stability, and otherwise None.
    """

    grids: tuple[Any, ...]
    steps: int
    seconds: float
    raised_weight: float | None = None

    def __repr__(self) -> str:
        return f"Stats({', '.join(f'{name}={value}' for name, value in self._summary().items())})"

    def _repr_html_(self) -> str:
        return html_row(self._summary())

    def _summary(self) -> dict[str, object]:
        summary = {
            "marches": len(self.grids),
            "finest": self.grids[-1] if self.grids else None,
            "steps": self.steps,
            "seconds": self.seconds,
            "raised_weight": self.raised_weight,
        }
        return {name: value for name, value in summary.items() if value is not None}


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The price with its estimated `error`, the Greeks, and all of them across a window.

    `solver` is the solver that made it. A pickle holds that, the problem and the results. Once
    opened, it solves again when it is asked for anything else.
    """

    __module__ = "timerpde"  # the path that pickles name

    problem: Problem
    error: float
    stats: Stats
    _window: Window
    solver: Any

    @cached_property
    def price(self) -> float:
        """Today's price."""
        return self.at()

    @cached_property
    def delta(self) -> float:
        """∂/∂S, the derivative of the price in the spot."""
        return self.at(quantity="delta")

    @cached_property
    def gamma(self) -> float:
        """∂²/∂S², the second derivative in the spot."""
        return self.at(quantity="gamma")

    @cached_property
    def d_variance(self) -> float:
        """∂/∂v0, in today's variance and not in its square root. Zero for a `LocalVolatility`."""
        return self.at(quantity="d_variance")

    @cached_property
    def d_budget(self) -> float:
        """∂/∂B for the budget B, which the papers call vega. It is zero for a vanilla."""
        return self.at(quantity="d_budget")

    @cached_property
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
        is_today = spot is None and variance is None and accrued is None and not self._ended
        values = (self._cache.first.estimate if is_today else self._surface)(quantity, *points)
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
        if self.problem.has_one_variance:
            return np.ones(1)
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
        boundaries = self._boundaries()
        shape, (budgets, variances, _) = self._points(None, variance, accrued)
        return unwrap(boundaries.critical_spots(budgets, variances).reshape(shape))

    @one_bar
    def exercise_region(
        self, variance: ArrayLike | None = None, accrued: ArrayLike | None = None
    ) -> tuple[Any, Any]:
        """The spots (lower, upper) between which to exercise: 0 or inf if open, NaN if none."""
        boundaries = self._boundaries()
        shape, (budgets, variances, _) = self._points(None, variance, accrued)
        lower, upper = boundaries.ends(budgets, variances)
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

        A `LocalVolatility` has one variance. For a timer, `accrued` takes its place unless it is
        held or drawn already. Any other plot over that variance is one line.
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

        if self._ended:
            raise InputError(
                "this contract has ended, so nothing was marched and there is no mesh."
            )
        spots, variances = self._cache.method.mesh(self._cache.first.estimate)
        return plot_mesh(self, spots, variances, ax)

    @one_bar
    def plot_exercise_boundary(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the boundary against the variance: for a timer, at several accrued variances.

        Under a `LocalVolatility` a timer's is drawn against `accrued`. A vanilla's is one spot,
        which is marked where the price meets the payoff.
        """
        from timerpde.solving.plots import plot_exercise_boundary

        return plot_exercise_boundary(self, self._boundaries(), ax)

    @one_bar
    def to_xarray(self) -> Any:
        """A Dataset of the price and each Greek over `accrued`, `variance` and `spot`.

        Its attributes record the problem and the solver.
        """
        xarray, levels = import_xarray(), self._accrued_levels()
        coordinates = {"accrued": levels, "variance": self.variances, "spot": self.spots}
        accrued = levels[:, None, None] if self._timer else None
        arrays = {}
        for name in QUANTITIES:
            values = self.at(self.spots, self.variances[:, None], accrued, name)
            arrays[name] = tuple(coordinates), np.array(values, ndmin=3)
        attributes = {"error": self.error, **origin(self.problem, self.solver)}
        return xarray.Dataset(arrays, coordinates, attributes)

    def __repr__(self) -> str:
        return (
            f"Solution(price={self.price:.8g}, error={self.error:.1e}, "
            f"delta={self.delta:.5g}, gamma={self.gamma:.5g})"
        )

    def _repr_html_(self) -> str:
        row = {"price": self.price, "error": self.error}
        return html_row(row | {name: getattr(self, name) for name in QUANTITIES})

    def __getstate__(self) -> dict[str, Any]:
        """Plain values and public classes only, so that every later version can open it."""
        grids = tuple(map(self.solver._plain_grid, self.stats.grids))
        results = {name: float(getattr(self, name)) for name in ("error", *QUANTITIES)}
        return {
            "problem": tuple(self.problem),
            "solver": self.solver,
            "results": results,
            "values": self.values.tolist() if "values" in vars(self) else None,
            "stats": (grids, self.stats.steps, self.stats.seconds, self.stats.raised_weight),
            "window": (*np.array(self._window[:3]).tolist(), float(self._window.deviation)),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        solver = state["solver"]
        grids, *others = state["stats"]
        spots, variances, budgets, deviation = state["window"]
        checks.store(
            self,
            problem=Problem(*state["problem"]),
            solver=solver,
            stats=Stats(tuple(map(solver._opened_grid, grids)), *others),
            _window=Window(tuple(spots), tuple(variances), tuple(budgets), deviation),
            **state["results"],
        )
        if state["values"] is not None:
            checks.store(self, values=np.array(state["values"]))

    def __copy__(self) -> "Solution":
        """A copy shares the solves, and so need not repeat them."""
        twin = object.__new__(type(self))
        checks.store(twin, **vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> "Solution":
        """Only the arrays can be changed, so only they are copied."""
        twin = copy.copy(self)
        arrays = vars(self).keys() & {"spots", "variances", "values"}
        checks.store(twin, **{name: getattr(self, name).copy() for name in arrays})
        return twin

    @cached_property
    def _cache(self) -> SurfaceCache[Any]:
        """The solves of a live contract. The solver sets this, and a pickle does not."""
        return self.solver._solved(self.problem, self._window)

    @cached_property
    def _ended(self) -> bool:
        return self.problem.settled_value is not None

    @property
    def _surface(self) -> Estimate:
        if self._ended:
            return Settled(self.problem.option, self.problem.market.spot)
        return self._cache

    @property
    def _timer(self) -> TimerOption | None:
        return self.problem.option if isinstance(self.problem.option, TimerOption) else None

    def _boundaries(self) -> Boundaries:
        if self.problem.option.exercise != "american" or self._ended:
            raise InputError(
                'only a live option with exercise="american" has an exercise boundary.'
            )
        return self._cache.boundaries()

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
        elif spot is None and variance is None:
            return (), np.array([[budgets], [problem.variance_model.v0], [problem.market.spot]])
        spot = problem.market.spot if spot is None else spot
        variance = problem.variance_model.v0 if variance is None else variance
        remedy = f"Widen it with {type(self.solver).__name__}({{}}=(low, high))."
        wider = remedy.format("variances")
        if problem.has_one_variance:
            wider = "A LocalVolatility has the one variance V = 1. Leave variance out."
        variances = _within("variance", variance, window.variances, wider)
        spots = _within("spot", spot, window.spots, remedy.format("spots"))
        points = np.array(checks.broadcast(accrued=budgets, variance=variances, spot=spots))
        return points.shape[1:], points.reshape(3, -1)

    def _least_value(self, budgets: Array, spots: Array) -> Array:
        """The bound below which only interpolation or extrapolation could take a price."""
        option = self.problem.option
        signed = any(
            not isinstance(each, StrikePayoff) and each != Cash(0) for each in self.problem.payoffs
        )
        least = np.full_like(spots, -np.inf if signed or option.other_events else 0)
        if option.exercise != "american" or self._ended:
            return least
        exercisable = budgets > 0 if self._timer else np.full(spots.size, True)
        if barrier := option.barrier:
            triggered = barrier.breached(spots) & (not barrier.dates)
            exercisable &= triggered if barrier.knock == "in" else ~triggered
        return np.where(exercisable, option.payoff(spots), least)


def _within(name: str, values: ArrayLike, window: Range, remedy: str) -> Array:
    array, (low, high) = checks.real_array(name, values), window
    outside = (array < low * (1 - ROUNDING)) | (array > high * (1 + ROUNDING))
    if outside.any():
        rule = f"inside the solution's window, from {low:.6g} to {high:.6g}"
        raise checks.refuse(name, rule, float(array[outside].flat[0]), remedy)
    return array
