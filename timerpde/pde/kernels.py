"""The compiled loops of a step. `operator.py` says what they mean.

Values are arrays [budget level, variance node, spot node], and every inner loop runs along the
spot. `parts` holds stencils [part, variance node, V offset, x offset]. `upwind[m]` holds the
weights of the levels m, m − 1 and m − 2 in f_u, which enters row j as −speed[part, j]·f_u,
with one speed for the explicit part and one for the implicit.
"""

import math

import numpy as np

from timerpde.arrays import Array
from timerpde.jit import inline, kernel

EXPLICIT, SPOT, VARIANCE, MASS = range(4)
MULTIPLIER, PIVOT, UPPER, FORWARD, BACKWARD, SCALE = range(6)  # the factors of a row


@kernel
def apply(
    parts: Array,
    speed: Array,
    upwind: Array,
    first: int,
    explicit: float,
    implicit: float,
    mass: float,
    f: Array,
    out: Array,
    add: bool,
) -> None:
    """Write, or add, (explicit·A0 + implicit·(A1 + A2) + mass·M) f at the inner spot nodes."""
    levels, rows, n = f.shape
    for m in range(first, levels):
        for j in range(rows):
            down, up = max(j - 1, 0), min(j + 1, rows - 1)
            a0, a1, a2 = _weights(parts, j, 0, explicit, implicit, mass)
            b0, b1, b2 = _weights(parts, j, 1, explicit, implicit, mass)
            c0, c1, c2 = _weights(parts, j, 2, explicit, implicit, mass)
            flow = -explicit * speed[0, j] - implicit * speed[1, j]
            b1 += flow * upwind[m, 0]
            for i in range(n - 2):
                total = (
                    (a0 * f[m, down, i] + a1 * f[m, down, i + 1] + a2 * f[m, down, i + 2])
                    + (b0 * f[m, j, i] + b1 * f[m, j, i + 1] + b2 * f[m, j, i + 2])
                    + (c0 * f[m, up, i] + c1 * f[m, up, i + 1] + c2 * f[m, up, i + 2])
                )
                out[m, j, i + 1] = out[m, j, i + 1] + total if add else total
            if m > 0:
                _add_earlier_levels(f, flow * upwind[m, 1], flow * upwind[m, 2], m, j, out)


@inline
def _weights(
    parts: Array, j: int, row: int, explicit: float, implicit: float, mass: float
) -> tuple[float, float, float]:
    middle = implicit * parts[VARIANCE, j, row, 1] + mass * parts[MASS, j, row, 1]
    return (
        explicit * parts[EXPLICIT, j, row, 0] + implicit * parts[SPOT, j, row, 0],
        explicit * parts[EXPLICIT, j, row, 1] + implicit * parts[SPOT, j, row, 1] + middle,
        explicit * parts[EXPLICIT, j, row, 2] + implicit * parts[SPOT, j, row, 2],
    )


@inline
def _add_earlier_levels(f: Array, last: float, older: float, m: int, j: int, out: Array) -> None:
    before = max(m - 2, 0)
    for i in range(f.shape[2] - 2):
        out[m, j, i + 1] += last * f[m - 1, j, i + 1] + older * f[before, j, i + 1]


@kernel
def factor(parts: Array, speed: Array, upwind: Array, step: float, factors: Array) -> None:
    """Factor (M − step·A2)(I − step·Ã1) on each level, where Ã1 = (M − step·A2)⁻¹ A1."""
    levels, rows, _ = factors.shape
    for m in range(levels):
        pivot = upper = left = centre = right = 0.0
        for j in range(rows):  # eliminate in V, for A1's three coefficients
            lower = parts[MASS, j, 0, 1] - step * parts[VARIANCE, j, 0, 1]
            diagonal = parts[VARIANCE, j, 1, 1] - speed[1, j] * upwind[m, 0]
            multiplier = lower * pivot
            pivot = 1 / (parts[MASS, j, 1, 1] - step * diagonal - multiplier * upper)
            upper = parts[MASS, j, 2, 1] - step * parts[VARIANCE, j, 2, 1]
            left = step * parts[SPOT, j, 1, 0] - multiplier * left
            centre = step * parts[SPOT, j, 1, 1] - multiplier * centre
            right = step * parts[SPOT, j, 1, 2] - multiplier * right
            factors[m, j, MULTIPLIER], factors[m, j, PIVOT] = multiplier, pivot
            factors[m, j, UPPER] = upper * pivot
            factors[m, j, FORWARD], factors[m, j, BACKWARD] = left * pivot, right * pivot
            factors[m, j, SCALE] = centre * pivot
        left = centre = right = 0.0
        for j in range(rows - 1, -1, -1):
            left = factors[m, j, FORWARD] - factors[m, j, UPPER] * left
            centre = factors[m, j, SCALE] - factors[m, j, UPPER] * centre
            right = factors[m, j, BACKWARD] - factors[m, j, UPPER] * right
            # A row's matrix has constant diagonals, so it is (1 − a·E⁻¹)(1 − b·E)/scale.
            scale = 2 / (1 - centre + math.sqrt((1 - centre) ** 2 - 4 * left * right))
            factors[m, j, FORWARD], factors[m, j, BACKWARD] = left * scale, right * scale
            factors[m, j, SCALE] = scale


