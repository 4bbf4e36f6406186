"""Finds the timers on squared returns that can share their marches, and solves them together."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.blas import one_blas_thread
from timerpde.problem import Heston, HullWhite, Problem, ThreeHalves
from timerpde.problem.bounds import price_bounds, require_sane
from timerpde.problem.lifetime import Lifetime
from timerpde.problem.parameters import with_parameters
from timerpde.solving.allowance import Allowance
from timerpde.solving.result import Member
from timerpde.solving.support import supports
from timerpde.solving.window import choose_window
from timerpde.spectral.control import Control
from timerpde.spectral.edges import has_edges
from timerpde.spectral.joint import JointMarch, Stage, Timer
from timerpde.spectral.layout import Layout, envelope
from timerpde.spectral.periods import log_drops, periods, squares_returns
from timerpde.spectral.route import MOST_KINDS
from timerpde.spectral.sizing import Resolution, Sizing
from timerpde.spectral.solver import SpectralSolver, spectral_threads

_ANY_V0 = 0.04
MOST_TIMERS = 256  # that are looked at together, so that the memory does not grow with a book
# The ratios in one band, of the budgets left and of the deviations of the spot at expiry. A march
# costs about the square of the first, and the second itself. Both were measured best.
_BUDGETS, _WIDTHS = 1.5, 2.0
# A user's own payoff or model may raise anything. Each timer's own solve will then say what.
_left_to_own_solves = suppress(Exception)


class Band(NamedTuple):
    """Timers that one layout suits, by their positions."""

    timers: dict[int, Timer]
    chains: list[list[Stage]]


def shared_timers(
    problems: Sequence[Problem], solver: SpectralSolver, fewest: int = 2
) -> Iterator[dict[int, Member]]:
    """For each shared solve, the timers that met `tol` in it, by position.

    Timers are left out unless the `fewest` have their model and their periods in common.
    """
    if solver.spots or solver.variances or solver.max_accrued is not None:
        return
    for family in _families(problems, fewest):
        for band in _bands(family, solver.tol, fewest):
            met = {}
            with _left_to_own_solves:
                met = _solved(band, solver)
            yield met


def _families(problems: Sequence[Problem], fewest: int) -> Iterator[dict[int, Problem]]:
    """The checked problems that have one model, but for its v0."""
    alike = defaultdict[Hashable, list[int]](list)
    for i, problem in enumerate(problems):
        with _left_to_own_solves:
            if squares_returns(problem) and supports(SpectralSolver, problem):
                alike[_dynamics(problem)].append(i)
    for positions in alike.values():
        if len(positions) < fewest:
            continue
        positions.sort(key=lambda i: -problems[i].budget)
        for part in np.array_split(positions, math.ceil(len(positions) / MOST_TIMERS)):
            family = {}
            for i in part.tolist():
                with _left_to_own_solves:
                    problem = Problem.checked(*problems[i])
                    if problem.settled_value is None and not has_edges(problem):
                        family[i] = problem
            if len(family) >= fewest:
                yield family


def _dynamics(problem: Problem) -> Hashable:
    """The coefficients of a user's own model may depend on its v0."""
    model = problem.model
    if type(model) in (Heston, ThreeHalves, HullWhite):
        return with_parameters(problem, v0=_ANY_V0).model
    return model


def _bands(family: dict[int, Problem], tol: float, fewest: int) -> Iterator[Band]:
    stages, orders = _stages(family)
    chains, chain_of = _chains({i: order[1:] for i, order in orders.items()})
    spelt = [[stages[number] for number in chain] for chain in chains]
    for group in _groups(family, spelt, chain_of):
        if len(group) < fewest:
            continue
        timers = {}
        for i in group:
            with _left_to_own_solves, np.errstate(all="ignore"):
                first, later = stages[orders[i][0]], len(orders[i]) - 1
                timers[i] = Timer(_sizing(family[i], tol), first, chain_of[i], later)
        for positions in _of_like_size(timers):
            yield Band({i: timers[i] for i in positions}, spelt)


def _stages(family: dict[int, Problem]) -> tuple[list[Stage], dict[int, list[int]]]:
    """The distinct stages, and each problem's life as their numbers."""
    latest = max(each.last_date for each in family.values())
    numbers: dict[Stage, int] = {}
    orders = {}
    for i, problem in family.items():
        life = zip(periods(problem, latest=latest), log_drops(problem)[:-1].tolist(), strict=True)
        orders[i] = [numbers.setdefault(stage, len(numbers)) for stage in life]
    return list(numbers), orders


