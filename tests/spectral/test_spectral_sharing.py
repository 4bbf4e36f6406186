"""Shared marches and the reversed march, against their plain twins: a solve for each problem."""

from collections import ChainMap
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import scipy
from traded import weekdays

import timerpde as tp
from timerpde.problem import Problem
from timerpde.solving.result import QUANTITIES
from timerpde.spectral import basis, family, tangent
from timerpde.spectral.exponential import exponentials
from timerpde.spectral.family import shared_timers
from timerpde.spectral.joint import JointMarch
from timerpde.spectral.march import March

HESTON, MARKET = tp.Heston(0.05, 2, 0.06, 0.5, -0.7), tp.Market(100, 0.04, 0.015)
SOLVER = tp.SpectralSolver(1e-4, threads=1, progress=False)
DAYS = np.arange(1, 61) / 252
JUMPS = replace(HESTON, jumps=tp.PoissonJumps(1, tp.NormalJump(-0.03, 0.04)))
THETAS = replace(HESTON, theta=tp.Piecewise([0.05, 1], [0.03, 0.12]))
RATES = replace(MARKET, rate=tp.Piecewise([0.002, 0.05, 1], [0.2, 0.01, 0.1]))
DROPS = [tp.Dividend(0.001, fraction=0.01), tp.Dividend(0.06, fraction=0.03)]
PAYING = replace(MARKET, discrete_dividends=DROPS)


def timer(payoff, budget, times, **terms):
    terms |= {"horizon": times[-1], "fixings": times, "realized": "squared_returns"}
    return tp.TimerOption(payoff, budget, **terms)


def book(count, model=HESTON, market=MARKET, times=DAYS, **terms):
    rng = np.random.default_rng(0)
    return [
        Problem(
            timer(
                (tp.Call, tp.Put)[n % 2](rng.uniform(92, 108)),
                rng.uniform(0.011, 0.012),
                times[: rng.integers(25, times.size)],
                accrued=rng.uniform(0, 0.002),
                **terms,
            ),
            replace(model, v0=rng.uniform(0.04, 0.08)),
            replace(market, spot=rng.uniform(99, 101)),
        )
        for n in range(count)
    ]


def shared_by(problems, solver=SOLVER):
    return dict(ChainMap(*shared_timers(problems, solver)))


def assert_agrees(shared, alone):
    """Each is within its own error of the truth, and the shared Greeks are about as accurate."""
    assert abs(shared["price"] - alone.price) <= shared["error"] + alone.error
    assert shared["error"] <= SOLVER.tol * alone.problem.scale
    for name in QUANTITIES[1:]:
        assert abs(shared[name] - getattr(alone, name)) <= 2 * alone.error_at(quantity=name)


BOOKS = {
    "plain": book(4),
    "weekdays and a last fixing": book(4, times=weekdays(50) - 0.001, last_fixing=100.5),
    "jumps and dividends": book(4, JUMPS, PAYING, last_fixing=100),
    "curves and at_budget": book(4, THETAS, RATES, at_budget=tp.Cash(1)),
    "3/2, dividends and at_budget": book(
        4, tp.ThreeHalves(0.06, 20, 0.07, 4, -0.5), PAYING, at_budget=tp.Put(100), last_fixing=99
    ),
}


@pytest.mark.parametrize("problems", BOOKS.values(), ids=BOOKS)
def test_a_book_matches_separate_solves(problems):
    (shared,) = shared_timers(problems, SOLVER)
    assert len(shared) == len(problems)
    for i in 0, 3:
        assert_agrees(shared[i]._asdict(), SOLVER.solve(*problems[i]))


