"""The jump term of a march through calendar time, and whole steps with it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.pde.kernels import fused
from timerpde.pde.kernels.convolution import Padding, Trend, add_values, mix_levels, to_spectra
from timerpde.pde.kernels.exercise import Exercise
from timerpde.pde.kernels.fourier import BLOCK
from timerpde.pde.kernels.staged import take_staged_steps
from timerpde.pde.kernels.stencil import Equation
from timerpde.pde.kernels.steps import Steps, let_in, tableau_of
from timerpde.pde.kernels.tridiagonal import Workspace

_FURTHEST = 4  # times the last step: to extrapolate further would magnify its error


class CalendarTerm(NamedTuple):
    """rates·(E[f after a jump] − f), on the levels from `first` on."""

    padding: Padding
    kernels: Array  # these two are as `mix_levels` says
    lowest: NDArray[np.int64]
    spectra: Array  # room for those of f
    landing: Array  # the spectrum that stands for level 0, or none if that is f's own
    ended: Array  # what the jumps pay that are too long for the kernels
    outside: float  # f past a Dirichlet end
    rates: Array  # a stencil in the variance
    first: int


@kernel
def of_slope(term: CalendarTerm, weight: float) -> CalendarTerm:
    """The term times a `weight`, for a change of f. What a jump pays does not change."""
    padding, kernels, lowest, spectra, landing, ended, _, rates, first = term
    weighted = np.empty_like(rates)
    for j in range(len(rates)):
        for a in range(3):
            weighted[j, a] = weight * rates[j, a]
    unpaid = np.zeros(ended.size)
    return CalendarTerm(
        padding, kernels, lowest, spectra, landing[:0], unpaid, 0.0, weighted, first
    )


@inline
def add_jumps(term: CalendarTerm, f: Array, trend: Trend, add: bool, out: Array) -> None:
    """Write, or add, the term."""
    transform(term, f, trend, 0, len(f))
    mix(term, 0, len(term.kernels))
    to_nodes(term, add, out, term.first, len(f))


@inline
def transform(term: CalendarTerm, f: Array, trend: Trend, start: int, stop: int) -> None:
    if start == 0 and len(term.landing):
        _land(term.landing, term.spectra)
        start = 1
    to_spectra(f, trend, term.padding, term.outside, start, stop, term.spectra)


@inline
def mix(term: CalendarTerm, start: int, stop: int) -> None:
    mix_levels(term.kernels, term.lowest, start, stop, term.spectra)


@inline
def to_nodes(term: CalendarTerm, add: bool, out: Array, start: int, stop: int) -> None:
    add_values(term.spectra, start, stop, term.padding, term.ended, term.rates, add, out)


@kernel
def _land(landing: Array, spectra: Array) -> None:
    for k in range(len(spectra)):
        for block in range(spectra.shape[1]):
            for row in range(BLOCK):
                spectra[k, block, 0, row] = landing[k, 0, row]


@kernel
def take_steps(
    equation: Equation,
    space: Workspace,
    term: CalendarTerm,
    steps: Steps,
    exercise: Exercise | None,
    f: Array,
    rhs: Array,
    k: Array,
) -> None:
    """With the term in both stages."""
    take_staged_steps(
        _begin, _add_rate, _add_correction, equation, space, term, steps, exercise, f, rhs, k
    )


@inline
def _begin(
    term: CalendarTerm, equation: Equation, f: Array, dt: float, weight: float
) -> tuple[Equation, Trend]:
    return equation, Trend(f[:0], 0.0, 0)


@inline
def _add_rate(term: CalendarTerm, no_trend: Trend, f: Array, out: Array) -> None:
    add_jumps(term, f, no_trend, True, out)


@inline
def _add_correction(
    term: CalendarTerm, no_trend: Trend, k: Array, weight: float, out: Array
) -> None:
    add_jumps(of_slope(term, weight), k, no_trend, True, out)


@kernel
def ahead_of(steps: Steps, number: int, last_step: float) -> float:
    """Where in this step its scheme wants A0 f, in units of the last step. −1 if too far."""
    lead = tableau_of(steps, number).explicit * steps.sizes[number]
    if lead > _FURTHEST * last_step:
        return -1.0
    return lead / last_step if lead else 0.0


@kernel
def take_extrapolated_steps(
    equation: Equation,
    space: Workspace,
    term: CalendarTerm,
    steps: Steps,
    last_step: float,
    previous: Array,
    source: Array,
    f: Array,
) -> int:
    """Fused steps, whose source is the term of values that are extrapolated from the `previous`.

    Returns how many were taken: all, or those before one that would extrapolate too far.
    """
    for n in range(steps.sizes.size):
        ahead = ahead_of(steps, n, last_step)
        if ahead < 0:
            return n
        let_in(steps.zero, steps.intervals[n], f)
        add_jumps(term, f, Trend(previous, ahead, term.first), False, source)
        one = slice(n, n + 1)
        step = Steps(
            steps.sizes[one], steps.tableaux[one], steps.intervals[one], steps.zero, source
        )
        fused.take_steps(equation, space, step, None, f)
        last_step = steps.sizes[n]
    return steps.sizes.size
