"""A local volatility, or a leverage on a variance model, fitted to every quote of a surface."""

import math
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError, NumericalError, UnsupportedError, warn
from timerpde.base.progress import check_progress, progress_bar
from timerpde.base.table import Table
from timerpde.desk.calibration import volatilities
from timerpde.desk.calibration.bootstrap import Bootstrap, Levered, Row, table_of
from timerpde.desk.calibration.fitted import SurfaceCalibration
from timerpde.desk.calibration.local_slopes import LocalSlopes
from timerpde.desk.calibration.periods import FLOOR, by_date
from timerpde.desk.calibration.quotes import VolatilitySurface, out_of_the_money
from timerpde.desk.calibration.screening import Quotes, screened, warn_of
from timerpde.desk.calibration.table_slopes import simulated_slopes, table_slopes
from timerpde.desk.calibration.vegas import warn_of_noise
from timerpde.problem import (
    LocalSurface,
    LocalVolatility,
    Market,
    Piecewise,
    Problem,
    Put,
    StochasticVolatility,
    VanillaOption,
    VarianceModel,
)
from timerpde.reference.montecarlo import MonteCarloSolver
from timerpde.solving.result import Solver

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ACCURACY = 1e-4  # of the fitted volatilities, as the meshes estimate it
_FINENESSES = 1, 1.5, 2.25  # of the meshes, tried in turn until they reach that
_POOR = 0.02  # a miss in volatility that is worth a warning


@dataclass(frozen=True, eq=False, repr=False)
class LocalCalibration(SurfaceCalibration):
    """The fitted `model`, with its table as `leverage`, and its `volatilities` beside the `quotes`.

    `error` is the most that the meshes are estimated to add to one of those volatilities.
    """

    model: Levered  # type: ignore[assignment]
    smoothness: float
    error: float
    _fineness: float

    @property
    def leverage(self) -> LocalSurface:
        model = self.model
        table = model.volatility if isinstance(model, LocalVolatility) else model.leverage
        assert isinstance(table, LocalSurface)
        return table

    @property
    def table(self) -> Table:
        """A row for each expiry: the range of the leverage up to it, and its quotes' misses."""
        rows, misses = [], self._counted(self.residuals)
        for time, values in zip(self.leverage.times, self.leverage.values, strict=True):
            own = misses[np.isclose(self.surface.expiries, time, rtol=0) & ~np.isnan(misses)]
            rms = float(np.sqrt(np.mean(own**2))) if own.size else math.nan
            range_ = {"least": min(values), "greatest": max(values)}
            rows.append({"expiry": time, "quotes": own.size, **range_, "rms error": rms})
        return Table(rows)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """The smiles, and beside them the leverage. Given axes get the smiles alone."""
        if ax is not None:
            return super().plot(ax=ax)
        from timerpde import plotting

        smiles, leverage = plotting.side_by_side()
        self.leverage.plot(ax=leverage)
        is_local = isinstance(self.model, LocalVolatility)
        leverage.set_ylabel("local volatility" if is_local else "leverage")
        return super().plot(ax=smiles)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _slopes(self, problem: Problem, solver: Solver | None) -> Array:
        refit = self._refit
        if not isinstance(solver, MonteCarloSolver):
            return refit.in_quotes(table_slopes(problem, self.leverage, solver, refit.probes))
        slopes, errors = simulated_slopes(problem, self.leverage, solver)
        vegas = refit.in_quotes(slopes)
        warn_of_noise(vegas, [refit.in_quotes(each) for each in errors])
        return vegas

    @cached_property
    def _refit(self) -> LocalSlopes:
        """It serves every option."""
        assert self.market is not None
        quotes = Quotes.of_surface(self.surface, self.market, self.weights)
        variance = None if isinstance(self.model, LocalVolatility) else self.model.variance
        bootstrap = Bootstrap(quotes, self.market, variance, self.smoothness, self._fineness)
        return LocalSlopes(bootstrap, self.leverage, np.nan_to_num(self.residuals))


def calibrate_local(
    surface: VolatilitySurface,
    market: Market,
    variance: VarianceModel | None = None,
    *,
    mixing: float = 1,
    weights: ArrayLike | None = None,
    smoothness: float = 1,
    progress: bool | None = None,
) -> LocalCalibration:
    """Fit a leverage on the model `variance` to a surface, or without one a local volatility.

    The variance model stays as it is, but for its `eta`, which is multiplied by `mixing`. The table
    has a row for each expiry, with an entry at each of its strikes. Each residual in volatility is
    multiplied by its entry in `weights`, and a quote with a weight of zero is left out.
    `smoothness` scales a penalty on the curvature of ln L in ln S. A warning names the quotes that
    hold arbitrage, look wrong or cannot be followed.
    """
    checks.instance("surface", surface, VolatilitySurface, "a VolatilitySurface")
    checks.instance("market", market, Market, "a Market")
    check_progress(progress)
    smoothness = checks.positive(
        "smoothness", smoothness, "Use a small one, such as 0.01, for less."
    )
    variance = _mixed(variance, checks.non_negative("mixing", mixing), surface, market)
    quotes = screened(Quotes.of_surface(surface, market, weights))
    _warn_of_thin_quotes(quotes)
    table = None
    for fineness in _FINENESSES:
        bootstrap = Bootstrap(quotes, market, variance, smoothness, fineness)
        with progress_bar(len(bootstrap.periods), "leverage", progress, "expiry") as bar:
            rows = bootstrap.rows(table, bar.update)
        errors = np.zeros(len(surface))
        for row in rows:
            errors[row.period.positions] = np.where(row.period.weights > 0, row.errors, 0)
        if not np.isfinite(errors).all():
            raise NumericalError("the forward march failed on these quotes. Try a smaller mixing.")
        table = table_of(rows)
        if errors.max() <= _ACCURACY:
            break
    assert table is not None
    values = _values(bootstrap, rows, table)
    deviations = volatilities.implied(quotes.legs.moneyness, values)
    fitted = np.where(values >= FLOOR, deviations, np.nan) / np.sqrt(quotes.expiries)
    _warn_of_shortfalls(quotes, rows, fitted, errors)
    return LocalCalibration(
        bootstrap.model(table),
        out_of_the_money(quotes.legs, quotes.strikes, quotes.expiries),
        quotes.quoted,
        quotes.legs.unit * np.maximum(values, 0),
        fitted,
        surface,
        smoothness,
        float(errors.max()),
        fineness,
        weights=quotes.weights,
        market=market,
    )


