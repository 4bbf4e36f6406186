"""A refusal's remedy fits the fault."""

import pytest

import timerpde as tp

CURVE = tp.Piecewise([0.5, 1], [0.3, 0.5])


@pytest.mark.parametrize("value", [CURVE, [0.3, 0.5], abs])
def test_what_is_no_number_is_not_told_to_change_its_sign_or_size(value):
    for build in (
        lambda: tp.SABR.from_parameters(0.2, 1, value, 0, 100),
        lambda: tp.SABR.from_parameters(0.2, value, 0.4, 0, 100),
        lambda: tp.PoissonJumps(value, tp.NormalJump(0, 0.1)),
        lambda: tp.HullWhite(value, 0, 0.4, 0),
    ):
        with pytest.raises(tp.InputError, match="Pass a single int or float"):
            build()
