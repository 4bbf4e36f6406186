"""The law of the time τ that a budget B lasts: P(τ > t) = P(I_t < B)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from timerpde.base.arrays import Array, Complex
from timerpde.problem import VarianceModel
from timerpde.reference.transform.general import Occupation
from timerpde.reference.transform.joint import Dates, Joint
from timerpde.reference.transform.laplace import STEP, Inversion
from timerpde.reference.transform.panels import Panel, fourier_integral, resolve
from timerpde.reference.transform.stopped import last_date

_TARGET = 1e-10  # of an inversion: near the best that rounding allows
_MARGIN = 10  # times the noise, for a value to be told from it
_FIRST_BAND = 8  # over the mean expiry: about one wave of the cosine transform
_NARROWEST = 1e-6  # of a panel, relative to its date: it ends the halving at a kink
_ALL_BUT_SURE, _GRADING = 0.99, 4  # panels shrink by this ratio until the law is flat
_DENSITY_TOL = 1e-7  # looser than _TARGET, since a density converges more slowly
_BLOCK = 1000  # points inverted at once, to bound the memory
_FLUX_COST = 50  # a Bessel function, in values of Heston's transform


class Survival(NamedTuple):
    """P(τ > t) from today to the last edge, as a Legendre series between each two edges."""

    edges: Array
    series: Array
    error: float

    @classmethod
    def certain(cls, time: float) -> "Survival":
        return cls(np.array([0, time]), np.ones((1, 1)), 0.0)

    @classmethod
    def of_closed_form(cls, joint: Joint, budget: float, horizon: float | None) -> "Survival":
        inversion = _Unspent(joint, budget)
        end = last_date(joint, budget, 2 * inversion.abscissa, horizon)
        return cls._fit(inversion.real, end, inversion)

    @classmethod
    def of_any_model(cls, model: VarianceModel, budget: float, horizon: float | None) -> "Survival":
        """From the cosine transform C(ω) = ∫₀^∞ P(τ > t) cos(ωt) dt, which dies away quickly."""
        inversion, panels = _Cosine(model, budget), list[Panel]()
        mean = inversion.real(np.zeros(1)).item()
        low, high = 0.0, _FIRST_BAND / mean
        while not panels or low * np.abs(panels[-1].values).max() > _MARGIN * inversion.floor:
            panels += resolve(
                inversion.real,
                np.array([low, high]),
                lambda p: p.half * p.residual < inversion.floor or inversion.exhausted,
            )
            if inversion.exhausted:
                return cls.certain(mean)._replace(error=1.0)
            low, high = high, 2 * high

        def chance(times: Array) -> Array:
            return 2 / np.pi * fourier_integral(panels, times).real

        end = mean
        while chance(np.array([end])).item() > _MARGIN * inversion.floor:
            end *= STEP
        return cls._fit(chance, min(end, horizon or end), inversion)

    @classmethod
    def _fit(cls, chance: Callable[[Array], Array], end: float, source: "_Real") -> "Survival":
        def resolved(panel: Panel) -> bool:
            return (
                panel.residual < source.floor
                or panel.half < _NARROWEST * panel.high
                or source.exhausted
            )

        edges = [end]
        while chance(np.array(edges[:1])).item() < _ALL_BUT_SURE:
            edges.insert(0, edges[0] / _GRADING)
        panels = resolve(chance, np.array([0, *edges]), resolved)
        error = source.floor + max(panel.residual for panel in panels)
        series = np.array([panel.series for panel in panels])
        return cls(np.array([0, *(panel.high for panel in panels)]), series, error)

    def __call__(self, times: Array, derivative: int = 0) -> Array:
        """The chance, or its derivative. Outside the edges it keeps its value at the nearer one."""
        times = np.clip(times, 0, self.edges[-1])
        index = np.searchsorted(self.edges[1:-1], times)
        half = np.maximum(np.diff(self.edges) / 2, 1e-300)[index]
        series = legendre.legder(self.series.T, derivative)[:, index]
        x = (times - self.edges[index]) / half - 1
        return legendre.legval(x, series, tensor=False) / half**derivative


def joint_density(joint: Joint, budget: float, points: Array) -> tuple[Array, float]:
    """The density of (τ, V_τ) at each row (t, v), and its error relative to 1/B.

    It is the flux through the budget: v times the density of (I_t, V_t) at (B, v).
    """
    parts = [
        _Flux(joint, budget)(block, _DENSITY_TOL / budget)
        for block in np.array_split(points, 1 + len(points) // _BLOCK)
    ]
    values, errors = np.hstack(parts).real
    return np.maximum(values, 0), budget * errors.max()


class _Real(Inversion):
    """A real function, which remembers its largest error as a `floor` for fits to it."""

    def __init__(self, budget: float, noise: float) -> None:
        super().__init__(budget, _TARGET, noise)
        self.floor = _MARGIN * _TARGET

    def real(self, points: Array) -> Array:
        values, errors = self(points, _TARGET)
        self.floor = max(self.floor, errors.max())
        return values.real


class _Unspent(_Real):
    """P(I_t < B) at each time, whose transform in B is E[e^{−pI_t}]/p."""

    def __init__(self, joint: Joint, budget: float) -> None:
        super().__init__(budget, joint.noise)
        self.joint = joint

    def cost(self, level: int) -> float:
        return self.joint.cost(1, level)

    def transform(self, points: Array, p: Complex, level: int) -> Complex:
        rates = self.joint.rates(np.zeros(1, complex), p)
        return np.vstack([self.joint.total(rates, Dates.single(t), level) for t in points]) / p


class _Cosine(_Real):
    """∫₀^∞ P(I_t < B) e^{iωt} dt at each ω, whose transform in B is A/p at c = iω."""

    def __init__(self, model: VarianceModel, budget: float) -> None:
        super().__init__(budget, Occupation.noise)
        self.model = model

    def cost(self, level: int) -> float:
        return Occupation.cost(level)

    def transform(self, points: Array, p: Complex, level: int) -> Complex:
        occupation = Occupation(self.model, self.budget, level)
        return np.array([occupation(0, 1j * omega, p) for omega in points]) / p


class _Flux(Inversion):
    def __init__(self, joint: Joint, budget: float) -> None:
        super().__init__(budget, _TARGET, joint.noise)
        self.joint = joint

    def cost(self, level: int) -> float:
        return _FLUX_COST

    def transform(self, points: NDArray[Any], p: Complex, level: int) -> Complex:
        time, variance = points[:, :1], points[:, 1:]
        upper = variance * np.exp(self.joint.log_density(p[p.size // 2 :], time, variance))
        return np.hstack([upper[:, :0:-1].conj(), upper])
