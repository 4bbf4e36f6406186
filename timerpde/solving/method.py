"""What a solver with a surface must supply. `SurfaceSolver` and `Solution` do the rest."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from timerpde.base.arrays import Array
from timerpde.base.errors import UnsupportedError, warn
from timerpde.problem import Problem
from timerpde.problem.lifetime import Lifetime
from timerpde.problem.parameters import with_parameters
from timerpde.solving.allowance import Allowance
from timerpde.solving.support import alternatives, require_support
from timerpde.solving.window import Range, Window, choose_window

ROUNDING_ERROR = 1e-12  # the relative error that rounding leaves in a solve


class Estimate(Protocol):
    """A quantity and its estimated error, at the points given by three flat arrays."""

    def __call__(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array: ...
    def error(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array: ...


class Boundaries(Protocol):
    """Where an American option is exercised, at points given by budget left and variance."""

    def ends(self, budgets: Array, variances: Array) -> Array: ...
    def critical_spots(self, budgets: Array, variances: Array) -> Array: ...
    def curves(self, budgets: Array, variances: Array) -> Array: ...


E = TypeVar("E", bound=Estimate)
#: Finds the estimate that is accurate at one budget, for some variances and a range of spots.
Covering = Callable[[float, Array, Range], E | None]


class FirstSolve(NamedTuple, Generic[E]):
    """An estimate that is accurate in `region`, its `error` in today's price, and its work."""

    estimate: E
    error: float
    region: Window
    grids: tuple[Any, ...]  # the finest last
    steps: int
    raised_weight: float | None = None


class Method(ABC, Generic[E]):
    """The solves of one live problem: today's point first, and larger regions on demand."""

    #: Whether it controls its error. If not, the first solve serves the whole window.
    controlled = True

    def __init__(self, solver: Any, problem: Problem, window: Window | None = None) -> None:
        """`solver` is the `SurfaceSolver` whose settings apply."""
        require_support(type(solver), problem)
        self.solver, self.problem = solver, problem
        self.lifetime = Lifetime(problem)
        wanted = solver.spots, solver.variances, solver.max_accrued
        self.window = window or choose_window(self.lifetime, *wanted)

    @abstractmethod
    def today(self, allowance: Allowance) -> FirstSolve[E]:
        """Solve for today's price."""

    @abstractmethod
    def across(self, lifetime: Lifetime, region: Window, allowance: Allowance) -> E:
        """Solve `lifetime.problem` for every point of the region."""

    def later(self, region: Window, allowance: Allowance) -> E:
        """A budget below the window's is a contract of its own, with a smaller deviation."""
        lifetime, budget = self.lifetime, region.budgets[1]
        if budget < self.window.budgets[1]:
            lifetime = Lifetime(with_parameters(self.problem, budget=budget, accrued=0))
            region = region._replace(deviation=math.sqrt(lifetime.spot_variance()))
        return self.across(lifetime, region, allowance)

    def warn_of_shortfall(self, error: float, whole: bool, on: str) -> None:
        """Say that this relative `error` misses `tol`, at today's point or in a `whole` region."""
        needs_time = self.solver.max_seconds is not None and self.solver.tol > ROUNDING_ERROR
        limit = "the limits of rounding and memory"
        if needs_time:
            limit = f"the work limit, max_seconds={self.solver.max_seconds:g}"
        found = f"The estimated error is {error * self.problem.scale:.1e} in price units"
        remedy = "Ask for a larger tol"
        if whole:
            found = "The surface's error is in error_at()"
            remedy += " or a smaller window (spots=, variances=)"
        remedy += ", or raise max_seconds." if needs_time else "."
        if better := alternatives(type(self.solver), self.problem):
            remedy += f" {' or '.join(better[:2])} may do better."
        warn(
            f"tol={self.solver.tol:g} is out of reach within {limit}. {found} "
            f"({error:.1e} relative), on {on}. {remedy}"
        )

    def mesh(self, estimate: E) -> tuple[Array, Array]:
        """The spots and the variances of the nodes behind an estimate."""
        raise UnsupportedError(
            "only ADISolver has a mesh to draw: this solution is a series in the spot. "
            "Its sizes are in stats.grids, and plot_error() maps its accuracy."
        )

    def boundaries(self, covering: Covering[E]) -> Boundaries:
        """Only a method that handles American exercise is asked for these."""
        raise NotImplementedError
