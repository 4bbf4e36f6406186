"""The price's derivatives with respect to the parameters of the model and the market."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from timerpde.base import checks
from timerpde.base.errors import InputError, UnsupportedError, warn
from timerpde.base.progress import progress_bar
from timerpde.base.table import Table, Tabular
from timerpde.pde import solver as adi
from timerpde.problem import Market, Model, Option, Problem, Vasicek
from timerpde.problem import parameters as flat
from timerpde.problem.curves import Curve, Piecewise, values_of
from timerpde.reference.montecarlo import MonteCarloSolver
from timerpde.reference.montecarlo.differences import difference as simulated_difference
from timerpde.solvers import checked_solver, chosen_solver, tol_setting
from timerpde.solving import support
from timerpde.solving.result import Result, Solver
from timerpde.spectral import solver as spectral
from timerpde.studies.buckets import Period, cut, periods_by_name, shifted

_BUMP, _EXERCISE_BUMP = 1e-3, 1e-2  # an exercise boundary moves from node to node
_SIMULATED_BUMP = 4e-2  # a few paths change abruptly, and a smaller bump would magnify their noise
_SMALL = 0.05  # a smaller parameter is bumped as if it had this size
_ZERO = Result(0.0, math.nan)
# Second-order differences, as {multiple of the bump: weight}. One-sided at the end of a range.
_DIFFERENCES = {-1: -0.5, 1: 0.5}, {0: -1.5, 1: 2, 2: -0.5}, {0: 1.5, -1: -2, -2: 0.5}


Difference = Callable[[list[tuple[float, Problem]]], Result]  # the sum of weight × price


class Sensitivities(Tabular, Mapping[str, float]):
    """∂price/∂parameter by name, per unit of the parameter. A curve is shifted in parallel.

    `errors` has the standard errors of simulated ones, and is otherwise empty.
    """

    # Older pickles have neither of these.
    errors: Mapping[str, float] = {}
    _by_period: Mapping[str, dict[Period, Result]] = {}

    def __init__(
        self,
        values: dict[str, Any],
        slopes: dict[str, Result],
        by_period: dict[str, dict[Period, Result]],
    ) -> None:
        self._values, self._by_period = values, by_period
        self._derivatives = {name: slope.price for name, slope in slopes.items()}
        self.errors = {name: s.error for name, s in slopes.items() if not math.isnan(s.error)}

    def __getitem__(self, name: str) -> float:
        return self._derivatives[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._derivatives)

    def __len__(self) -> int:
        return len(self._derivatives)

    @property
    def buckets(self) -> dict[str, dict[Period, float]]:
        """For each bucketed curve, the derivative for a shift during each period (start, end)."""
        return {
            name: {period: slope.price for period, slope in slopes.items()}
            for name, slopes in self._by_period.items()
        }

    @property
    def table(self) -> Table:
        """A row for each parameter, and under it one for each of its buckets."""
        rows = []
        for name, derivative in self.items():
            shown = {"value": self._values[name]}
            rows.append(_row(name, shown, Result(derivative, self.errors.get(name, math.nan))))
            for (start, end), slope in self._by_period.get(name, {}).items():
                rows.append(_row(name, {"start": start, "end": end}, slope))
        return Table(rows, ["parameter", "value", *(("start", "end") if self._by_period else ())])


def sensitivities(
    option: Option,
    model: Model,
    market: Market,
    parameters: Iterable[str] | None = None,
    *,
    solver: Solver | None = None,
    tol: float | None = None,
    buckets: bool | Iterable[float] = False,
) -> Sensitivities:
    """The derivatives for the rate, the dividend and every model and jump parameter, or some.

    A leverage or a local volatility is a parameter if it is a number, and is otherwise held fixed.
    The names of a `Vasicek` rate's start with `rate_`.

    Any `solver` serves, and the default is the one that `solve` uses, at `tol` if that is given.
    One with grids picks them once and marches every bumped problem on those same nodes, and Monte
    Carlo uses common random numbers. So a price's error cancels in a difference instead of being
    magnified by it.

    `buckets=True` also shifts each period of each curve alone. With dates, the periods are those
    before, between and after them, and a flat rate or dividend is bucketed too.
    """
    problem = Problem.checked(option, model, market)
    settings = tol_setting(solver, tol)
    solver = chosen_solver(problem, **settings) if solver is None else checked_solver(solver)
    values = _chosen_values(problem, parameters)
    periods = periods_by_name(values, buckets)
    if isinstance(solver, adi.ADISolver):
        _require_a_settling_rate(problem, values)
    if problem.settled_value is not None:
        zeros = {name: dict.fromkeys(each, _ZERO) for name, each in periods.items()}
        return Sensitivities(values, dict.fromkeys(values, _ZERO), zeros)
    curves = {name: cut(values[name], each) for name, each in periods.items()}
    count = len(values) + sum(map(len, periods.values()))
    with progress_bar(count, "sensitivities", getattr(solver, "progress", None), "shift") as bar:
        slopes, by_period = {}, {name: dict[Period, Result]() for name in periods}
        method = difference_method(solver, problem)
        for name, value in values.items():
            slopes[name] = _derivative(*method, problem, name, value, (0.0, math.inf))
            bar.update()
        if curves:
            problem = flat.with_parameters(problem, **curves)
            method = difference_method(solver, problem)
        for name, curve in curves.items():
            for period in periods[name]:
                by_period[name][period] = _derivative(*method, problem, name, curve, period)
                bar.update()
    return Sensitivities(values, slopes, by_period)


def _chosen_values(problem: Problem, names: Any) -> dict[str, Any]:
    values = flat.parameters(problem.market) | flat.parameters(problem.model)
    for other in "spot", "discrete_dividends", "jumps", "curve_dates":
        values.pop(other, None)
    if names is not None and not np.iterable(names):
        raise checks.refuse("parameters", 'a list of names, such as ["rate", "rho"]', names)
    asked = [names] if isinstance(names, str) else [] if names is None else list(names)
    for name, value in list(values.items()):
        if callable(value) and not isinstance(value, Piecewise):
            if name in asked:
                raise InputError(
                    f"{name} is a table or a function here, and only a number or a Piecewise curve "
                    f"has a sensitivity. Compare several with sweep(..., {name}=[...])."
                )
            del values[name]
    return {str(checks.choice("a parameter", n, values)): values[n] for n in asked or values}


def _require_a_settling_rate(problem: Problem, names: Iterable[str]) -> None:
    """Frozen grids cannot take a bump that makes a perpetual timer depend on the date."""
    rate = problem.market.rate
    perpetual = problem.option.latest_expiry is None and problem.settled_value is None
    bumped = {"rate_kappa", "rate_sigma"}.intersection(names)
    if perpetual and bumped and isinstance(rate, Vasicek) and not rate.kappa:
        raise UnsupportedError(
            f"ADISolver has no sensitivity to {min(bumped)} for a perpetual timer under a Vasicek "
            "rate with kappa = 0. Give a constant rate as a number, or give the option a horizon."
        )


def _row(name: str, labels: dict[str, Any], slope: Result) -> dict[str, Any]:
    error = {} if math.isnan(slope.error) else {"error": slope.error}
    return {"parameter": name, **labels, "sensitivity": slope.price, **error}


def difference_method(solver: Solver, problem: Problem) -> tuple[Difference, float]:
    """How this solver takes a difference, and the relative bump that suits it."""
    if isinstance(solver, support.Solver):
        support.require_support(type(solver), problem)
    if isinstance(solver, MonteCarloSolver):
        return partial(simulated_difference, solver), _SIMULATED_BUMP
    price = _pricer(solver, problem)

    def difference(terms: list[tuple[float, Problem]]) -> Result:
        return Result(sum(weight * price(each) for weight, each in terms), math.nan)

    return difference, _BUMP if problem.option.exercise == "european" else _EXERCISE_BUMP


def _pricer(solver: Solver, problem: Problem) -> Callable[[Problem], float]:
    if isinstance(solver, adi.ADISolver):
        return adi.frozen_pricer(solver, problem)
    if isinstance(solver, spectral.SpectralSolver):
        return spectral.frozen_pricer(solver, problem)
    return lambda near: solver.solve(*near).price


def _derivative(
    difference: Difference, bump: float, problem: Problem, name: str, value: Curve, period: Period
) -> Result:
    if period[0] >= (problem.option.latest_expiry or math.inf):
        return _ZERO
    size = np.abs(values_of(value)).max()
    bump *= max(float(size), _SMALL)

    def bumped(by: float) -> Problem:
        return Problem.checked(*flat.with_parameters(problem, **{name: shifted(value, by, period)}))

    for weights in _DIFFERENCES:
        try:
            terms = [(weight / bump, bumped(n * bump)) for n, weight in weights.items()]
        except InputError:
            continue
        return difference(terms)
    warn(f"the sensitivity to {name} is NaN: the problem has no price on either side of it.")
    return Result(math.nan, math.nan)
