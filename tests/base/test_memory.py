"""A solve in a new process reuses the pages of the one before."""

import platform
import subprocess
import sys

import pytest

PROGRAM = """
import resource
import timerpde as tp

problem = tp.load_case("heston").problem
for _ in range(6):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    tp.solve(*problem, tol=1e-6)
    print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it is glibc's behaviour")
def test_a_repeated_solve_touches_no_new_pages():
    faults = subprocess.check_output([sys.executable, "-c", PROGRAM], text=True).split()
    assert min(map(int, faults)) < 50  # its arrays have about 500
