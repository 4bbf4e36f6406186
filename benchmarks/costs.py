"""What solves cost, in Q and in memory, and how that grows."""

import re
from dataclasses import replace

import numba
import numpy as np

import timerpde as tp
from benchmarks.timing import case, megabytes, pricer, report, seconds, unit
from timerpde.pde.kernels import stencil as kernels
from timerpde.pde.kernels import tridiagonal
from timerpde.pde.mesh.domain import choose_domain
from timerpde.pde.mesh.subproblems import split_into_subproblems
from timerpde.pde.operators.discretisation import Discretisation
from timerpde.pde.schemes import SCHEMES
from timerpde.problem.coefficients import Curves
from timerpde.problem.lifetime import Lifetime
from timerpde.solution.window import choose_window

from sampling import realistic


def contracts():
    report("Q", f"{unit() * 1e3:.1f} ms")
    for name in "heston", "mueller_cox", "heston_horizon", "heston_fixings", "american", "barrier":
        each = case(name)
        price = pricer(each.problem, each.solver.tol)
        time, memory = seconds(price) / unit(), megabytes(price)
        report(f"{name}.toml, tol={each.solver.tol:g}", f"{time:.2f} Q", f"{memory:.0f} MB")
    dear = replace(case("american"), market=tp.Market(100, 0.05))
    report("american.toml at a rate of 5%", f"{seconds(pricer(dear.problem)) / unit():.2f} Q")
    problems = [realistic(np.random.default_rng(seed)) for seed in range(200)]
    times = np.array([seconds(pricer(problem, 1e-6), 0) for problem in problems]) / unit()
    report(
        "200 realistic problems, tol=1e-06: median, worst",
        *(f"{t:.2f} Q" for t in np.percentile(times, [50, 100])),
    )
    heston = case("heston").problem
    transform = seconds(lambda: tp.TransformSolver().solve(*heston)) / unit()
    report("heston.toml by TransformSolver", f"{transform:.2f} Q")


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
    for steps in 50, 100, 200, 400:
        price = pricer(case("mueller_cox").problem, grid=tp.Grid(200, 50, steps))
        report(
            f"jumps, 200 × 50 × {steps}",
            f"{seconds(price, 1, 2):.2f} s",
            f"{megabytes(price):.0f} MB",
        )


def profile():
    """One step of modified Craig–Sneyd on 200 × 100, pass by pass, beside a plain copy."""
    problem = case("heston").problem
    lifetime = Lifetime(problem)
    domain = choose_domain(lifetime, choose_window(lifetime))
    mesh = Discretisation(
        problem, split_into_subproblems(problem.option, domain, 200), domain.variance, 100
    )
    (operator,), (f,), dt = mesh.along_budget(Curves(problem).at(0), 1), mesh.filled(1), 8.7e-4
    rhs, k = np.zeros((2, *f.shape))
    passes = {
        "a plain copy": lambda: np.copyto(k, f),
        "factor, once a step": lambda: operator.prepare(f, dt, 1 / 3),
        "stencil, twice": lambda: operator.rate(f, rhs),
        "both solves, twice": lambda: operator.solve(rhs, k),
        "update, once": lambda: kernels.add_scaled(1e-12, k, f),
        "the whole step": lambda: SCHEMES["modified-craig-sneyd"].step(operator, f, dt, rhs, k),
    }
    times = {name: seconds(function, 1.5) / f.size for name, function in passes.items()}
    for name, time in times.items():
        report(name, f"{time * 1e9:.2f} ns", f"{time / times['a plain copy']:.1f} copies")
    for kernel in kernels.apply, tridiagonal.solve, kernels.add_scaled:
        fresh = numba.jit(**kernel.targetoptions)(kernel.py_func)  # cached code cannot be read
        fresh.compile(kernel.signatures[0])
        found = re.findall(
            r"\bvfn?m\w+pd\b.*%[yz]mm|\bfml[as]\b.*\.2d", fresh.inspect_asm(fresh.signatures[0])
        )
        report(f"vector multiply-adds in {kernel.__name__}", len(found))
