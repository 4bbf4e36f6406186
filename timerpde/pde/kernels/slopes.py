"""The slopes k₁ and k₂ of a level, what they do to its values, and what the levels above see.

The transport −speed·f_u is all that joins the levels. With w for the upwind weights, a stage on
level m gains w₁·z[m − 1] + w₂·z[m − 2], where s₀ and s₁ are the speeds in A0 and in A2, and

    z₁ = −(s₀ + s₁)·f − θΔ·s₁·k₁                                          in the predictor,
    z₂ = −(s₀ + s₁)·f − Δ·(explicit·s₀ + implicit·s₁)·k₁ − θΔ·s₁·k₂       in the corrector.

So a level is finished before the next begins. It leaves z₁ and z₂ in the places of k₁ and k₂. Even
levels share one pair of places, and odd ones another.
"""

from typing import NamedTuple

from timerpde.base.arrays import Array
from timerpde.base.jit import inline, kernel
from timerpde.base.jit.lanes import Lanes
from timerpde.base.jit.wide import (
    LINE,
    WIDTH,
    aligned,
    borrowed,
    load,
    load_to,
    store,
    store_to,
    whole,
)
from timerpde.pde.schemes import Tableau


class Inflow(NamedTuple):
    """What joins the rate of a level: the transport if it `spends`, and two sources or none."""

    spends: bool
    before: float  # w₁
    earlier: float  # w₂
    source: Array
    multiplier: Array


def empty_slopes(levels: int, rows: int, n: int, spare: int = 0) -> Array:
    """[place, row, spot], with whole lanes from node 1 and whole blocks of rows.

    The `spare` places come last. A row is an odd number of cache lines, so that a column spreads
    over the whole cache.
    """
    lines = -(-(whole(n - 2) + WIDTH + 1) // LINE) | 1
    return aligned((2 * min(levels, 2) + spare, whole(rows), lines * LINE), 1)


@inline
def place_of(m: int) -> int:
    """Of level m's k₁. Its k₂ is in the next."""
    return 2 * (m & 1)


@inline
def read_next(inflow: Inflow, f: Array) -> Array:
    """Which array's next level to fetch during the corrector. The predictor fetches f's."""
    if len(inflow.multiplier):
        return inflow.multiplier
    return inflow.source if len(inflow.source) else f


@inline
def with_sources(total: Lanes, inflow: Inflow, at: tuple[int, int, int], n: int) -> Lanes:
    if len(inflow.source) + len(inflow.multiplier):
        if len(inflow.source):
            total = total + load_to(inflow.source, at, n)
        if len(inflow.multiplier):
            total = total + load_to(inflow.multiplier, at, n)
    return total


@inline
def transported(total: Lanes, inflow: Inflow, k: Array, place: int, j: int, i: int) -> Lanes:
    """total + w₁·z[m − 1] + w₂·z[m − 2], for the stage whose slope is about to take this place."""
    total = total + inflow.before * load(k, (place ^ 2, j, i))
    return total + inflow.earlier * load(k, (place, j, i))


@inline
def set_ends(edges: Array, k: Array, place: int, n: int) -> None:
    """Each end of each row follows its two neighbours."""
    p, q, r, s = edges[0, 0], edges[0, 1], edges[1, 0], edges[1, 1]
    for j in range(k.shape[1]):
        k[place, j, 0] = p * k[place, j, 1] + q * k[place, j, 2]
        k[place, j, n - 1] = r * k[place, j, n - 2] + s * k[place, j, n - 3]


@kernel
def add_level(weight: float, k: Array, place: int, f: Array, m: int) -> None:
    """f[m] += weight·k[place]."""
    _, rows, n = f.shape
    for j in range(rows):
        f[m, j, 0] += weight * k[place, j, 0]
        for i in range(1, n, WIDTH):
            store_to(f, (m, j, i), n, load_to(f, (m, j, i), n) + weight * load(k, (place, j, i)))


@kernel
def add_and_hand_up(tableau: Tableau, dt: float, speed: Array, k: Array, f: Array, m: int) -> None:
    """f[m] += Δ·(predicted·k₁ + corrected·k₂), and the slopes become z₁ and z₂."""
    _, rows, n = f.shape
    k, f, place = borrowed(k), borrowed(f), place_of(m)
    predicted, corrected = tableau.predicted * dt, tableau.corrected * dt
    for j in range(rows):
        in_rate = -speed[0, j] - speed[1, j]
        in_solve = -tableau.weight * dt * speed[1, j]
        in_correction = -dt * (tableau.explicit * speed[0, j] + tableau.implicit * speed[1, j])
        f[m, j, 0] += predicted * k[place, j, 0] + corrected * k[place + 1, j, 0]
        for i in range(1, n, WIDTH):
            old = load_to(f, (m, j, i), n)
            k1 = load(k, (place, j, i))
            # A k₂ that was never solved for would grow from level to level, and overflow.
            k2 = load(k, (place + 1, j, i)) if corrected else k1
            store_to(f, (m, j, i), n, old + predicted * k1 + corrected * k2)
            spent = in_rate * old
            store(k, (place, j, i), spent + in_solve * k1)
            store(k, (place + 1, j, i), spent + in_correction * k1 + in_solve * k2)
