"""From a window and a tolerance to a surface with its error: start, widen, then refine."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.control.initial_grid import FEWEST, Counts, initial_counts
from timerpde.pde.control.probes import Probes
from timerpde.pde.control.refinement import refine
from timerpde.pde.control.resolving import resolving
from timerpde.pde.control.richardson import Extrapolation, slowest_order
from timerpde.pde.control.sequence import FIRST, Degree, GridSequence, last_four, strides
from timerpde.pde.control.widening import widen
from timerpde.pde.mesh.domain import Domain
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.stepping.march import Marches
from timerpde.solving.allowance import Allowance
from timerpde.solving.method import ROUNDING_ERROR
from timerpde.solving.window import Window

_UNSEEN_SHARE = 0.25  # of the tolerance, that the domain's cuts may spend, and a ripple too


class Start(NamedTuple):
    """A domain, and where one is known, the base counts and the degree to refine from."""

    domain: Domain
    base: Counts | None = None
    degree: Degree | None = None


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
    needs, order = marches.needs, slowest_order(marches.needs)
    probes = Probes(needs, window, start.domain, whole, points)
    base = start.base or initial_counts(marches, window, start.domain)
    sequence = GridSequence(marches, probes, allowance, start.domain, base)
    allowed = max(_UNSEEN_SHARE * tol, ROUNDING_ERROR)
    missed: dict[str, float] = {}
    ripple = 0.0
    if start.base is None:
        sequence = _affordable(sequence)
        if needs.fixings or needs.staircase:
            sequence, missed, ripple = resolving(sequence, window, allowed, whole)
        sequence = sequence.fitted()

    widened, cut = widen(sequence, allowed)
    floor = (
        float(np.abs(probes.read(cut)).max()) + ripple + ROUNDING_ERROR
    )  # no refinement lowers it
    degree = start.degree if start.degree and widened is sequence else widened.degree(FIRST)
    degree, error, doubt = refine(widened, degree, max(tol - floor, floor / 2), order)

    h = widened.spacing(degree)
    unseen = {name: size + missed.get(name, 0) for name, size in _rounding(marches, h).items()}
    unseen["price"] += doubt * needs.problem.scale
    degrees, weights = last_four(degree), np.zeros((FIRST, FIRST + 1))
    for row, each in enumerate(degrees[1:]):
        weights[row, row : row + 2] = widened.weights(each)
    surfaces = tuple(map(widened.surface, degrees))
    estimate = Extrapolation(
        surfaces, weights, strides(degree), order, cut, unseen, probes.cluster, h
    )
    recipe = tuple(
        zip(widened.weights(degree).tolist(), map(widened.grid, degrees[-2:]), strict=True)
    )
    end = Start(widened.domain, widened.base, degree)
    return Outcome(estimate, error + doubt + floor, end, recipe)


def _affordable(sequence: GridSequence) -> GridSequence:
    """The sequence, with its most ample direction cut until the first estimate fits."""
    needs, directions = sequence.marches.needs, ["spot", "variance"]
    if needs.two_clocks or not needs.all_events:  # or else the steps must land on the events
        directions.append("steps")
    while not sequence.is_affordable():
        base = sequence.base
        name = max(directions, key=lambda each: base[each] / FEWEST[each])
        count = max(2 * base[name] // 3, FEWEST[name])
        if count >= base[name]:
            break
        sequence = replace(sequence, base=base | {name: count})
    return sequence


def _rounding(marches: Marches, h: float) -> dict[str, float]:
    """What rounding leaves in each quantity, on a spot grid of this spacing."""
    size = ROUNDING_ERROR * marches.problem.scale
    cell = h * marches.problem.market.spot
    in_spot = {"price": size, "delta": size / cell, "gamma": size / cell**2}
    return in_spot | dict.fromkeys(("d_variance", "d_budget", "d_time"), size / h**2)
