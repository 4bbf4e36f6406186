"""What a search varies: the free parameters, less those that the quotes cannot determine."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.errors import InputError, warn
from timerpde.desk.calibration.fitted import Fitted
from timerpde.desk.calibration.ranges import Ranges
from timerpde.desk.calibration.screening import Quotes
from timerpde.problem import ThreeHalves
from timerpde.problem.curves import value_at
from timerpde.problem.parameters import parameters, with_parameters

_ONE_EXPIRY = 1.1  # the ratio within which expiries show no term structure
_ONE_STRIKE = 0.1  # the deviations of ln S within which strikes show no smile


class Unknowns(NamedTuple):
    """The parameters in `ranges` vary, and the others are those of `start`.

    If the term structure `is_level`, theta is such that the variance's long-run mean is v0.
    """

    start: Fitted
    ranges: Ranges
    is_level: bool = False

    @property
    def names(self) -> list[str]:
        """The parameters that move with the search."""
        return [*self.ranges, "theta"] if self.is_level else [*self.ranges]

    def model(self, point: Sequence[float]) -> Fitted:
        values = dict(zip(self.ranges, point, strict=True))
        if self.is_level:
            values["theta"], _ = _level_theta(self.start, parameters(self.start) | values)
        return with_parameters(self.start, **values)

    def slopes(self, model: Fitted, rows: Array) -> Array:
        """Derivatives in the unknowns, from a row of them for each of `names`."""
        if not self.is_level:
            return rows
        _, gradient = _level_theta(model, parameters(model))
        return rows[:-1] + np.outer([gradient.get(name, 0) for name in self.ranges], rows[-1])


def determined(start: Fitted, free: Ranges, quotes: Quotes) -> Unknowns:
    """The unknowns that these quotes determine, with a warning of any that they do not."""
    if not 0 < len(free) <= quotes.weights.size:
        raise InputError(
            f"cannot fit {len(free)} free parameters to {quotes.weights.size} quotes. Leave at "
            "least one free, and give at least as many quotes."
        )
    bands = quotes.bands.at(quotes.counted)
    one_expiry = bands.expiries.max() < _ONE_EXPIRY * bands.expiries.min()
    one_strike = (
        np.ptp(quotes.strikes[quotes.counted]) == 0
        or np.ptp(bands.moneyness / bands.high) < _ONE_STRIKE
    )
    held: set[str] = set()
    is_level, notes = False, []
    if one_expiry and len(free.keys() & {"v0", "kappa", "theta"}) > 1:
        is_level = free.keys() >= {"v0", "theta"}
        held |= {"kappa", "theta"} if is_level else {"kappa"}
        outcome = "is level, and kappa is not fitted" if is_level else "does not fit kappa"
        notes.append(
            f"one expiry cannot fix the term structure, so the fit {outcome}. "
            "Add other expiries, or name kappa and theta in fixed."
        )
    if one_strike and free.keys() >= {"eta", "rho"}:
        outcome = "eta and rho are arbitrary"
        if free.keys() - held - {"eta", "rho"}:
            held |= {"eta", "rho"}
            outcome = "eta and rho are not fitted"
        notes.append(
            f"one strike for each expiry cannot fix the smile, so {outcome}. "
            "Add other strikes, or name eta and rho in fixed."
        )
    ranges = {name: bounds for name, bounds in free.items() if name not in held}
    if bands.expiries.size < len(ranges):
        notes.append(
            f"only {bands.expiries.size} weights are above zero, too few to determine "
            f"{len(ranges)} free parameters. Weight more quotes, or name more parameters in fixed."
        )
    if notes:
        warn(" Also, ".join(notes))
    within = {name: np.clip(getattr(start, name), *free[name]) for name in held & free.keys()}
    return Unknowns(with_parameters(start, **within), ranges, is_level)


def _level_theta(model: Fitted, values: dict[str, float]) -> tuple[float, dict[str, float]]:
    """The theta at which the long-run mean is v0, and its derivatives.

    That mean is theta for Heston, and theta / (1 + eta² / 2 kappa) for the 3/2 model.
    """
    v0, kappa, eta = (value_at(values[name], 0.0) for name in ("v0", "kappa", "eta"))
    if not isinstance(model, ThreeHalves) or not kappa:
        return v0, {"v0": 1}
    ratio = 1 + eta**2 / (2 * kappa)
    return v0 * ratio, {"v0": ratio, "eta": v0 * eta / kappa}