@pytest.mark.parametrize("problems", BOOKS.values(), ids=BOOKS)
def test_a_joint_march_is_each_timers_own_march_on_that_layout(problems, monkeypatch):
    monkeypatch.setattr("timerpde.spectral.sizing._FADING", 20)  # they cut their sums differently
    monkeypatch.setattr("timerpde.spectral.sizing._DAMPING", -2)  # damping magnifies their rounding
    (band,) = family._bands(dict(enumerate(problems)), 1e-3, 2)
    together, fine = family._Together(band, 1), family.Resolution(1, 1, 1, 1)
    joint = together.march(fine)
    for k, each in enumerate(together.timers):
        problem, own = each.sizing.problem, each.sizing(fine).waves
        waves = joint.layout.waves._replace(centre=own.centre, reached=own.reached)
        series = March(problem, replace(joint.layout, waves=waves)).series()
        point = np.array([[problem.budget], [problem.model.v0], [problem.market.spot]])
        found = joint.greeks(k) | {"price": joint.prices[0, k]}
        for name in QUANTITIES[:-1]:
            assert found[name] == pytest.approx(series(name, *point)[0], rel=1e-8)


def test_errors_hold_against_much_finer_solves():
    problems = book(12, replace(HESTON, eta=0.7), last_fixing=100)
    shared = shared_by(problems)
    for i in range(0, 12, 3):
        exact = replace(SOLVER, tol=1e-6).solve(*problems[i])
        assert abs(shared[i].price - exact.price) <= shared[i].error + exact.error


def test_a_book_needs_no_executor_and_threads_change_no_digit():
    problems = book(8)
    batch = tp.solve_many(problems, SOLVER, executor=Executor())
    threaded = shared_by(problems, replace(SOLVER, threads=2))
    assert not batch.failures
    assert batch.prices.tolist() == [threaded[i].price for i in range(8)]


def test_what_cannot_be_shared_is_left_out():
    problems = book(3)
    option, model, market = problems[0]
    others = [
        (option, replace(model, eta=0.3), market),
        (option, model, replace(market, rate=0.01)),
        (option, model, replace(market, discrete_dividends=[tp.Dividend(0.05, cash=1)])),
        (replace(option, realized="integrated"), model, market),
        (replace(option, accrued=1), model, market),
        (option, "heston", market),
        (option, model, None),
    ]
    assert shared_by(problems + [Problem(*each) for each in others]).keys() == {0, 1, 2}
    assert not shared_by(problems, replace(SOLVER, spots=(90, 110)))


def test_a_payoff_that_fails_is_left_to_its_own_solve():
    def broken(spots):
        if spots.size > 20:
            raise ZeroDivisionError
        return spots

    problems = book(4)
    failing = replace(problems[0].option, payoff=tp.CustomPayoff(broken, (100,)))
    problems.append(problems[0]._replace(option=failing))
    with ThreadPoolExecutor(1) as pool, pytest.warns(UserWarning, match="1 of 5 problems failed"):
        batch = tp.solve_many(problems, SOLVER, pool)
    assert np.isnan(batch.prices).tolist() == [False] * 4 + [True]


DATES = np.busday_offset("2024-03-04", np.arange(9))
CLOSES = 100 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.012, DATES.size)))
SHEET = tp.TermSheet(tp.Call(100), 0.012, start="2024-03-04", end="2024-05-31")
ACTUAL = replace(SHEET, day_count="actual/365")


def daily_v0(day):
    return replace(JUMPS, v0=0.02 + day.day / 200)


def dated_market(day):
    """A rate that changes on every day from April on, and a dividend."""
    days = np.arange("2024-04-01", "2024-06-01", dtype="datetime64[D]")
    rates = tp.Piecewise([ACTUAL.years(day, each) for each in days], np.linspace(0, 0.2, days.size))
    dividend = tp.Dividend(ACTUAL.years(day, "2024-04-10"), fraction=0.02)
    return replace(MARKET, rate=rates, discrete_dividends=[dividend])