def _chains(orders: dict[int, list[int]]) -> tuple[list[list[int]], dict[int, int]]:
    """The fewest lists of which each order is an end, and the number of each order's list."""
    chains: list[list[int]] = []
    chain_of = {}
    for i in sorted(orders, key=lambda i: orders[i][::-1], reverse=True):
        order = orders[i]
        if not chains or chains[-1][len(chains[-1]) - len(order) :] != order:
            chains.append(order)
        chain_of[i] = len(chains) - 1
    return chains, chain_of


def _groups(
    family: dict[int, Problem], chains: list[list[Stage]], chain_of: dict[int, int]
) -> Iterator[list[int]]:
    """The positions on each chain. Chains with the same rates and few kinds go together."""
    on_chain = defaultdict[int, list[int]](list)
    for i, chain in chain_of.items():
        on_chain[chain].append(i)
    by_rates = defaultdict[Hashable, list[int]](list)
    for chain, positions in on_chain.items():
        market = family[positions[0]].market
        by_rates[market.rate, market.dividend].append(chain)
    for together in by_rates.values():
        kinds = {period for chain in together for period, _ in chains[chain]}
        if len(kinds) <= MOST_KINDS:
            yield [i for chain in together for i in on_chain[chain]]
        else:
            yield from (on_chain[chain] for chain in together)


def _sizing(problem: Problem, tol: float) -> Sizing:
    lifetime = Lifetime(problem)
    return Sizing(lifetime, choose_window(lifetime).around(problem), tol, cut_short=False)


def _of_like_size(timers: dict[int, Timer]) -> Iterator[list[int]]:
    """A band's least budget sets its terms in p, and its narrowest density its frequencies."""
    budgets = {i: timer.sizing.problem.budget for i, timer in timers.items()}
    for run in _runs(budgets, _BUDGETS):
        widths = {i: timers[i].sizing.region.deviation for i in run}
        yield from _runs(widths, _WIDTHS)


def _runs(sizes: dict[int, float], ratio: float) -> Iterator[list[int]]:
    """The keys, largest size first, in runs whose sizes lie within this ratio."""
    left = sorted(sizes, key=lambda i: -sizes[i])
    while left:
        run = [i for i in left if sizes[i] >= sizes[left[0]] / ratio]
        left = left[len(run) :]
        yield run


class _Together:
    """A band as a subject of the error control. Each timer is a probe."""

    def __init__(self, band: Band, threads: int) -> None:
        self.timers, self.chains, self.threads = list(band.timers.values()), band.chains, threads
        self.weights = np.array([1 / each.sizing.problem.scale for each in self.timers])
        self._layouts = cache(self._own_layouts)

    def _own_layouts(self, resolution: Resolution) -> list[Layout]:
        return [each.sizing(resolution) for each in self.timers]

    def layout(self, resolution: Resolution) -> Layout:
        return envelope(self._layouts(resolution))

    def march(self, resolution: Resolution) -> JointMarch:
        reaches = [each.waves.reached for each in self._layouts(resolution)]
        layout = self.layout(resolution)
        return JointMarch(
            self.timers, self.chains, layout, reaches, self.threads, resolution.may_be_fine
        )

    def prices(self, march: JointMarch) -> Array:
        return march.prices

    def shortenings(self, march: JointMarch) -> Array:
        return march.shortenings


@one_blas_thread()
def _solved(band: Band, solver: SpectralSolver) -> dict[int, Member]:
    together = _Together(band, spectral_threads(solver))
    allowance = Allowance.of(solver.max_seconds)
    with np.errstate(all="ignore"):
        found = Control(together, solver.tol, allowance, tick=lambda: None).certify()
    members = {}
    for k, (i, timer) in enumerate(band.timers.items()):
        if found.errors[k] <= solver.tol:
            problem = timer.sizing.problem
            price, error = float(found.fine.prices[0, k]), float(found.errors[k] * problem.scale)
            require_sane(problem, price, error, "SpectralSolver")
            if price_bounds(problem)[0] >= 0:
                price = max(price, 0.0)
            members[i] = Member(error, price, **found.fine.greeks(k))
    return members
