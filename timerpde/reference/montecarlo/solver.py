"""The Monte Carlo solver: batches of paths, on a pool of threads."""

from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial, reduce
from threading import Event

import numpy as np

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError
from timerpde.base.progress import check_progress, progress_bar
from timerpde.base.threads import checked_threads, thread_count
from timerpde.problem import Market, Model, Option, Problem
from timerpde.problem.bounds import price_bounds, require_sane
from timerpde.reference.montecarlo.bumps import spot_bumps
from timerpde.reference.montecarlo.estimate import Moments, MonteCarloGreeks, MonteCarloResult
from timerpde.reference.montecarlo.greeks import Differences, settled_greeks
from timerpde.reference.montecarlo.paths import walked
from timerpde.reference.montecarlo.plan import SIMULATED, Plan
from timerpde.reference.montecarlo.samples import samples
from timerpde.reference.montecarlo.tails import parity, tail_safe_result
from timerpde.solving.result import Result
from timerpde.solving.support import Solver, require_support

_LIMITS = {"paths": 10**10, "steps": 10**6}  # more is surely a slip
_BATCH = 4096  # paths that share one random stream
_DEVIATIONS, _BIAS = 6, 0.05  # standard errors, and a share of the scale: the most that is no fault
_ENOUGH = 100  # paths, below which the standard error is itself too unsure to judge by

#: From a count of paths, their seed and a signal to stop, to samples with a column for each path.
Sampler = Callable[[int, np.random.SeedSequence, Event], Array]


@dataclass(frozen=True)
class MonteCarloSolver(Solver):
    """Prices any European contract under any model by simulation. `error` is the standard error.

    `paths` is at most 10¹⁰; memory does not depend on it. `steps` is the least number of steps
    in which a path spends its budget or reaches its latest expiry; it takes more where the
    variance moves fast. The bias falls like 1/steps², and `error` does not include it. One
    `seed` gives one answer on any number of `threads`, which by default is all cores.

    With `greeks`, the result also has `delta` and `gamma`, from as many paths again at each of
    five spots. The price and its error stay the same.
    """

    paths: int = 100_000
    steps: int = 64
    seed: int | None = None
    _: KW_ONLY
    threads: int | None = None
    progress: bool | None = None
    greeks: bool = False

    rank = 4
    handles = SIMULATED

    def __post_init__(self) -> None:
        checks.store(
            self,
            paths=_limited("paths", self.paths, least=2),
            steps=_limited("steps", self.steps),
            seed=None if self.seed is None else checks.count("seed", self.seed, least=0),
            threads=checked_threads(self.threads),
        )
        check_progress(self.progress)
        checks.instance("greeks", self.greeks, bool | np.bool_, "True or False")

    def solve(self, option: Option, model: Model, market: Market) -> MonteCarloResult:
        """The simulated price with its standard error."""
        problem = Problem.checked(option, model, market)
        if (settled := problem.settled_value) is not None:
            result = MonteCarloResult(settled, 0.0, Result(settled, 0.0))
            return MonteCarloGreeks.of(result, *settled_greeks(problem)) if self.greeks else result
        require_support(MonteCarloSolver, problem)
        plan = Plan.of(problem, self.steps)
        moments = simulate(self, partial(_samples, problem, plan))
        tail = parity(problem, moments)
        result = _within_bounds(problem, tail_safe_result(moments, tail, problem.scale), self.paths)
        if not self.greeks:
            return result
        differences = Differences(problem, plan, spot_bumps(problem, plan, self.paths))
        greeks = differences.results(simulate(self, differences.samples), tail)
        return MonteCarloGreeks.of(result, *greeks)


def simulate(solver: MonteCarloSolver, sampler: Sampler) -> Moments:
    """The moments of the sampler's rows, over all of the solver's paths."""
    with closing(_batches(solver, sampler)) as batches:
        return reduce(Moments.merged, batches)


def _batches(solver: MonteCarloSolver, sampler: Sampler) -> Generator[Moments, None, None]:
    """Each batch's moments, in their order whichever thread finishes first."""
    seeds = np.random.SeedSequence(solver.seed)
    threads = thread_count(solver.threads)
    running: deque[Future[Moments]] = deque()
    stop = Event()
    shown = progress_bar(solver.paths, "Monte Carlo", solver.progress, "paths")
    with shown as bar, ThreadPoolExecutor(threads, "timerpde") as pool:
        try:
            for first in range(0, solver.paths, _BATCH):
                count, seed = min(_BATCH, solver.paths - first), seeds.spawn(1)[0]
                running.append(pool.submit(_batch, sampler, count, seed, stop))
                backlog = 2 * threads if first + count < solver.paths else 0
                while len(running) > backlog:
                    moments = running.popleft().result()
                    bar.update(moments.count)
                    yield moments
        finally:
            stop.set()


def _samples(
    problem: Problem, plan: Plan, count: int, seed: np.random.SeedSequence, stop: Event
) -> Array:
    return samples(problem, plan.terms[0], walked(problem, plan, count, seed, stop))


def _batch(sampler: Sampler, count: int, seed: np.random.SeedSequence, stop: Event) -> Moments:
    with np.errstate(over="ignore", invalid="ignore"):
        moments = Moments.of(sampler(count, seed, stop))
    if not np.isfinite(moments.products).all():
        raise InputError(
            "the simulated values overflow, so this contract may have no finite price. "
            "Check the rates and the model's parameters, or give the option a shorter horizon."
        )
    return moments


def _within_bounds(problem: Problem, result: MonteCarloResult, paths: int) -> MonteCarloResult:
    """An estimate that chance or the steps' bias took past a bound is moved onto that bound."""
    price = float(np.clip(result.price, *price_bounds(problem)))
    explained = _DEVIATIONS * result.error + _BIAS * problem.scale
    require_sane(
        problem, result.price if paths >= _ENOUGH else price, explained, "MonteCarloSolver"
    )
    return replace(result, price=price)


def _limited(name: str, value: int, least: int = 1) -> int:
    number = checks.count(name, value, least)
    if number > _LIMITS[name]:
        raise checks.refuse(name, f"at most {_LIMITS[name]:,}", value, f"Ask for fewer {name}.")
    return number
