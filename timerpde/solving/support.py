"""Matches a problem's features with those that solvers declare, so a refusal can name a solver."""

from collections.abc import Iterator, Sequence, Set
from typing import ClassVar

from timerpde.base.errors import UnsupportedError
from timerpde.problem import Problem
from timerpde.problem.features import Feature, features


class Solver:
    """A solver prices the problems that have no feature but those that it `handles`."""

    handles: ClassVar[Set[Feature]]
    #: Pairs that it handles only one at a time, each with the words of its refusal.
    conflicts: ClassVar[Sequence[tuple[Set[Feature], str]]] = ()
    #: Its place among the solvers that a refusal recommends.
    rank: ClassVar[int]

    @staticmethod
    def equivalent(problem: Problem) -> Problem:
        """The problem that it solves in this one's place, which has the same price."""
        return problem


def supports(solver: type[Solver], problem: Problem) -> bool:
    return not _obstacles(solver, problem)


def alternatives(solver: type[Solver], problem: Problem) -> list[str]:
    """The names of the other solvers that price the problem, the most accurate first."""
    others = [each for each in _ranked(Solver) if not issubclass(solver, each)]
    others.sort(key=lambda each: each.rank)
    return [each.__name__ for each in others if supports(each, problem)]


def require_support(solver: type[Solver], problem: Problem) -> None:
    """Raise `UnsupportedError` unless this solver prices the problem."""
    if obstacles := _obstacles(solver, problem):
        model, payoff = type(problem.model).__name__, type(problem.option.payoff).__name__
        curves = " and ".join(solver.equivalent(problem).curve_names)
        obstacle = obstacles[0].format(model=model, payoff=payoff, curves=curves)
        able = " or ".join(alternatives(solver, problem))
        remedy = f"Use {able}." if able else "No solver prices this combination."
        raise UnsupportedError(f"{solver.__name__} cannot price {obstacle}. {remedy}")


def _ranked(base: type[Solver]) -> Iterator[type[Solver]]:
    """The solvers that derive from `base`. A class with no rank is only a base of others."""
    for each in base.__subclasses__():
        yield from [each] if hasattr(each, "rank") else _ranked(each)


def _obstacles(solver: type[Solver], problem: Problem) -> list[str]:
    present = features(solver.equivalent(problem))
    single = [feature.value for feature in present if feature not in solver.handles]
    return single + [words for pair, words in solver.conflicts if pair <= set(present)]
