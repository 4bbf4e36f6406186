"""What a problem's price and Greeks should be. Each comes as (value, doubt)."""

import math
import warnings
from dataclasses import replace

import numpy as np

import timerpde as tp
from timerpde.problem import Problem
from timerpde.reference.transform.solver import prices_at
from timerpde.solving.support import supports

GREEKS = "delta", "gamma", "d_variance", "d_budget", "d_time"
_BUMPS = np.arange(-2, 3)
_STEP = 4e-3  # of the distance over which a price bends: truncation and noise are then both small
_SPOT_STEP = 2e-2  # wider, since gamma divides the noise by its square
_TOL, _DATED_TOL = 1e-8, 1e-7  # the transform's; a dated one costs far more
_FINER, _WIDER = 30, 1.3  # than the solve that is judged: its tol, and its window in log-spot
_SECONDS = 10  # its allowance. Where that is too little, its doubt says so
_SPECTRAL_FINER = 10  # enough for a solver that shares no fault with the one that is judged
_PATHS, _DEVIATIONS, _BIAS = 20_000, 5, 3e-4  # the simulation's, the last relative to the scale
_AS_FINE_AS_SIMULATION = tp.SpectralSolver(1e-4, max_seconds=1, progress=False)
_UNDRAWN = 1e-5  # of the scale: what events too rare to be simulated may be worth


def has_transform(problem):
    return supports(tp.TransformSolver, _at_mean_rates(Problem(*problem)))


def judged(problem, greeks=GREEKS, tol=1e-5):
    """The price and these Greeks, by the transform, by SpectralSolver or on much finer grids.

    Finer grids share the faults that refinement cannot see, so a simulation is added if it can be.
    """
    problem = Problem(*problem)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tp.AccuracyWarning)  # the doubt says as much
        if has_transform(problem):
            return _by_transform(problem, greeks)
        if supports(tp.ADISolver, problem) and supports(tp.SpectralSolver, problem):
            solution = tp.SpectralSolver(tol / _SPECTRAL_FINER, progress=False).solve(*problem)
            if solution.error <= solution.solver.tol * problem.scale:
                return _read(solution, greeks)
        values = _by_finer_grids(problem, greeks, tol)
        if supports(tp.MonteCarloSolver, problem):
            result = tp.MonteCarloSolver(_PATHS, seed=0, progress=False).solve(*problem)
            values["simulated"] = result.price, _DEVIATIONS * result.error + _BIAS * problem.scale
        return values


def misses(solution, values):
    """For each quantity, how far the solution is beyond the judge's doubt, and its own error."""
    found = {}
    for name, (value, doubt) in values.items():
        quantity = "price" if name == "simulated" else name
        error = _error(solution, quantity)
        miss = np.maximum(abs(getattr(solution, quantity) - value) - doubt, 0)
        found[quantity] = float(np.maximum(miss, found.get(quantity, [0])[0])), error
    return found


