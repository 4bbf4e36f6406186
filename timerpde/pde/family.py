"""One solve for perpetual calls, or puts, that differ only in strike, spot and budget left.

No coefficient depends on the spot, so a price is the strike times that of a contract struck at 1.
And a march along the budget passes through every smaller budget.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.pde.control.certify import Start, certify
from timerpde.pde.mesh.domain import choose_domain
from timerpde.pde.solver import ADISolver, marches_of
from timerpde.problem import Problem, TimerOption
from timerpde.problem.lifetime import Lifetime
from timerpde.solving.allowance import Allowance
from timerpde.solving.result import Member
from timerpde.solving.window import NEAR, Window

_PROBED = 24  # members that steer the refinement. Every member's error is estimated afterwards
_AIM = 0.7  # of `tol`, so that the members between those mostly meet it too
# Of the strike, in each quantity:
_POWERS = {"price": 1, "delta": 0, "gamma": -1, "d_variance": 1, "d_budget": 1, "d_time": 1}


def solve_family(solver: ADISolver, problems: Sequence[Problem]) -> list[Member]:
    """The problems share a model, rates and a kind of payoff. A member may miss `tol`."""
    option, model, market = problems[0]
    strikes = np.array([each.option.payoff.breaks[0] for each in problems])
    budgets = np.array([each.budget for each in problems])
    spots = np.array([each.market.spot for each in problems]) / strikes
    v0 = problems[0].variance_model.v0
    payoff = type(option.payoff)(1.0)  # type: ignore[call-arg]
    points = np.array([budgets, np.full_like(spots, v0), spots])

    unit = Problem(TimerOption(payoff, budgets.max()), model, replace(market, spot=1.0))
    lifetime = Lifetime(unit)
    deviation = math.sqrt(lifetime.spot_variance())
    span = math.exp(NEAR * min(deviation, 1))
    reach = spots.min() / span, spots.max() * span
    window = Window(reach, (v0, v0), (budgets.min(), budgets.max()), deviation)
    probed = points[:, _hardest(budgets, spots)]
    marches = marches_of(replace(solver, progress=False), unit)
    start = Start(choose_domain(marches.needs, lifetime, window))
    allowance = Allowance.of(solver.max_seconds)
    estimate = certify(marches, window, start, _AIM * solver.tol, allowance, False, probed).estimate

    columns = [estimate(name, *points) * strikes**power for name, power in _POWERS.items()]
    columns[0] = np.maximum(columns[0], 0)
    errors = estimate.error("price", *points) * strikes
    return [Member(*row) for row in np.transpose([errors, *columns]).tolist()]


def _hardest(budgets: Array, spots: Array) -> NDArray[np.intp]:
    """In each of some runs of spots, the members with the least and the most budget."""
    runs = np.array_split(np.argsort(spots), min(_PROBED // 2, spots.size))
    return np.unique([run[np.argsort(budgets[run])[[0, -1]]] for run in runs])
