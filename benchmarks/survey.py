"""python -m benchmarks.survey [COUNT] prices random problems of each kind, and judges them."""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import timerpde as tp
from timerpde.table import Table

from formulas import constant_variance
from sampling import KINDS, harsh, realistic, with_a_formula

_ALL = "realistic", *KINDS, "barrier", "american"


def judge(kind, seed):
    """One problem's verdicts, and how long it took."""
    warnings.simplefilter("ignore", tp.AccuracyWarning)
    rng, tol = (
        np.random.default_rng([_ALL.index(kind), seed, 2]),
        1e-6 if kind == "realistic" else 1e-5,
    )
    if kind in ("barrier", "american"):  # the transform has neither
        problem, vanilla = with_a_formula(rng, kind)
        truth, doubt = constant_variance(vanilla, problem[1].v0, problem[2]), 1e-7
    else:
        problem = realistic(rng) if kind == "realistic" else harsh(rng, kind)
        reference = tp.TransformSolver(tol / 100).solve(*problem)
        truth, doubt = reference.price, reference.error
    solution = tp.solve(*problem, tol=tol, progress=False)
    allowed, miss = tol * solution.problem.scale, max(abs(solution.price - truth) - doubt, 0)
    warned = solution.error > allowed
    verdicts = {
        "problems": True,
        "within tol": miss <= allowed,
        "within error": miss <= solution.error,
        "within 2 × error": miss <= 2 * solution.error,
        "warned": warned,
        "silently wrong": not (miss <= allowed or warned),
    }
    if not (verdicts["within tol"] and verdicts["within error"]) or warned:
        print(
            f"{kind} {seed}: off by {miss:.1e}, error {solution.error:.1e}, tol {allowed:.1e}",
            flush=True,
        )
    return verdicts, solution.stats.seconds


def main(count):
    rows, total = [], Counter()
    with ProcessPoolExecutor() as pool:
        for kind in _ALL:
            seeds = range(count * (5 if kind == "realistic" else 1))
            verdicts, times = zip(*pool.map(judge, [kind] * len(seeds), seeds), strict=True)
            counts = {key: sum(each[key] for each in verdicts) for key in verdicts[0]}
            total.update(counts)
            spans = {"median s": f"{np.median(times):.2f}", "worst s": f"{max(times):.1f}"}
            rows.append({"kind": kind} | counts | spans)
    print(Table([*rows, {"kind": "all"} | total]))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 40)