def score_against_simulation(problem, paths, seed):
    """SpectralSolver's price less a simulated one, over their combined error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tp.AccuracyWarning)  # the errors say as much
        solution = _AS_FINE_AS_SIMULATION.solve(*problem)
        simulated = tp.MonteCarloSolver(paths, seed=seed, progress=False).solve(*problem)
    error = math.hypot(simulated.error, solution.error, _UNDRAWN * solution.problem.scale)
    return (solution.price - simulated.price) / error


def _error(solution, quantity):
    return solution.error if quantity == "price" else float(solution.error_at(quantity=quantity))


def _by_finer_grids(problem, greeks, tol):
    spot, usual = problem.market.spot, tp.solve(*problem, tol=1e-2, progress=False)
    spots = tuple(spot * (usual.spots[[0, -1]] / spot) ** _WIDER)
    fine = tp.solve(*problem, tol=tol / _FINER, spots=spots, progress=False, max_seconds=_SECONDS)
    return _read(fine, greeks)


def _read(solution, greeks):
    return {name: (getattr(solution, name), _error(solution, name)) for name in ("price", *greeks)}


def _by_transform(problem, greeks):
    option, model, market = problem
    tol = _DATED_TOL if problem.is_dated_timer else _TOL
    first = min([*problem.fixing_times[:1], *problem.curve_dates[:1], option.latest_expiry or 1])
    variance = min(problem.budget, model.v0 * (option.latest_expiry or math.inf), 1)
    step = _SPOT_STEP * market.spot * math.sqrt(variance)
    prices, errors = prices_at(_at_mean_rates(problem), market.spot + step * _BUMPS, tol)
    values = {
        "price": (prices[2], errors[2]),
        "delta": _difference(prices, errors, [1, -8, 0, 8, -1], [0, -6, 0, 6, 0], step),
        "gamma": _difference(prices, errors, [-1, 16, -30, 16, -1], [0, 12, -24, 12, 0], step**2),
    }
    bumps = {"d_variance": (model.v0, lambda h: (option, replace(model, v0=model.v0 + h), market))}
    if isinstance(option, tp.TimerOption):
        more = lambda h: (replace(option, budget=option.budget + h), model, market)  # noqa: E731
        bumps["d_budget"] = option.remaining, more
    if option.latest_expiry:
        bumps["d_time"] = first, lambda h: _later(problem, h)
    for name in greeks:
        if name in bumps:
            length, bumped = bumps[name]
            values[name] = _slope(bumped, prices[2], _STEP * length, tol)
        else:
            values.setdefault(name, (0.0, 0.0))
    return {name: tuple(map(float, values[name])) for name in ("price", *greeks)}


def _slope(bumped, price, step, tol):
    """A central difference, which costs two solves.

    Its doubt takes the third derivative for six times what the first two suggest.
    """
    problems = [_at_mean_rates(Problem(*bumped(h))) for h in (-step, step)]
    down, up = (tp.TransformSolver(tol).solve(*each) for each in problems)
    slope, bend = (up.price - down.price) / (2 * step), (up.price - 2 * price + down.price) / step
    return slope, _STEP**2 * abs(slope) + _STEP * abs(bend) + (up.error + down.error) / (2 * step)


def _difference(prices, errors, fourth, second, unit):
    """A difference of order 4. Its doubt is its gap to that of order 2, and the prices' errors."""
    fine, coarse = (np.dot(twelfths, prices) / (12 * unit) for twelfths in (fourth, second))
    return fine, abs(fine - coarse) + np.abs(fourth) @ errors / (12 * unit)


def _later(problem, years):
    """The problem when every date has drawn nearer."""
    option, model, market = problem
    if isinstance(option, tp.VanillaOption):
        option = replace(option, expiry=option.expiry - years)
    else:
        fixings = tuple(time - years for time in option.fixing_times) or None
        option = replace(option, horizon=option.horizon - years, fixings=fixings)
    curves = [
        tp.Piecewise(np.subtract(c.times, years), c.values) if isinstance(c, tp.Piecewise) else c
        for c in (market.rate, market.dividend)
    ]
    dividends = [replace(each, time=each.time - years) for each in market.discrete_dividends]
    return option, model, tp.Market(market.spot, *curves, dividends)


def _at_mean_rates(problem):
    """A European vanilla depends on the rate and the dividend only through their means."""
    option, model, market = problem
    if not isinstance(option, tp.VanillaOption) or not problem.curve_dates:
        return problem
    if problem.leverage or isinstance(market.rate, tp.Vasicek) or problem.dividends:
        return problem
    dates = np.array([0, *problem.curve_dates, option.expiry])
    rates = np.array([market.rates_at(time) for time in (dates[:-1] + dates[1:]) / 2])
    rate, dividend = np.diff(dates) @ rates / option.expiry
    return Problem(option, model, replace(market, rate=rate, dividend=dividend))
