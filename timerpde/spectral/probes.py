"""One problem as a subject of the error control: its marches, read at points across a region."""

import numpy as np

from timerpde.base.arrays import Array
from timerpde.solving.window import Window
from timerpde.spectral.estimate import shortenings, with_neighbours
from timerpde.spectral.layout import Layout
from timerpde.spectral.march import March
from timerpde.spectral.sizing import Resolution, Sizing

SURFACE = 10  # times tol, away from today's point
_BUDGETS, _VARIANCES, _SPOTS = 4, 5, 41  # probes across a region


class Probes:
    """If the region is the one around the spot `today`, `tol` is for that spot alone."""

    def __init__(self, sizing: Sizing, today: float | None, threads: int) -> None:
        self.sizing, self.problem, self.threads = sizing, sizing.problem, threads
        probes, weights = _probes(sizing.region, today)
        self.points = with_neighbours(sizing.region.deviation, *probes)
        self.weights = weights / self.problem.scale

    def layout(self, resolution: Resolution) -> Layout:
        return self.sizing(resolution)

    def march(self, resolution: Resolution) -> March:
        return March(self.problem, self.sizing(resolution), self.threads)

    def prices(self, march: March) -> Array:
        return march.series()("price", *self.points)

    def shortenings(self, march: March) -> Array:
        return shortenings(march, "price", *self.points)


def _probes(region: Window, today: float | None) -> tuple[tuple[Array, Array, Array], Array]:
    """Points across the region, and a weight on the error at each."""
    least, most = region.budgets
    low, high = np.sqrt(region.variances)
    budgets = np.linspace(least, most, _BUDGETS if least < most else 1)
    variances = np.linspace(low, high, _VARIANCES if low < high else 1) ** 2
    spots = np.array([today, *region.spots]) if today else np.geomspace(*region.spots, _SPOTS)
    budget, variance, spot = map(np.ravel, np.meshgrid(budgets, variances, spots))
    weights = np.where(spot == today, 1, 1 / SURFACE) if today else np.ones(spot.size)
    return (budget, variance, spot), weights
