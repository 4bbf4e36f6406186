"""Runs a plan. It decides nothing: the plan has the steps, and the operators take them."""

from collections.abc import Callable

from timerpde.pde.kernels.steps import LevelZero, Steps
from timerpde.pde.operators.operator import Operator
from timerpde.pde.stepping.plan import Actions, Plan
from timerpde.pde.stepping.values import Values
from timerpde.problem.coefficients import Coefficients

_RUN = 10_000_000  # node updates in one compiled call, after which Ctrl-C is heard

Tick = Callable[[int], object]  # is told how many more intervals are done


def run_plan(
    plan: Plan,
    operators_for: Callable[[Coefficients], list[Operator]],
    values: Values,
    zeros: list[LevelZero],
    tick: Tick | None = None,
) -> None:
    """Carry the `values` through the plan. Each subproblem has an operator and a level zero."""
    sizes, schemes, _, intervals, _ = zip(*plan.steps, strict=True)
    steps = Steps.of(sizes, schemes, intervals)
    wholes = [steps._replace(zero=zero) for zero in zeros]
    coefficients, start, done = None, 0, 0
    _act(plan.first, values)
    for run in plan.runs(longest=max(_RUN // values.arrays[0].size, 1)):
        last, stop = run[-1], start + len(run)
        if last.coefficients != coefficients:
            coefficients = last.coefficients
            operators = operators_for(coefficients)
        due = [whole.between(start, stop) for whole in wholes]
        values.advance(operators, due, schemes[start:stop])
        _act(last.then, values)
        if tick:
            tick(last.interval + 1 - done)
        start, done = stop, last.interval + 1
    values.interrupt()


def _act(actions: Actions, values: Values) -> None:
    if actions:
        values.interrupt()
    for action in actions:
        action.apply(values)
    values.end_date()
