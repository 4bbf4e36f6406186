"""Where one march exercises a call or a put, and how to interpolate up to there from one side.

Gamma jumps at the boundary, so a stencil that crosses it rings, along any axis. Here each row is
read from its own held nodes, at the same distance from its own boundary. Positions are in nodes.

Each step's exercise also scatters the nodes as far as that step diffuses, which on a fine grid is
many cells. So a cubic is fitted to them by least squares.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from timerpde.base.arrays import Array
from timerpde.base.weights import lagrange_weights
from timerpde.pde.surface.marched import SPOT

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Nodal = Callable[[Indices, Indices, Indices], Array]  # values at [level, row, node]

_ALONG = 4  # nodes of a row that determine a cubic
FADE = 0.55, 0.9  # shares of a fit's span, between which the nodes themselves take over
_STRAY = 0.35  # the share of that span by which the boundary may miss the last node exercised
_ACROSS = 4, 2  # rows, or levels: the most of these that all have a boundary
_NEWTON_STEPS = 3  # from less than a cell away, on a curve that is nearly a parabola


class Stencil(NamedTuple):
    """Levels [point, m, 1] and rows [point, 1, j] around points, and weights [point, m, j]."""

    levels: Indices
    rows: Indices
    weights: Array
    slopes: Array  # the weights of a derivative across levels or rows


class Located(NamedTuple):
    position: Array  # of the boundary, or NaN
    reach: Array  # how far from it a plain stencil is spoilt


@dataclass(frozen=True, eq=False)
class FreeBoundary:
    """One end of the exercise region. The option is held on the side `direction`, +1 or −1.

    `last[level, row]` is the last of `size` nodes that is exercised, in the rows that are `found`.
    `scatter` is the number of nodes beyond it that a fit should span.
    """

    direction: int
    last: Indices
    found: Mask
    scatter: Array
    size: int
    premium: Nodal  # the value less the payoff

    @classmethod
    def of(
        cls, exercised: Mask, scatter: Array, cells: Array, premium: Nodal, direction: int
    ) -> Self:
        """An end that leaves no room for a stencil is the axis's own, and is not found.

        `scatter[level, row]` and `cells[node]` are lengths in the log-spot.
        """
        size = exercised.shape[SPOT]
        room = np.argmax(exercised[..., ::-direction], axis=SPOT)
        last = size - 1 - room if direction > 0 else room
        found = exercised.any(axis=SPOT) & (room >= _ALONG)
        return cls(direction, last, found, scatter / cells[last], size, premium)

    @cached_property
    def positions(self) -> Array:
        """The boundary in each row: where the held value has the payoff's slope."""
        slopes, curvatures = (polynomial.polyder(self._premium_fit, n) for n in (1, 2))
        at = np.zeros(self.last.shape)
        stray = np.maximum(_STRAY, 1 / self.spans)
        most = self._furthest() / self.spans
        for _ in range(_NEWTON_STEPS):
            slope, curvature = (polynomial.polyval(at, c, False) for c in (slopes, curvatures))
            step = np.divide(slope, curvature, out=np.zeros_like(at), where=curvature > 0)
            at = np.clip(at - step, -stray, most)
        return self.last + self.direction * np.where(self._at_barrier, 0, at * self.spans)

    @cached_property
    def spans(self) -> Indices:
        """How many nodes each row's cubic is fitted to."""
        wanted = np.minimum(self.scatter * self.found, self._room).astype(np.int64)
        return np.maximum(wanted, _ALONG)

    @cached_property
    def _room(self) -> Indices:
        return self.size - 1 - self.last if self.direction > 0 else self.last

    @cached_property
    def _premium_fit(self) -> Array:
        return self._fit(self.premium)

    def _furthest(self) -> Array:
        """Cells beyond the last node exercised, to where the premium's root runs out in a line.

        A wide fit misses a thin layer at the boundary, and would put that further out still.
        """
        levels, rows = np.nonzero(self.found)
        cells = np.zeros(self.last.shape)
        nodes = self.last[levels, rows] + self.direction * np.array([[1], [2]])
        first, second = np.sqrt(np.maximum(self.premium(levels, rows, nodes), 0))
        cells[levels, rows] = np.clip(1 - first / np.maximum(second - first, 1e-300), 0, 1)
        return cells

    def _fit(self, nodal: Nodal, vanishing: bool = False) -> Array:
        """Each row's cubic in the share of its span, as coefficients [power, level, row].

        The weights vanish smoothly at both ends, so that scatter from node to node cancels.
        A `vanishing` cubic is the best among those that are zero on the boundary. Held there,
        it needs none of the nearest nodes, which scatter most.
        """
        cubics = np.zeros((_ALONG, *self.last.shape))
        for span in np.unique(self.spans[self.found]).tolist():
            levels, rows = np.nonzero(self.found & (self.spans == span))
            skip = min(span // 2, int(self._room[levels, rows].min()) - span) if vanishing else 0
            steps = skip + np.arange(1, span + 1)[:, None]
            nodes = self.last[levels, rows] + self.direction * steps
            projection, covariance = _least_squares(span, skip)
            fitted = projection @ nodal(levels, rows, nodes)
            if vanishing:
                at = self.direction * (self.positions - self.last)[levels, rows] / span
                powers = at ** np.arange(_ALONG)[:, None]
                change = covariance @ powers
                fitted -= change * (powers * fitted).sum(axis=0) / (powers * change).sum(axis=0)
            cubics[:, levels, rows] = fitted
        return cubics

    @cached_property
    def _at_barrier(self) -> Mask:
        """Rows exercised only at the axis's end, where the value meets the payoff at an angle."""
        return self.last == (0 if self.direction > 0 else self.size - 1)

    def stencils(self, points: Array, across: int = 0) -> list[tuple[Indices, Stencil]]:
        """The points that have a boundary on all sides, in groups with their widest stencil."""
        groups, left = [], np.arange(points.shape[1])
        for most in _ACROSS:
            levels, rows = (
                _around(points[axis, left], most, self.found.shape[axis]) for axis in (0, 1)
            )
            fits = self.found[levels[:, :, None], rows[:, None]].all(axis=(1, 2))
            chosen, left = left[fits], left[~fits]
            levels, rows = levels[fits], rows[fits]
            if chosen.size:
                offsets = levels - points[0, chosen, None], rows - points[1, chosen, None]
                factors = [_weights(each, 0) for each in offsets]
                weights = factors[0][:, :, None] * factors[1][:, None]
                factors[across] = _weights(offsets[across], 1)
                slopes = factors[0][:, :, None] * factors[1][:, None]
                groups.append((chosen, Stencil(levels[:, :, None], rows[:, None], weights, slopes)))
        return groups

    def locate(self, points: Array) -> Located:
        """The boundary at the levels and rows of these points."""
        moved = (points[:2, 1:] != points[:2, :-1]).any(axis=0)  # runs of points often share a row
        starts = np.append(True, moved)[: points.shape[1]]
        located = np.full((2, starts.sum()), np.nan)
        distinct = points[:2, starts]
        for chosen, (levels, rows, weights, _) in self.stencils(distinct):
            cell = [_around(distinct[axis, chosen], 2, self.found.shape[axis]) for axis in (0, 1)]
            corners = self.positions[cell[0][:, :, None], cell[1][:, None]]
            located[0, chosen] = (weights * self.positions[levels, rows]).sum(axis=(1, 2))
            spans = (weights * self.spans[levels, rows]).sum(axis=(1, 2))
            located[1, chosen] = np.maximum(spans, _ALONG * (1 + np.ptp(corners, axis=(1, 2))))
        return Located(*located[:, np.cumsum(starts) - 1])

    def read(self, nodal: Nodal, points: Array, axis: int, order: int) -> Array:
        """A derivative along one axis at held points, or NaN if a row's nodes cannot give it."""
        out = np.full(points.shape[1], np.nan)
        fit = self._premium_fit if nodal is self.premium else self._fit(nodal, vanishing=True)
        for chosen, (levels, rows, weights, slopes) in self.stencils(points, axis % 2):
            ends = self.positions[levels, rows]
            at = ends + (points[SPOT, chosen, None, None] - _total(weights * ends))
            if axis == SPOT:
                terms = weights * self._along(nodal, fit, levels, rows, at, order)
            else:  # the rows are shifted against each other, which the chain rule undoes
                drift = _total(slopes * ends)
                value, slope = (self._along(nodal, fit, levels, rows, at, n) for n in (0, 1))
                misfit = self._along(nodal, fit, levels, rows, ends, 0)  # zero, but for scatter
                away = np.abs(at - ends) / _total(weights * self.spans[levels, rows])
                value -= misfit * np.maximum(1 - away / FADE[0], 0) ** 2
                terms = slopes * value - drift * weights * slope
            within = (at >= -1) & (at <= self.size) & ~self._at_barrier[levels, rows]
            out[chosen] = np.where(within.all(axis=(1, 2)), terms.sum(axis=(1, 2)), np.nan)
        return out

    def _along(
        self, nodal: Nodal, fit: Array, levels: Indices, rows: Indices, at: Array, order: int
    ) -> Array:
        """A derivative along each row, from the held nodes alone."""
        last, span = self.last[levels, rows], self.spans[levels, rows]
        distance = self.direction * (at - last)
        first = np.clip(distance.astype(np.int64) - 1, 1, self._room[levels, rows] + 1 - _ALONG)
        nodes = last[..., None] + self.direction * (first[..., None] + np.arange(_ALONG))
        values = nodal(levels[..., None], rows[..., None], nodes)
        local = (_weights(nodes - at[..., None], order) * values).sum(axis=-1)
        cubics = polynomial.polyder(fit[:, levels, rows], order)
        fitted = polynomial.polyval(distance / span, cubics, tensor=False)
        fitted *= (self.direction / span) ** order
        return fitted + np.interp(distance / span, FADE, (0, 1)) * (local - fitted)


@cache
def _least_squares(span: int, skip: int) -> tuple[Array, Array]:
    """The matrix from the values at `span` nodes to their cubic, and that cubic's covariance."""
    steps = np.arange(1, span + 1)
    weights = steps * steps[::-1]
    powers = polynomial.polyvander((skip + steps) / span, _ALONG - 1)
    inverse = np.linalg.pinv(weights[:, None] * powers)
    return inverse * weights, inverse @ inverse.T


def _total(terms: Array) -> Array:
    """The sum over each point's stencil, as [point, 1, 1]."""
    return terms.sum(axis=(1, 2), keepdims=True)


def _around(positions: Array, most: int, size: int) -> Indices:
    count = min(most, size)
    first = np.clip(positions.astype(np.int64) + 1 - count // 2, 0, size - count)
    return first[:, None] + np.arange(count)


def _weights(offsets: Array, order: int) -> Array:
    flat = offsets.reshape(-1, offsets.shape[-1])
    return lagrange_weights(flat, 0, order).reshape(offsets.shape)
