"""From a window and a tolerance to a surface with its error: start, widen, then refine."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.control.initial_grid import Counts, initial_counts
from timerpde.pde.control.probes import Probes
from timerpde.pde.control.refinement import refine
from timerpde.pde.control.resolving import resolving
from timerpde.pde.control.richardson import Extrapolation, slowest_order
from timerpde.pde.control.sequence import FIRST, GridSequence, Level, last_four
from timerpde.pde.control.widening import widen
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.stepping.march import Marches
from timerpde.solving.allowance import Allowance
from timerpde.solving.window import Window

_ROUNDING = 1e-12  # the relative error that rounding leaves in a march
_DOMAIN_SHARE = 0.2  # of the tolerance, that the cuts of the domain may spend
_LEAST = {"spot": 6, "variance": 3, "steps": 4}  # to which a base grid may be cut to fit that


class Start(NamedTuple):
    """A domain, and where one is known, the base counts and the level to refine from."""

    domain: Domain
    base: Counts | None = None
    level: Level | None = None


class Outcome(NamedTuple):
    """An estimate, its error relative to the payoff's scale, and how it was reached."""

    estimate: Extrapolation
    error: float
    end: Start
    recipe: tuple[tuple[float, Grid], ...]  # the grids that make the surface, with their weights


def certify(
    marches: Marches,
    window: Window,
    start: Start,
    tol: float,
    allowance: Allowance,
    whole: bool,
    points: Array | None = None,
) -> Outcome:
    """A surface within `tol` at today's point and, if it is `whole`, accurate across the window.

    `points`, as rows of budget, variance and spot, take the place of today's.
    """
    problem = marches.problem
    probes = Probes(problem, window, start.domain, whole, points)
    base = start.base or initial_counts(marches, window, start.domain)
    sequence = GridSequence(marches, probes, allowance, start.domain, base)
    unseen, ripple = dict.fromkeys(_rounding(marches, 1), 0.0), 0.0
    if start.base is None:
        sequence = _affordable(sequence)
        if marches.needs.fixings or (problem.is_dated_timer and problem.sudden_dates):
            sequence, unseen, ripple = resolving(sequence, window, tol, whole)
        sequence = sequence.fitted()
    widened, cut = widen(sequence, max(_DOMAIN_SHARE * tol, _ROUNDING))
    floor = float(np.abs(probes.read(cut)).max()) + ripple + _ROUNDING
    level = start.level if start.level and widened is sequence else widened.level(FIRST)
    level, error, doubt = refine(widened, level, max(tol - floor, floor / 2))
    unseen["price"] += doubt * problem.scale

    levels, weights = last_four(level), np.zeros((FIRST, FIRST + 1))
    for row, each in enumerate(levels[1:]):
        weights[row, row : row + 2] = widened.weights(each)
    h = widened.domain.spot.length / widened.grid(level).spot
    unseen = {name: size + unseen[name] for name, size in _rounding(marches, h).items()}
    surfaces = tuple(map(widened.surface, levels))
    estimate = Extrapolation(
        surfaces, weights, slowest_order(problem), cut, unseen, probes.cluster, h
    )
    recipe = tuple(zip(weights[-1, -2:].tolist(), map(widened.grid, levels[-2:]), strict=True))
    return Outcome(
        estimate, error + doubt + floor, Start(widened.domain, widened.base, level), recipe
    )


def _affordable(sequence: GridSequence) -> GridSequence:
    """The sequence, with its most ample direction cut until the first estimate fits."""
    while not sequence.is_affordable():
        name = max(_LEAST, key=lambda each: sequence.base[each] / _LEAST[each])
        if (count := max(2 * sequence.base[name] // 3, _LEAST[name])) >= sequence.base[name]:
            break
        sequence = replace(sequence, base=sequence.base | {name: count})
    return sequence


def _rounding(marches: Marches, h: float) -> dict[str, float]:
    """What rounding leaves in each quantity, on a spot grid of this spacing."""
    size, cell = _ROUNDING * marches.problem.scale, h * marches.problem.market.spot
    in_spot = {"price": size, "delta": size / cell, "gamma": size / cell**2}
    return in_spot | dict.fromkeys(("d_variance", "d_budget", "d_time"), size / h**2)
