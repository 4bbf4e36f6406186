"""How soon input past a limit is refused, each in a new process with 4 GB of address space."""

import json
import subprocess
import sys

from benchmarks.timing import report

import oversized


def refusals():
    times = {}
    for name in oversized.EXPECTED:
        printed = subprocess.check_output([sys.executable, oversized.__file__, name], timeout=120)
        outcome, times[name] = json.loads(printed)[name]
        assert outcome.startswith("InputError"), (name, outcome)
    for name in sorted(times, key=times.get, reverse=True)[:5]:
        report(name, f"{times[name]:.2f} s")
    report(f"the slowest of {len(times)} refusals", f"{max(times.values()):.2f} s")
