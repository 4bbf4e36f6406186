"""Perpetual calls and puts of one book share solves."""

from collections import ChainMap
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
import pytest

import timerpde as tp
from timerpde.problem import Problem
from timerpde.studies.books.sharing import shared_solutions

MODEL, MARKET = tp.Heston(0.035, 2, 0.05, 0.7, -0.72), tp.Market(100, 0.04, 0.015)


def shared_by(problems, solver):
    return dict(ChainMap(*shared_solutions(problems, solver)))


def book(count, model=MODEL, **terms):
    rng = np.random.default_rng(0)
    return [
        Problem(
            tp.TimerOption(
                (tp.Call, tp.Put)[n % 2](rng.uniform(80, 125)),
                rng.uniform(0.03, 0.1),
                accrued=rng.uniform(0, 0.02),
                **terms,
            ),
            model,
            replace(MARKET, spot=rng.choice([90, 100])),
        )
        for n in range(count)
    ]


def test_each_shared_price_is_within_tol_and_its_error():
    problems = book(60)
    shared = shared_by(problems, tp.ADISolver(1e-6))
    assert len(shared) > 50
    for i in list(shared)[::4]:
        exact = tp.TransformSolver().solve(*problems[i]).price
        assert abs(shared[i].price - exact) <= shared[i].error <= 1e-6 * problems[i].scale


def test_shared_greeks_are_the_trades_own():
    problems = book(16, replace(MODEL, jumps=tp.PoissonJumps(0.4, tp.NormalJump(-0.1, 0.1))))
    shared = shared_by(problems, tp.ADISolver())
    for i in min(shared), max(shared):
        alone = tp.solve(*problems[i], tol=3e-5)
        for name in "delta", "gamma", "d_variance", "d_budget", "d_time":
            assert abs(getattr(shared[i], name) - getattr(alone, name)) <= alone.error_at(
                quantity=name
            )


@pytest.mark.parametrize(
    "terms", [{"horizon": 1}, {"exercise": "american"}, {"barrier": tp.Barrier(70)}]
)
def test_other_contracts_do_not_share(terms):
    assert not shared_by(book(20, **terms), tp.ADISolver())


def test_other_markets_solvers_and_faulty_trades_do_not_share():
    problems = book(20)
    paying = replace(MARKET, discrete_dividends=[tp.Dividend(0.5, 1)])
    assert not shared_by([each._replace(market=paying) for each in problems], tp.ADISolver())
    assert not shared_by(problems, tp.ADISolver(grid=tp.Grid()))
    assert not shared_by(problems, tp.TransformSolver())
    assert not shared_by(book(20, replace(MODEL, kappa=0)), tp.ADISolver())
    assert not shared_by([each._replace(model="heston") for each in problems], tp.ADISolver())


def test_a_book_that_shares_needs_no_executor():
    trades = {f"K{strike}": book(1)[0]._replace(option=tp.TimerOption(tp.Call(strike), 0.04))
              for strike in range(90, 110, 2)}  # fmt: skip
    batch, alone = tp.solve_many(trades, executor=Executor()), tp.solve(*trades["K104"])
    assert not batch.failures and batch["K104"].problem == trades["K104"]
    assert batch["K104"].price == pytest.approx(alone.price, abs=alone.error + batch["K104"].error)
