"""What solves cost, in Q and in memory, and how that grows."""

import re
from dataclasses import replace
from functools import partial

import numba
import numpy as np

import timerpde as tp
from benchmarks.timing import PUT, case, in_units, megabytes, pricer, report, seconds, unit
from timerpde.base.jit.wide import WIDTH
from timerpde.pde.kernels import fused, tridiagonal
from timerpde.pde.kernels import stencil as kernels
from timerpde.pde.kernels.steps import Steps
from timerpde.pde.mesh.levels import ONE_LEVEL
from timerpde.pde.operators.operator import State
from timerpde.pde.schemes import SCHEMES, add_scaled

from marching import march_of
from sampling import realistic

_FELLER, _MARKET = tp.Heston(0.035, 2, 0.05, 0.7, -0.72), tp.Market(100, 0.04, 0.015)
_JUMPING = replace(_FELLER, eta=0.55, jumps=tp.PoissonJumps(0.4, tp.NormalJump(-0.12, 0.12)))
_CALL = tp.TimerOption(tp.Call(100), 0.04)
_DATED = replace(_CALL, horizon=1.5)
_BEYOND_FELLER = {
    "Feller violated: perpetual call": (_CALL, _FELLER, _MARKET),
    "  with a horizon": (_DATED, _FELLER, _MARKET),
    "  with a horizon and daily fixings": (replace(_DATED, fixings=378), _FELLER, _MARKET),
    "  with a horizon and jumps": (_DATED, _JUMPING, _MARKET),
    "  perpetual American put": (
        replace(_CALL, payoff=tp.Put(100), exercise="american"), _FELLER, _MARKET
    ),
}  # fmt: skip


def contracts():
    """The price alone on all cores and on one, and the price with its surface."""
    report(f"Q = {unit() * 1e3:.1f} ms", "price", "one thread", "with .values", "memory")
    names = "heston", "mueller_cox", "heston_horizon", "heston_fixings", "american", "barrier"
    cases = {name: (case(name).problem, case(name).solver.tol) for name in names}
    cases |= {name: (problem, 1e-5) for name, problem in _BEYOND_FELLER.items()}
    for name, (problem, tol) in cases.items():
        calls = (
            pricer(problem, tol, threads=None),
            pricer(problem, tol, threads=1),
            _surface(problem, tol),
        )
        times = (in_units(seconds(each, 2)) for each in calls)
        report(f"{name}, tol={tol:g}", *times, f"{megabytes(calls[0]):.0f} MB")
    problems = [realistic(np.random.default_rng(seed)) for seed in range(200)]
    times = np.array([seconds(pricer(problem, 1e-6), 0) for problem in problems]) / unit()
    report(
        "200 realistic problems, tol=1e-06: median, worst",
        *(f"{t:.2f} Q" for t in np.percentile(times, [50, 100])),
    )
    heston = case("heston").problem
    transform = seconds(lambda: tp.TransformSolver().solve(*heston)) / unit()
    report("heston.toml by TransformSolver", f"{transform:.2f} Q")


def _surface(problem, tol):
    return lambda: tp.solve(*problem, tol=tol, progress=False).values


def hard():
    """Hundreds of dates, and a correlation near −1, at the default tolerance."""
    model, market = tp.Heston(0.04, 2, 0.04, 0.5, -0.7), tp.Market(100, 0.03)
    days = np.arange(1, 253) / 252
    timer = tp.TimerOption(tp.Call(100), 0.04, horizon=1, barrier=tp.Barrier(85, dates=days))
    put = replace(PUT, exercise="american", barrier=tp.Barrier(upper=115, dates=days))
    problems = {
        "a timer with 252 barrier dates": (timer, model, market),
        "an American put with 252 barrier dates": (put, model, market),
        "a horizon under the 3/2 model with rho = -0.99": (
            tp.TimerOption(tp.Call(100), 0.06, horizon=1),
            tp.ThreeHalves(0.06, 22.84, 0.218, 8.56, -0.99),
            tp.Market(100, 0.015),
        ),
    }
    report(f"Q = {unit() * 1e3:.1f} ms", "price", "one thread")
    for name, problem in problems.items():
        times = (in_units(seconds(pricer(problem, threads=n), 0, 1)) for n in (None, 1))
        report(name, *times)


