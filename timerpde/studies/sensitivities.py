"""The price's derivatives with respect to the parameters of the model and the market."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from timerpde import support
from timerpde.errors import AccuracyWarning, InputError
from timerpde.pde import solver as adi
from timerpde.problem import Market, Model, Option, Piecewise, Problem, checks
from timerpde.problem import parameters as flat
from timerpde.progress import progress_bar
from timerpde.reference.montecarlo import MonteCarloSolver
from timerpde.reference.montecarlo.differences import difference as simulated_difference
from timerpde.result import Result, Solver
from timerpde.solvers import checked_solver, chosen_solver
from timerpde.spectral import solver as spectral
from timerpde.table import Table, Tabular

_BUMP, _EXERCISE_BUMP = 1e-3, 1e-2  # an exercise boundary moves from node to node
_SIMULATED_BUMP = 4e-2  # a few paths change abruptly, and a smaller bump would magnify their noise
_SMALL = 0.05  # a smaller parameter is bumped as if it had this size
# Second-order differences, as {multiple of the bump: weight}. One-sided at the end of a range.
_DIFFERENCES = {-1: -0.5, 1: 0.5}, {0: -1.5, 1: 2, 2: -0.5}, {0: 1.5, -1: -2, -2: 0.5}


Difference = Callable[[list[tuple[float, Problem]]], Result]  # the sum of weight × price


class Sensitivities(Tabular, Mapping[str, float]):
    """∂price/∂parameter by name, per unit of the parameter. A curve is shifted in parallel.

    `errors` has the standard errors of simulated ones, and is otherwise empty.
    """

    def __init__(self, values: dict[str, Any], slopes: dict[str, Result]) -> None:
        self._values = values
        self._derivatives = {name: slope.price for name, slope in slopes.items()}
        self.errors = {name: s.error for name, s in slopes.items() if not math.isnan(s.error)}

    def __getitem__(self, name: str) -> float:
        return self._derivatives[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._derivatives)

    def __len__(self) -> int:
        return len(self._derivatives)

    @property
    def table(self) -> Table:
        rows = [
            {"parameter": name, "value": self._values[name], "sensitivity": derivative}
            | ({"error": self.errors[name]} if name in self.errors else {})
            for name, derivative in self.items()
        ]
        return Table(rows)


def sensitivities(
    option: Option,
    model: Model,
    market: Market,
    parameters: Sequence[str] | None = None,
    *,
    solver: Solver | None = None,
) -> Sensitivities:
    """The derivatives for the rate, the dividend and every model and jump parameter, or some.

    Any `solver` serves, and the default is the one that `solve` uses. One with grids picks them
    once and marches every bumped problem on those same nodes, and Monte Carlo uses common random
    numbers. So a price's error cancels in a difference instead of being magnified by it.
    """
    problem = Problem.checked(option, model, market)
    solver = chosen_solver(problem) if solver is None else checked_solver(solver)
    values: dict[str, Any] = {"rate": market.rate, "dividend": market.dividend}
    values |= flat.parameters(model)
    values.pop("jumps", None)
    names = [parameters] if isinstance(parameters, str) else list(parameters or values)
    for name in names:
        checks.choice("a parameter", name, values)
    if problem.settled_value is not None:
        return Sensitivities(values, dict.fromkeys(names, Result(0.0, math.nan)))
    (difference, bump), slopes = _method(solver, problem), {}
    progress = getattr(solver, "progress", None)
    with progress_bar(len(names), "sensitivities", progress, "parameter") as bar:
        for name in names:
            slopes[name] = _derivative(difference, bump, problem, name, values[name])
            bar.update()
    return Sensitivities(values, slopes)


def _method(solver: Solver, problem: Problem) -> tuple[Difference, float]:
    """How this solver takes a difference, and the relative bump that suits it."""
    if isinstance(solver, support.Solver):
        support.require_support(type(solver), problem)
    if isinstance(solver, MonteCarloSolver):
        return partial(simulated_difference, replace(solver, progress=False)), _SIMULATED_BUMP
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
    difference: Difference, bump: float, problem: Problem, name: str, value: float | Piecewise
) -> Result:
    size = np.abs(value.values if isinstance(value, Piecewise) else value).max()
    bump *= max(float(size), _SMALL)

    def bumped(by: float) -> Problem:
        if isinstance(value, Piecewise):
            new: Any = replace(value, values=tuple(each + by for each in value.values))
        else:
            new = value + by
        return Problem.checked(*flat.with_parameters(problem, **{name: new}))

    for weights in _DIFFERENCES:
        try:
            terms = [(weight / bump, bumped(n * bump)) for n, weight in weights.items()]
        except InputError:
            continue
        return difference(terms)
    message = f"the sensitivity to {name} is NaN: the problem has no price on either side of it."
    warnings.warn(message, AccuracyWarning, stacklevel=3)
    return Result(math.nan, math.nan)
