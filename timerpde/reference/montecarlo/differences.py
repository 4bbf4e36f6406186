"""Differences between the prices of nearby problems, on common random numbers."""

from collections.abc import Sequence
from threading import Event

import numpy as np

from timerpde.base.arrays import Array
from timerpde.problem import Problem
from timerpde.reference.montecarlo.paths import walked_in_common
from timerpde.reference.montecarlo.plan import Plan
from timerpde.reference.montecarlo.samples import SHARE, VALUE, samples
from timerpde.reference.montecarlo.solver import MonteCarloSolver, simulate
from timerpde.reference.montecarlo.tails import parity
from timerpde.solving.result import Result


def difference(solver: MonteCarloSolver, terms: Sequence[tuple[float, Problem]]) -> Result:
    """The sum of weight × price over these terms, and its standard error.

    It is taken path by path, and regressed on the control variates of all the problems.
    """
    plans = [(problem, Plan.of(problem, solver.steps)) for _, problem in terms]

    def sampler(count: int, seed: np.random.SeedSequence, stop: Event) -> Array:
        return np.concatenate([_samples(*each, count, seed, stop) for each in plans])

    moments = simulate(solver, sampler)
    rows, scale = np.eye(len(moments.means)), terms[0][1].scale
    heights = [len(_samples(*each, 0, np.random.SeedSequence(0), Event())) for each in plans]
    value, controls = np.zeros(len(rows)), list[Array]()
    for (weight, problem), own in zip(terms, np.split(rows, np.cumsum(heights)[:-1]), strict=True):
        shares, heavy = parity(problem, moments.mixed(own))
        value += weight * problem.scale / scale * (own[VALUE] - shares * own[SHARE])
        controls.extend(np.delete(own, [VALUE, SHARE] if heavy else [VALUE], axis=0))
    return moments.mixed(np.array([value, *controls])).result(scale)


def _samples(
    problem: Problem, plan: Plan, count: int, seed: np.random.SeedSequence, stop: Event
) -> Array:
    return samples(problem, plan.terms[0], walked_in_common(problem, plan, count, seed, stop))
