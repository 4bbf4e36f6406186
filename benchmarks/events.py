"""python -m benchmarks.events judges ADI on dividends, exercise dates and barrier dates."""

import math
import time
import warnings

import numpy as np

import timerpde as tp
from benchmarks.timing import report
from timerpde.problem import Problem
from timerpde.solving.support import supports

from dated_draws import AGAINST_QUANTLIB, early_exercise, with_events
from formulas import heston_grid
from lattice import lattice_price

_PATHS, _UNDRAWN = 40_000, 1e-5  # the last of the scale, for events too rare to be simulated


def against_quantlib():
    """QuantLib's doubt is its change from a grid half as fine."""
    for name, problem in AGAINST_QUANTLIB.items():
        earlier, theirs = (heston_grid(*problem, 216 * n, 500 * n, 60 * n) for n in (1, 2))
        ours = tp.solve(*problem, progress=False)
        figures = ours.price, ours.error, theirs, abs(theirs - earlier)
        report(name, "ADI {:.5f} ± {:.0e}  QuantLib {:.5f} ± {:.1e}".format(*figures))


def against_a_lattice(seeds=range(2000, 2060)):
    """Early exercise with cash dividends, under a constant variance. No rule was tuned on these."""
    ratios = []
    for seed in seeds:
        problem = early_exercise(seed)
        ours, (value, _) = tp.solve(*problem, progress=False), lattice_price(*problem)
        ratios.append(abs(ours.price - value) / ours.error)
    within = (sum(each <= times for each in ratios) for times in (1, 2))
    report(
        f"of {len(ratios)}: within the error, within twice; worst", *within, f"{max(ratios):.2f}"
    )


def against_simulation(count=60):
    scores, warned, seconds = [], 0, []
    for seed in range(count):
        problem = Problem(*with_events(seed))
        if not supports(tp.MonteCarloSolver, problem):
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", tp.AccuracyWarning)  # the errors say as much
            started = time.process_time()
            ours = tp.solve(*problem, progress=False, threads=1)
            seconds.append(time.process_time() - started)
            simulated = tp.MonteCarloSolver(_PATHS, seed=seed, progress=False).solve(*problem)
        warned += ours.error > ours.solver.tol * problem.scale
        error = math.hypot(ours.error, simulated.error, _UNDRAWN * problem.scale)
        scores.append((ours.price - simulated.price) / error)
        if abs(scores[-1]) > 3:
            report(f"  seed {seed}", f"{scores[-1]:.2f}")
    figures = np.mean(scores), np.std(scores), np.abs(scores).max()
    report(f"{len(scores)} z-scores: mean, deviation, largest", *(f"{x:.2f}" for x in figures))
    report("warned; median and worst seconds", warned, *np.percentile(seconds, [50, 100]).round(2))


if __name__ == "__main__":
    against_quantlib()
    against_a_lattice()
    against_simulation()
