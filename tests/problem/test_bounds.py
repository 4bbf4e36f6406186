"""No-arbitrage bounds, and the refusal of results that break them."""

import math
from pathlib import Path

import pytest

import timerpde as tp
from timerpde.base.errors import NumericalError
from timerpde.cli import main
from timerpde.problem import Problem
from timerpde.problem.bounds import price_bounds, require_sane
from timerpde.reference.li_mercurio import solver as li_mercurio
from timerpde.reference.transform import fourier

MODEL, MARKET = tp.Heston(0.04, 2, 0.04, 0.3, -0.7), tp.Market(100, 0.05, 0.02)
CASH, SHARE = math.exp(-0.1), 100 * math.exp(-0.04)  # in two years
CALL = Problem(tp.VanillaOption(tp.Call(80), 2), MODEL, MARKET)
CASE = str(Path(__file__).parents[2] / "grids" / "heston.toml")


@pytest.mark.parametrize(
    ("option", "expected"),
    [
        (CALL.option, (SHARE - 80 * CASH, SHARE)),
        (tp.VanillaOption(tp.Put(120), 2), (120 * CASH - SHARE, 120 * CASH)),
        (tp.VanillaOption(tp.Put(120), 2, exercise="american"), (20, 120)),
        (tp.VanillaOption(tp.DigitalPut(120), 2), (0, CASH)),
        (tp.VanillaOption(tp.Call(80), 2, barrier=tp.Barrier(90, rebate=3)), (0, SHARE + 3)),
        (tp.VanillaOption(tp.CustomPayoff(lambda s: -s), 2), (-math.inf, math.inf)),
        (tp.TimerOption(tp.Cash(-2), 0.04, horizon=2), (-2, -2 * CASH)),
        (tp.TimerOption(tp.Call(80), 0.04, horizon=2), (SHARE - 80, 100)),
        (tp.TimerOption(tp.Share(), 0.04), (0, 100)),
        (tp.TimerOption(tp.Call(80), 0.04, accrued=0.05), (20, 20)),
    ],
)
def test_bounds(option, expected):
    assert price_bounds(Problem(option, MODEL, MARKET)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("option", "rate", "logs"),
    [
        (tp.VanillaOption(tp.Cash(), 2), tp.Piecewise([1, 3], [-0.01, 0.03]), (-0.02, -0.02)),
        (
            tp.TimerOption(tp.Cash(), 1, horizon=2),
            tp.Piecewise([1, 3], [-0.01, 0.03]),
            (-0.02, 0.01),
        ),
        (tp.TimerOption(tp.Cash(), 1), tp.Piecewise([1, 3], [0.03, 0]), (-0.03, 0)),
        (tp.TimerOption(tp.Cash(), 1), -0.01, (0, math.inf)),
        (tp.TimerOption(tp.Cash(), 1), 0, (0, 0)),
    ],
)
def test_cash_is_bounded_by_the_discount_factors_in_reach(option, rate, logs):
    bounds = price_bounds(Problem(option, MODEL, tp.Market(100, rate)))
    assert bounds == pytest.approx(tuple(map(math.exp, logs)))


def test_a_share_that_may_lose_its_mean_has_no_lower_bound():
    option = tp.VanillaOption(tp.Share(), 2)
    assert price_bounds(Problem(option, tp.HullWhite(0.04, 0, 2, 0.9), MARKET))[0] == 0


@pytest.mark.parametrize(
    ("price", "error", "cause"),
    [
        (math.nan, 0.1, "price is nan"),
        (math.inf, None, "price is inf"),
        (30, math.nan, "error of its price 30 is nan"),
        (SHARE + 0.11, 0.1, "no-arbitrage"),
        (SHARE - 80 * CASH - 0.11, 0.1, "no-arbitrage"),
        (362, None, "no-arbitrage"),
    ],
)
def test_refuses_a_result_that_cannot_be_right(price, error, cause):
    require_sane(CALL, SHARE + 0.09, 0.1, "Some")
    require_sane(CALL, SHARE + 0.09, None, "Some")
    with pytest.raises(tp.UnsupportedError, match=f"Some failed.*{cause}"):
        require_sane(CALL, price, error, "Some")


def test_the_reference_solvers_check_their_results(monkeypatch):
    monkeypatch.setattr(fourier, "black", lambda _, forwards, variance: 2 * forwards)
    monkeypatch.setattr(li_mercurio, "_evaluate", lambda *_, warns: math.nan)
    for solver in tp.TransformSolver(), tp.LiMercurioSolver():
        with pytest.raises(NumericalError, match=type(solver).__name__):
            solver.solve(tp.TimerOption(tp.Call(100), 0.04), MODEL, MARKET)


def test_the_command_line_reports_a_failure(monkeypatch, capsys):
    monkeypatch.setattr(tp.ADISolver, "solve", lambda *_: require_sane(CALL, 362, 0, "ADISolver"))
    assert main(["solve", CASE]) == 3
    printed = capsys.readouterr()
    assert "no-arbitrage" in printed.err and not printed.out
