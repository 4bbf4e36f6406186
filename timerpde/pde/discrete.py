"""One march with its insides on show: the nodes, the matrices, and the values after each step."""

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from operator import attrgetter

import numpy as np

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError, UnsupportedError
from timerpde.base.table import Table
from timerpde.pde.kernels.steps import LevelZero
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.mesh.levels import ONE_LEVEL
from timerpde.pde.operators.matrices import Matrices, matrices_of
from timerpde.pde.schemes import Scheme, scheme_of
from timerpde.pde.solver import ADIMethod, ADISolver, completed
from timerpde.pde.stepping.march import March, Marches
from timerpde.pde.stepping.stepper import take_runs
from timerpde.pde.stepping.values import Values
from timerpde.problem import Market, Model, Option, Problem, Vasicek
from timerpde.problem.features import Feature, features

# Those that act between steps, or change the equation from one step to the next:
_WITHOUT_MATRICES = {
    Feature.JUMPS: "they are a convolution, which joins every two spots",
    Feature.AMERICAN: "it is not linear",
    Feature.BERMUDAN: "it is not linear",
    Feature.BARRIER_DATES: "it acts between the steps",
    Feature.CASH_DIVIDENDS: "they act between the steps",
    Feature.PROPORTIONAL_DIVIDENDS: "they act between the steps",
    Feature.OTHER_EVENTS: "they act between the steps",
}


def discretise(option: Option, model: Model, market: Market, grid: Grid) -> "Discretisation":
    """The problem that `ADISolver(grid=grid)` solves, for a perpetual timer or a vanilla."""
    problem = Problem.checked(option, model, market)
    checks.instance("grid", grid, Grid, "a Grid, such as Grid(64, 32, 32)")
    if problem.settled_value is not None:
        raise InputError("this contract has ended, so there is nothing to discretise.")
    method = ADIMethod(ADISolver(grid=grid), problem)
    if method.marches.needs.two_clocks:
        raise UnsupportedError(
            "discretise shows a march in one clock, but this timer depends on the date too: it has "
            "a horizon, curves, other dates or a Vasicek rate. Leave those out, or use "
            "convergence_study."
        )
    return Discretisation(method, completed(grid, method.marches.needs))


class Discretisation:
    """The nodes of one grid, the payoff on them, and the steps from there back to today.

    Values are arrays [i_variance, i_spot]. The clock is the budget left for a timer, and the time
    left for a vanilla.
    """

    def __init__(self, method: ADIMethod, grid: Grid) -> None:
        self.problem, self.grid = method.problem, grid
        self._domain = method.domain_for(grid)
        self._march = March(method.marches, self._domain, grid)
        self._mesh = self._march.mesh

    @cached_property
    def spots(self) -> Array:
        """Today's nodes in the spot."""
        return self._mesh.subproblems_at(0.0)[0].spots.copy()

    @cached_property
    def initial_spots(self) -> Array:
        """Where those are at expiry. A European vanilla's nodes move with the forward."""
        return self._mesh.subproblems[0].spots.copy()

    @cached_property
    def variances(self) -> Array:
        """The nodes in the variance."""
        return self._mesh.variances.copy()

    @cached_property
    def initial(self) -> Array:
        """The payoff at `initial_spots`, smoothed beside its kinks, in a row for each variance."""
        return self._joined(self._payoffs())

    @cached_property
    def steps(self) -> Array:
        """The size of each step, from the payoff back. A damped step is taken in two halves."""
        plan, _ = self._march.one_clock()
        intervals = groupby(plan.steps, attrgetter("interval"))
        return np.array([sum(step.size for step in parts) for _, parts in intervals])

    def matrices(self) -> Matrices:
        """M, A0, A1 and A2 as sparse arrays over `initial.ravel()`: M f′ = (A0 + A1 + A2) f.

        A0 is the mixed term, A1 acts along the spot and A2 along the variance. At an end of the
        spot axis the rows of the three are zero, and that of M states the boundary condition.
        """
        if obstacle := self._obstacle():
            raise UnsupportedError(f"{obstacle} march() still takes its steps.")
        plan, operators_for = self._march.one_clock()
        (operator,) = operators_for(plan.steps[0].coefficients)
        return matrices_of(operator, self._mesh.subproblems[0].edges, self.initial.shape)

    def march(self, scheme: str | Scheme = "modified-craig-sneyd") -> Iterator[Array]:
        """The values after each of the `steps`. `ADISolver` reads its price from the last."""
        march = March(Marches(self.problem, scheme_of(scheme)), self._domain, self.grid)
        return self._values_of(march)

    def __repr__(self) -> str:
        return f"Discretisation({', '.join(f'{k}={v}' for k, v in self._summary().items())})"

    def _repr_html_(self) -> str:
        return Table([self._summary()])._repr_html_()

    def _summary(self) -> dict[str, object]:
        clock = "budget" if self._mesh.needs.budget_clock else "time"
        counts = {name: getattr(self, name).size for name in ("spots", "variances", "steps")}
        return {**counts, "clock": clock}

    def _values_of(self, march: March) -> Iterator[Array]:
        plan, operators_for = march.one_clock()
        values = Values(march.mesh, ONE_LEVEL, self._payoffs())
        zeros = [LevelZero()] * len(values.arrays)
        following = [*(step.interval for step in plan.steps[1:]), None]
        taken = take_runs(plan, operators_for, values, zeros, longest=1)
        for step, interval in zip(taken, following, strict=True):
            if interval != step.interval:
                yield self._joined(values.arrays)

    def _payoffs(self) -> list[Array]:
        return self._mesh.filled(ONE_LEVEL, self._mesh.needs.last_date)

    def _joined(self, arrays: list[Array]) -> Array:
        """A knock-in is the plain contract less a knock-out, on some of the same nodes."""
        plain = self._mesh.subproblems[0]
        total = np.zeros_like(arrays[0][0])
        for subproblem, f in zip(self._mesh.subproblems, arrays, strict=True):
            total[:, subproblem.nodes_in(plain)] += subproblem.sign * f[0]
        return total

    def _obstacle(self) -> str | None:
        """Why no one set of matrices describes the whole march, if that is so."""
        problem, lacks = self.problem, "There is no constant M f′ = (A0 + A1 + A2) f with"
        for feature in features(problem):
            if feature in _WITHOUT_MATRICES:
                return f"{lacks} {feature.value}: {_WITHOUT_MATRICES[feature]}."
        if isinstance(problem.market.rate, Vasicek):
            return f"{lacks} {Feature.VASICEK.value}: its forward rate changes with time."
        if problem.curve_dates:
            names = " and ".join(problem.curve_names) or "a leverage that has several times"
            return f"{lacks} {names}: the coefficients change with time."
        if len(self._mesh.subproblems) > 1:
            return f"{lacks} a knock-in: it is the difference of two such problems."
        return None