@kernel
def solve(
    factors: Array,
    speed: Array,
    upwind: Array,
    first: int,
    step: float,
    edges: Array,
    rhs: Array,
    out: Array,
) -> None:
    """Solve the factored system level by level, first in variance and then in spot."""
    levels, rows, n = rhs.shape
    for m in range(first, levels):
        before = max(m - 2, 0)
        for j in range(rows):
            down, multiplier = max(j - 1, 0), factors[m, j, MULTIPLIER]
            if j == 0:
                for i in range(n):
                    out[m, j, i] = rhs[m, j, i]
            else:
                for i in range(n):
                    out[m, j, i] = rhs[m, j, i] - multiplier * out[m, down, i]
            if m > 0:
                last, older = -step * speed[1, j] * upwind[m, 1], -step * speed[1, j] * upwind[m, 2]
                for i in range(n):
                    out[m, j, i] += last * out[m - 1, j, i] + older * out[before, j, i]
        for i in range(n):
            out[m, rows - 1, i] *= factors[m, rows - 1, PIVOT]
        for j in range(rows - 2, -1, -1):
            pivot, upper = factors[m, j, PIVOT], factors[m, j, UPPER]
            for i in range(n):
                out[m, j, i] = pivot * out[m, j, i] - upper * out[m, j + 1, i]
        for j in range(0, rows, 4):
            _sweep_four_rows(factors, m, j, out)
        for j in range(rows):
            _meet_edges(factors[m, j, FORWARD], factors[m, j, BACKWARD], edges, m, j, out)


@inline
def _sweep_four_rows(factors: Array, m: int, j0: int, y: Array) -> None:
    """Both spot recurrences, on four rows at once so that none waits for its own last result."""
    last, n = y.shape[1] - 1, y.shape[2] - 1
    j1, j2, j3 = min(j0 + 1, last), min(j0 + 2, last), min(j0 + 3, last)
    s0, s1, s2, s3 = _four(factors, m, j0, j1, j2, j3, SCALE)
    a0, a1, a2, a3 = _four(factors, m, j0, j1, j2, j3, FORWARD)
    z0 = z1 = z2 = z3 = 0.0
    for i in range(1, n):
        r0, r1, r2, r3 = _four(y, m, j0, j1, j2, j3, i)
        z0, z1, z2, z3 = r0 + a0 * z0, r1 + a1 * z1, r2 + a2 * z2, r3 + a3 * z3
        y[m, j0, i], y[m, j1, i], y[m, j2, i], y[m, j3, i] = z0, z1, z2, z3
    y[m, j0, 0] = y[m, j1, 0] = y[m, j2, 0] = y[m, j3, 0] = 0.0
    y[m, j0, n] = y[m, j1, n] = y[m, j2, n] = y[m, j3, n] = 0.0
    b0, b1, b2, b3 = _four(factors, m, j0, j1, j2, j3, BACKWARD)
    z0 = z1 = z2 = z3 = 0.0
    for k in range(n):
        i = np.uint64(n - 1 - k)
        r0, r1, r2, r3 = _four(y, m, j0, j1, j2, j3, i)
        z0, z1, z2, z3 = r0 + b0 * z0, r1 + b1 * z1, r2 + b2 * z2, r3 + b3 * z3
        y[m, j0, i], y[m, j1, i], y[m, j2, i], y[m, j3, i] = s0 * z0, s1 * z1, s2 * z2, s3 * z3


@inline
def _four(a: Array, m: int, j0: int, j1: int, j2: int, j3: int, i: int) -> tuple[float, ...]:
    return a[m, j0, i], a[m, j1, i], a[m, j2, i], a[m, j3, i]


@inline
def _meet_edges(a: float, b: float, edges: Array, m: int, j: int, y: Array) -> None:
    """Add the multiples of aⁱ and bⁿ⁻ⁱ with which each end is p·(its neighbour) + q·(the next)."""
    n = y.shape[2] - 1
    p, q, r, s = edges[0, 0], edges[0, 1], edges[1, 0], edges[1, 1]
    low = p * y[m, j, 1] + q * y[m, j, 2] - y[m, j, 0]
    high = r * y[m, j, n - 1] + s * y[m, j, n - 2] - y[m, j, n]
    a_low, a_high = 1 - p * a - q * a * a, a ** (n - 2) * (a * a - r * a - s)
    b_low, b_high = b ** (n - 2) * (b * b - p * b - q), 1 - r * b - s * b * b
    inverse = 1 / (a_low * b_high - a_high * b_low)
    rising, falling = (
        (low * b_high - high * b_low) * inverse,
        (high * a_low - low * a_high) * inverse,
    )
    power_a = power_b = 1.0
    for i in range(n + 1):
        y[m, j, i] += rising * power_a
        y[m, j, np.uint64(n - i)] += falling * power_b
        power_a, power_b = power_a * a, power_b * b
        if abs(power_a) + abs(power_b) < 1e-14:
            break


@kernel
def add_scaled(weight: float, values: Array, total: Array) -> None:
    """total += weight·values, with no temporary."""
    source, target = values.reshape(-1), total.reshape(-1)
    for i in range(target.size):
        target[i] += weight * source[i]
