"""python -m benchmarks.ablation takes each rule of the error control out, and sees what changes.

A rule is taken out by giving a constant its neutral value, or a function a trivial body. Each row
compares the problems that reach the rule, without it and with it. Work is counted, not timed.
"""

import argparse
import json
import math
import pkgutil
import re
import sys
import warnings
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import timerpde as tp
from benchmarks import ROOT
from timerpde.base.table import Table
from timerpde.pde.control import widening
from timerpde.pde.control.cost import cost
from timerpde.pde.stepping.march import Marches
from timerpde.problem import Problem

from dated_draws import with_events
from draws import draw, interleaved
from judges import has_transform, judged, misses

TOL, SECONDS = 1e-5, 2.0  # of each solve
CONTROL = {
    "refinement": {
        "_CHEAP": 0, "_MOST_GAIN": math.inf, "_NEARLY": 0, "_SPARE": 0, "_PATIENCE": 1, "_HOPE": 1,
        "_LEAST_RATE": 1e-9,
    },
    "richardson": {"_SMOOTH_ORDER": 4, "_ROUGH_ORDER": 1.5, "LUCKY": math.inf, "_SLOWEST": 4},
    "probes": {"_SPOTS_NEAR": np.zeros(9), "_VARIANCES_NEAR": np.zeros(3), "_CELLS": math.inf},
    "sequence": {"_START_SHARE": 1, "GridSequence._is_needed": lambda *_: False},
    "widening": {"_MOST": 0, "_edges_that_matter": lambda *_: widening._EDGES},
    "certify": {"resolving": lambda sequence, *_: (sequence, {}, 0.0)},
    "resolving": {"_STEPS_PER_WAVE": 1, "_FEW_FIXINGS": 0, "_LANDING_POWER": 1},
    "ripple": {"_BLURRED": math.inf, "_CURVE_DOUBT": 0},
    "initial_grid": {
        "_CELL": (0.4, 0.4), "_DENSITY": (1.5, 1.5), "_STEPS": (6, 6), "_LOG_CELL": 1e-9,
        "_WIDEST": math.inf, "_BOUNDARY_SPOTS": 1, "_BOUNDARY_ROWS": 1, "_BOUNDARY_STEPS": 0,
    },
}  # fmt: skip
DOMAIN = {
    "pde.mesh.domain": {
        "_ROOM": 1, "_POINT_ROOM": 1, "_HIGHEST_TOP": math.inf, "_NARROW": 0, "_NEAR_ZERO": 0,
        "_WINDOW_PARTS": math.inf,
    },
    "pde.mesh.spot_bounds": {"_CURVED_TAIL": 0, "_MARTINGALE": 200},
    "problem.lifetime": {"_LEAST_VARIANCE": 0},
    "problem.variance_bounds": {"_NOISE_WINS": 0, "_DRIFT_WINS": math.inf, "_SETTLED": 0},
}  # fmt: skip
MODULES = {f"pde.control.{name}": rules for name, rules in CONTROL.items()} | DOMAIN
NEUTRAL = {f"{module}.{rule}": x for module, rules in MODULES.items() for rule, x in rules.items()}


class Result(NamedTuple):
    price: float
    seconds: float  # nominal
    warned: bool
    of_tol: float  # the price's miss, as a multiple of the tolerance
    of_error: float  # the larger miss of price and delta, as a multiple of its reported error


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.ablation", description=__doc__)
    parser.add_argument("--range", nargs=2, type=int, default=(0, 300), help="of the survey")
    parser.add_argument("--only", default="", help="a pattern that the rules' names must hold")
    parser.add_argument("--most", type=float, default=0.5, help="seconds: skip slower problems")
    arguments = parser.parse_args()
    rules = {name: [] for name in NEUTRAL if re.search(arguments.only, name)}
    for problem, truth in judged_sample(*arguments.range):
        marched, reached = {}, set()
        sys.setprofile(lambda frame, *_, names=reached: names.update(frame.f_code.co_names))
        usual = solve(problem, truth, marched)
        sys.setprofile(None)
        for name, pairs in rules.items():
            owner, _, attribute = f"timerpde.{name}".rpartition(".")
            if attribute in reached and usual.seconds <= arguments.most:
                with patch.object(pkgutil.resolve_name(owner), attribute, NEUTRAL[name]):
                    pairs.append((solve(problem, truth, marched), usual))
    print(Table([_row(name, pairs) for name, pairs in rules.items() if pairs]))


def judged_sample(start, stop):
    """Problems of the survey, and a tenth as many with dated events, each with its true values."""
    cache = ROOT / "judges-ablation.jsonl"
    known = dict(map(json.loads, cache.read_text().splitlines())) if cache.exists() else {}
    for number, (kind, seed) in list(enumerate(interleaved(stop)))[start:]:
        drawn = [draw(kind, seed)] if number % 10 else [draw(kind, seed), with_events(number // 10)]
        for problem in (Problem(*each) for each in drawn):
            if (key := repr(problem)) not in known:
                known[key] = _judge(problem)
                with cache.open("a") as file:
                    print(json.dumps([key, known[key]]), file=file)
            yield problem, known[key]


def _judge(problem):
    if has_transform(problem) and not problem.fixing_times:
        return judged(problem, ["delta"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tp.AccuracyWarning)  # the doubt says as much
        fine = tp.ADISolver(TOL / 20, max_seconds=SECONDS, progress=False).solve(*problem)
    delta_error = float(fine.error_at(quantity="delta"))
    return {"price": (fine.price, fine.error), "delta": (fine.delta, delta_error)}


def solve(problem, truth, marched):
    """Marches are taken from `marched` and kept there, but are charged as if they were new."""
    seconds, march = [], Marches.__call__

    def remembered(marches, domain, grid):
        if (domain, grid) not in marches.made:
            seconds.append(cost(marches, domain, grid).seconds)
            if (domain, grid) in marched:
                marches.made[domain, grid] = marched[domain, grid]
        return marched.setdefault((domain, grid), march(marches, domain, grid))

    with (
        patch.object(Marches, "__call__", remembered),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        try:
            solution = tp.ADISolver(TOL, max_seconds=SECONDS, progress=False).solve(*problem)
        except (tp.NumericalError, ArithmeticError, ValueError):
            return Result(math.nan, SECONDS, True, math.inf, math.inf)
        found = misses(solution, truth)
    rounding = 1e-12 * problem.scale
    of_error = max(miss / (error + rounding) for miss, error in found.values())
    of_tol = found["price"][0] / (TOL * problem.scale)
    return Result(solution.price, sum(seconds), bool(caught), of_tol, of_error)


def _row(name, pairs):
    without, usual = (Result(*np.transpose(each)) for each in zip(*pairs, strict=True))
    changed = (without.price != usual.price) | (without.of_error != usual.of_error)

    def both(measure):
        return f"{measure(usual):.3g} → {measure(without):.3g}"

    return {
        "without": ".".join(name.split(".")[-2:]),
        "reach": len(pairs),
        "changed": int(changed.sum()),
        "over tol": both(lambda each: (each.of_tol > 1).sum()),
        "over error": both(lambda each: (each.of_error > 1).sum()),
        "over half": both(lambda each: (each.of_error > 0.5).sum()),
        "worst": both(lambda each: each.of_error[changed].max(initial=0)),
        "warned": both(lambda each: each.warned.sum()),
        "work": f"{without.seconds.sum() / usual.seconds.sum() - 1:+.1%}",
        "typical": f"{np.expm1(np.log(without.seconds / usual.seconds).mean()):+.1%}",
    }


if __name__ == "__main__":
    main()