@pytest.mark.parametrize(
    ("sheet", "model", "market", "shares"),
    [
        (replace(SHEET, dividends={"2024-03-07": 0.5}), daily_v0, MARKET, True),
        (replace(ACTUAL, at_budget=tp.Cash(0)), HESTON, dated_market, True),
        (replace(SHEET, fixings=DATES[4] + 7 * np.arange(12), budget=0.03), HESTON, MARKET, True),
        (SHEET, lambda day: replace(HESTON, eta=day.day / 30), MARKET, False),
        (SHEET, HESTON, lambda day: replace(MARKET, rate=day.day / 100), False),
    ],
)
def test_marks_match_each_days_own_mark(sheet, model, market, shares, monkeypatch):
    solved, solve = [], tp.SpectralSolver.solve
    monkeypatch.setattr(tp.SpectralSolver, "solve", lambda *a: solved.append(a) or solve(*a))
    table = sheet.marks(CLOSES, model, market, dates=DATES, tol=SOLVER.tol, threads=1)
    assert len(solved) == (0 if shares else DATES.size)
    for day in 0, 6:
        closes, dates = CLOSES[: day + 1], DATES[: day + 1]
        alone = sheet.mark(closes, model, market, dates=dates, solver=SOLVER)
        assert_agrees(list(table)[day], alone)


def test_marks_that_miss_tol_together_are_solved_alone(monkeypatch):
    shortenings = JointMarch.shortenings.fget

    def doubtful(march):
        return shortenings(march) + (np.arange(len(march.timers)) == 1)

    monkeypatch.setattr(JointMarch, "shortenings", property(doubtful))
    solver = replace(SOLVER, max_seconds=0.01)
    table = SHEET.marks(CLOSES[:3], HESTON, MARKET, dates=DATES[:3], solver=solver)
    own = [
        SHEET.mark(CLOSES[:n], HESTON, MARKET, dates=DATES[:n], solver=solver) for n in (1, 2, 3)
    ]
    assert [row["price"] == each.price for row, each in zip(table, own, strict=True)] == [0, 1, 0]


def test_marks_in_several_runs_keep_their_order(monkeypatch):
    whole = SHEET.marks(CLOSES, HESTON, MARKET, dates=DATES, solver=SOLVER)
    monkeypatch.setattr("timerpde.desk.termsheet.MOST_TIMERS", 4)
    parts = SHEET.marks(CLOSES, HESTON, MARKET, dates=DATES, solver=SOLVER)
    assert (parts["spot"] == CLOSES).all()
    assert (np.abs(parts["price"] - whole["price"]) <= parts["error"] + whole["error"]).all()


SURELY_ENDED = Problem(timer(tp.Call(100), 0.002, np.arange(1, 757) / 252), HESTON, MARKET)


@pytest.mark.parametrize("problem", [*(each[1] for each in BOOKS.values()), SURELY_ENDED])
def test_sensitivities_match_a_march_for_each_bump(problem, monkeypatch):
    terms = {"solver": replace(SOLVER, tol=1e-3), "buckets": [0.03, 0.08]}
    with monkeypatch.context() as patch:
        patch.setattr("timerpde.spectral.solver.March", None)  # which only a plain bump would use
        fast = tp.sensitivities(*problem, **terms)
    monkeypatch.setattr(tangent, "MOST_KINDS", 0)
    monkeypatch.setattr(basis, "_FEW", 99)  # a blend would add an error of its own
    plain = tp.sensitivities(*problem, **terms)
    assert dict(fast) == pytest.approx(dict(plain), rel=1e-4, abs=1e-5)
    for name, buckets in plain.buckets.items():
        assert fast.buckets[name] == pytest.approx(buckets, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("size", [1e-9, 0.2, 30])
def test_exponentials_are_scipys(size):
    parts = np.random.default_rng(0).normal(size=(2, 5, 9, 9))
    matrices = size * (parts[0] + 1j * parts[1] - 4 * np.eye(9))
    exact = scipy.linalg.expm(matrices)
    assert np.abs(exponentials(matrices) - exact).max() < 1e-14 * max(1, np.abs(exact).max())
