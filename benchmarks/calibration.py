"""Calibration beside QuantLib's, on 13 strikes by 8 expiries, with a yield curve."""

from dataclasses import replace

import numpy as np
import QuantLib as ql

import timerpde as tp
from benchmarks.timing import report, seconds

from formulas import TODAY

DAYS = np.array([14, 42, 77, 168, 259, 343, 525, 700])
STRIKES = np.linspace(76, 124, 13)
ZEROS = np.linspace(0.03, 0.04, DAYS.size)
MARKET = tp.Market(100, tp.Piecewise.from_zero_rates(DAYS / 365, ZEROS))
# Neither model can fit it exactly, as with a market.
TRUTH = tp.Heston(
    0.12, 6, 0.04, 0.8, -0.6, jumps=tp.PoissonJumps(1.5, tp.DoubleExponentialJump(0.5, 0.05, 0.15))
)
START = tp.Heston(0.1, 1, 0.1, 0.5, -0.5)
NODES = 64  # of QuantLib's Gauss–Laguerre rule, as in its own test of calibration


def calibration():
    surface = made_up_surface()
    bates = replace(START, jumps=tp.PoissonJumps(1, tp.NormalJump(-0.1, 0.15)))
    report("squared volatility points left, and the time", "ours", "QuantLib's", "ours", "QuantLib")
    for name, start in ("Heston", START), ("Bates", bates):
        fits = _ours(surface, start), _theirs(surface, start)
        left = [f"{1e4 * np.sum(np.square(fit())):.2f}" for fit in fits]
        ours, theirs = (seconds(fit, patience=1, least=2) for fit in fits)
        times = f"{ours * 1e3:.0f} ms", f"{theirs * 1e3:.0f} ms", f"{theirs / ours:.1f} ×"
        report(f"  {name}", *left, *times)


def made_up_surface():
    strikes, expiries = (each.ravel() for each in np.meshgrid(STRIKES, DAYS / 365))
    options = [tp.VanillaOption(tp.Call(k), t) for k, t in zip(strikes, expiries, strict=True)]
    prices = [tp.TransformSolver().solve(option, TRUTH, MARKET).price for option in options]
    quotes = [tp.implied_volatility(*pair, MARKET) for pair in zip(prices, options, strict=True)]
    return tp.VolatilitySurface(strikes, expiries, quotes)


def _ours(surface, start):
    return lambda: tp.calibrate(surface, MARKET, start).residuals


def _theirs(surface, start):
    ql.Settings.instance().evaluationDate = TODAY
    dates, count = [TODAY + int(days) for days in (0, *DAYS)], ql.Actual365Fixed()
    rate = ql.YieldTermStructureHandle(ql.ZeroCurve(dates, [ZEROS[0], *ZEROS], count))
    dividend = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, count))
    helpers = [
        ql.HestonModelHelper(
            ql.Period(round(365 * row["expiry"]), ql.Days),
            ql.NullCalendar(),
            MARKET.spot,
            row["strike"],
            ql.makeQuoteHandle(row["volatility"]),
            rate,
            dividend,
            ql.BlackCalibrationHelper.ImpliedVolError,
        )
        for row in surface.table
    ]
    shared = rate, dividend, ql.makeQuoteHandle(MARKET.spot)
    shared += start.v0, start.kappa, start.theta, start.eta, start.rho

    def fit():
        if jumps := start.jumps:
            sizes = jumps.size.mean, jumps.size.std
            model = ql.BatesModel(ql.BatesProcess(*shared, jumps.intensity, *sizes))
        else:
            model = ql.HestonModel(ql.HestonProcess(*shared))
        engine = (ql.BatesEngine if jumps else ql.AnalyticHestonEngine)(model, NODES)
        for helper in helpers:
            helper.setPricingEngine(engine)
        model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
        return [helper.calibrationError() for helper in helpers]

    return fit
