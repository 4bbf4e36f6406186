"""The prices of many calls and puts at once, with their derivatives in the model's parameters.

Prices here are time values: those of the options out of the money, undiscounted, over √(FK). With
k = ln(K/F), Lewis's formula for one is

    e^{−|k|/2} − (1/π) Re ∫₀^∞ ψ(½ + iy) e^{−iky}/(y² + ¼) dy.

The strikes of an expiry share ψ, held on panels as Legendre series. These integrate exactly against
any wave, so a far strike needs no more nodes than a near one.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.base.jit import inline, kernel
from timerpde.problem import Heston, ThreeHalves
from timerpde.reference.transform.characteristic import characteristic
from timerpde.reference.transform.panels import NODES, TAIL, TO_SERIES

_TOL = 1e-13  # of a panel's last coefficients, which overstate its error
_CUT = 1e-15  # of the integral beyond the last panel: rounding
_EDGES = np.append(0, 3.0 ** np.arange(33))  # out to 1/_CUT; a panel resolves a ratio of three
_MAX_PANELS = 400  # for each expiry in one round, to bound the work where ψ is noisy
_NUDGE = 1e-7  # of a panel: so short a way that no wave in it turns by π
_POINTS = np.append(NODES, NODES[0] + _NUDGE)
_EXTRA_ORDERS = 8  # from which a continued fraction has forgotten its start


def time_values(
    model: Heston | ThreeHalves, moneyness: Array, expiries: Array, names: Sequence[str] = ()
) -> tuple[Array, float]:
    """A row of time values at each k, then a row for each derivative; and their estimated error."""
    times, date = np.unique(expiries, return_inverse=True)
    order = np.argsort(date)
    starts = np.searchsorted(date[order], np.arange(times.size + 1))
    sums, errors = np.zeros((moneyness.size, 1 + len(names))), np.zeros(times.size)
    owner, middle, half = _first_panels(model, times)
    while owner.size:
        y = middle[:, None] + half[:, None] * _POINTS
        rows = characteristic(model, 0.5 + 1j * y.ravel(), times[owner].repeat(_POINTS.size), names)
        values = rows.reshape(-1, *y.shape)
        wave = np.angle(values[0, :, -1] * values[0, :, 0].conj()) / _NUDGE  # ψ's, across a panel
        factor = np.exp(-1j * wave[:, None] * NODES) * half[:, None] / (y[:, :-1] ** 2 + 0.25)
        series = (values[..., :-1] * factor) @ TO_SERIES.T
        misfit = np.abs(series[0, :, -TAIL:]).sum(axis=1)
        split = (misfit > _TOL) & (np.bincount(owner) < _MAX_PANELS)[owner]
        kept = np.flatnonzero(~split)
        _add_panels(sums, moneyness[order], starts, kept, owner, middle, half, wave, series)
        errors += np.bincount(owner[kept], misfit[kept], times.size)
        owner, half = owner[split].repeat(2), half[split].repeat(2) / 2
        middle = middle[split].repeat(2) + half * np.resize([-1, 1], half.size)
    result = -sums[np.argsort(order)].T / np.pi
    result[0] += np.exp(-np.abs(moneyness) / 2)
    return result, float(errors.max())


def _first_panels(model: Heston | ThreeHalves, times: Array) -> tuple[Any, Array, Array]:
    """Each panel's expiry, middle and half-width, out to where the diffusion has damped ψ.

    The jumps are left out, since the damping that they add may fade again.
    """
    y = _EDGES[1:]
    z, dates = np.tile(0.5 + 1j * y, times.size), times.repeat(y.size)
    beyond = np.abs(characteristic(replace(model, jumps=None), z, dates)).reshape(-1, y.size) / y
    counts = 1 + (beyond[:, :-1] > _CUT).sum(axis=1)
    owner, index = np.nonzero(np.arange(y.size) < counts[:, None])
    half = np.diff(_EDGES)[index] / 2
    return owner, _EDGES[index] + half, half


@inline
def _spherical_bessel(a: float, j: Array) -> None:
    """Fill in jₙ(a): by recurrence where that is stable, and beyond by ratios from above."""
    stable = int(min(abs(a), j.size - 1))
    j[0], before = (math.sin(a) / a, math.cos(a) / a) if stable else (np.sinc(a / math.pi), 0.0)
    for n in range(stable):
        j[n + 1], before = (2 * n + 1) / a * j[n] - before, j[n]
    if stable < j.size - 1:
        ratio = 0.0
        for n in range(j.size + stable + _EXTRA_ORDERS, stable, -1):
            ratio = a / (2 * n + 1 - a * ratio)
            j[min(n, j.size - 1)] = ratio
        for n in range(stable + 1, j.size):
            j[n] *= j[n - 1]


@kernel
def _add_panels(
    sums: Array,
    k: Array,
    starts: Any,
    panels: Any,
    owner: Any,
    middle: Array,
    half: Array,
    wave: Array,
    series: Complex,
) -> None:
    """Add each panel's integral to the strikes of its expiry: ∫₋₁¹ Pₙ(x) e^{iax} dx = 2iⁿ jₙ(a)."""
    count, _, size = series.shape
    j, real, imaginary = np.empty(size), np.empty((count, size)), np.empty((count, size))
    for p in panels:
        for row in range(count):
            power = 2 + 0j
            for n in range(size):
                term, power = power * series[row, p, n], power * 1j
                real[row, n], imaginary[row, n] = term.real, term.imag
        for i in range(starts[owner[p]], starts[owner[p] + 1]):
            _spherical_bessel(wave[p] - k[i] * half[p], j)
            phase = cmath.exp(-1j * k[i] * middle[p])
            for row in range(count):
                total = 0.0
                for n in range(size):
                    total += j[n] * (phase.real * real[row, n] - phase.imag * imaginary[row, n])
                sums[i, row] += total
