"""Black's formula, which the reference solvers share."""

import pytest

import timerpde as tp
from timerpde.problem.black import black

from formulas import black_scholes


@pytest.mark.parametrize("variance", [0.01, 0.3, 2])
def test_the_quadrature_of_a_custom_payoff_finds_its_kink(variance):
    legs = tp.Call(110), tp.Put(110)
    straddle = tp.CustomPayoff(lambda spot: abs(spot - 110), kinks=[110])
    truth = sum(black_scholes(leg, 100, variance) for leg in legs)
    assert black(straddle, 100, variance) == pytest.approx(truth, rel=1e-8)
