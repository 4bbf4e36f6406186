"""Finds the trades of a book that one solve can price together."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress

from timerpde.base.errors import InputError, NumericalError
from timerpde.base.threads import thread_count
from timerpde.pde.family import solve_family
from timerpde.pde.solver import ADISolver
from timerpde.problem import Call, Problem, Put, TimerOption, Vasicek
from timerpde.problem.bounds import require_sane
from timerpde.solvers import QuietDefault
from timerpde.solving.result import Member, Solver
from timerpde.solving.support import supports
from timerpde.solving.window import DEPTH
from timerpde.spectral.family import shared_timers
from timerpde.spectral.solver import SpectralSolver

_FEWEST = 4  # trades: a shared solve costs about as much as two or three of its own
_MANY = 16  # shared solves, beyond which each must also beat all the cores on its trades alone
_FARTHEST = 6.0  # deviations from spot to strike. A trade beyond them would stretch everyone's axis


def shared_solutions(problems: Sequence[Problem], solver: Solver) -> Iterator[dict[int, Member]]:
    """For each shared solve, the trades that met `tol` in it, by position."""
    solvers = [solver]
    if isinstance(solver, QuietDefault):
        solvers = [ADISolver(solver.tol), SpectralSolver(solver.tol)]
    for each in solvers:
        if type(each) is ADISolver:
            yield from _shared_perpetuals(problems, each)
        if type(each) is SpectralSolver:
            cores = thread_count(None) if len(problems) > _MANY * _FEWEST else 1
            yield from shared_timers(problems, each, _FEWEST * cores)


def _shared_perpetuals(
    problems: Sequence[Problem], solver: ADISolver
) -> Iterator[dict[int, Member]]:
    if solver.grid or solver.spots or solver.variances:
        return
    families = list(_families(problems)) if solver.max_accrued is None else []
    if len(families) > _MANY:
        families = [each for each in families if len(each) >= _FEWEST * thread_count(None)]
    for family in families:
        with suppress(InputError, NumericalError):  # each trade's own solve will say why
            Problem.checked(*problems[family[0]])
            members = zip(family, solve_family(solver, [problems[i] for i in family]), strict=True)
            met = {i: each for i, each in members if each.error <= solver.tol * problems[i].scale}
            for i, each in met.items():
                require_sane(problems[i], each.price, each.error, "ADISolver")
            yield met


def _families(problems: Sequence[Problem]) -> Iterator[list[int]]:
    """The positions of trades that are alike, and whose budgets one solve can span."""
    alike = defaultdict[Hashable, list[int]](list)
    for i, problem in enumerate(problems):
        with suppress(AttributeError, TypeError):  # no problem at all, or an unhashable model
            if _can_share(problem):
                option, model, market = problem
                alike[type(option.payoff), model, market.rate, market.dividend].append(i)
    for positions in alike.values():
        positions.sort(key=lambda i: -problems[i].budget)
        while positions:
            least = problems[positions[0]].budget / DEPTH
            family = [i for i in positions if problems[i].budget >= least]
            positions = positions[len(family) :]
            if len(family) >= _FEWEST:
                yield family


def _can_share(problem: Problem) -> bool:
    option = problem.option
    if not isinstance(option, TimerOption) or type(option.payoff) not in (Call, Put):
        return False
    if problem.is_dated_timer or not problem.is_smooth or option.expired:
        return False
    if problem.leverage or isinstance(problem.market.rate, Vasicek):
        return False  # a shared solve needs coefficients that depend on neither spot nor date
    strike = max(option.payoff.breaks, default=0.0)
    reach = _FARTHEST * math.sqrt(option.remaining)
    near = strike > 0 and abs(math.log(problem.market.spot / strike)) < reach
    return near and supports(ADISolver, problem)
