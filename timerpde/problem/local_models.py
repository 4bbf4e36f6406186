"""Models whose volatility varies with the spot, as a table or a function says."""

from dataclasses import dataclass

import numpy as np

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.problem.leverage import Given, Leverage, LocalSurface, as_leverage, checked_leverage
from timerpde.problem.models import LeveragedModel, VarianceModel
from timerpde.problem.percentages import VOLATILITY, warn_of_percentages


@dataclass(frozen=True)
class UnitVariance(VarianceModel):
    """V = 1 for ever, which leaves the spot's volatility to the leverage."""

    v0 = 1.0
    rho = 0.0
    jumps = None

    def coefficients(self, v: Array, time: float = 0.0) -> tuple[Array, Array]:
        return np.zeros_like(v), np.zeros_like(v)


@dataclass(frozen=True)
class LocalStochasticVolatility(LeveragedModel):
    """A spot whose volatility is leverage(t, S)·√V, with V following the model `variance`.

    `leverage` is a `LocalSurface`, a numpy function of the spot, or a number.
    """

    variance: VarianceModel
    leverage: Given

    def __post_init__(self) -> None:
        self._check_variance()
        checks.store(self, leverage=checked_leverage("leverage", self.leverage))

    def leverage_from(self, spot: float) -> Leverage:
        return as_leverage(self.leverage)


@dataclass(frozen=True)
class LocalVolatility(LeveragedModel):
    """A spot whose `volatility` is a `LocalSurface`, a numpy function of the spot, or a number.

    Results keep their shapes, with the one variance V = 1.
    """

    volatility: Given
    variance = UnitVariance()

    def __post_init__(self) -> None:
        volatility = checked_leverage("volatility", self.volatility)
        checks.store(self, volatility=volatility)
        if isinstance(volatility, LocalSurface):
            warn_of_percentages(volatility=(min(map(min, volatility.values)), VOLATILITY))
        elif not callable(volatility):
            warn_of_percentages(volatility=(volatility, VOLATILITY))

    def leverage_from(self, spot: float) -> Leverage:
        return as_leverage(self.volatility)
