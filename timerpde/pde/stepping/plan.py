"""The plan of a march: every step and everything between steps, decided before the first.

A grid divides the budget, or the time, into intervals. Most are one step of the chosen scheme.
Those just after a kink are damped, and the last ones of an American option are taken in parts.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from timerpde.base.table import Table
from timerpde.base.text import brief
from timerpde.pde.schemes import CraigSneyd, Douglas, Scheme
from timerpde.problem.coefficients import Coefficients

_IMPLICIT = Douglas(weight=1.0)
_MOST_DAMPING = CraigSneyd(weight=1 - math.sqrt(1 / 2))  # of all schemes of second order
_DAMPED_STEPS = 3  # after which a kink no longer rings in gamma
# Exercise scatters the values as far as a step diffuses. So the last intervals are taken in ever
# smaller parts, which smooth that away. The very last comes first here.
_SETTLING = (0.36, 0.26, 0.18, 0.12, 0.08), (0.55, 0.45)


class Action(Protocol):
    """What happens between two steps: an `Event` of the problem, or a part of the method."""

    @property
    def kinks(self) -> bool:
        """Whether it leaves a kink in the values, which the next steps must damp."""

    def apply(self, values: Any) -> None:
        """Change the march's `Values`."""


Actions = tuple[Action, ...]


class Step(NamedTuple):
    """One step, the `interval` of the grid that it lies in, and what happens `then`."""

    size: float
    scheme: Scheme
    coefficients: Coefficients
    interval: int
    then: Actions = ()


@dataclass(frozen=True)
class Plan:
    """What happens `first`, and the `steps` in the order of the march: from the payoff back."""

    first: Actions
    steps: tuple[Step, ...]

    def runs(self, longest: int) -> Iterator[Sequence[Step]]:
        """The steps, in runs that share their coefficients, with nothing in between."""
        run: list[Step] = []
        for step in self.steps:
            if run and (len(run) == longest or not _continues(run[-1], step)):
                yield run
                run = []
            run.append(step)
        yield run

    def __str__(self) -> str:
        rows = [
            {
                "size": f"{step.size:.3g}",
                "scheme": type(step.scheme).__name__,
                "weight": f"{step.scheme.weight:.3g}",
                "rate": step.coefficients.rate,
                "then": ", ".join(map(brief, step.then)),
            }
            for step in self.steps
        ]
        return "".join(f"first {each}\n" for each in self.first) + str(Table(rows))


def make_plan(
    sizes: Sequence[float],
    coefficients: Sequence[Coefficients],
    actions: Mapping[int, Actions],
    scheme: Scheme,
    explicit_share: float = 0.0,
    settle: bool = False,
) -> Plan:
    """The plan for intervals with these sizes and coefficients. `actions[n]` precede the n-th."""
    implicit = _IMPLICIT.stable_for(explicit_share)
    plain = damped = scheme.stable_for(explicit_share)
    if scheme.damping and scheme.weight == 1 / 2:  # it damps nothing by itself
        damped = _MOST_DAMPING.stable_for(explicit_share)
    steps: list[Step] = []
    age = 0  # intervals since the last kink
    for n, (size, holding) in enumerate(zip(sizes, coefficients, strict=True)):
        if n in actions and any(each.kinks for each in actions[n]):
            age = 0
        to_come = len(sizes) - 1 - n
        chosen = damped if age <= _DAMPED_STEPS else plain
        if age == 0 and scheme.damping:
            steps += [Step(size / 2, implicit, holding, n)] * 2
        elif settle and to_come < len(_SETTLING):
            steps += [Step(share * size, chosen, holding, n) for share in _SETTLING[to_come]]
        else:
            steps.append(Step(size, chosen, holding, n))
        if n + 1 in actions:
            steps[-1] = steps[-1]._replace(then=actions[n + 1])
        age += 1
    return Plan(actions.get(0, ()), tuple(steps))


def _continues(last: Step, step: Step) -> bool:
    return not last.then and step.coefficients == last.coefficients
