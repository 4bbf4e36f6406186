"""One bar for a whole call, and by default only where someone watches."""

import io
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import tqdm

import timerpde as tp
from timerpde.base import progress

from cases import LIANG

PROBLEM = LIANG.problem(tp.Call(100))
LOUD = tp.ADISolver(1e-3, progress=True)


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Cell(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def bars(monkeypatch):
    """Every bar that is opened. None of them waits to be shown."""
    opened = []

    class Noted(tqdm.tqdm):
        def __init__(self, **settings):
            super().__init__(**settings)
            opened.append(self)

    monkeypatch.setattr(tqdm, "tqdm", Noted)
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    return opened


@pytest.mark.parametrize(("kind", "shown"), [(Terminal, True), (Cell, True), (io.StringIO, False)])
def test_by_default_only_a_terminal_or_a_notebook_gets_a_bar(kind, shown, bars, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := kind())
    solution = tp.solve(*PROBLEM)
    assert bool(stream.getvalue()) == shown and len(solution.stats.grids) > 1
    assert [bar.total for bar in bars] == [solution.stats.steps] * shown


@pytest.mark.parametrize("closed", [False, True])
def test_a_missing_stream_is_no_obstacle(closed, monkeypatch):
    stream = io.StringIO()
    stream.close()
    monkeypatch.setattr(sys, "stderr", stream if closed else None)
    for solver in LOUD, tp.ADISolver(1e-3), tp.MonteCarloSolver(100, seed=0, progress=True):
        assert solver.solve(*PROBLEM).price > 0


def test_studies_and_batches_show_one_bar_each(bars):
    tp.sensitivities(*PROBLEM, ["rate", "rho"], solver=LOUD)
    tp.convergence_study(*PROBLEM, grid=tp.Grid(16, 8, 8), levels=2, progress=True)
    with ThreadPoolExecutor(1) as pool:
        tp.solve_many([PROBLEM] * 2, LOUD, pool, progress=True)
        tp.solve_many([PROBLEM] * 2, LOUD, pool, progress=False)
    assert [bar.desc for bar in bars] == ["sensitivities", "ADI", "solving"]
    assert bars[0].n == bars[2].n == 2


def test_the_later_solves_of_one_call_share_a_bar(bars):
    solution = LOUD.solve(*PROBLEM)
    solution.at(accrued=[PROBLEM[0].budget * share for share in (0.5, 0.9, 0.99)])
    assert len(bars) == 2
