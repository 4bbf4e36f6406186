"""python -m benchmarks [PART ...] prints every speed figure of docs/benchmarks.md."""

import argparse

from benchmarks import (
    calibration,
    costs,
    hedging,
    local,
    marks,
    processes,
    refusals,
    rivals,
    solvers,
    spectral,
)

PARTS = {
    part.__name__: part
    for part in (
        rivals.same_grid,
        rivals.same_error,
        costs.contracts,
        costs.hard,
        local.leverage,
        costs.book,
        costs.growth,
        costs.profile,
        processes.startup,
        processes.sweeps,
        refusals.refusals,
        solvers.error_against_time,
        spectral.spectral,
        marks.marks,
        calibration.calibration,
        hedging.leverage_fit,
        hedging.vegas,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks")
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in names:
        print(f"\n{name}")
        PARTS[name]()
