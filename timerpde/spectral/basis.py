"""A few periods whose steps, in linear combination, give those of many different periods.

Daily curves or irregular dates make every period differ, but only in a few numbers. Each period
is described by what it would do under a variance without noise, which has a closed form. A pivoted
QR factorisation of those descriptions picks the basis, and its weights serve the true steps.

The descriptions see no change in a model but that of theta. Under any other change, only periods
with the same coefficients stand for one another.
"""

from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from timerpde.base.arrays import Array, Complex
from timerpde.problem import Heston, Problem, ThreeHalves
from timerpde.problem.models import follows, parameter_curves
from timerpde.spectral.layout import Layout
from timerpde.spectral.periods import Period, squares_returns

_FEW = 6  # kinds of period, which are all computed
_SAMPLES = 96  # in a description: well above any rank that is needed
_DECAYS = 3.0  # e-foldings of a function of V, across the line or in a mean period
_ROUNDING = 1e-13  # a pivot this small, relatively, brings nothing new
_CONSTANT = 100.0  # the weight of the demand that weights sum to one, since that error adds up


def choose_basis(
    problem: Problem, layout: Layout, kinds: list[Period]
) -> tuple[list[Period], Array | None]:
    """The basis and the weights [kind, basis], or None for those if each kind stands for itself."""
    if len(kinds) <= _FEW or _only_theta_changes(problem):
        return _basis(problem, layout, kinds)
    groups: dict[tuple[float, ...], list[int]] = {}
    for i, kind in enumerate(kinds):
        groups.setdefault(tuple(piece.date for piece in kind.pieces), []).append(i)
    basis: list[Period] = []
    weights = np.zeros((len(kinds), len(kinds)))
    for group in groups.values():
        chosen, shares = _basis(problem, layout, [kinds[i] for i in group])
        columns = slice(len(basis), len(basis) + len(chosen))
        weights[group, columns] = np.eye(len(group)) if shares is None else shares
        basis += chosen
    return (kinds, None) if len(basis) == len(kinds) else (basis, weights[:, : len(basis)].copy())


def _only_theta_changes(problem: Problem) -> bool:
    model = problem.given_variance_model
    if not problem.variance_model.curve_dates:
        return True
    return follows(model, Heston, ThreeHalves) and parameter_curves(model).keys() == {"theta"}


def _basis(
    problem: Problem, layout: Layout, kinds: list[Period]
) -> tuple[list[Period], Array | None]:
    if len(kinds) <= _FEW:
        return kinds, None
    described = _descriptions(problem, layout, kinds)
    rows = np.vstack([described.real, described.imag, np.full(len(kinds), _CONSTANT)])
    triangle, chosen = scipy.linalg.qr(rows, mode="r", pivoting=True)
    pivots = np.abs(np.diag(triangle))
    rank = int(np.sum(pivots > layout.basis_error)) + layout.spare_periods
    rank = min(rank, int(np.sum(pivots > _ROUNDING * pivots[0])))
    if rank == len(kinds):
        return kinds, None
    weights = np.empty((len(kinds), rank))
    weights[chosen] = scipy.linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank]).T
    return [kinds[i] for i in chosen[:rank]], weights


def _descriptions(problem: Problem, layout: Layout, kinds: list[Period]) -> Complex:
    """E[e^{zY − p·spent} g(V')] without the rates' own growth, as [sample, kind]."""
    length, carry, discount, lift, area = _numbers(problem, kinds)
    draws = np.random.default_rng(0).random((6, _SAMPLES, 1))
    z = _sampled(layout.waves.powers, draws[0])
    p = _sampled(np.array(sorted(layout.rates, key=abs)), draws[1])
    v = _sampled(layout.line.variances, draws[2])
    variance = v * length + area
    decay = _DECAYS * (
        draws[3] * length / length.mean() + draws[4] * lift / (v + layout.line.centre)
    )
    if not squares_returns(problem):
        early = draws[5] * (z * carry - discount)  # the budget ends it within the period
        return np.exp(((z * z - z) / 2 - p) * variance - decay - early)
    mean = carry - variance / 2
    narrowing = 1 + 2 * p * variance
    exponent = (z * z * variance / 2 + z * mean - p * mean**2) / narrowing
    return np.exp(exponent - z * carry - decay) / np.sqrt(narrowing)


def _sampled(values: NDArray[Any], draws: Array) -> NDArray[Any]:
    """The values that uniform draws pick, the earlier ones more often."""
    return values[(draws**2 * values.size).astype(int)]


def _numbers(problem: Problem, kinds: list[Period]) -> Array:
    """Rows of length, carry, discount, and what the drift above its least adds to V and to ∫V."""
    model = problem.variance_model
    times = {piece.date for kind in kinds for piece in kind.pieces}
    drifts = {time: model.coefficients(np.array([model.v0]), time)[0].item() for time in times}
    least, rows = min(drifts.values()), []
    for kind in kinds:
        lift = area = 0.0
        for length, time in kind.pieces:
            rise = (drifts[time] - least) * length
            area += (lift + rise / 2) * length
            lift += rise
        rows.append((kind.length, kind.carry, kind.discount, lift, area))
    return np.array(rows).T
