"""Input past a limit is refused by name, and input within it is taken."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import timerpde as tp
from timerpde.base import limits

ROOT = Path(__file__).parents[2]


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_oversized_input_is_refused_under_a_memory_cap():
    import oversized

    threads = {"OPENBLAS_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}  # each takes address space
    settings = os.environ | threads | {"PYTHONPATH": str(Path(tp.__file__).parents[1])}
    printed = subprocess.check_output([sys.executable, oversized.__file__], env=settings)
    outcomes = {name: outcome for name, (outcome, _) in json.loads(printed).items()}
    for name, part in oversized.EXPECTED.items():
        assert outcomes[name].startswith("InputError") and part in outcomes[name], name
        assert len(outcomes[name]) < 400, name


def test_a_list_may_reach_its_limit(monkeypatch):
    monkeypatch.setattr(limits, "DIVIDENDS", 3)
    for kind in list, iter:
        paid = [tp.Dividend(time) for time in (1, 2, 3, 4)]
        assert tp.Market(1, 0, 0, kind(paid[:3])).discrete_dividends == tuple(paid[:3])
        with pytest.raises(tp.InputError, match="discrete_dividends must have at most 3"):
            tp.Market(1, 0, 0, kind(paid))


def test_a_seed_from_a_hash_keeps_every_digit():
    assert tp.MonteCarloSolver(seed=2**512 - 1).seed == 2**512 - 1


def test_a_long_list_is_quoted_briefly_with_its_first_fault():
    with pytest.raises(tp.InputError, match=r"\.\.\.\).* dates\[999\], 5.0") as caught:
        tp.Barrier(80, dates=np.append(np.arange(1, 1000), 5))
    assert len(str(caught.value)) < 300


def test_the_reference_gives_every_limit():
    table = (ROOT / "docs" / "reference.md").read_text("utf-8").partition("## Limits")[2]
    figures = set(re.findall(r"\d[\d,]*\d(?: MB)?|\d MB", table))
    for name, most in vars(limits).items():
        if name.isupper():
            assert (f"{most / 1e6:g} MB" if "BYTES" in name else f"{most:,}") in figures, name