def book():
    rng = np.random.default_rng(0)
    terms = rng.uniform([70, 0.01], [130, 0.16], (200, 2))
    for name, rest in ("heston", case("heston").problem[1:]), ("Feller", (_FELLER, _MARKET)):
        trades = [(tp.TimerOption(tp.Call(strike), budget), *rest) for strike, budget in terms]
        taken = seconds(partial(tp.solve_many, trades, progress=False), 1)
        report(f"200 perpetual calls, {name}", in_units(taken))


def growth():
    problem = case("heston").problem
    for grid in (
        tp.Grid(200, 100, 100),
        tp.Grid(200, 100, 1000),
        tp.Grid(632, 316, 100),
        tp.Grid(2000, 1000, 100),
    ):
        each = seconds(pricer(problem, grid=grid), 2, 2) / (grid.spot * grid.variance * grid.steps)
        report(f"no jumps, {grid}", f"{each * 1e9:.1f} ns", "a node-step")
    _kinds_of_step()
    for steps in 50, 100, 200, 400:
        price = pricer(case("mueller_cox").problem, grid=tp.Grid(200, 50, steps))
        report(
            f"jumps, 200 × 50 × {steps}",
            f"{seconds(price, 1, 2):.2f} s",
            f"{megabytes(price):.0f} MB",
        )


def _kinds_of_step():
    """A timer with a horizon on one grid, with each thing that can happen at or between steps."""
    put, grid = replace(_DATED, payoff=tp.Put(100)), tp.Grid(120, 39, 32, 504)
    days = np.arange(1, 253) * _DATED.horizon / 252
    american, barrier = {"exercise": "american"}, {"barrier": tp.Barrier(upper=115, dates=days)}
    kinds = {
        "two clocks": (put, _FELLER),
        "  American": (replace(put, **american), _FELLER),
        "  252 barrier dates": (replace(put, **barrier), _FELLER),
        "  American, 252 barrier dates": (replace(put, **american, **barrier), _FELLER),
        "  rare jumps": (put, _JUMPING),
        "  American, jumps": (replace(put, **american), _JUMPING),
    }
    nodes = grid.spot * grid.variance * grid.steps * grid.time
    for name, problem in kinds.items():
        each = seconds(pricer((*problem, _MARKET), grid=grid), 1, 2) / nodes
        report(name, f"{each * 1e9:.1f} ns", "a node-step")


def profile():
    """One step of modified Craig–Sneyd on 200 × 100, pass by pass, beside a plain copy."""
    march = march_of(*case("heston").problem, tp.Grid(200, 100, 100))
    (operator,) = march.equations.along_budget(march.mesh.needs.curves.at(0), 1)
    (f,) = march.mesh.filled(ONE_LEVEL, 0.0)
    rhs, k = np.zeros((2, *f.shape))
    scheme, dt = SCHEMES["modified-craig-sneyd"], 8.7e-4
    state, step = State(f), Steps.of([dt], [scheme])
    report("lanes", WIDTH)
    passes = {
        "a plain copy": lambda: np.copyto(k, f),
        "factor, once a step": lambda: operator.prepare(f, dt, 1 / 3),
        "stencil, twice": lambda: operator.rate(f, rhs),
        "both solves, twice": lambda: operator.solve(rhs, k),
        "update, once": lambda: add_scaled(1e-12, k, f),
        "the whole step, by these passes": lambda: scheme.step(operator, f, dt, rhs, k),
        "the whole step, fused": lambda: operator.advance(state, step),
    }
    times = {name: seconds(function, 1.5) / f.size for name, function in passes.items()}
    for name, time in times.items():
        report(name, f"{time * 1e9:.2f} ns", f"{time / times['a plain copy']:.1f} copies")
    for kernel in kernels.apply, tridiagonal.solve, add_scaled, fused.take_steps:
        fresh = numba.jit(**kernel.targetoptions)(kernel.py_func)  # cached code cannot be read
        fresh.compile(kernel.signatures[0])
        found = re.findall(
            r"\bvfn?m\w+pd\b.*%[yz]mm|\bfml[as]\b.*\.2d", fresh.inspect_asm(fresh.signatures[0])
        )
        report(f"vector multiply-adds in {kernel.__name__}", len(found))
