"""ψ(z) = E exp(zX_τ − rτ) for each way a contract can end, from a model's joint transform."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.problem import TimerOption
from timerpde.reference.transform import dates
from timerpde.reference.transform.joint import Dates, Joint, Rates
from timerpde.reference.transform.laplace import STEP, Inversion, runaway

_MAX_LEVEL = 14  # 128 times the first resolution, which bounds the work
_MAX_GROWTH = 500.0  # of ln ψ, short of overflow
_FOREVER = 1e40  # years
_ROUNDINGS = 50  # that may pile up in one value of φ
_TINY = 1e-30  # stands for a variance of zero
_ONSET = 4  # e-folds of φ, over which evenly spaced dates still do
_FIRST_DATES = 32  # on the first level, which is enough for a smooth φ
_NOISE_PER_PERIOD = 1 / 16  # each period adds the difference of two rounded values
_SURELY_SPENT = 1e-13  # the value left alive, below the finest tol
_STRIDE, _MARGIN = 4, 1.1  # of the search for the last date, and beyond the date found


class FixedExpiry:
    """ψ = φ(T) at p = 0."""

    exhausted = False

    def __init__(self, joint: Joint, expiry: float) -> None:
        self.joint, self.date, self._level = joint, Dates.single(expiry), 0

    def __call__(self, z: Complex, allowed: Any) -> tuple[Complex, Array]:
        while True:
            coarse, fine = (self._at(z, self._level + step) for step in (0, 1))
            gap, rounding = np.abs(fine - coarse), _ROUNDINGS * self.joint.noise * np.abs(fine)
            if (gap <= np.maximum(allowed, rounding)).all() or self._level == _MAX_LEVEL:
                return fine, 2 * gap + rounding
            self._level += 1

    def _at(self, z: Complex, level: int) -> Complex:
        def on_line(z: Complex) -> Complex:
            return self.joint.total(self.joint.rates(z, np.zeros(1, complex)), self.date, level)

        return _line_by_line(on_line, z)[:, 0]


class _Timer(Inversion):
    """A timer whose transform in the budget is a sum over dates, up to the date `end`."""

    def __init__(self, joint: Joint, option: TimerOption, target: float, noise: float) -> None:
        super().__init__(option.remaining, target, noise)
        self.joint, self.horizon = joint, option.horizon
        self.end = last_date(joint, self.budget, self.abscissa, option.horizon)
        self.growth = -min(*joint.market.rates_at(0.0), 0) * self.end
        if self.growth > _MAX_GROWTH:
            raise runaway()

    @abstractmethod
    def _on_line(self, rates: Rates, p: Complex, level: int) -> Complex: ...

    def transform(self, points: Complex, p: Complex, level: int) -> Complex:
        return _line_by_line(lambda z: self._on_line(self.joint.rates(z, p), p, level), points)

    def _onset(self, rates: Rates) -> float:
        """The time in which φ first changes."""
        m, c, v0 = np.abs(rates.m).max(), np.abs(rates.c).max(), self.joint.v0
        (a,), (b,) = self.joint.model.coefficients(np.array([max(v0, _TINY)]))
        speed = c + m * v0 + math.sqrt(m * (abs(a) + b * b / max(v0, _TINY)))
        return _ONSET / (speed + 1 / self.end)

    @staticmethod
    def _count(level: int) -> int:
        return round(_FIRST_DATES * STEP**level)


class ContinuousTimer(_Timer):
    """With A = ∫₀ᵀ φ dt, and the `Rates` c, m, λ₀χ and λ₁χ, the transform of ψ in the budget is

    (1 − φ(T) + cA)(1 + λ₁χ)/m + λ₀χA + φ(T)/p.
    """

    def __init__(self, joint: Joint, option: TimerOption, target: float) -> None:
        super().__init__(joint, option, target, joint.noise)

    def cost(self, level: int) -> float:
        return self.joint.cost(self._count(level), level) + (self._terms if self.joint.jumps else 0)

    def _on_line(self, rates: Rates, p: Complex, level: int) -> Complex:
        nodes = dates.integral(self.end, self._onset(rates), self._count(level))
        integral = self.joint.total if self.end == self.horizon else self.joint.whole_integral
        area = integral(rates, nodes, level) if rates.c.any() else 0 * rates.c
        last = self.joint.total(rates, Dates.single(self.end), level)
        spent = (1 - last + rates.c * area) / rates.m
        return spent * (1 + rates.cox) + rates.steady * area + last / p


class DiscreteTimer(_Timer):
    """Kwok's timerlets: a period counts if the budget is unspent at its start. The transform is

    (1/p) [1 + Σⱼ (E exp(zX_{tⱼ₊₁} − pI_{tⱼ} − rtⱼ₊₁) − φ(tⱼ))].
    """

    def __init__(self, joint: Joint, option: TimerOption, target: float) -> None:
        self.fixings = np.array(option.fixing_times)
        super().__init__(
            joint, option, target, joint.noise * (1 + self.fixings.size * _NOISE_PER_PERIOD)
        )
        self.growth *= self.fixings[np.searchsorted(self.fixings, self.end)] / self.end  # paid then

    def cost(self, level: int) -> float:
        return self.joint.cost(2 * min(self.fixings.size, 2 * self._count(level)), level)

    def _on_line(self, rates: Rates, p: Complex, level: int) -> Complex:
        nodes = dates.timerlets(self.fixings, self.end, self._onset(rates), self._count(level))
        return (1 + self.joint.total(rates, nodes, level)) / p


def last_date(joint: Joint, budget: float, p: float, horizon: float | None) -> float:
    """The horizon, or an earlier date by which the budget is all but surely spent.

    By Chernoff's bound e^{pB} φ(t) is at least the value of cash (z = 0), or of a share (z = 1),
    on the paths that are still alive at t.
    """
    lines = [joint.rates(np.array([z], complex), np.array([p], complex)) for z in (0, 1)]

    def alive(time: float) -> bool:
        with np.errstate(over="ignore", invalid="ignore"):
            phi = np.abs([joint.total(rates, Dates.single(time), 1) for rates in lines])
        return not phi.max() < _SURELY_SPENT * math.exp(-p * budget)

    latest = horizon or _FOREVER
    time = min(budget / max(joint.v0, 1.0), latest)
    while time < latest and alive(time):
        time *= _STRIDE
    while not alive(time / STEP):
        time /= STEP
    return min(_MARGIN * time, latest)


def _line_by_line(function: Callable[[Complex], Complex], z: Complex) -> Complex:
    """Apply a function that needs its z to share their real part."""
    return np.vstack([function(line) for line in np.split(z, 1 + np.flatnonzero(np.diff(z.real)))])
