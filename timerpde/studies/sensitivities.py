"""The price's derivatives with respect to the parameters of the model and the market."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from timerpde.errors import AccuracyWarning, InputError
from timerpde.pde.solver import ADISolver, frozen_pricer
from timerpde.problem import Market, Model, Option, Piecewise, Problem, checks
from timerpde.problem import parameters as flat
from timerpde.progress import progress_bar
from timerpde.table import Table, Tabular

_BUMP = {"european": 1e-3, "american": 1e-2}  # an exercise boundary moves from node to node
_SMALL = 0.05  # a smaller parameter is bumped as if it had this size
# Second-order differences, as {multiple of the bump: weight}. One-sided at the end of a range.
_DIFFERENCES = {-1: -0.5, 1: 0.5}, {0: -1.5, 1: 2, 2: -0.5}, {0: 1.5, -1: -2, -2: 0.5}


class Sensitivities(Tabular, Mapping[str, float]):
    """∂price/∂parameter by name, per unit of the parameter. A curve is shifted in parallel."""

    def __init__(self, values: dict[str, Any], derivatives: dict[str, float]) -> None:
        self._values, self._derivatives = values, derivatives

    def __getitem__(self, name: str) -> float:
        return self._derivatives[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._derivatives)

    def __len__(self) -> int:
        return len(self._derivatives)

    @property
    def table(self) -> Table:
        rows = [(name, self._values[name], derivative) for name, derivative in self.items()]
        return Table([{"parameter": n, "value": v, "sensitivity": d} for n, v, d in rows])


def sensitivities(
    option: Option,
    model: Model,
    market: Market,
    parameters: Sequence[str] | None = None,
    *,
    solver: ADISolver | None = None,
) -> Sensitivities:
    """The derivatives for the rate, the dividend and every model and jump parameter, or some.

    The `solver` picks its grids once. Every bumped problem is marched on those same nodes, so the
    discretisation error cancels in a difference instead of being magnified by it.
    """
    problem, solver = Problem.checked(option, model, market), solver or ADISolver()
    checks.instance("solver", solver, ADISolver, "an ADISolver")
    values: dict[str, Any] = {"rate": market.rate, "dividend": market.dividend}
    values |= flat.parameters(model)
    values.pop("jumps", None)
    names = [parameters] if isinstance(parameters, str) else list(parameters or values)
    for name in names:
        checks.choice("a parameter", name, values)
    if problem.settled_value is not None:
        return Sensitivities(values, dict.fromkeys(names, 0.0))
    price, derivatives = frozen_pricer(solver, problem), {}
    with progress_bar(len(names), "sensitivities", solver.progress, "parameter") as bar:
        for name in names:
            derivatives[name] = _derivative(price, problem, name, values[name])
            bar.update()
    return Sensitivities(values, derivatives)


def _derivative(
    price: Callable[[Problem], float], problem: Problem, name: str, value: float | Piecewise
) -> float:
    size = np.abs(value.values if isinstance(value, Piecewise) else value).max()
    bump = _BUMP[problem.option.exercise] * max(float(size), _SMALL)

    def bumped(by: float) -> Problem:
        if isinstance(value, Piecewise):
            new: Any = replace(value, values=tuple(each + by for each in value.values))
        else:
            new = value + by
        return Problem.checked(*flat.with_parameters(problem, **{name: new}))

    for weights in _DIFFERENCES:
        try:
            terms = [(weight, bumped(n * bump)) for n, weight in weights.items()]
        except InputError:
            continue
        return sum(weight * price(each) for weight, each in terms) / bump
    message = f"the sensitivity to {name} is NaN: the problem has no price on either side of it."
    warnings.warn(message, AccuracyWarning, stacklevel=3)
    return np.nan
