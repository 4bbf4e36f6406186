"""Likely percentages warn once, where they were written."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import timerpde as tp
from timerpde.cli import main
from timerpde.problem import Problem
from timerpde.problem.parameters import with_parameters

CALL = tp.Call(100)
SLIPS = [
    ("rate=3.5", lambda: tp.Market(100, 3.5)),
    ("rate=-1.5.*dividend=2", lambda: tp.Market(100, -1.5, 2)),
    ("rate=3.5", lambda: tp.Market(100, tp.Piecewise([1, 2], [3, 4]))),
    ("r0=3", lambda: tp.Market(100, tp.Vasicek(3, 1, 0.03, 0.01))),
    ("volatility=25", lambda: tp.TimerOption.from_target(CALL, 25, 1)),
    ("budget=91.25", lambda: tp.TimerOption.from_target(CALL, 0.5, 365)),
    ("budget=625", lambda: tp.TimerOption(CALL, 625)),
    ("v0=20.*theta=20.*eta=50", lambda: tp.Heston(20, 2, 20, 50, -0.7)),
    ("theta=20", lambda: tp.ThreeHalves(0.04, 2, 20, 8, -0.7)),
    ("v0=20", lambda: tp.HullWhite(20, 0.1, 0.3, 0)),
    ("v0=20", lambda: tp.StochasticVolatility(20, np.sqrt, np.sqrt, 0)),
]


@pytest.mark.parametrize(("words", "build"), SLIPS)
def test_warns_once_at_the_callers_line(words, build):
    with pytest.warns(tp.AccuracyWarning, match=f"{words} looks like a percentage") as caught:
        build()
    assert [(w.filename, w.lineno) for w in caught] == [(__file__, build.__code__.co_firstlineno)]


def test_real_extremes_do_not_warn():
    with warnings.catch_warnings(record=True, action="always") as caught:
        tp.Market(100, 0.6, tp.Piecewise([1 / 365, 2 / 365], [7.3, 0]))
        tp.TimerOption.from_target(CALL, 1.2, 30)
        tp.Heston(4, 20, 2, 10, -0.7)
        tp.ThreeHalves(0.01, 200, 0.01, 40, -0.7)
    assert not caught


def test_the_packages_own_copies_do_not_warn_again():
    with pytest.warns(tp.AccuracyWarning):
        option = tp.TimerOption(CALL, 625, barrier=tp.Barrier(200, knock="in"))
        market = tp.Market(100, 3.5)
    with warnings.catch_warnings(record=True, action="always") as caught:
        problem = Problem.checked(option, tp.Heston(0.04, 2, 0.04, 0.5, -0.7), market)
        assert with_parameters(problem, spot=90, strike=90).market.rate == 3.5
    assert not caught


@pytest.mark.filterwarnings("default::timerpde.AccuracyWarning")
@pytest.mark.parametrize(("flags", "status"), [([], 0), (["--strict"], 4)])
def test_a_case_file_warns_on_the_command_line(flags, status, tmp_path, capsys):
    case = Path(__file__).parents[2] / "grids" / "heston.toml"
    slip = tmp_path / "slip.toml"
    slip.write_text(re.sub(r"(?m)^rate *=.*", "rate = 1.5", case.read_text("utf-8")), "utf-8")
    assert main(["solve", str(case), "--tol", "1e-3", *flags]) == 0
    assert main(["solve", str(slip), "--tol", "1e-3", *flags]) == status
    assert capsys.readouterr().err.count("rate=1.5 looks like a percentage") == 1
