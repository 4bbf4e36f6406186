"""Fitting a leverage, beside QuantLib's `HestonSLVFDMModel`, and the vegas of a fit."""

import time

import numpy as np
import QuantLib as ql
from quoted import HESTON, MARKET, grid_of, skewed, volatility_under

import timerpde as tp
from benchmarks.calibration import MARKET as CURVED
from benchmarks.calibration import made_up_surface
from benchmarks.timing import in_units, report, seconds

from formulas import TODAY, quantlib_model, value

DAYS = np.array([90, 180, 360, 540, 720])
DEVIATIONS = np.linspace(-1.5, 1.5, 9)


def leverage_fit():
    """Each library fits a smooth two-year surface, and solves every quote backward."""
    distances, expiries = grid_of(DEVIATIONS, DAYS / 360)
    surface = skewed(100 * np.exp(0.2 * distances * np.sqrt(expiries)), expiries)
    fit = tp.calibrate_local(surface, MARKET, HESTON, progress=False)
    ours = seconds(lambda: tp.calibrate_local(surface, MARKET, HESTON, progress=False))
    solved = [volatility_under(fit.model, each) for each in fit.options]

    heston, local = quantlib_model(HESTON, MARKET), _dupire()
    started = time.perf_counter()
    leverage = _their_leverage(heston, local)
    theirs = time.perf_counter() - started
    scheme = ql.FdmSchemeDesc.ModifiedCraigSneyd()
    engine = ql.FdHestonVanillaEngine(heston, 100, 200, 50, 0, scheme, leverage)
    repriced = [tp.implied_volatility(value(each, engine), each, MARKET) for each in fit.options]

    report("45 quotes: time, and the worst and rms miss in basis points")
    for name, taken, found in ("calibrate_local", ours, solved), ("QuantLib", theirs, repriced):
        misses = 1e4 * np.abs(found - surface.volatilities)
        report(
            f"  {name}",
            in_units(taken),
            f"{misses.max():.2f}",
            f"{np.hypot.reduce(misses) / misses.size**0.5:.2f}",
        )
    report("  speed-up", f"{theirs / ours:.0f} ×")


def vegas():
    surface, timer = made_up_surface(), tp.TimerOption(tp.Call(100), 0.09, horizon=1.5)
    heston = tp.calibrate(surface, CURVED)
    heston.vegas(timer)
    report("104 quotes", "the fit", "a timer's vegas")
    report("  Heston", "", in_units(seconds(lambda: heston.vegas(timer), least=1)))
    for name, variance, mixing in ("local volatility", None, 1), ("mixing 0.5", heston.model, 0.5):

        def fit(variance=variance, mixing=mixing):
            return tp.calibrate_local(surface, CURVED, variance, mixing=mixing, progress=False)

        taken, fitted = seconds(fit), fit()
        started = time.perf_counter()
        fitted.vegas(timer)
        report(f"  {name}", in_units(taken), in_units(time.perf_counter() - started))


def _dupire():
    """The surface's local volatility, from differences of its formula."""
    ys, times = np.linspace(-2.5, 2.5, 501), np.geomspace(1e-3, 2.2, 200)
    y, t = np.meshgrid(ys, times, indexing="ij")
    carry, h = MARKET.rate - MARKET.dividend, 1e-4

    def total(y, t):
        strikes = MARKET.spot * np.exp(y + carry * t)
        return skewed(strikes.ravel(), t.ravel()).volatilities.reshape(t.shape) ** 2 * t

    y = y - carry * t
    w, up, down = total(y, t), total(y + h, t), total(y - h, t)
    slope, bend = (up - down) / (2 * h), (up - 2 * w + down) / h**2
    density = (1 - y * slope / (2 * w)) ** 2 - slope**2 / 4 * (1 / w + 1 / 4) + bend / 2
    growth = (total(y, t * (1 + h)) - total(y, t * (1 - h))) / (2 * h * t)
    table, spots = ql.Matrix(np.sqrt(growth / density).tolist()), MARKET.spot * np.exp(ys)
    return ql.FixedLocalVolSurface(TODAY, times.tolist(), spots.tolist(), table, ql.Actual360())


def _their_leverage(heston, local):
    """On 101 × 101 nodes, with 1000 steps a year at first and 100 later."""
    settings = ql.HestonSLVFokkerPlanckFdmParams(
        *(101, 101, 1000, 100, 3.0, 0, 2),
        *(0.1, 1e-4, 10000, 1e-5, 1e-5, 2.5e-6, 1.0, 0.1, 0.9, 1e-5),
        ql.FdmHestonGreensFct.Gaussian,
        ql.FdmSquareRootFwdOp.Log,
        ql.FdmSchemeDesc.ModifiedCraigSneyd(),
    )
    local.enableExtrapolation()
    return ql.HestonSLVFDMModel(local, heston, TODAY + int(DAYS[-1]), settings).leverageFunction()
