"""Independent prices: Black and Scholes in closed form, and QuantLib's engines."""

import math

import numpy as np
import QuantLib as ql

import timerpde as tp

TODAY = ql.Date(4, 1, 2021)
_DAYS = ql.Actual360()


def black_scholes(payoff, spot, variance, time=0.0, rate=0.0, dividend=0.0):
    """A call or a put, given the total variance and, for the discounts, the time."""
    forward = spot * math.exp((rate - dividend) * time)
    side = _payoff(payoff).optionType()
    return ql.blackFormula(side, payoff.strike, forward, variance**0.5, math.exp(-rate * time))


def constant_variance(option, variance, market):
    """A vanilla under Black and Scholes: American, or with one or two barriers."""
    volatility = ql.BlackConstantVol(TODAY, ql.NullCalendar(), math.sqrt(variance), _DAYS)
    rate, dividend, spot = _handles(market)
    process = ql.BlackScholesMertonProcess(
        spot, dividend, rate, ql.BlackVolTermStructureHandle(volatility)
    )
    barrier, terms = option.barrier, _terms(option)
    if barrier is None:
        engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())
        return value(option, engine)
    if barrier.lower and barrier.upper:
        kind = getattr(ql.DoubleBarrier, "Knock" + barrier.knock.title())
        contract = ql.DoubleBarrierOption(kind, barrier.lower, barrier.upper, 0, *terms)
        contract.setPricingEngine(ql.AnalyticDoubleBarrierEngine(process, 20))
    else:
        kind = getattr(ql.Barrier, ("Down" if barrier.lower else "Up") + barrier.knock.title())
        contract = ql.BarrierOption(kind, barrier.lower or barrier.upper, barrier.rebate, *terms)
        contract.setPricingEngine(ql.AnalyticBarrierEngine(process))
    return contract.NPV()


def quantlib_model(model, market):
    """QuantLib's Heston model, or its Bates model if ours has jumps."""
    shared = *_handles(market), model.v0, model.kappa, model.theta, model.eta, model.rho
    if model.jumps is None:
        return ql.HestonModel(ql.HestonProcess(*shared))
    law = model.jumps.size
    return ql.BatesModel(ql.BatesProcess(*shared, model.jumps.intensity, law.mean, law.std))


def quantlib_leveraged(option, model, market, steps, spots, variances):
    """A call of QuantLib's finite differences for a vanilla, under a function of the spot."""
    local = isinstance(model, tp.LocalVolatility)
    levels = market.spot * np.exp(np.linspace(-3, 3, 1201))
    values = (model.volatility if local else model.leverage)(levels)
    table = ql.Matrix([[each, each] for each in values.tolist()])
    surface = ql.FixedLocalVolSurface(TODAY, [0.0, 50.0], levels.tolist(), table, _DAYS)
    barrier, contract = option.barrier, ql.VanillaOption(*_terms(option))
    if barrier:
        kind = getattr(ql.Barrier, ("Down" if barrier.lower else "Up") + barrier.knock.title())
        contract = ql.BarrierOption(kind, barrier.levels[0], barrier.rebate, *_terms(option))
    if local:
        rate, dividend, spot = _handles(market)
        for_the_mesh = ql.BlackConstantVol(TODAY, ql.NullCalendar(), values.max(), _DAYS)
        handles = (
            ql.BlackVolTermStructureHandle(for_the_mesh),
            ql.LocalVolTermStructureHandle(surface),
        )
        process = ql.GeneralizedBlackScholesProcess(spot, dividend, rate, *handles)
        engine = ql.FdBlackScholesBarrierEngine if barrier else ql.FdBlackScholesVanillaEngine
        terms = process, int(steps), int(spots), 2, ql.FdmSchemeDesc.Douglas(), True
    else:
        engine = ql.FdHestonBarrierEngine if barrier else ql.FdHestonVanillaEngine
        grid = int(steps), int(spots), int(variances), 0, ql.FdmSchemeDesc.ModifiedCraigSneyd()
        terms = quantlib_model(model.variance, market), *grid, surface

    def price():
        contract.setPricingEngine(engine(*terms))
        return contract.NPV()

    return price


def analytic(option, model, market):
    """A European vanilla under Heston or Bates."""
    engine = ql.AnalyticHestonEngine if model.jumps is None else ql.BatesEngine
    return value(option, engine(quantlib_model(model, market), 1e-12, 100_000))


def heston_with_curves(option, model, market):
    """A European vanilla under Heston, whose parameters may be `Piecewise`."""
    curves = model.theta, model.kappa, model.eta, model.rho
    changes = {t for each in curves if isinstance(each, tp.Piecewise) for t in each.times}
    ends = [*sorted(t for t in changes if t < option.expiry), option.expiry]
    parameters = [ql.PiecewiseConstantParameter(ends[:-1], ql.NoConstraint()) for _ in curves]
    for parameter, curve in zip(parameters, curves, strict=True):
        for i, end in enumerate(ends):
            parameter.setParam(i, curve(end) if isinstance(curve, tp.Piecewise) else curve)
    stepped = ql.PiecewiseTimeDependentHestonModel(
        *_handles(market), model.v0, *parameters, ql.TimeGrid(ends)
    )
    return value(option, ql.AnalyticPTDHestonEngine(stepped, 1e-10, 100_000))


def heston_grid(option, model, market, steps, spots, variances):
    """QuantLib's finite differences, with cash dividends and any kind of exercise."""
    dividends = [ql.FixedDividend(d.cash, _date(d.time)) for d in market.discrete_dividends]
    grid = steps, spots, variances, 0, ql.FdmSchemeDesc.ModifiedCraigSneyd()
    model = quantlib_model(model, market)
    return value(option, ql.FdHestonVanillaEngine(model, ql.DividendSchedule(dividends), *grid))


def value(option, engine):
    contract = ql.VanillaOption(*_terms(option))
    contract.setPricingEngine(engine)
    return contract.NPV()


def _handles(market):
    ql.Settings.instance().evaluationDate = TODAY
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, level, _DAYS))
        for level in (market.rate, market.dividend)
    )
    return rate, dividend, ql.QuoteHandle(ql.SimpleQuote(market.spot))


def _payoff(payoff):
    side = ql.Option.Call if isinstance(payoff, tp.Call) else ql.Option.Put
    return ql.PlainVanillaPayoff(side, payoff.strike)


def _date(time):
    days = round(time * 360)
    assert math.isclose(days, time * 360), "QuantLib counts whole days"
    return TODAY + days


def _terms(option):
    payoff, last = _payoff(option.payoff), _date(option.expiry)
    if option.exercise == "american":
        return payoff, ql.AmericanExercise(TODAY, last)
    if option.exercise == "european":
        return payoff, ql.EuropeanExercise(last)
    return payoff, ql.BermudanExercise([*map(_date, option.exercise), last])
