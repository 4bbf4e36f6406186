"""python -m benchmarks.survey prices seeded random problems by ADI, and judges the results."""

import argparse
import json
import math
import time
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba.core.event import install_recorder

import timerpde as tp
from benchmarks import ROOT
from benchmarks.timing import unit
from timerpde.base.table import Table
from timerpde.problem import Problem

from draws import MIX, draw, interleaved
from judges import GREEKS, has_transform, judged, misses

_TOL = tp.ADISolver().tol
_HELD_OUT = 30_000  # no constant was tuned on the seeds from here on
_SLOW = 35  # Q
_ALL_GREEKS_EVERY = 20  # of the dated timers, whose transform is slow; the others get two Greeks
_ROUNDING = 1e-12  # of the payoff's scale: a miss that counts as none


class Job(NamedTuple):
    kind: str
    seed: int
    entry: dict | None  # of the cache
    judge: bool  # if there is no entry
    solve: bool


def main():
    arguments = _parser().parse_args()
    chosen = [
        (kind, seed)
        for kind, seed in interleaved(arguments.count, arguments.first_seed)
        if kind in arguments.kinds
        and (not arguments.seeds or seed in arguments.seeds)
        and (not arguments.transform_only or has_transform(draw(kind, seed)))
    ]
    arguments.cache.parent.mkdir(parents=True, exist_ok=True)
    known = _read(arguments.cache)
    judge, solve = not arguments.no_new_judges, not arguments.judges_only
    jobs = [Job(*pair, known.get(_key(*pair)), judge, solve) for pair in chosen]
    if arguments.judged_only:
        jobs = [job for job in jobs if job.entry]
    outcomes = []
    start = None if arguments.judges_only else unit
    with ProcessPoolExecutor(arguments.workers, initializer=start) as pool:
        for job, (entry, outcome) in zip(jobs, pool.map(_run, jobs), strict=True):
            if entry and not job.entry:
                with arguments.cache.open("a") as file:
                    print(json.dumps(entry), file=file)
            if outcome:
                outcomes.append(outcome)
                _print_faults(outcome)
    if outcomes:
        _report(outcomes)


def _parser():
    parser = argparse.ArgumentParser("python -m benchmarks.survey", description=__doc__)
    add = parser.add_argument
    add("--count", type=int, default=3000, help="problems of all kinds, before any is left out")
    add("--first-seed", type=int, default=_HELD_OUT, help="the tuning used those from 0 on")
    add("--kinds", nargs="+", choices=MIX, default=MIX, metavar="KIND", help=", ".join(MIX))
    add("--seeds", nargs="+", type=int, help="only these seeds")
    add("--workers", type=int, help="processes; by default one for each core")
    add("--cache", type=Path, default=ROOT / "judges.jsonl", help="keeps the judges' values")
    add("--judges-only", action="store_true", help="fill the cache, and solve nothing")
    add("--transform-only", action="store_true", help="only problems that the transform judges")
    add("--judged-only", action="store_true", help="only problems that are in the cache")
    add("--no-new-judges", action="store_true", help="solve the others too, but do not judge them")
    return parser


def _key(kind, seed):
    """It holds the problem's checksum, so that a change to the draws empties the cache."""
    return f"{kind} {seed} {zlib.crc32(repr(draw(kind, seed)).encode()):08x}"


def _read(cache):
    lines = cache.read_text().splitlines() if cache.exists() else []
    return {entry["key"]: entry for entry in map(json.loads, lines)}


def _run(job):
    problem = Problem(*draw(job.kind, job.seed))
    entry = job.entry
    if job.judge and not entry:
        entry = _judge(job.kind, job.seed, problem)
    if not job.solve:
        return entry, None
    values = entry["values"] if entry else {}
    with install_recorder("numba:compiler_lock") as loading:
        outcome = _solve(problem, values)
    if loading.buffer:  # its time includes that of compiling or loading a kernel
        outcome = _solve(problem, values)
    return entry, outcome | {"kind": job.kind, "seed": job.seed, "Q": outcome["seconds"] / unit()}


def _judge(kind, seed, problem):
    few = problem.is_dated_timer and seed % _ALL_GREEKS_EVERY and has_transform(problem)
    started = time.process_time()
    try:
        values = judged(problem, GREEKS[:2] if few else GREEKS, _TOL)
    except Exception as error:
        print(f"{kind} {seed}: the judge raised {error!r}", flush=True)
        return None
    return {"key": _key(kind, seed), "values": values, "seconds": time.process_time() - started}


def _solve(problem, values):
    allowed = _TOL * problem.scale
    outcome = {"allowed": allowed, "doubt": values.get("price", (0, math.inf))[1], "misses": {}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", tp.AccuracyWarning)
        started = time.process_time()
        try:
            solution = tp.solve(*problem, threads=1, progress=False)
            outcome["price"], outcome["seconds"] = solution.price, time.process_time() - started
            outcome["warned"] = any(issubclass(w.category, tp.AccuracyWarning) for w in caught)
            outcome["misses"] = {
                name: (miss if not miss <= _ROUNDING * problem.scale else 0.0, error)
                for name, (miss, error) in misses(solution, values).items()
            }
        except Exception as error:
            outcome["raised"] = repr(error)
    return {"seconds": time.process_time() - started, "warned": False} | outcome


def _print_faults(outcome):
    faults = [
        f"{name} off by {miss:.1e} with an error of {error:.1e}"
        for name, (miss, error) in outcome["misses"].items()
        if not miss <= (min(error, outcome["allowed"]) if name == "price" else error)
    ]
    faults += [f"raised {outcome['raised']}"] if "raised" in outcome else []
    faults += ["warned"] if outcome["warned"] else []
    faults += [f"took {outcome['Q']:.0f} Q"] if outcome["Q"] > _SLOW else []
    if faults:
        name = f"draw({outcome['kind']!r}, {outcome['seed']})"
        print(f"{name}, tol {outcome['allowed']:.1e}: {'; '.join(faults)}", flush=True)


def _report(outcomes):
    groups = {kind: [each for each in outcomes if each["kind"] == kind] for kind in MIX}
    groups = {kind: group for kind, group in groups.items() if group} | {"all": outcomes}
    print(Table([{"kind": kind} | _summary(group) for kind, group in groups.items()]))
    print(
        "A miss is what exceeds the judge's own doubt. Unsure: that doubt is over tol, or there is"
        "\nno judge. To rebuild a problem: import benchmarks; from draws import draw"
    )


def _summary(group):
    prices = [(*o["misses"]["price"], o["allowed"]) for o in group if "price" in o["misses"]]
    greeks = [pair for o in group for name, pair in o["misses"].items() if name != "price"]
    times = np.percentile([each["Q"] for each in group], [50, 99, 100])
    return {
        "problems": len(group),
        "judged": len(prices),
        "in tol": sum(miss <= allowed for miss, _, allowed in prices),
        "in error": sum(miss <= error for miss, error, _ in prices),
        "in 2×": sum(miss <= 2 * error for miss, error, _ in prices),
        "warned": sum(each["warned"] for each in group),
        "raised": sum("raised" in each for each in group),
        "unsure": sum(not each["doubt"] <= each["allowed"] for each in group),
        "Greeks": len(greeks),
        "G in error": sum(miss <= error for miss, error in greeks),
        "G in 2×": sum(miss <= 2 * error for miss, error in greeks),
    } | {name: f"{q:.1f}" for name, q in zip(("median Q", "99% Q", "worst Q"), times, strict=True)}


if __name__ == "__main__":
    main()
