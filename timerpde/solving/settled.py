"""The value of a contract that has ended, with the interface of a surface."""

from dataclasses import dataclass

import numpy as np

from timerpde.base.arrays import Array
from timerpde.problem import Option, Payoff, TimerOption

_BUMP = 1e-4  # relative, so that a second difference keeps half its digits


@dataclass(frozen=True)
class Settled:
    """What `option` pays at expiry. If the spot `today` knocked it out, that is its rebate."""

    option: Option
    today: float = np.nan
    spent: bool = False  # whether the budget has ended it, whatever the option says

    def __call__(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        if quantity == "price":
            return self._amounts(spot)
        if quantity not in ("delta", "gamma"):
            return np.zeros_like(spot)
        h = _BUMP * spot
        down, here, up = (self._amounts(spot + n * h) for n in (-1, 0, 1))
        if quantity == "delta":
            return (up - down) / (2 * h)
        at_break = np.abs(spot[:, None] - self._payoff.breaks) < h[:, None]
        return np.where(at_break.any(axis=1), 0.0, (up - 2 * here + down) / h**2)

    def error(self, quantity: str, budget: Array, variance: Array, spot: Array) -> Array:
        return np.zeros_like(spot)

    @property
    def _payoff(self) -> Payoff:
        option = self.option
        if isinstance(option, TimerOption) and (self.spent or option.remaining == 0):
            return option.budget_payoff
        return option.payoff

    def _amounts(self, spot: Array) -> Array:
        barrier, amounts = self.option.barrier, self._payoff(spot)
        if barrier is None:
            return amounts
        if barrier.dates:  # none of them has come
            return amounts if barrier.knock == "out" else np.full_like(amounts, barrier.rebate)
        void = barrier.breached(spot) if barrier.knock == "out" else ~barrier.breached(spot)
        void |= barrier.breached(self.today)
        return np.where(void, barrier.rebate, amounts)
