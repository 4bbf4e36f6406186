"""Perpetual timers whose leverage dies away where the carry leads, against a march through time."""

from dataclasses import replace

import pytest

import timerpde as tp

HESTON = tp.Heston(0.04, 2, 0.04, 0.5, -0.6)


@pytest.mark.parametrize(
    ("budget", "beta", "rate", "dividend"),
    [(0.25, 0.5, 0.03, 0), (0.04, 0, 0.08, 0), (0.1, 0, 0.03, 0), (0.5, 0.2, 0.05, 0.02)],
)
def test_a_perpetual_call_is_the_limit_of_a_far_horizon(budget, beta, rate, dividend):
    option = tp.TimerOption(tp.Call(100), budget)
    rest = tp.SABR(HESTON, beta), tp.Market(100, rate, dividend)
    perpetual = tp.solve(option, *rest)
    dated = tp.solve(replace(option, horizon=1000), *rest, tol=3e-5)
    assert perpetual.error < 1e-3
    assert abs(perpetual.price - dated.price) < perpetual.error + dated.error


def test_what_is_still_unstable_is_refused_with_a_remedy_that_works():
    option = tp.TimerOption(tp.Call(100), 1)
    rest = tp.SABR(HESTON, 0.17), tp.Market(100, -0.004, 0.04)
    with pytest.raises(tp.UnsupportedError, match="give a horizon"):
        tp.solve(option, *rest, max_seconds=1)
    assert 0 < tp.solve(replace(option, horizon=100), *rest, tol=1e-4).price < 5
