"""Runs a plan. It decides nothing: the plan has the steps, and the operators take them."""

from collections.abc import Callable, Iterator

from timerpde.pde.kernels.steps import LevelZero, Steps
from timerpde.pde.operators.operator import Operator
from timerpde.pde.stepping.plan import Actions, Plan, Step
from timerpde.pde.stepping.values import Values
from timerpde.problem.coefficients import Coefficients

_RUN = 10_000_000  # node updates in one compiled call, after which Ctrl-C is heard

Tick = Callable[[int], object]  # is told how many more intervals are done
Operators = Callable[[Coefficients], list[Operator]]  # one for each subproblem


def run_plan(
    plan: Plan,
    operators_for: Operators,
    values: Values,
    zeros: list[LevelZero],
    tick: Tick | None = None,
) -> None:
    """Carry the `values` through the plan. Each subproblem has an operator and a level zero."""
    longest, done = max(_RUN // values.arrays[0].size, 1), 0
    for last in take_runs(plan, operators_for, values, zeros, longest):
        if tick:
            tick(last.interval + 1 - done)
        done = last.interval + 1


def take_runs(
    plan: Plan, operators_for: Operators, values: Values, zeros: list[LevelZero], longest: int
) -> Iterator[Step]:
    """The same in runs of at most so many steps. It pauses after each, and gives its last step."""
    sizes, schemes, _, intervals, _ = zip(*plan.steps, strict=True)
    steps = Steps.of(sizes, schemes, intervals)
    wholes = [steps._replace(zero=zero) for zero in zeros]
    coefficients, start = None, 0
    _act(plan.first, values)
    for run in plan.runs(longest):
        last, stop = run[-1], start + len(run)
        if last.coefficients != coefficients:
            coefficients = last.coefficients
            operators = operators_for(coefficients)
        due = [whole.between(start, stop) for whole in wholes]
        values.advance(operators, due, schemes[start:stop])
        _act(last.then, values)
        start = stop
        yield last
    values.interrupt()


def _act(actions: Actions, values: Values) -> None:
    if actions:
        values.interrupt()
    for action in actions:
        action.apply(values)
    values.end_date()
