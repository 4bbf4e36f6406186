"""python -m benchmarks.validation [PART ...] prints the measured errors of docs/validation.md."""

import argparse
from dataclasses import replace
from unittest.mock import patch

import numpy as np

import timerpde as tp
from benchmarks.timing import report
from timerpde.pde.stepping.values import Values

import draws
from cases import CASES, DATED, PERPETUAL, VANILLAS, li_mercurio_misses, read_table
from formulas import constant_variance
from judges import score_against_simulation


def _judge(title, tol, rows):
    """The largest error over (problem, price, uncertainty) rows, against `tol` and `error`."""
    (problems, prices, uncertainties), shares = zip(*rows, strict=True), []
    batch = tp.solve_many(problems, tp.ADISolver(tol, progress=False), progress=False)
    for entry, price, uncertainty in zip(batch, prices, uncertainties, strict=True):
        miss = max(abs(entry.price - price) - uncertainty, 0)
        shares.append([miss / entry.problem.scale / tol, miss / entry.error])
    of_tol, of_error = np.max(shares, axis=0)
    report(
        f"{title}: {len(shares)} prices, tol={tol:g}", f"{of_tol:.2f} tol", f"{of_error:.2f} error"
    )


def _rows(names):
    for case in map(CASES.get, names):
        for payoff, *known in case.prices():
            yield case.problem(payoff), *known


def references():
    jumping = [name for name in PERPETUAL if CASES[name].model.jumps]
    plain = [name for name in PERPETUAL if name not in jumping]
    _judge("perpetual", 1e-6, _rows(plain))
    _judge("perpetual with jumps", 1e-6, _rows(jumping))
    _judge("dated", 1e-5, _rows(DATED))
    vanillas = (((tp.VanillaOption(tp.Call(k), t), m, at), p, 5e-7) for m, at, t, k, p in VANILLAS)
    _judge("vanillas", 1e-6, vanillas)
    put, model = (
        tp.VanillaOption(tp.Put(10), 0.25, exercise="american"),
        tp.Heston(0.0625, 5, 0.16, 0.9, 0.1),
    )
    prices = enumerate([2.0, 1.107621, 0.520030, 0.213677, 0.082044], 8)
    _judge("American puts", 1e-5, (((put, model, tp.Market(s, 0.1)), p, 1e-6) for s, p in prices))
    misses = []
    for case in map(CASES.get, plain):
        for row in case.rows:
            solution = tp.solve(*case.problem(tp.Call(row["strike"])), tol=1e-6)
            peak = max(each["gamma"] for each in case.rows)
            misses.append(
                [solution.delta - row["call_delta"], (solution.gamma - row["gamma"]) / peak]
            )
    report("delta, and gamma over its peak", *(f"{x:.1e}" for x in np.abs(misses).max(axis=0)))
    report("198 prices of Li and Mercurio (2015)", f"{max(map(abs, li_mercurio_misses())):.4f}")
    scores = []
    for row in read_table("mueller_2014.csv"):
        if row["intensity"]:
            option, model, _ = CASES["mueller_cox_rho0"].problem(tp.Call(100))
            price = tp.solve(
                option, replace(model, rho=row["rho"]), tp.Market(100, row["rate"])
            ).price
            scores += [abs(price - row[name]) / row[f"{name}_error"] for name in ("call", "plain")]
    report(f"{len(scores)} estimates of Müller (2014), in standard errors", f"{max(scores):.2f}")


def orders():
    schemes = "modified-craig-sneyd", "craig-sneyd", "hundsdorfer-verwer"
    for name in "liang_heston_rho-0.5", "feller_0.3", "mueller_cox_rho-0.8":
        problem = CASES[name].problem(tp.Call(100))
        study = tp.convergence_study(*problem, scheme=schemes, grid=tp.Grid(64, 32, 24), levels=3)
        report(f"order, {name}", *(f"{study[scheme].order:.2f}" for scheme in schemes))


def exercise():
    """Early exercise against plain projection, where the error in the steps dominates."""
    put, market = tp.VanillaOption(tp.Put(100), 1, exercise="american"), tp.Market(100, 0.05)
    exact = constant_variance(put, 0.04, market)
    problem = (
        tp.TimerOption(put.payoff, 0.04, exercise="american"),
        tp.Heston(0.04, 1, 0.04, 0, 0),
        market,
    )

    def errors():
        grids = (tp.Grid(800, 40, steps) for steps in (25, 50, 100, 200))
        return [f"{abs(tp.solve(*problem, grid=grid).price - exact):.1e}" for grid in grids]

    report("American put on 25, 50, 100, 200 steps: splitting", *errors())
    advance = Values.advance

    def without_multiplier(values, *arguments):
        advance(values, *arguments)
        values.interrupt()
        values._exercise.multiplier[:] = 0

    one_step_at_a_time = patch("timerpde.pde.stepping.stepper._RUN", 1)
    with one_step_at_a_time, patch.object(Values, "advance", without_multiplier):
        report("  plain projection", *errors())


def other_solvers():
    beyond = [
        abs(tp.TransformSolver().solve(*problem).price - price) / max(uncertainty, 1e-6)
        for problem, price, uncertainty in _rows(CASES)
    ]
    report(f"transform, {len(beyond)} prices, over max(1e-6, uncertainty)", f"{max(beyond):.2f}")
    scores, simulate = [], tp.MonteCarloSolver(threads=2, progress=False)
    for case in CASES.values():
        row = next(row for row in case.rows if row["strike"] == 100)
        result = replace(simulate, paths=900_000, seed=1).solve(*case.problem(tp.Call(100)))
        scores.append(
            max(abs(result.price - row["call"]) - row["uncertainty"], 0) / (3 * result.error)
        )
    report("Monte Carlo bias over the default's standard error", f"{max(scores):.2f}")
    for name in "liang_heston_rho-0.5", "feller_0.3", "mueller_cox_rho0":
        problem = CASES[name].problem(tp.Call(100))
        exact = tp.TransformSolver().solve(*problem).price
        runs = (replace(simulate, paths=2000, seed=seed).solve(*problem) for seed in range(400))
        covered = np.mean([low <= exact <= high for low, high in (run.interval() for run in runs)])
        report(f"coverage of 95% intervals, {name}", f"{covered:.1%}")


def traded(count=100, paths=8000):
    """SpectralSolver less Monte Carlo on random contracts, in their combined errors."""
    scores = []
    for seed in range(count):
        score = score_against_simulation(draws.traded(seed), paths, seed)
        scores.append(score)
        if abs(score) > 3:
            report(f"  seed {seed}", f"{score:.2f}")
    figures = np.mean(scores), np.std(scores), np.abs(scores).max()
    report(f"{count} z-scores: mean, deviation, largest", *(f"{x:.2f}" for x in figures))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (references, orders, exercise, other_solvers, traded)}
    parser = argparse.ArgumentParser("python -m benchmarks.validation")
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}")
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in names:
        parts[name]()
