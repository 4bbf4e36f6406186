"""Start-up, and sweeps on several cores."""

import os
import subprocess
import sys
import tempfile
import time

import loky
import numpy as np

import timerpde as tp
from benchmarks.timing import case, report, seconds


def _python(*arguments, **environment):
    command, environment = [sys.executable, *arguments], os.environ | environment
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    return lambda: subprocess.run(command, env=environment, check=True, capture_output=True)


def startup():
    job = "-m", "timerpde", "solve", "heston"
    floor, ours = seconds(_python("-c", "import numba, scipy.fft"), 6), seconds(_python(*job), 6)
    report("import numba, scipy.fft", f"{floor:.2f} s")
    report("timerpde solve, warm cache", f"{ours:.2f} s", f"{ours / floor:.2f} ×")
    with tempfile.TemporaryDirectory() as empty:
        started = time.perf_counter()
        _python(*job, NUMBA_CACHE_DIR=empty)()
        report("timerpde solve, first compile", f"{time.perf_counter() - started:.1f} s")


def sweeps():
    problem, times = case("heston").problem, []

    def run(count, executor):
        ranges = {"rho": np.linspace(-0.9, 0, count // 10), "eta": np.linspace(0.2, 0.7, 10)}
        return tp.sweep(*problem, executor=executor, progress=False, **ranges)

    for cores in 1, 2:
        with loky.ProcessPoolExecutor(cores) as pool:
            times.append(seconds(lambda: run(200, pool), least=4))
    report(
        "200 problems on one core, and on two",
        *(f"{t:.2f} s" for t in times),
        f"{times[0] / times[1]:.2f} ×",
    )
    if sys.platform == "linux":
        with loky.ProcessPoolExecutor(1) as pool:
            for count in 200, 2000:
                run(count, pool)
                sizes = _resident(), pool.submit(_resident).result()
                report(
                    f"memory after {count}: caller, worker", *(f"{size:.0f} MB" for size in sizes)
                )


def _resident():
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