def _mixed(variance: Any, mixing: float, surface: VolatilitySurface, market: Market) -> Any:
    """The variance model with its volatility times `mixing`."""
    if variance is None:
        if mixing != 1:
            remedy = "A local volatility has no variance to mix. Give one, such as Heston(...)."
            raise checks.refuse("mixing", "left out", mixing, remedy)
        return None
    kinds = "a model of the variance, such as calibrate(surface, market).model, or None"
    checks.instance("variance", variance, VarianceModel, kinds)
    longest = VanillaOption(Put(market.spot), float(surface.expiries.max()))
    if Problem.checked(longest, variance, market).jumps:
        raise UnsupportedError(
            "calibrate_local cannot fit a leverage on a model with jumps. Give one without, such "
            "as calibrate(surface, market).model: the leverage makes the short skew instead."
        )
    if mixing == 1:
        return variance
    if isinstance(variance, StochasticVolatility):
        return replace(variance, vol=_Scaled(variance.vol, mixing))
    if not (is_dataclass(variance) and "eta" in {each.name for each in fields(variance)}):
        raise InputError(
            f"mixing multiplies a model's eta, and {type(variance).__name__} has no such field. "
            "Scale its volatility yourself, and leave mixing out."
        )
    eta = vars(variance)["eta"]
    if isinstance(eta, Piecewise):
        scaled = Piecewise(eta.times, tuple(mixing * each for each in eta.values))
        return replace(variance, eta=scaled)  # type: ignore[type-var]
    return replace(variance, eta=mixing * eta)  # type: ignore[type-var]


@dataclass(frozen=True)
class _Scaled:
    """A user's function times a number."""

    function: Any
    factor: float

    def __call__(self, v: Array) -> Array:
        return self.factor * np.asarray(self.function(v))


def _values(bootstrap: Bootstrap, rows: list[Row], table: LocalSurface) -> Array:
    """The time value of every quote, at the expiries that were left out too."""
    quotes = bootstrap.quotes
    values = np.empty(quotes.quoted.size)
    for row in rows:
        values[row.period.positions] = row.values
    for positions in by_date(quotes.expiries):
        if not quotes.counted[positions].any():
            values[positions] = bootstrap.values_of(table, positions)
    return values


def _shown(expiries: list[float]) -> str:
    return checks.shown(np.round(expiries, 6).tolist())


def _warn_of_thin_quotes(quotes: Quotes) -> None:
    strikes, expiries = quotes.strikes[quotes.counted], quotes.expiries[quotes.counted]
    dates, notes = by_date(expiries), []
    if len(dates) == 1:
        notes.append(
            f"one expiry, {expiries[0]:g}, cannot fix the term structure, so the leverage is the "
            "same at all times. Add other expiries."
        )
    if lone := [expiries[each[0]] for each in dates if np.ptp(strikes[each]) == 0]:
        notes.append(
            f"one strike cannot fix the smile at the expiries {_shown(lone)}, "
            "so the leverage is level in the spot there. Add other strikes."
        )
    if notes:
        warn(" Also, ".join(notes))


def _warn_of_shortfalls(quotes: Quotes, rows: list[Row], fitted: Array, errors: Array) -> None:
    """Name each quote that the fit does not follow, unless it has been doubted already."""
    doubts, misses = {}, np.abs(fitted - quotes.quoted)
    for i in np.flatnonzero(quotes.counted).tolist():
        if np.isnan(fitted[i]):
            doubts[i] = "is too far from the money to be followed, so its volatility is NaN"
        elif misses[i] * quotes.weights[i] > _POOR * quotes.weights.max():
            if i not in quotes.doubted:
                doubts[i] = f"is missed by {misses[i]:.3f}: no smooth leverage gives it"
        elif errors[i] > 2 * _ACCURACY:
            doubts[i] = f"has a fitted volatility that is known only to {errors[i]:.0e}"
    warn_of(quotes, doubts)
    if walled := [row.period.end for row in rows if row.period.is_walled(row.logs)]:
        warn(
            f"before the expiries {_shown(walled)}, the quotes ask for a "
            "leverage near zero or without limit, and it was held back. Check them for arbitrage, "
            "raise smoothness, or lower mixing."
        )
    if unfinished := [row.period.end for row in rows if not row.converged]:
        warn(
            f"the fit did not converge at the expiries {_shown(unfinished)}. "
            "Raise smoothness, or give their doubtful quotes a weight of zero."
        )
