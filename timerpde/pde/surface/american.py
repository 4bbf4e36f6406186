"""One march of an American call or put: exact where it is exercised, one-sided beside that."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from timerpde.base.arrays import ROUNDING, Array
from timerpde.pde.surface.free_boundary import FADE, FreeBoundary, Indices, Mask
from timerpde.pde.surface.marched import BUDGET, SPOT, VARIANCE, GridSolution
from timerpde.problem import Call, Problem, Put

_SCATTER = 3.0  # standard deviations of one step: about twice as far as exercise scatters the nodes
_WIDEST = 0.6  # standard deviations to expiry, beyond which the premium is no longer a cubic


def has_free_boundary(problem: Problem) -> bool:
    """Whether `AmericanSolution` applies. The kinks of a knock-in's two parts cancel, if left."""
    option = problem.option
    knocks_in = option.barrier is not None and option.barrier.knock == "in"
    plain = len(problem.payoffs) == 1 and isinstance(option.payoff, Call | Put)
    return option.exercise == "american" and plain and not knocks_in


@dataclass(frozen=True, eq=False)
class AmericanSolution(GridSolution):
    """A grid solution that knows where the call or put of its `problem` is exercised."""

    problem: Problem = field(kw_only=True)
    steps: int = field(kw_only=True)  # after each of which the holder could exercise

    def __call__(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        values = super().__call__(quantity, budget, variance, spot)
        points = self._positions(budget, variance, spot)
        located = [boundary.locate(points) for boundary in self._boundaries]
        if quantity != "price":  # fitted prices converge more slowly than plain ones
            for boundary, (end, reach) in zip(self._boundaries, located, strict=True):
                away = boundary.direction * (points[SPOT] - end) / reach
                near = (away > 0) & (away < FADE[1]) & self._on_axis(points)
                if near.any():
                    held = self._held(boundary, quantity, points[:, near], spot[near])
                    share = np.interp(away[near], FADE, (1, 0))
                    values[near] += np.nan_to_num(share * (held - values[near]))
        exercised = self._between(points, *(each.position for each in located))
        return np.where(exercised, self.exercise_value(quantity, spot), values)

    def exercise_value(self, quantity: str, spot: Array) -> Array:
        """The payoff's own price or Greek, continued in a straight line past the strike."""
        if quantity == "price":
            return self._sign * (spot - self._strike)
        return np.full_like(spot, self._sign if quantity == "delta" else 0.0)

    def exercised(self, budget: Array, variance: Array, spot: Array) -> Mask:
        """Whether this march exercises at these points."""
        points = self._positions(budget, variance, spot)
        return self._between(points, *(each.locate(points).position for each in self._boundaries))

    def ends(self, budget: Array, variance: Array) -> Array:
        """The spots [lower or upper, point] that bound exercise. NaN if the axis holds none."""
        points = self._positions(budget, variance, np.ones_like(budget))
        found = np.array([each.locate(points).position for each in self._boundaries])
        axis = self.axes[SPOT]
        spots = axis.value(np.clip(axis.low + self.cell(SPOT) * found, axis.low, axis.high))
        return np.maximum(spots, self._strike) if self._sign > 0 else spots.clip(0, self._strike)

    def reaches(self, budget: Array, variance: Array) -> Array:
        """How far in the spot axis's coordinate each of those ends disturbs the nodes."""
        points = self._positions(budget, variance, np.ones_like(budget))
        return self.cell(SPOT) * np.array([each.locate(points).reach for each in self._boundaries])

    @property
    def _sign(self) -> float:
        return 1.0 if isinstance(self.problem.option.payoff, Call) else -1.0

    @property
    def _strike(self) -> float:
        return max(self.problem.option.payoff.breaks, default=0.0)

    @cached_property
    def _spots(self) -> Array:
        return self.nodes(SPOT)

    @cached_property
    def _exercised_nodes(self) -> Mask:
        """On the payoff, and not merely by rounding: waiting must lose something there."""
        rate, dividend = self.problem.market.rates_at(0.0)
        paid = self.exercise_value("price", self._spots)
        waiting_loses = self._sign * (dividend * self._spots - rate * self._strike) > 0
        most = np.where(waiting_loses & (paid > 0), paid + ROUNDING * self.problem.scale, -np.inf)
        return self.values <= most

    @cached_property
    def _boundaries(self) -> tuple[FreeBoundary, FreeBoundary]:
        values, paid = self.values, self.exercise_value("price", self._spots)

        def premium(levels: Indices, rows: Indices, nodes: Indices) -> Array:
            return values[levels, rows, nodes] - paid[nodes]

        life = self.problem.option.latest_expiry or np.inf
        to_come = np.maximum(self.nodes(VARIANCE), ROUNDING) * life  # variance, until expiry
        if leverage := self.problem.leverage:
            to_come *= leverage.at(0.0, np.array([self._strike or self.problem.market.spot])) ** 2
        if len(values) > 1:
            to_come = np.minimum(to_come, np.maximum(self.nodes(BUDGET), 0)[:, None])
        scatter = np.sqrt(to_come) * min(_SCATTER / self.steps**0.5, _WIDEST)  # in log-spot
        axis = self.axes[SPOT]
        cells = self.cell(SPOT) * (axis.slope(axis.coordinate(self._spots)) / self._spots)
        end = partial(FreeBoundary.of, self._exercised_nodes, scatter, cells, premium)
        return end(direction=-1), end(direction=+1)

    def _between(self, points: Array, lower: Array, upper: Array) -> Mask:
        """Inside both ends. Where one is not located, the nodes around the point decide."""
        inside = ~((points[SPOT] < lower) | (points[SPOT] > upper)) & self._on_axis(points)
        (open_ended,) = np.nonzero(inside & np.isnan(lower + upper))
        level, row, node = (
            np.clip(points[axis, open_ended].astype(np.int64) + np.array([[0], [1]]), 0, n - 1)
            for axis, n in enumerate(self.values.shape)
        )
        for boundary, end in zip(self._boundaries, (lower, upper), strict=True):
            last = boundary.last[level[:, None], row]  # beside a located end, look further in
            limit = boundary.direction * (boundary.direction * last).min(axis=(0, 1))
            beyond = np.isfinite(end[open_ended]) & (boundary.direction * (node - limit) > 0)
            node = np.where(beyond, limit, node)
        corners = self._exercised_nodes[level[:, None, None], row[:, None], node]
        inside[open_ended] = corners.all(axis=(0, 1, 2))
        return inside

    def _held(self, boundary: FreeBoundary, quantity: str, points: Array, spot: Array) -> Array:
        """A Greek from the held side of a boundary alone."""
        if quantity != "d_time":
            premium = self._greek(
                quantity, points, partial(boundary.read, boundary.premium, points)
            )
            return self.exercise_value(quantity, spot) + premium
        if (rates := self.d_time) is None:
            return np.zeros_like(spot)
        return boundary.read(lambda *node: rates[node], points, SPOT, 0)
